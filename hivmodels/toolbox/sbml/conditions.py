"""Decide a condition from the signs of the differences that it compares."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from math import prod
from typing import Any

from sympy import Expr, S, Tuple

from hivmodels.syntax.switches import And, Not, Or, Relation

_MAX_TESTS = 50_000


def comparisons(condition: Expr) -> list[Expr]:
    """The comparisons that `and`, `or` and `not` join."""
    if isinstance(condition, And | Or | Not):
        return [found for part in condition.args for found in comparisons(part)]
    return [condition] if isinstance(condition, Relation) else []


def difference(comparison: Expr) -> Expr:
    return comparison.args[0] - comparison.args[1]


def truth_values(differences: Mapping[Expr, Any]) -> dict[Expr, Expr]:
    """Each comparison as 0 or 1, from its left side less its right, or any number of the same sign.

    With these put in, a condition works itself out as 0 or 1.
    """
    return {comparison: S(comparison.value(gap, 0)) for comparison, gap in differences.items()}


def one_always_holds(conditions: Sequence[Expr], time: Expr) -> bool:
    """True only if the conditions leave no case out.

    Each comparison sets some quantity against a number. Those numbers cut the quantity's range into points and
    intervals on which no comparison changes, and every combination of these is tried.
    """
    cuts: dict[Expr, set[Expr]] = defaultdict(set)
    forms = {}
    for comparison in (found for condition in conditions for found in comparisons(condition)):
        constant, quantity = difference(comparison).as_coeff_Add()
        sign = -1 if quantity.could_extract_minus_sign() else 1
        forms[comparison] = sign, sign * quantity, constant
        cuts[sign * quantity].add(-sign * constant)
    cases = {}
    for quantity, numbers in cuts.items():
        ends = [min(numbers) - 1, *sorted(numbers), max(numbers) + 1]
        points = [*ends, *((low + high) / 2 for low, high in pairwise(sorted(numbers)))]
        cases[quantity] = [max(point, 0) for point in points] if quantity == time else points
    if prod(map(len, cases.values())) * len(forms) > _MAX_TESTS:
        return False
    for case in product(*cases.values()):
        values = dict(zip(cases, case, strict=True))
        differences = {key: sign * values[quantity] + constant for key, (sign, quantity, constant) in forms.items()}
        if not any(Tuple(*conditions).xreplace(truth_values(differences))):
            return False
    return True
