"""A long formula for R₀, shown as papers show it: through named parts."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import (
    MAX_INFECTED,
    NO_FORMULA,
    disease_free_formula,
    matrices_at,
    next_generation_formula,
    present_values,
    r0_formula,
    radius_formula,
    starred,
    with_positive_factors,
)
from hivmodels.analyses.threshold import components, reachable
from hivmodels.core.elimination import MAX_TERMS, size, solve_linear
from hivmodels.core.model import Model
from hivmodels.exact.algebra import factored, is_rational
from hivmodels.proofs.dynamics import leading_minors
from hivmodels.proofs.signs import Domain, is_nonnegative
from hivmodels.syntax.arithmetic import evaluate

#: The most nodes in a formula that is read at a glance.
MAX_INLINE_NODES = 36

Parts = dict[Symbol, Expr]


def r0_in_parts(baseline: Baseline) -> tuple[Expr, Parts] | None:
    """R₀'s formula and the parts that it names; or None if there is no formula.

    Parts are named until no line is long, in the order in which papers name them.
    """
    whole = r0_formula(baseline)
    options: list[tuple[Expr, Parts]] = [] if whole is None else [(whole, {})]
    needs_parts = whole is None or size(whole) > MAX_INLINE_NODES
    if needs_parts and len(baseline.model.infected) <= MAX_INFECTED:
        with suppress(*NO_FORMULA):
            for F, V, parts in _matrices_in_parts(baseline):
                options += _radius_in_parts(F, V, parts, baseline)
    return min(options, key=_longest_line, default=None)


def _longest_line(option: tuple[Expr, Parts]) -> int:
    """The size of the longest formula. All short ones count as equal, so that the first short option is chosen."""
    formula, parts = option
    return max(MAX_INLINE_NODES, size(formula), *map(size, parts.values()))


def parts_note(parts: Parts, baseline: Baseline) -> list[str]:
    """A sentence for each kind of part whose formula does not say what it means."""
    time_meaning = "Each “time” is the total spent in that state as a result of one new case"
    time_meaning += ", discounted at the population's rate of growth." if baseline.model.groups else "."
    if baseline.next_generation.F.any(axis=1).sum() > 1:  # new cases enter several states
        time_meaning += " If it names two states, that case begins in the second."
    meanings = {
        "cases": "Each “cases” counts the new cases in its first state that result from one in its second.",
        "time": time_meaning,
        "k": "Each k is the rate of leaving an infected state.",
    }
    sentences = []
    for stem, meaning in meanings.items():
        if any(symbol.name.startswith(stem) for symbol in parts):
            sentences.append(meaning)
    return sentences


def _matrices_in_parts(baseline: Baseline) -> Iterator[tuple[Matrix, Matrix, Parts]]:
    """Yield F, V and the parts that they name, with more parts each time.

    Names go first to the rates of leaving, then to the disease-free state, the times, and the entries of FV⁻¹.
    """
    model = baseline.model
    state = disease_free_formula(baseline)
    long = {name: value for name, value in state.items() if size(value) > MAX_INLINE_NODES / 4}
    choices = [{}, long] if long else [{}]
    for named in choices:
        F, V = matrices_at(model, state | {name: starred(name) for name in named})
        parts = {starred(name): value for name, value in named.items()}
        parts |= name_exits(V, model)
        yield F, V, parts

    times, named_times = _name_times(F, V, model)
    yield F * times, sympy.eye(F.rows), named_times | parts

    stem = _unused_stem("cases", model)
    rows = []
    for new in model.infected:
        rows.append([Symbol(f"{stem}_{new}_{old}") for old in model.infected])
    cases = Matrix(rows)
    entries = dict(zip(cases, map(sympy.factor_terms, F * times), strict=True))
    nonzero_cases = cases.applyfunc(lambda symbol: 0 if entries[symbol] == 0 else symbol)
    yield nonzero_cases, sympy.eye(F.rows), entries | named_times | parts


def _name_times(F: Matrix, V: Matrix, model: Model) -> tuple[Matrix, Parts]:
    """The columns of V⁻¹ that new cases enter, in names: the time spent in each state as a result of one.

    The states are taken from upstream down, and each time is written in terms of those before it.
    """
    stem = _unused_stem("time", model)
    names = model.infected
    is_fed_by = reachable(np.array(V.tolist()) != 0)
    entered = [i for i in range(F.rows) if any(F.row(i))]
    times = sympy.zeros(V.rows)
    parts = {}
    for start in entered:
        visited = np.flatnonzero(is_fed_by[:, start]).tolist()
        visited.sort(key=lambda i: (is_fed_by[i].sum(), i != start))  # upstream states are fed by fewer
        for turn, i in enumerate(visited):
            unnamed = [j for j in visited[turn:] if is_fed_by[i, j]]
            arrivals = sympy.eye(V.rows)[:, start] - V * times[:, start]
            time = solve_linear(V[unnamed, unnamed], arrivals[unnamed, :])[0]
            origin = f"_{names[start]}" if is_fed_by[i, entered].sum() > 1 else ""
            times[i, start] = Symbol(f"{stem}_{names[i]}{origin}")
            parts[times[i, start]] = min(time, factored(time, MAX_TERMS), key=size)
    return times, parts


def _radius_in_parts(F: Matrix, V: Matrix, parts: Parts, baseline: Baseline) -> Iterator[tuple[Expr, Parts]]:
    """The spectral radius of FV⁻¹ with the parts that it uses, if it has a formula and that gives R₀."""
    with suppress(*NO_FORMULA):
        formula = radius_formula(F, V)
        values = present_values(baseline, parts)
        used = formula.free_symbols
        for _ in parts:  # a part may use other parts, so follow the names down one level on each pass
            used = used.union(*(parts[name].free_symbols for name in used & parts.keys()))
        shown = {name: with_positive_factors(part, values) for name, part in parts.items() if name in used}
        if math.isclose(evaluate(formula, values), baseline.r0, rel_tol=1e-7):
            yield with_positive_factors(formula, values), shown


def name_exits(V: Matrix, model: Model) -> Parts:
    """Replace each sum on V's diagonal by a name, in place, and return what the names stand for."""
    stem = _unused_stem("k", model)
    exits: dict[Expr, Symbol] = {}  # equal sums share a name
    for i in range(V.rows):
        if V[i, i].is_Add:
            V[i, i] = exits.setdefault(V[i, i], Symbol(f"{stem}_{len(exits) + 1}"))
    return {name: rate for rate, name in exits.items()}


def _unused_stem(word: str, model: Model) -> str:
    """A stem for new names: k, or kk if the model has names of its own like k_1 or k1."""
    taken = {*model.states, *model.parameters, *model.definitions}
    stem = word
    while any(re.fullmatch(rf"{stem}(_.*|[0-9]+)", name) for name in taken):
        stem += word
    return stem


def r0_conditions(baseline: Baseline) -> list[Expr]:
    """Return the expressions that must be positive if R₀'s formula is to count cases.

    These are factors of the disease-free state, of F, and of the leading minors of V. Each is positive at the present
    parameter values, but is not known to be so at all values.
    """
    model = baseline.model
    values = present_values(baseline)
    domain = Domain(positive=tuple(values), at_most_one=model.shares)
    conditions: dict[Expr, None] = {}  # a set that keeps its order
    with suppress(*NO_FORMULA):
        F, V = next_generation_formula(baseline)
        needed = [*disease_free_formula(baseline).values(), *F, *V.diagonal()]
        for members in components(baseline.next_generation.V != 0):
            if len(members) > 1:  # people move to and fro
                needed += leading_minors(V.extract(members, members), MAX_TERMS)
        for quantity in needed:
            if not is_rational(quantity):
                continue
            product = factored(quantity, MAX_TERMS)
            for base, power in product.as_powers_dict().items():
                # A factor that is zero here must take the sign of the others.
                value = evaluate(base, values) or evaluate(product / base, values)
                factor = base if value >= 0 else -base
                if base.is_Add and power % 2 and not is_nonnegative(factor, domain):
                    conditions[factor] = None
    return list(conditions)
