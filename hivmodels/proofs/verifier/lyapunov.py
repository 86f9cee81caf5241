"""Check a Lyapunov function that a search found, at one set of parameter values.

The certificate gives coordinates u, which are positive and bounded in the region and obey polynomial equations, with
time rescaled. With y = u − u*, where u* is the equilibrium,

    V = Σ c (u − u* − u* ln(u/u*)) + Σ P y y,      with c ≥ 0, and with c·u for a coordinate whose u* is 0.

From −V′ we take away terms that cannot be negative: squares, and sums that the inequality of the means covers. What is
left must be at least ε|y|². The search's rounding errors end up in that remainder, and so does the uncertainty in u*,
which is a ball. Since V is bounded below and V′ ≤ −ε|y|², the integral of |y|² is finite; and since y′ is bounded, y
tends to 0.

The hypotheses, in the order in which they are checked:

1. The coordinates are positive in the region.
2. They obey the given polynomial equations, and the clock that rescales time is a positive polynomial.
3. They are bounded.
4. If they converge, then so does every state.
5. u* lies in the closed region, and the coordinates that are empty there stay empty.
6. V is bounded below.
7. Each term that is taken away is not negative, and is zero and flat at u*.
8. What is left is at least ε|y|².

`Chart` checks 1 to 4 and the first half of 5, and `check_lyapunov` the rest.

Step 8 writes what is left as a polynomial in y, and drops its constant term and its linear terms in the coordinates
that are not empty. Their balls hold 0, but that proves nothing: a true coefficient of 10⁻⁸⁰ would make V rise near u*.
They are dropped because, at the true u*, they are exactly 0. Set the empty coordinates to 0, which leaves just those
terms and some of higher degree. (An empty y that is not free is a sum of empty ones, by the order in `Chart._steps`.)
Then each part of what is left is zero at u*, with its gradient:

- In V′ = Σ (∂V/∂u)·u′, an empty coordinate has u′ = 0 throughout, by 5. For any other, ∂V/∂u = c(1 − u*/u) + Σ P y is
  zero at u*, and so is u′, by 2, since u* comes from an equilibrium. A product of two such factors is flat.
- The means, Σ a (m/m* − 1), are zero at u*. Their slope in u_k is Σ a·(the power of u_k in m)/u_k*, and those weighted
  powers cancel in exact fractions.
- A square either has an empty coordinate as a factor, or has a y in every term of its root, and so two in each of its
  own. It is divided only by coordinates that are positive at u*.
- Putting the tangent in place of 1/u changes a term by a multiple of y²/(u·u*²).

None of this depends on the search's numbers, so their rounding errors reach only the terms that step 8 charges.

Reference, for sums of squares: P. A. Parrilo, Structured Semidefinite Programs and Semialgebraic Geometry Methods in
Robustness and Optimization, PhD thesis, California Institute of Technology, 2000.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from math import prod
from typing import Any

from flint import arb, fmpq

from hivmodels.exact.balls import BITS, precise
from hivmodels.exact.ratios import (
    Powers,
    Ratio,
    as_factors,
    composed,
    echelon_rows,
    evaluated,
    monomial_at,
    relations,
    variables_in,
)
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import has_positive_terms, sign_of
from hivmodels.proofs.verifier.region import others_follow
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.witnesses import ChartWitness, LyapunovWitness, Mean

#: A sum of monomials, whose powers may be negative, with balls as coefficients.
Terms = dict[Powers, arb]


def added(parts: Iterable[Terms]) -> Terms:
    total: Terms = defaultdict(arb)
    for part in parts:
        for powers, coefficient in part.items():
            total[powers] += coefficient
    return total


def times(left: Terms, right: Terms) -> Terms:
    product: Terms = defaultdict(arb)
    for powers, a in left.items():
        for others, b in right.items():
            product[tuple(map(int.__add__, powers, others))] += a * b
    return product


class Chart:
    """The coordinates, after checking that they describe the model in the region, and the equilibrium in them."""

    @precise(BITS)
    def __init__(self, system: System, slacks: Sequence[Ratio], chart: ChartWitness, state: Sequence[arb]) -> None:
        require(not system.equations.factors, "the rates hold no exponential of the states")
        tops = [system.convert(pair[0]) for pair in chart["coordinates"]]
        bottoms = [system.convert(pair[1]) for pair in chart["coordinates"]]
        for form in (*tops, *bottoms):  # hypothesis 1
            require(has_positive_terms(form) or form in slacks, "each coordinate is positive in the region")
        u = [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]
        self.size = len(u)
        #: The coordinates that measure the slack of a bound.
        self.slacks = [k for k, top in enumerate(tops) if top in slacks]
        #: Each coordinate's rate of change, in rescaled time.
        self.field = _checked_field(system, u, chart["clock"], chart["field"])
        #: An upper bound on each coordinate, and so on each |y|.
        self.bounds = _checked_bounds(system, u, chart["weights"])
        require(_decide_the_states(system, tops, bottoms), "the coordinates decide the states")

        #: The equilibrium u*.
        self.centre = [evaluated(coordinate, system.convert.point_at(state)) for coordinate in u]
        require(all(x > 0 or x.is_zero() for x in self.centre), "the equilibrium lies in the region")
        self.empty = [k for k, x in enumerate(self.centre) if x.is_zero()]
        #: Each y as a sum of multiples of the free y. An equality Σ c·u = constant gives Σ c·y = 0.
        equalities = relations([*map(system.on_level, u), system.convert.number(1)])
        self.steps = self._steps([row[:-1] for row in equalities])
        self.free = [k for k, step in enumerate(self.steps) if k in step]

    def _steps(self, equalities: list[list[fmpq]]) -> list[dict[int, fmpq]]:
        """Each y in terms of those that are free. The empty coordinates come last, so as to stay free."""
        order = sorted(range(self.size), key=lambda k: (k in self.empty, -k))
        reordered = [[row[k] for k in order] for row in equalities]
        steps = [{k: fmpq(1)} for k in range(self.size)]
        for pivot, row in echelon_rows(reordered).items():
            steps[order[pivot]] = {order[j]: -row[j] for j in range(pivot + 1, self.size) if row[j] != 0}
        return steps

    def has_empty(self, coordinates: Iterable[int]) -> bool:
        """Whether one of them is zero at u*."""
        return any(k in self.empty for k in coordinates)

    def monomial(self, above: Sequence[int] = (), below: Sequence[int] = ()) -> Powers:
        """The product of the coordinates `above`, divided by that of those `below`."""
        require(all(k in range(self.size) for k in (*above, *below)), "a monomial holds coordinates")
        require(not self.has_empty(below), "nothing is divided by an empty coordinate")
        return tuple(above.count(k) - below.count(k) for k in range(self.size))

    def term(self, coefficient: Any, above: Sequence[int] = (), below: Sequence[int] = ()) -> Terms:
        return {self.monomial(above, below): arb(coefficient)}

    def y(self, k: int) -> Terms:
        return self.term(1, [k]) | self.term(-self.centre[k])

    def rate(self, k: int) -> Terms:
        return self.field[k]


def _checked_field(system: System, u: Sequence[Ratio], clock_text: str, field_texts: Sequence[str]) -> list[Terms]:
    """Hypothesis 2: clock(u)·u′ = field(u). The clock is bounded, as u is, so the rescaled time runs for ever too."""
    read = RatioReader([f"u{k}" for k in range(len(u))], {})
    clock = read(clock_text)
    field = [read(text) for text in field_texts]
    require(all(ratio.bottom == 1 for ratio in (clock, *field)) and sign_of(clock.top) > 0, "polynomial equations")
    true_field = []
    for coordinate, rate in zip(u, field, strict=True):
        difference = system.on_level(composed(clock.top, u) * system.along(coordinate) - composed(rate.top, u))
        terms = {tuple(map(int, powers)): arb(coefficient) for powers, coefficient in rate.top.terms()}
        true_field.append(terms if difference.is_zero else added([terms, _in_monomials(system, difference, u, terms)]))
    return true_field


def _in_monomials(system: System, difference: Ratio, u: Sequence[Ratio], monomials: Collection[Powers]) -> Terms:
    """The certificate's equations have a constant rounded. What they lack is a sum of the same monomials in u."""
    step = "the coordinates obey the given equations"
    require(system.convert.encloses_a_constant, step)
    one = system.convert.number(1)
    values = [system.on_level(prod((u[k] for k in as_factors(powers)), start=one)) for powers in monomials]
    point = system.convert.point_at([arb(1)] * system.size)
    # Split the difference into parts without the constants, each times a number in which the constants stand.
    factors = [Ratio.of(factor**count) for factor, count in difference.bottom.factor()[1]]
    divisor = prod(filter(system.is_fixed, factors), start=one)
    scaled = difference * divisor
    parts: dict[Powers, dict[Powers, fmpq]] = defaultdict(dict)
    for powers, coefficient in scaled.top.terms():
        parts[powers[system.size :]][powers[: system.size] + (0,) * (len(powers) - system.size)] = coefficient
    corrections = []
    for powers, terms in parts.items():
        part = Ratio.of(system.convert.ring.from_dict(terms), scaled.bottom)
        solutions = [row[:-1] for row in relations([*values, -part]) if row[-1] == 1]
        require(solutions, step)
        size = monomial_at(powers, point[system.size :]) / evaluated(divisor, point)
        corrections.append({monomial: size * weight for monomial, weight in zip(monomials, solutions[0], strict=True)})
    return added(corrections)


def _checked_bounds(system: System, u: Sequence[Ratio], weight_texts: Sequence[str]) -> list[arb]:
    """Hypothesis 3: Σ w·u = 1 with positive weights, so each u is at most 1/w."""
    weights = [system.convert(text).value for text in weight_texts]
    one = system.convert.number(1)
    require(
        min(weights) > 0 and system.on_level(system.convert.combined(weights, u)) == one, "the coordinates are bounded"
    )
    return [arb(1 / weight) for weight in weights]


def _decide_the_states(system: System, tops: Sequence[Ratio], bottoms: Sequence[Ratio]) -> bool:
    """Hypothesis 4. A state x converges if the coordinate x/d does, and d is a number or 1/d is a coordinate too."""
    pairs = list(zip(tops, bottoms, strict=True))
    converging = [system.convert.number(1), *(bottom for top, bottom in pairs if top.constant is not None)]
    leaders = set()
    for top, bottom in pairs:
        if top in system.x and any(bottom.is_multiple_of(divisor) for divisor in converging):
            leaders.add(system.x.index(top))
    return others_follow(system, sorted(leaders))


@precise(BITS)
def check_lyapunov(system: System, slacks: Sequence[Ratio], proof: LyapunovWitness, state: Sequence[arb]) -> None:
    """Show that the equilibrium `state` attracts every solution that starts with all states positive."""
    chart = Chart(system, slacks, proof["chart"], state)
    _require_empty_stay_empty(chart)
    derivative = _derivative(chart, proof["logarithms"], proof["quadratic"])
    means = _means(chart, proof["means"])
    squares = [_square(chart, **square) for square in proof["squares"]]
    remainder = times(chart.term(-1), added([derivative, means, *squares]))
    polynomial_below = _without_divisions(chart, remainder)
    _require_margin(chart, _in_steps(chart, polynomial_below))


def _require_empty_stay_empty(chart: Chart) -> None:
    """Hypothesis 5: each term of an empty coordinate's rate has an empty coordinate as a factor."""
    for k in chart.empty:
        for powers in chart.rate(k):
            require(chart.has_empty(variables_in(powers)), "the empty coordinates stay empty")


def _derivative(chart: Chart, logarithms: Sequence[float], quadratic: Sequence[tuple[int, int, float]]) -> Terms:
    """V′ = Σ (∂V/∂u)·u′, once hypothesis 6 is checked."""
    require(len(logarithms) == chart.size and min(logarithms) >= 0, "V is bounded below")
    slopes = [[chart.term(c)] for c in logarithms]
    for k, c in enumerate(logarithms):
        if c and k not in chart.empty:
            slopes[k].append(chart.term(-arb(c) * chart.centre[k], below=[k]))
    for i, j, p in quadratic:
        slopes[i].append(times(chart.term(p), chart.y(j)))
        slopes[j].append(times(chart.term(p), chart.y(i)))
    return added(times(added(parts), chart.rate(k)) for k, parts in enumerate(slopes))


def _means(chart: Chart, means: Sequence[Mean]) -> Terms:
    """Hypothesis 7, for Σ a (m/m* − 1).

    Since z − 1 ≥ ln z, it is at least Σ a ln(m/m*), which is 0 if the weighted powers cancel.
    """
    terms = []
    balance = [Fraction(0)] * chart.size
    for mean in means:
        powers = chart.monomial(mean["above"], mean["below"])
        weight = Fraction(mean["weight"])
        require(weight >= 0 and not chart.has_empty(variables_in(powers)), "a mean has a weight and a logarithm")
        balance = [total + weight * n for total, n in zip(balance, powers, strict=True)]
        ball = arb(fmpq(weight.numerator, weight.denominator))
        terms += [{powers: ball / monomial_at(powers, chart.centre)}, chart.term(-ball)]
    require(not any(balance), "the powers in the means cancel")
    return added(terms)


def _square(chart: Chart, above: list[int], below: list[int], basis: list[list[int]], rows: list[list[float]]) -> Terms:
    """Hypothesis 7, for a monomial times a sum of squares. Each row gives one root, as multiples of the basis.

    An entry [k, …] of the basis is y_k times coordinates, and [] is 1.
    """
    every_entry_has_y = all(basis)
    require(every_entry_has_y or chart.has_empty(above), "a square vanishes at the equilibrium")
    parts = [times(chart.y(entry[0]), chart.term(1, entry[1:])) if entry else chart.term(1) for entry in basis]
    squares = []
    for row in rows:
        root = added(times(chart.term(a), part) for a, part in zip(row, parts, strict=True))
        squares.append(times(root, root))
    return times(chart.term(1, above, below), added(squares))


def _without_divisions(chart: Chart, terms: Terms) -> Terms:
    """A polynomial below the terms, that touches them at u*: 1/u lies above its tangent, 2/u* − u/u*²."""
    parts = []
    for powers, coefficient in terms.items():
        if min(powers) >= 0:
            parts.append({powers: coefficient})
            continue
        k = powers.index(min(powers))
        rest = (*powers[:k], 0, *powers[k + 1 :])
        has_one_divisor = powers[k] == -1 and min(rest) >= 0
        require(has_one_divisor and coefficient >= 0, "what is divided by a coordinate is positive")
        tangent = chart.term(2 / chart.centre[k]) | chart.term(-1 / chart.centre[k] ** 2, [k])
        parts.append(times({rest: coefficient}, tangent))
    return added(parts)


def _in_steps(chart: Chart, terms: Terms) -> Terms:
    """A polynomial in u, rewritten in the free y."""
    coordinates = []
    for centre, step in zip(chart.centre, chart.steps, strict=True):
        y = [chart.term(multiple, [j]) for j, multiple in step.items()]
        coordinates.append(added([chart.term(centre), *y]))
    return added(
        reduce(times, (coordinates[k] for k in as_factors(powers)), chart.term(coefficient))
        for powers, coefficient in terms.items()
    )


def _require_margin(chart: Chart, terms: Terms) -> None:
    """Hypothesis 8: the polynomial is at least ε times each y², or each y whose coordinate is empty at u*.

    The coefficients of those are the margins. Every other term is charged to one or two of them, by
    |y_i y_j| ≤ (y_i² + y_j²)/2 and the bounds on its other factors. Each margin must stay positive.
    """
    margins = {k: arb(0) for k in chart.free}
    for powers, coefficient in terms.items():
        factors = sorted(as_factors(powers), key=lambda k: k not in chart.empty)  # the empty ones first
        if chart.has_empty(factors):
            payers, others = factors[:1], factors[1:]
        elif len(factors) >= 2:
            payers, others = factors[:2], factors[2:]
        else:  # exactly zero, as the top of this file shows; the test only guards against a slip in this code
            require(coefficient.contains(0), "V′ is flat at the equilibrium")
            continue

        is_margin = not others and len(set(payers)) == 1
        if is_margin:
            margins[payers[0]] += coefficient
        else:
            charge = abs(coefficient) * prod(chart.bounds[j] for j in others)
            for k in payers:
                margins[k] -= charge / len(payers)
    require(all(margin > 0 for margin in margins.values()), "V falls everywhere but at the equilibrium")
