"""The comparison argument: for all parameter values at which R₀ < 1, the disease-free state attracts every solution.

With no parameter left free, the same steps show it at the model's own values.

Let x be the infected states, and J = F − V their Jacobian at the disease-free state. Solutions are known to be positive
and bounded (region.py). The argument has five more hypotheses, and `check_comparison` has a step for each.

1. The given state is an equilibrium at which nobody is infected.
2. The uninfected obey linear equations, but for terms that fade with x.
3. Those linear equations settle to one state, for all values.
4. Every solution ends in a certain region.
5. In that region x′ ≤ Jx, and J has no negative entry off its diagonal.

A bounded solution tends to its set of limit points, which by 4 lies in the region, and is made of whole solutions that
are bounded for all past time too. By 5, on those x is held below a solution of x′ = Jx from as far back as we like. So
if J is stable, x is zero there, and the infection dies out. By 2 and 3, the others then settle.
linear.py checks that R₀ < 1 makes J stable, and the function that is printed with the theorem.

Reference: Z. Shuai and P. van den Driessche, Global stability of infectious disease models using Lyapunov functions,
SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Expr

from hivmodels.exact.ratios import Ratio, composed, substituted
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms, sign_of
from hivmodels.proofs.verifier.linear import CheckedPiece, Matrix, checked_pieces, checked_split, is_cooperative
from hivmodels.proofs.verifier.region import is_at_most_linear
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.witnesses import ComparisonWitness
from hivmodels.syntax.expressions import parse

#: A formula for each of the system's variables: the states, and then the parameters, which stand for themselves.
Values = Sequence[Ratio]


class Compared(NamedTuple):
    """What was checked, for the theorem's words."""

    #: The region in which x′ ≤ Jx: slacks that are not negative there, and slacks that are zero.
    bounds: list[Ratio]
    equalities: list[Ratio]
    #: The new infections, if the witness gives them, and what must be positive for R₀ to have a meaning.
    F: Matrix
    conditions: list[Ratio]
    #: The pieces of the linear function, if there is one, and the abbreviations in them.
    pieces: list[CheckedPiece]
    parts: dict[str, Expr]
    disease_free: Values


def check_comparison(system: System, witness: ComparisonWitness) -> Compared:
    rest = check_settling(system, witness["state"])
    sets = [system.indices(bound) for bound in witness["bounds"]]
    slacks, lasting = final_slacks(system, sets, rest)
    J = infected_jacobian(system, rest)
    if _grows_at_most_linearly(system, J, region_states(system, sets, rest, slacks)):
        lasting = set(slacks)  # the reader is told of this wider region
    else:
        region = region_states(system, sets, rest, lasting)
        require(_grows_at_most_linearly(system, J, region), "the infected grow no faster than at the start")

    parts = {name: parse(text) for name, text in witness.get("parts", {}).items()}
    pieces = checked_pieces(system, J, witness.get("pieces", ()), parts)
    weights = sympy.Tuple(*(weight for piece in pieces for weight in piece.weights))
    F, conditions = checked_split(system, J, witness["F"]) if "F" in witness else ([], [])
    return Compared(
        bounds=[slack for first, slack in slacks.items() if first in lasting],
        equalities=[slack for first, slack in slacks.items() if first not in lasting],
        F=F,
        conditions=conditions,
        pieces=pieces,
        parts={name: part for name, part in parts.items() if weights.has(sympy.Symbol(name))},
        disease_free=rest[: system.size],
    )


def check_settling(system: System, state: Mapping[str, str]) -> Values:
    """Hypotheses 1 to 3: a bounded solution whose infection dies out tends to this state, which is returned."""
    require(system.infected, "there are infected states")
    rest = checked_equilibrium(system, state)
    require(all(rest[i].is_zero for i in system.infected), "the state is disease-free")
    _require_linear_without_infection(system)
    require(settles(system, system.uninfected, rest), "the uninfected settle to one state")
    return rest


def _slope(ratio: Ratio, state: int, point: Values) -> Ratio:
    return substituted(ratio.derivative(state), point)


def checked_equilibrium(system: System, state: Mapping[str, str]) -> list[Ratio]:
    """Formulas in the parameters at which every rate is zero, and then the other variables."""
    values = [system.convert(state[name]) for name in system.states]
    require(all(map(system.is_fixed, values)), "the state is in the parameters")
    point = [*values, *system.convert.variables[system.size :]]
    for equation in (*system.rates, *system.totals):
        require(substituted(equation, point).is_zero, "the state is an equilibrium")
    return point


def _require_linear_without_infection(system: System) -> None:
    """Hypothesis 2."""
    zero = system.convert.number(0)
    no_infection = [zero if i in system.infected else x for i, x in enumerate(system.convert.variables)]
    for i in system.uninfected:
        linear_part = substituted(system.rates[i], no_infection)
        require(
            system.is_affine(linear_part) and is_at_most_linear(system, system.rates[i] - linear_part, system.infected),
            "the uninfected follow linear equations, but for terms that fade with the infected",
        )


def settles(system: System, states: Sequence[int], rest: Values) -> bool:
    """Hypothesis 3: the linear system only moves and removes people, and each of its traps has a total to itself.

    A trap is a set of states that nobody leaves. Everyone ends in the traps, in fixed proportions within each, so the
    limit is known once the number in each trap is. If two share a total, as S and R do in a closed epidemic, it is not.
    """
    slopes = {(source, target): _slope(system.rates[target], source, rest) for source in states for target in states}
    removals = {source: -system.total(slopes[source, target] for target in states) for source in states}
    moves = [(source, target) for (source, target), slope in slopes.items() if source != target and not slope.is_zero]
    if not all(map(has_no_negative_term, removals.values())) or not all(
        has_no_negative_term(slopes[move]) for move in moves
    ):
        return False

    reachable = {state: {state} for state in states}
    for _ in states:
        for source, target in moves:
            reachable[source] |= reachable[target]
    traps = set()
    for state in states:
        if all(state in reachable[other] and removals[other].is_zero for other in reachable[state]):
            traps.add(frozenset(reachable[state]))
    trapped = set().union(*traps)
    return all(any(_measures(system, total, trap, trapped - trap) for total in system.totals) for trap in traps)


def _measures(system: System, total: Ratio, trap: Collection[int], other_traps: Collection[int]) -> bool:
    """Whether a conserved total fixes how many end in a trap: it weighs all of that trap one way, and no other trap."""
    weights = system.slopes(total)
    has_one_sign = all(weights[i] > 0 for i in trap) or all(weights[i] < 0 for i in trap)
    return has_one_sign and not total.depends_on(*other_traps)


def final_slacks(system: System, sets: Sequence[Sequence[int]], rest: Values) -> tuple[dict[int, Ratio], set[int]]:
    """Hypothesis 4. Returns the slacks that are not conserved, and those of them that need not end at zero.

    A bound is a set of states whose sum ends at or below its disease-free value, and its slack is the difference. Each
    slack is known by its bound's first state.
    """
    members = [i for states in sets for i in states]
    require(len(set(members)) == len(members), "the bounds share no state")
    slacks = {states[0]: system.total(rest[i] - system.x[i] for i in states) for states in sets}
    moving = {first: slack for first, slack in slacks.items() if not system.on_level(slack).is_zero}
    lasting = _slacks_that_may_stay_positive(system, moving, rest)
    if moving:  # solutions may only tend to the region, so the rates must be continuous on it
        region = region_states(system, sets, rest, lasting)
        for divisor in system.divisors:
            there = composed(divisor, region)
            has_one_sign = sign_of(there.top) != 0 and sign_of(there.bottom) != 0
            has_constant_term = not system.at_origin(there.top).is_zero()
            require(has_one_sign and has_constant_term, "no divisor vanishes where solutions end")
    return moving, lasting


def region_states(system: System, sets: Sequence[Sequence[int]], rest: Values, with_slack: Collection[int]) -> Values:
    """The states of a region, in terms of variables that are not negative.

    The variable of a bound's first state is given over to its slack, if it is `with_slack`. Otherwise the slack is 0.
    """
    region = list(system.convert.variables)
    for first, *others in sets:
        region[first] = system.total(rest[i] for i in (first, *others)) - system.sum_of_states(others)
        if first in with_slack:
            region[first] -= system.x[first]
    return region


def _slacks_that_may_stay_positive(system: System, slacks: Mapping[int, Ratio], rest: Values) -> set[int]:
    """Show that no slack ends below zero. Returns all but those that obey s′ = −λs exactly, and so end at zero.

    The slacks s obey s′ ≥ As, where A has no negative entry off its diagonal and its columns have negative sums.
    So they stay above a solution of s′ = As, which tends to zero.
    """
    rates = {k: system.along(slack) for k, slack in slacks.items()}
    A = {(k, j): -_slope(rates[k], j, rest) for k in slacks for j in slacks}
    require(all(map(system.is_fixed, A.values())), "the slacks obey linear inequalities")
    lasting = set()
    for k in slacks:
        surplus = rates[k] - system.total(A[k, j] * slacks[j] for j in slacks)
        gains = [surplus, *(A[k, j] for j in slacks if j != k)]
        column_sum = system.total(A[j, k] for j in slacks)
        require(
            has_positive_terms(-column_sum) and all(map(has_no_negative_term, gains)), "solutions end within the bounds"
        )
        if not all(gain.is_zero for gain in gains):
            lasting.add(k)
    return lasting


def infected_jacobian(system: System, rest: Values) -> Matrix:
    """J, with the second half of hypothesis 5."""
    for i, j in product(system.infected, system.uninfected):
        require(_slope(system.rates[i], j, rest).is_zero, "J is a block of the Jacobian")
    J = [[_slope(system.rates[i], j, rest) for j in system.infected] for i in system.infected]
    require(all(system.is_fixed(x) for row in J for x in row) and is_cooperative(J), "J is constant and cooperative")
    return J


def _grows_at_most_linearly(system: System, J: Matrix, region: Values) -> bool:
    """The first half of hypothesis 5, one row of J at a time."""
    for i, row in zip(system.infected, J, strict=True):
        gap = system.total(slope * system.x[j] for slope, j in zip(row, system.infected, strict=True)) - system.rates[i]
        if not (sign_of(gap.bottom) > 0 and has_no_negative_term(composed(gap.top, region))):
            return False
    return True
