"""Coordinates in which a model is polynomial on a bounded region, so that a Lyapunov function can be searched for.

The slack of each bound is a coordinate too. With standard incidence the states are divided by their total N, and 1/N is
one more coordinate. Any other divisor is cleared by running the clock at another speed.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.optimize import linprog
from sympy import Symbol

from hivmodels.exact.ratios import (
    Polynomial,
    Ratio,
    common_denominator,
    eliminated,
    monomial_at,
    relations,
    substituted,
)
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms
from hivmodels.proofs.search.approximate import RoundingReader
from hivmodels.proofs.search.bounds import attracting, bound_on
from hivmodels.proofs.search.text import formula, short_fraction
from hivmodels.proofs.verifier.region import others_follow
from hivmodels.proofs.verifier.system import System
from hivmodels.proofs.verifier.witnesses import BoundWitness, ChartWitness

#: Its top and its bottom.
_Coordinate = tuple[Ratio, Ratio]


def charts(
    system: System, populations: Sequence[Sequence[int]], bounds: list[BoundWitness], sizes: Sequence[float]
) -> Iterator[tuple[list[BoundWitness], ChartWitness]]:
    """Each chart to try, with the region that it needs. Those with fewer states come first."""
    choices = [leaders(system)]
    if len(choices[0]) < system.size:
        choices.append(list(range(system.size)))
    for states in choices:
        region = list(bounds)
        for population in populations:
            kept = [i for i in population if i in states]
            if 0 < len(kept) < len(population):
                bound = bound_on(system, system.sum_of_states(kept), region, sizes)
                if bound is not None:
                    region.append(bound)
        # 1/N is bounded only if N is bounded below.
        totals = _dividing_totals(system, populations, states)
        attempts = [bound_on(system, total, region, sizes, upper=False) for total in totals]
        lower = [bound for bound in attempts if bound is not None]
        if totals and len(lower) == len(totals):
            chart = _chart(system, states, region + lower, totals, sizes)
            if chart:
                yield region + lower, chart
        chart = _chart(system, states, region, {}, sizes)
        if chart:
            yield region, chart


def leaders(system: System) -> list[int]:
    """The states without those that only follow, such as the recovered."""
    states = list(range(system.size))
    for _ in system.states:
        for i in states:
            others = [j for j in states if j != i]
            if others and others_follow(system, others):
                states = others
                break
    return states


def _dividing_totals(
    system: System, populations: Sequence[Sequence[int]], states: Sequence[int]
) -> dict[Ratio, list[int]]:
    """The divisors that are sums of states, each with the population to divide by it."""
    totals: dict[Ratio, list[int]] = {}
    for divisor in map(Ratio.of, system.divisors):
        is_sum = system.is_affine(divisor) and len(divisor.top) > 1 and system.at_origin(divisor.top).is_zero()
        members = [i for group in populations if divisor.depends_on(*group) for i in group]
        if is_sum and all(set(members).isdisjoint(others) for others in totals.values()):
            totals[divisor] = [i for i in members if i in states]
    return totals


def _is_within(system: System, form: Ratio, states: Sequence[int]) -> bool:
    return set(system.states_in(form)) <= set(states)


def _chart(
    system: System,
    states: Sequence[int],
    region: Sequence[BoundWitness],
    totals: dict[Ratio, list[int]],
    sizes: Sequence[float],
) -> ChartWitness | None:
    """A chart as a certificate holds it. Its coordinates are the states, then 1/N for each total, then the slacks."""
    one = system.convert.number(1)

    def divided(form: Ratio) -> _Coordinate:
        for total, members in totals.items():
            if not system.is_fixed(form) and _is_within(system, form, members):
                return form, total
        return form, one

    unscaled = [divided(system.x[i]) for i in states]
    unscaled += [(one, total) for total in totals]
    unscaled += [divided(slack) for slack in attracting(system, region) if _is_within(system, slack, states)]
    scales_and_weights = _sizes_and_weights(system, [top / bottom for top, bottom in unscaled], sizes)
    if scales_and_weights is None:
        return None
    scales, weights = scales_and_weights
    coordinates = [(top, bottom * system.convert.number(x)) for (top, bottom), x in zip(unscaled, scales, strict=True)]
    clock, field = _Rewriter(system, states, unscaled, scales=scales, totals=list(totals)).polynomial_field()
    if not has_positive_terms(clock):
        return None
    names = [f"u{k}" for k in range(len(coordinates))]
    return {
        "coordinates": [(formula(top, system.states), formula(bottom, system.states)) for top, bottom in coordinates],
        "clock": formula(clock, names),
        "field": [formula(rate, names) for rate in field],
        "weights": [str(weight * scale) for weight, scale in zip(weights, scales, strict=True)],
    }


def _sizes_and_weights(
    system: System, u: Sequence[Ratio], sizes: Sequence[float]
) -> tuple[list[fmpq], list[fmpq]] | None:
    """Each coordinate's largest value, roughly; and positive weights under which they sum to 1, exactly.

    Both come from linear programmes over the equalities Σ c·u = constant that the coordinates obey.
    """
    rows = relations([*map(system.on_level, u), system.convert.number(-1)])
    if not rows:
        return None
    table = np.array([list(map(float, row)) for row in rows])
    scales = np.array([_largest_term(x.top, sizes) / _largest_term(x.bottom, sizes) for x in u])
    for _ in range(3):  # each round starts from better units, so that the model's own do not matter
        scaled = table / np.abs(table[:, :-1] * scales).max(axis=1, keepdims=True)
        largest = [linprog(-unit, A_eq=scaled[:, :-1] * scales, b_eq=scaled[:, -1]) for unit in np.eye(len(u))]
        if not all(solved.success for solved in largest):
            return None
        scales *= [-solved.fun or 1e-9 for solved in largest]
    units = np.abs(table[:, :-1] * scales).max(axis=1)
    mix = linprog(
        table[:, -1] / units, A_ub=-(table[:, :-1] * scales).T / units, b_ub=-np.ones(len(u)), bounds=(None, None)
    )
    if not mix.success:
        return None
    multiples = fmpq_mat([[short_fraction(c) for c in mix.x / units]])
    *weights, total = (multiples * fmpq_mat(rows)).entries()
    return [short_fraction(scale, 3) for scale in scales], [weight / total for weight in weights]


def _largest_term(polynomial: Polynomial, sizes: Sequence[float]) -> float:
    return float(max(abs(float(c)) * monomial_at(powers, sizes) for powers, c in polynomial.terms()))


class _Rewriter:
    """Reads the equations again in the coordinates, so that βSI/N stays one term, as a Lyapunov function needs."""

    def __init__(
        self,
        system: System,
        states: Sequence[int],
        coordinates: Sequence[_Coordinate],
        scales: Sequence[fmpq],
        totals: Sequence[Ratio],
    ) -> None:
        self.system = system
        self.states = states
        self.coordinates = coordinates
        self.convert = RoundingReader([f"u {k}" for k in range(len(coordinates))], system.equations.named)
        self.scales = [self.convert.number(scale) for scale in scales]
        self.unscaled = [u * scale for u, scale in zip(self.convert.variables, self.scales, strict=True)]
        #: Each dividing total N, in the coordinates.
        self.sizes = {total: self.unscaled[len(states) + k] ** -1 for k, total in enumerate(totals)}
        #: The total that each coordinate is divided by, or 1.
        self.divisors = [self.sizes.get(bottom, self.convert.number(1)) for _, bottom in coordinates]
        #: Each state, in the coordinates. One that is left out of the chart is 0.
        self.x = [self.convert.number(0)] * system.size
        for k, i in enumerate(states):
            self.x[i] = self.unscaled[k] * self.divisors[k]

    def polynomial_field(self) -> tuple[Ratio, list[Ratio]]:
        """The clock's speed, and each coordinate's rate times that speed."""
        field = self._field()
        totals = self._zeros_from_totals()
        slacks = self._zeros_from_slacks()
        for k in range(len(self.sizes)):
            field = _without_inverse(field, len(self.states) + k, slacks=slacks, zero=totals[k])
        clock = common_denominator(field)
        return clock, [_with_positive_inflow(rate * clock, k, [*totals, *slacks]) for k, rate in enumerate(field)]

    def _rates_of_states(self) -> dict[int, Ratio]:
        system, convert = self.system, self.convert
        if not self.sizes:
            return {i: substituted(system.rates[i], self.x) for i in self.states}
        convert.known = dict(zip(map(Symbol, system.states), self.x, strict=True))
        convert.equal = [(substituted(total, self.x), size) for total, size in self.sizes.items()]
        for total, value in system.convert.equal:
            convert.equal.append((substituted(total, self.x), substituted(value, self.x)))
        return {i: convert(system.equations.rates[system.states[i]]) for i in self.states}

    def _field(self) -> list[Ratio]:
        """The quotient rule: u = top/bottom changes at (top′ − u·bottom′)/bottom."""
        rates = self._rates_of_states()

        def along(form: Ratio) -> Ratio:
            return self.convert.combined((form.derivative(i).value for i in rates), rates.values())

        return [
            (along(top) - self.unscaled[k] * along(bottom)) / (self.divisors[k] * self.scales[k])
            for k, (top, bottom) in enumerate(self.coordinates)
        ]

    def _zeros_from_totals(self) -> list[Ratio]:
        """The proportions of each dividing total, less 1; or, if there is none, each conserved total less its value."""
        if self.sizes:
            return [substituted(total, self.x) / size - self.convert.number(1) for total, size in self.sizes.items()]
        conserved = [total for total in self.system.totals if _is_within(self.system, total, self.states)]
        return [substituted(total, self.x) for total in conserved]

    def _zeros_from_slacks(self) -> list[Ratio]:
        """Each slack's coordinate, less what it stands for."""
        slacks = range(len(self.states) + len(self.sizes), len(self.coordinates))
        return [self.unscaled[k] - substituted(self.coordinates[k][0], self.x) / self.divisors[k] for k in slacks]


def _without_inverse(field: list[Ratio], k: int, slacks: Sequence[Ratio], zero: Ratio) -> list[Ratio]:
    """With N ≤ M, write 1/N as (1 + slack)/M. Births then show as a constant, and as places that the dead have left."""
    for slack in slacks:
        slope = slack.derivative(k)
        if slope.constant is not None and slope.constant < 0:
            shortest = min(slack, slack - zero, key=lambda form: len(form.top))
            return [eliminated(rate, k, shortest) if rate.bottom.degrees()[k] == 0 else rate for rate in field]
    return field


def _with_positive_inflow(rate: Ratio, k: int, zeros: Sequence[Ratio]) -> Ratio:
    """On a simplex, births b − θI are bS + (b − θ)I + …, which shows that they are positive."""
    origin = (0,) * len(rate.top.degrees())
    for zero in zeros:  # beside one other state, s = 1 − i, and the inflow βs·y is better seen as βy
        used = [j for j, degree in enumerate(zero.top.degrees()) if degree > 0]
        if k in used and len(used) == 2 and zero.bottom == 1:
            (other,) = set(used) - {k}
            rate = eliminated(rate, other, zero)
    constant = rate.top.to_dict().get(origin, 0)
    # Each zero that has a constant term can stand in for the rate's own.
    stand_ins = [zero.top for zero in zeros if zero.bottom == 1 and origin in zero.top.monoms()]
    forms = [rate.top, *(rate.top - zero * constant / zero.to_dict()[origin] for zero in stand_ins)]
    with_positive_inflow = (form for form in forms if has_no_negative_term(Ratio.of(form.subs({k: 0}))))
    return Ratio.of(next(with_positive_inflow, rate.top))
