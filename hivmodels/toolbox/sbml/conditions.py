"""Decide a condition from the signs of the differences that it compares."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from math import prod
from typing import Any

from sympy import Expr, S, Tuple

from hivmodels.syntax.switches import And, Not, Or, Relation

_MAX_TESTS = 50_000  # the number of cases times the number of comparisons


def comparisons(condition: Expr) -> list[Expr]:
    """Return the comparisons that `and`, `or` and `not` join."""
    if isinstance(condition, And | Or | Not):
        return [comparison for part in condition.args for comparison in comparisons(part)]
    return [condition] if isinstance(condition, Relation) else []


def difference(comparison: Expr) -> Expr:
    """Return the left side minus the right side."""
    return comparison.args[0] - comparison.args[1]


def truth_values(differences: Mapping[Expr, Any]) -> dict[Expr, Expr]:
    """Return each comparison as 0 or 1, given the difference of its sides or any number of the same sign.

    Substituting these into a condition reduces it to 0 or 1.
    """
    return {comparison: S(comparison.value(value, 0)) for comparison, value in differences.items()}


def covers_all_cases(conditions: Sequence[Expr], time: Expr) -> bool:
    """Return True only if the conditions leave no case out.

    Each comparison sets some quantity against a number. Those numbers cut the quantity's range into points and
    intervals on which no comparison changes, and every combination of these is tried.
    """
    cuts: dict[Expr, set[Expr]] = defaultdict(set)
    forms = {}
    for condition in conditions:
        for comparison in comparisons(condition):
            constant, quantity = difference(comparison).as_coeff_Add()
            sign = -1 if quantity.could_extract_minus_sign() else 1  # so that x and -x count as one quantity
            forms[comparison] = sign, sign * quantity, constant
            cuts[sign * quantity].add(-sign * constant)
    cases = {}
    for quantity, numbers in cuts.items():
        midpoints = [(low + high) / 2 for low, high in pairwise(sorted(numbers))]
        points = [min(numbers) - 1, *sorted(numbers), max(numbers) + 1, *midpoints]
        if quantity == time:
            points = [max(point, 0) for point in points]
        cases[quantity] = points
    if prod(map(len, cases.values())) * len(forms) > _MAX_TESTS:
        return False
    for case in product(*cases.values()):
        values = dict(zip(cases, case, strict=True))
        differences = {}
        for comparison, (sign, quantity, constant) in forms.items():
            differences[comparison] = sign * values[quantity] + constant
        if not any(Tuple(*conditions).xreplace(truth_values(differences))):
            return False
    return True
