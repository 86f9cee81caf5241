"""Show that a polynomial in the states is never negative, and find what must vanish where it does.

No state is negative. The coefficients are formulas in the parameters, whose signs come from a theorem's condition.
These five steps are those of a proof by hand, and one may lead to another.

1. No coefficient is negative.
2. The polynomial is a product of squares, and of factors that each keep one sign.
3. The inequality of the means. Only the monomial n has a negative coefficient, and the polynomial and its slopes are
   zero at a positive point. Divided by n, it is then Σ a·(z − 1 − ln z), where z is each other monomial over n,
   relative to its value at that point, and a ≥ 0. A term is zero only if its z is 1.
4. What multiplies each power of one state is not negative.
5. Completing the square: 4a(ax² + bx + c) = (2ax + b)² + (4ac − b²), where a > 0.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

from hivmodels.exact.assumptions import (
    MAX_FACTORED,
    MAX_PRODUCT,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    POSITIVE,
    Assumptions,
    Signs,
    coefficients_in,
)
from hivmodels.exact.ratios import Polynomial, Powers, Ratio, composed, variables_in

#: A bound on the work of one test: the terms of all the polynomials that steps 2 to 5 are tried on.
MAX_TERMS_IN_ALL = 12_000

#: Polynomials that are all zero wherever a given one is; or None if that one was not shown to keep its sign.
Zeros = list[Polynomial] | None


@dataclass
class SignTest:
    """The first `size` variables are the states."""

    size: int
    assumptions: Assumptions
    #: The equilibrium, followed by the other variables. It guides steps 3 and 4.
    point: Sequence[Ratio]
    terms_left: int = MAX_TERMS_IN_ALL

    def states_in(self, polynomial: Polynomial) -> list[int]:
        return [i for i in range(self.size) if polynomial.degrees()[i] > 0]

    def term_signs(self, polynomial: Polynomial) -> dict[Powers, Signs]:
        """For each monomial in the states, the signs that its coefficient may have."""
        ring = polynomial.context()
        coefficients: dict[Powers, dict[Powers, object]] = defaultdict(dict)
        for powers, number in polynomial.terms():
            monomial = (*powers[: self.size], *[0] * (len(powers) - self.size))
            coefficients[monomial][(*[0] * self.size, *powers[self.size :])] = number
        return {powers: self.assumptions.signs(ring.from_dict(terms)) for powers, terms in coefficients.items()}

    def vanishing_monomials(self, polynomial: Polynomial) -> list[Powers]:
        """If no two terms have opposite signs, the monomials that are zero wherever it is. Otherwise none."""
        signs = self.term_signs(polynomial)
        if not any(all(x <= side for x in signs.values()) for side in (NOT_NEGATIVE, NOT_POSITIVE)):
            return []
        return [powers for powers, possible in signs.items() if 0 not in possible]

    def is_never_zero(self, polynomial: Polynomial, positive: Collection[int]) -> bool:
        """Whether it cannot vanish while these states are positive, even if the others are empty."""
        return any(variables_in(powers) <= set(positive) for powers in self.vanishing_monomials(polynomial))

    def zeros(self, polynomial: Polynomial) -> Zeros:
        zeros = self._by_terms(polynomial)
        if zeros is not None:
            return zeros
        self.terms_left -= len(polynomial)
        if len(polynomial) > MAX_FACTORED or self.terms_left < 0:
            return None
        for step in (self._by_factors, self._by_means, self._by_powers, self._by_square):
            zeros = step(polynomial)
            if zeros is not None:
                return zeros
        return None

    def _by_terms(self, polynomial: Polynomial) -> Zeros:
        signs = self.term_signs(polynomial)
        if not all(possible <= NOT_NEGATIVE for possible in signs.values()):
            return None
        return [polynomial.context().from_dict({powers: 1}) for powers in signs if signs[powers] == POSITIVE]

    def _by_factors(self, polynomial: Polynomial) -> Zeros:
        constant, factors = polynomial.factor()
        if sum(power for _, power in factors) < 2:
            return None
        sign = 1 if constant > 0 else -1
        choices = []
        for factor, power in factors:
            zeros = [factor] if power % 2 == 0 else self.zeros(factor)
            if zeros is None:
                zeros = self.zeros(-factor)
                sign = -sign
            if zeros is None:
                return None
            choices.append(zeros)
        return [prod(choice) for choice in product(*choices)] if sign > 0 else None

    def _by_means(self, polynomial: Polynomial) -> Zeros:
        states = self.states_in(polynomial)
        if not states or not all(self.assumptions.signs(self.point[i]) == POSITIVE for i in states):
            return None
        signs = self.term_signs(polynomial)
        negative = [powers for powers in signs if not signs[powers] <= NOT_NEGATIVE]
        must_vanish = [polynomial, *(polynomial.derivative(i) for i in states)]
        if len(negative) != 1 or not all(composed(x, self.point).is_zero for x in must_vanish):
            return None

        def relative(powers: Powers) -> Ratio:
            monomial = polynomial.context().from_dict({powers: 1})
            return Ratio.of(monomial) / composed(monomial, self.point)

        return [(relative(powers) - relative(negative[0])).top for powers in signs if signs[powers] == POSITIVE]

    def _by_powers(self, polynomial: Polynomial) -> Zeros:
        """Split by a state that is empty at the equilibrium."""
        state = next((i for i in self.states_in(polynomial) if self.point[i].is_zero), None)
        if state is None:
            return None
        variable = polynomial.context().gens()[state]
        zeros = []
        for power, coefficient in enumerate(coefficients_in(polynomial, state)):
            more = self.zeros(coefficient)
            if more is None:
                return None
            zeros += [variable * x if power else x for x in more]
        return zeros

    def _by_square(self, polynomial: Polynomial) -> Zeros:
        quadratic = [i for i in self.states_in(polynomial) if polynomial.degrees()[i] == 2]
        for state in sorted(quadratic, key=lambda i: self.point[i].is_zero):
            c, b, a = coefficients_in(polynomial, state)
            if self._by_terms(a) and max(len(b) ** 2, len(a) * len(c)) <= MAX_PRODUCT:
                zeros = self.zeros(4 * a * c - b**2)
                return None if zeros is None else [polynomial.derivative(state), *zeros]
        return None
