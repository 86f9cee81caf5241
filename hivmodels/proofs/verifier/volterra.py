"""Volterra's function: for all parameter values, an equilibrium x* with every state positive attracts every solution.

Let z = x/x* and V = Σ c·x*·Φ(z), where Φ(z) = z − 1 − ln z is positive unless z = 1. Write each flow as its size at x*
times m. If it fills a state, it adds m − m/z = Φ(m) − Φ(m/z) + ln z to V′, in proportion to that size and to c. The
flows of a state balance at x*, so the ln z cancel, and V′ = Σ a·Φ(m). `check_volterra` has a step for each hypothesis.

1. The states in V have equations of their own, and the others settle once they do.
2. Those equations are sums of positive flows. Each is a monomial in the states, perhaps times one saturating factor
   x/(k + x), with k > 0. Let G be that factor over its value at x*.
3. The weights c are positive. So a set V ≤ V(0) is bounded, and keeps away from zero.
4. No coefficient a is positive, so V never rises; but that of a lone G must not be negative, and is counted with its z.
   For G rises with z and G/z falls, so G lies strictly between 1 and z, and Φ(G) < Φ(z) unless both are 1.
   That is, aΦ(G) is aΦ(z) less a term a(Φ(z) − Φ(G)) that is zero only where G = 1.
5. No whole solution but x* keeps V′ = 0. So, by LaSalle's principle, every positive solution tends to x*.

No formula for x* is needed. The weights are formulas in the flows at x*, named f0, f1, …. Those balance, and so are
sums of cycles. Steps 3 to 5 are checked for all positive sizes of the cycles.

Reference: Z. Shuai and P. van den Driessche, Global stability of infectious disease models using Lyapunov functions,
SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from operator import add, mul, sub
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from hivmodels.exact.ratios import (
    Powers,
    Ratio,
    coefficient_table,
    common_denominator,
    divided_by_variable,
    eliminated,
    factors_of,
    substituted,
    variables_in,
)
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import has_positive_terms
from hivmodels.proofs.verifier.region import others_follow
from hivmodels.proofs.verifier.system import System, require

MAX_CYCLES = 400

#: A sum of monomials in z and each G, whose powers may be negative, with coefficients in the sizes of the cycles.
Terms = dict[Powers, Ratio]
_Kind = tuple[Powers, tuple[fmpq, ...]]


class MonomialFlow(NamedTuple):
    """A term of the equations: `rate` is a monomial in the states times parameters, and adds `effects` of itself."""

    powers: Powers
    effects: tuple[fmpq, ...]
    rate: Ratio
    #: If it saturates: the position of that state in `powers`, and of its factor.
    saturation: tuple[int, int] | None = None
    factor: Ratio | None = None


def check_volterra(
    system: System, witness: Mapping[str, str], coefficients: Sequence[str] | None = None
) -> dict[Powers, Ratio]:
    """The witness gives the weight c of each state in V.

    `coefficients` give each −a in terms of the flows, in the order of the monomials, in a form whose sign is plain.
    They are only for printing, and are returned by monomial.
    """
    states = system.indices(witness)
    require(others_follow(system, states), "the other states follow those in V")

    all_flows = flows(system, states)

    # Each flow at x*, in terms of one positive variable for the size of each cycle.
    rays = cycles(all_flows)
    in_cycles = RatioReader([f"cycle {k}" for k in range(len(rays))], {})
    sizes = [in_cycles.combined(shares, in_cycles.variables) for shares in zip(*rays, strict=True)]
    in_flows = RatioReader(flow_names(all_flows), {})
    weights = [substituted(in_flows(text), sizes) for text in witness.values()]
    derivative = check_weights(all_flows, sizes, weights, in_cycles)
    if coefficients is None:
        return {}
    plain = dict(zip(sorted(derivative), map(in_flows, coefficients), strict=True))
    for powers, ratio in plain.items():
        require(has_positive_terms(ratio) and substituted(ratio, sizes) == -derivative[powers], "V′ is as printed")
    return plain


def check_weights(
    all_flows: Sequence[MonomialFlow], sizes: Sequence[Ratio], weights: Sequence[Ratio], convert: RatioReader
) -> Terms:
    """Hypotheses 3 to 5, for sizes of the flows that balance. Returns the coefficients a that are not zero."""
    require(all(map(has_positive_terms, [*weights, *sizes])), "the weights are positive")
    table = derivative_table(all_flows, sizes, convert)
    coefficients = {powers: sum(map(mul, weights, row), convert.number(0)) for powers, row in table.items()}
    derivative = {powers: a for powers, a in coefficients.items() if not a.is_zero}
    require(all(has_positive_terms(-a) for a in derivative.values()), "V never rises")

    rates = _rates_in_z(all_flows, sizes, convert)
    require(
        _only_the_equilibrium_stays(list(derivative), rates, count=len(all_flows[0].powers)),
        "V′ = 0 holds no whole solution but the equilibrium",
    )
    return derivative


def flow_names(all_flows: Sequence[MonomialFlow]) -> list[str]:
    return [f"f{number}" for number in range(len(all_flows))]


def flows(system: System, states: Sequence[int]) -> list[MonomialFlow]:
    """Hypothesis 2: the equations of these states as a sum of flows, each of which is positive.

    The part with a divisor k + x is split off by partial fractions. Any split would do, since what is left is kept.
    """
    require(not system.equations.factors, "the rates hold no exponential of the states")
    equations = [system.rates[i] for i in states]
    divisors = [x for x in map(Ratio.of, factors_of(common_denominator(equations).top)) if not system.is_fixed(x)]
    all_flows = []
    for number, divisor in enumerate(divisors):
        i, *others = system.states_in(divisor)
        is_saturating = not others and system.is_affine(divisor) and not system.at_origin(divisor.top).is_zero()
        require(is_saturating and has_positive_terms(divisor), "each divisor is k + x, for one state x")
        factor = system.x[i] / divisor
        parts = [eliminated(rate / factor, i, divisor) for rate in equations]
        equations = [rate - part * factor for rate, part in zip(equations, parts, strict=True)]
        for (powers, effects), rate in _like_terms(system, states, parts):
            saturation = states.index(i), len(states) + number
            all_flows.append(
                MonomialFlow(powers + _alone(number, len(divisors)), effects, rate * factor, saturation, factor)
            )
    for (powers, effects), rate in _like_terms(system, states, equations):
        all_flows.append(MonomialFlow(powers + (0,) * len(divisors), effects, rate))
    return all_flows


def _like_terms(system: System, states: Sequence[int], equations: Sequence[Ratio]) -> list[tuple[_Kind, Ratio]]:
    """The terms of polynomial equations. Those with the same monomial in the states, and the same effects, are one."""
    denominator = common_denominator(equations)
    require(system.is_fixed(denominator) and has_positive_terms(denominator), "the rates are polynomials in the states")

    terms: dict[_Kind, dict[Powers, fmpq]] = defaultdict(dict)
    for powers, coefficients in coefficient_table(equations).items():
        scale = next(abs(c) for c in coefficients if c != 0)
        state_powers = tuple(int(powers[i]) for i in states)
        effects = tuple(c / scale for c in coefficients)
        terms[state_powers, effects][powers] = scale
    return [(kind, Ratio.of(system.convert.ring.from_dict(terms[kind])) / denominator) for kind in sorted(terms)]


def cycles(all_flows: Sequence[MonomialFlow]) -> list[list[fmpq]]:
    """Balanced sets of flows, of which every balanced set is a positive sum. Each gives the size of every flow.

    This is the double description method. Start from the single flows, and balance one state at a time: keep the sets
    that leave it unchanged, and join each set that fills it to each that drains it. A set that holds all the flows of
    another is a sum of others, and is dropped.

    Reference: K. Fukuda and A. Prodon, Double description method revisited, in Combinatorics and Computer Science,
    Springer, 1996, 91–111.
    """
    rays = [list(map(fmpq, _alone(i, len(all_flows)))) for i in range(len(all_flows))]
    for state in range(len(all_flows[0].effects)):
        effects = [flow.effects[state] for flow in all_flows]
        nets = [(ray, sum(map(mul, ray, effects))) for ray in rays]
        balanced = [ray for ray, net in nets if net == 0]
        for (filler, gain), (drainer, loss) in product(nets, repeat=2):
            if gain > 0 > loss:
                balanced.append([gain * b - loss * a for a, b in zip(filler, drainer, strict=True)])
        by_support = {frozenset(variables_in(ray)): ray for ray in balanced}
        require(len(by_support) <= 5 * MAX_CYCLES, "the flows have few cycles")
        rays = [ray for support, ray in by_support.items() if not any(other < support for other in by_support)]
    require(0 < len(rays) <= MAX_CYCLES, "the flows have few cycles")
    return rays


def _rates_in_z(all_flows: Sequence[MonomialFlow], sizes: Sequence[Ratio], convert: RatioReader) -> list[Terms]:
    """Each state's rate x′. A flow is its size at x*, times its monomial in z."""
    rates: list[Terms] = [defaultdict(lambda: convert.number(0)) for _ in all_flows[0].effects]
    for flow, size in zip(all_flows, sizes, strict=True):
        for rate, effect in zip(rates, flow.effects, strict=True):
            rate[flow.powers] += convert.number(effect) * size
    return rates


def derivative_table(
    all_flows: Sequence[MonomialFlow], sizes: Sequence[Ratio], convert: RatioReader
) -> dict[Powers, list[Ratio]]:
    """V′ = Σ c(1 − 1/z)x′. For each monomial but the constant, what multiplies each weight c in its coefficient.

    That of a lone G is added to its z, and is then negated, as hypothesis 4 says.
    """
    rows: dict[Powers, list[Ratio]] = defaultdict(lambda: [convert.number(0)] * len(all_flows[0].effects))
    for flow, size in zip(all_flows, sizes, strict=True):
        for state, effect in enumerate(flow.effects):
            rows[flow.powers][state] += convert.number(effect) * size
            rows[divided_by_variable(flow.powers, state)][state] -= convert.number(effect) * size
    for positions in {flow.saturation for flow in all_flows if flow.saturation}:
        z, G = (_alone(position, len(all_flows[0].powers)) for position in positions)
        rows[z] = list(map(add, rows[z], rows[G]))
        rows[G] = [-entry for entry in rows[G]]
    return {powers: row for powers, row in rows.items() if any(powers) and not all(x.is_zero for x in row)}


def _alone(position: int, count: int) -> Powers:
    return tuple(int(i == position) for i in range(count))


def _only_the_equilibrium_stays(monomials: Sequence[Powers], rates: Sequence[Terms], count: int) -> bool:
    """Hypothesis 5. On a solution that keeps V′ = 0, each of these monomials is 1.

    A state that is then 1 has a rate of zero, and if that rate is a(m − 1), then m is 1 too. Every state must end as 1.
    """
    states = [_alone(state, count) for state in range(len(rates))]
    ones = list(monomials)
    for _ in states:
        for z, rate in zip(states, rates, strict=True):
            monomial = _forced_to_one(rate, ones) if _is_one(z, ones) else None
            if monomial:
                ones.append(monomial)
    return all(_is_one(z, ones) for z in states)


def _forced_to_one(rate: Terms, ones: Sequence[Powers]) -> Powers | None:
    """The monomial m, if the rate is a·m plus a constant and a cannot be zero. It is then a(m − 1), being 0 at x*."""
    varying = {powers: a for powers, a in rate.items() if not a.is_zero and not _is_one(powers, ones)}
    if not varying:
        return None
    first, *others = varying
    are_all_equal = all(_is_one(tuple(map(sub, powers, first)), ones) for powers in others)
    a = sum((varying[powers] for powers in others), varying[first])
    return first if are_all_equal and (has_positive_terms(a) or has_positive_terms(-a)) else None


def _is_one(monomial: Powers, ones: Sequence[Powers]) -> bool:
    """Whether it is a product of powers of monomials that are 1. In logarithms, that is linear dependence."""
    return bool(fmpq_mat([*ones, monomial]).rank() == fmpq_mat(ones).rank())
