"""Check a given Lyapunov function ℒ, for all values that meet a theorem's condition.

ℒ is a polynomial in the states, less positive multiples of their logarithms. That covers linear, quadratic and Volterra
functions, and their sums. Solutions are positive and bounded, and tend to the region in which ℒ is checked.

1. The limit points of a solution lie in the region, and are made of solutions that are bounded for all time. A state
   under a logarithm is positive on them: either it has a constant inflow, or ℒ never rises anywhere, and so keeps it
   from zero. No divisor is zero on them.
2. ℒ′ ≤ 0 in the region (squares.py). So each of those solutions comes from, and goes to, a set on which ℒ′ = 0.
3. The equilibrium is the only such set (lasalle.py). So ℒ has the same value at both ends, and is constant between.
   The solution then keeps ℒ′ = 0 itself, and is the equilibrium.

This needs no check that ℒ is least at the equilibrium, which follows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy
from flint import fmpq
from sympy import Expr, Symbol

from hivmodels.exact.assumptions import NEGATIVE, POSITIVE, Assumptions
from hivmodels.exact.ratios import Powers, Ratio, composed, substituted
from hivmodels.exact.signs import has_positive_terms
from hivmodels.proofs.conditional.endemic import AtEndemic, at_endemic
from hivmodels.proofs.conditional.family import UNPROVED, Family
from hivmodels.proofs.conditional.lasalle import LaSalle
from hivmodels.proofs.conditional.matrices import dot
from hivmodels.proofs.conditional.squares import SignTest
from hivmodels.proofs.conditional.statement import value_at
from hivmodels.proofs.verifier.comparison import final_slacks, region_states
from hivmodels.proofs.verifier.region import others_follow
from hivmodels.proofs.verifier.system import InvalidError, System, require
from hivmodels.proofs.verifier.volterra import check_weights, flows
from hivmodels.syntax.switches import Switch


class LimitRegion(NamedTuple):
    """A set that every solution tends to. With no slacks, it is the whole set of positive states."""

    #: Each state, in variables that are not negative there. The variable of a slack's first state stands for the slack.
    states: Sequence[Ratio]
    #: By their first states: those that are not negative in the region, and those that are zero.
    bounds: dict[int, Ratio]
    equalities: dict[int, Ratio]


class Checked(NamedTuple):
    """What was checked, for the evidence."""

    derivative: Ratio
    region: LimitRegion


def read_gradient(family: Family, function: Expr) -> list[Ratio]:
    """The slopes of a function, in which the states' disease-free values are put in."""
    system = family.system
    require(not function.has(Switch, sympy.Min, sympy.Max), "the function is smooth")
    tallies = map(Symbol, family.case.witness["tallies"])
    require(not function.has(*tallies), "the function is bounded, since it holds a running total")
    read = system.convert.with_names({})
    for i, name in enumerate(system.states):
        if function.has(value_at("disease_free", name)):
            read.known[value_at("disease_free", name)] = family.rest[i]
    # The slopes would not show that a term such as ln(μ − 1) has no real value.
    arguments = [logarithm.args[0] for logarithm in function.atoms(sympy.log)]
    arguments += [power.base for power in function.atoms(sympy.Pow) if not power.exp.is_Integer]
    for argument in arguments:
        require(family.assumptions.signs(read(argument)) == POSITIVE, "each logarithm and root is of a positive number")
    return [read(function.diff(Symbol(name))) for name in system.states]


def check_disease_free(family: Family, gradient: Sequence[Ratio]) -> Checked:
    """Raises `InvalidError` unless this function shows that the disease-free state attracts every solution."""
    system = family.system
    whole = LimitRegion(system.convert.variables, {}, {})
    regions = [whole]
    if _logarithms(system, gradient, family.assumptions) <= family.fed_states:
        regions += _regions(family)
    return _check(family, gradient, AtEndemic(list(whole.states), list(family.rest), family.assumptions), regions)


def check_endemic(family: Family, gradient: Sequence[Ratio]) -> Checked:
    """Likewise, for any equilibrium with every state positive."""
    system = family.system
    endemic = at_endemic(family)
    gradient = [substituted(slope, endemic.values) for slope in gradient]
    whole = LimitRegion(system.convert.variables, {}, {})
    with suppress(*UNPROVED):
        _check_volterra(system, gradient, endemic)
        return Checked(dot(gradient, [substituted(rate, endemic.values) for rate in system.rates]), whole)
    return _check(family, gradient, endemic, [whole])


def _check_volterra(system: System, gradient: Sequence[Ratio], endemic: AtEndemic) -> None:
    """The argument of verifier/volterra.py, which allows a saturating incidence too."""
    states = [i for i, slope in enumerate(gradient) if not slope.is_zero]
    weights = [gradient[i] * system.x[i] / (system.x[i] - endemic.point[i]) for i in states]
    require(states and all(map(system.is_fixed, weights)) and others_follow(system, states), "ℒ is Volterra's")
    require(all(substituted(rate, endemic.point).is_zero for rate in system.rates), "the flows balance")
    all_flows = flows(system, states)
    sizes = [substituted(flow.rate, endemic.point) for flow in all_flows]
    check_weights(all_flows, sizes, weights, system.convert)


def _regions(family: Family) -> Iterator[LimitRegion]:
    """Each suggested region that solutions are shown to tend to."""
    system = family.system
    for bounds in filter(None, family.hints.regions):
        with suppress(*UNPROVED):
            sets = [system.indices(bound) for bound in bounds]
            moving, lasting = final_slacks(system, sets, family.rest)
            slacks = {states[0]: system.total(family.rest[i] - system.x[i] for i in states) for states in sets}
            # Where N tends to Λ/μ exactly, the region N ≤ Λ/μ is tried before the plane N = Λ/μ.
            for kept in dict.fromkeys([frozenset(moving), frozenset(lasting)]):
                yield LimitRegion(
                    region_states(system, sets, family.rest, kept),
                    bounds={first: slack for first, slack in slacks.items() if first in kept},
                    equalities={first: slack for first, slack in slacks.items() if first not in kept},
                )


def _logarithms(system: System, gradient: Sequence[Ratio], assumptions: Assumptions) -> set[int]:
    """The states under a logarithm, after checking that ℒ has the form that the argument needs."""
    states = set()
    for i, slope in enumerate(gradient):
        cleared = slope * system.x[i]
        require(system.is_polynomial(cleared), "the function is linear, quadratic or Volterra's")
        require(0 not in assumptions.signs(cleared.bottom), "the function's weights are defined")
        weight = Ratio.of(cleared.top.subs({i: 0}), cleared.bottom)
        if not weight.is_zero:
            is_barrier = system.is_fixed(weight) and assumptions.signs(weight) == NEGATIVE
            require(is_barrier, "each logarithm has a negative weight")
            states.add(i)
    return states


def _equal_forms(system: System, polynomial: Ratio) -> Iterator[Ratio]:
    """Forms that are equal on the level of the conserved totals, though their coefficients differ.

    Where S + I = 1, the term 1 − 2I may be written S − I, or 2S − 1. The last form has every term of one degree.
    """
    yield polynomial
    yield system.on_level(polynomial)
    if len(system.totals) == 1 and has_positive_terms(-system.constant_term(system.totals[0])):
        one = system.convert.number(1) - system.totals[0] / system.constant_term(system.totals[0])
        by_degree: dict[int, dict[Powers, fmpq]] = defaultdict(dict)
        for powers, coefficient in polynomial.top.terms():
            by_degree[int(sum(powers[: system.size]))][powers] = coefficient
        parts = {degree: Ratio.of(system.convert.ring.from_dict(terms)) for degree, terms in by_degree.items()}
        yield system.total(part * one ** (max(parts) - degree) for degree, part in parts.items())


def _check(family: Family, gradient: Sequence[Ratio], anchor: AtEndemic, regions: Sequence[LimitRegion]) -> Checked:
    system = family.system
    require(not system.equations.factors, "the rates hold no exponential of the states")
    require(family.case.is_always_bounded, "solutions are bounded for all values")
    test = SignTest(system.size, anchor.assumptions, anchor.point)
    positive = _logarithms(system, gradient, anchor.assumptions) | family.fed_states
    divisors = [composed(divisor, anchor.values).top for divisor in system.divisors]
    require(all(test.is_never_zero(divisor, positive) for divisor in divisors), "no divisor tends to zero")

    rates = [substituted(rate, anchor.values) for rate in system.rates]
    totals = [substituted(total, anchor.values) for total in system.totals]
    derivative = dot(gradient, rates)
    below = anchor.assumptions.signs(derivative.bottom)
    require(below in (POSITIVE, NEGATIVE), "the denominator of ℒ′ has one sign")
    fall = Ratio.of(-derivative.top if below == POSITIVE else derivative.top)
    forms = dict.fromkeys(substituted(form, anchor.values) for form in _equal_forms(system, fall))

    step = "ℒ′ is never positive"
    for region in regions:
        # In the region's own variables, each slack is zero at the equilibrium.
        slacks = region.bounds | region.equalities
        point = [system.convert.number(0) if i in slacks else value for i, value in enumerate(anchor.point)]
        in_states = [slacks.get(i, x) for i, x in enumerate(system.convert.variables)]
        for form in forms:
            there = substituted(form, region.states)
            is_plain = anchor.assumptions.signs(there.bottom) == POSITIVE
            zeros = SignTest(system.size, anchor.assumptions, point).zeros(there.top) if is_plain else None
            if zeros is None:
                continue
            step = "only the equilibrium keeps ℒ′ = 0, as LaSalle's principle needs"
            equations = [composed(zero, in_states).top for zero in zeros]
            equations += [x.top for x in (*totals, *region.equalities.values())]
            if LaSalle(test, rates, positive).only_the_equilibrium_stays(equations, system.convert.variables):
                return Checked(derivative, region)
    raise InvalidError(step)
