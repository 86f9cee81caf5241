"""A long formula for R₀, shown as papers show it: through named parts."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import (
    NO_FORMULA,
    disease_free_formula,
    next_generation_formula,
    present_values,
    r0_formula,
    radius_formula,
    with_positive_factors,
)
from hivmodels.analyses.threshold import components
from hivmodels.core.algebra import factored, is_rational
from hivmodels.core.arithmetic import apply, evaluate, nodes
from hivmodels.core.elimination import MAX_TERMS, size
from hivmodels.core.model import Model
from hivmodels.proofs.dynamics import leading_minors
from hivmodels.proofs.signs import Domain, is_nonnegative

#: The most nodes in a formula that is read at a glance.
_SHORT = 36

Parts = dict[Symbol, Expr]


def r0_in_parts(baseline: Baseline) -> tuple[Expr, Parts] | None:
    """R₀'s formula and the parts that it names, each defined from later ones; or None if there is no formula."""
    whole = r0_formula(baseline)
    if whole is None:
        return None
    if size(whole) <= _SHORT:
        return whole, {}
    options = [_shortened(whole, {}, baseline.model)]
    with suppress(*NO_FORMULA):  # the rate of leaving each infected state is the part that papers name first
        F, V = next_generation_formula(baseline)
        exits = name_exits(V, baseline.model)
        values = present_values(baseline)
        values |= {name.name: evaluate(rate, values) for name, rate in exits.items()}
        formula = with_positive_factors(radius_formula(F, V), values)
        options.insert(0, _shortened(formula, exits, baseline.model))
    return min(options, key=_effort_to_read)


def _effort_to_read(option: tuple[Expr, Parts]) -> int:
    """A part that is a plain sum of names costs nothing."""
    formula, parts = option
    return size(formula) + sum(size(part) for part in parts.values() if part.has(sympy.Mul))


def name_exits(V: Matrix, model: Model) -> Parts:
    """Replace each sum on V's diagonal by a name, in place, and return what the names stand for."""
    names = _fresh_names("k", model)
    exits: dict[Expr, Symbol] = defaultdict(partial(next, names))  # equal sums share a name
    for i in range(V.rows):
        if V[i, i].is_Add:
            V[i, i] = exits[V[i, i]]
    return {name: rate for rate, name in exits.items()}


def _fresh_names(letter: str, model: Model) -> Iterator[Symbol]:
    """k_1, k_2 and so on; or kk_1, kk_2, if the model has names of its own like k_1 or k1."""
    taken = {*model.states, *model.parameters, *model.definitions}
    stem = letter
    while any(re.fullmatch(rf"{stem}(_.*|[0-9]+)", name) for name in taken):
        stem += letter
    return (Symbol(f"{stem}_{number}") for number in count(1))


def _shortened(formula: Expr, exits: Parts, model: Model) -> tuple[Expr, Parts]:
    """Name each sum that recurs, and the largest pieces of whatever is still long."""
    uses = Counter(part for node in nodes(formula) for part in node.args)
    names = _fresh_names("q", model)
    parts: Parts = {}
    written: dict[Expr, Expr] = {}

    def named(expression: Expr) -> Symbol:
        name = next(names)
        parts[name] = expression
        return name

    for node in nodes(formula):  # each after its own arguments
        args = [written[part] for part in node.args]
        if node.is_Add or node.is_Mul:
            args.sort(key=size)
        largest_first = sorted(range(len(args)), key=lambda i: -size(args[i]))
        for index in largest_first:
            piece = args[index]
            if sum(map(size, args)) > _SHORT and size(piece) > 8:
                is_divisor = piece.is_Pow and piece.exp == -1
                args[index] = 1 / named(piece.base) if is_divisor else named(piece)
        result = apply(node.func, *args) if args else node
        is_recurring_sum = node.is_Add and uses[node] > 1 and size(result) > 4
        written[node] = named(result) if is_recurring_sum else result

    used = sympy.Tuple(written[formula], *parts.values()).free_symbols
    used_exits = {name: rate for name, rate in exits.items() if name in used}
    return written[formula], dict(reversed(parts.items())) | used_exits


def r0_conditions(baseline: Baseline) -> list[Expr]:
    """What is positive here, is not so for all values, and must be if R₀'s formula is to count cases.

    These are the doubtful factors of the disease-free state, of F, and of the leading minors of V.
    """
    model = baseline.model
    values = present_values(baseline)
    domain = Domain(positive=tuple(values), at_most_one=model.shares)
    found: dict[Expr, None] = {}
    with suppress(*NO_FORMULA):
        F, V = next_generation_formula(baseline)
        needed = [*disease_free_formula(baseline).values(), *F, *V.diagonal()]
        for members in components(baseline.next_generation.V != 0):
            if len(members) > 1:  # people move to and fro
                needed += leading_minors(V.extract(members, members), MAX_TERMS)
        for product in (factored(quantity, MAX_TERMS) for quantity in needed if is_rational(quantity)):
            for base, power in product.as_powers_dict().items():
                # A factor that is zero here must take the sign of the others.
                factor = base if (evaluate(base, values) or evaluate(product / base, values)) >= 0 else -base
                if base.is_Add and power % 2 and not is_nonnegative(factor, domain):
                    found[factor] = None
    return list(found)
