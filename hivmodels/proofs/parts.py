"""A long formula for R₀, shown as papers show it: through named parts."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

import numpy as np
import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import (
    MAX_INFECTED,
    NO_FORMULA,
    disease_free_formula,
    has_rank_one,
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
    return min(options, key=_reading_effort, default=None)


def _reading_effort(option: tuple[Expr, Parts]) -> tuple[int, int]:
    """The number of roots, and then the size of the longest line.

    Names can hide that a matrix has rank one, and so bring in a root that R₀ does not need. All short lines count as
    equal, so that the first short option is chosen.
    """
    formula, parts = option
    roots = [power for power in formula.atoms(sympy.Pow) if power.base.free_symbols and not power.exp.is_Integer]
    return len(roots), max(MAX_INLINE_NODES, size(formula), *map(size, parts.values()))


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

    Names go first to the rates of leaving, then to the times, and then to the entries of FV⁻¹. The disease-free state
    is put in, unless that makes an entry of F too long to read.
    """
    model = baseline.model
    state = disease_free_formula(baseline)
    F, V = matrices_at(model, state)
    parts = name_exits(V, model)
    yield F, V, parts

    if max(map(size, F)) > MAX_INLINE_NODES:
        named = {name: value for name, value in state.items() if not value.is_Atom}
        F, V = matrices_at(model, state | {name: starred(name) for name in named})
        parts = {starred(name): value for name, value in named.items()}
        parts |= name_exits(V, model)
        yield F, V, parts

    times, named_times = _name_times(F, V, model)
    yield F * times, sympy.eye(F.rows), named_times | parts

    cases, named_cases = _name_cases(F * times, model)
    yield cases, sympy.eye(F.rows), named_cases | named_times | parts


def _name_cases(K: Matrix, model: Model) -> tuple[Matrix, Parts]:
    """A matrix of names with the same spectral radius as K = FV⁻¹, and the entries of K that they stand for."""
    stem = _unused_stem("cases", model)
    is_nonzero = np.array(K.tolist()) != 0
    cases = sympy.zeros(K.rows)
    parts = {}
    for i, j in np.argwhere(is_nonzero).tolist():
        cases[i, j] = Symbol(f"{stem}_{model.infected[i]}_{model.infected[j]}")
        parts[cases[i, j]] = sympy.factor_terms(K[i, j])
    # The radius of a block of rank one is its trace. Repeating the diagonal along each row keeps both rank and trace.
    for members in components(is_nonzero):
        if has_rank_one(K.extract(members, members)):
            for i, j in permutations(members, 2):
                cases[i, j] = cases[i, i]
    return cases, parts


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
