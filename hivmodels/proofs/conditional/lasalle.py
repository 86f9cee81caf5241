"""LaSalle's step: of the solutions that are bounded for all time, past and future, only the equilibrium keeps ℒ′ = 0.

We know polynomials that are zero where ℒ′ is. Such a solution is analytic, so if a product is always zero on it, then
one factor is. Each factor is a case. Solve it for a state, and put that state into everything else. The factor stays
zero, so its rate of change is one more equation. For example, S = S₀ gives S′ = −βS₀I = 0, and so I = 0.

A case ends when an equation cannot hold, or when the states that are left obey stable linear equations, of which the
only bounded solution is the equilibrium.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hivmodels.exact.assumptions import coefficients_in
from hivmodels.exact.ratios import Polynomial, Ratio, composed, factors_of, substituted, variables_in
from hivmodels.proofs.conditional.matrices import is_stable
from hivmodels.proofs.conditional.squares import SignTest
from hivmodels.proofs.verifier.system import require

MAX_CASES = 200

#: A state's position, and a formula for it in the other states.
Solution = tuple[int, Ratio]


@dataclass
class LaSalle:
    test: SignTest
    rates: Sequence[Ratio]
    #: The states that are positive on the solutions in question. No rate's denominator is zero on them.
    positive: Collection[int]
    cases_left: int = MAX_CASES

    def only_the_equilibrium_stays(self, equations: Sequence[Polynomial], values: Sequence[Ratio]) -> bool:
        """`values` has a formula for each variable, in those states that are not yet solved for."""
        self.cases_left -= 1
        require(self.cases_left > 0, "LaSalle's step has few cases")
        if self._others_settle(values):
            return True
        reduced = [composed(equation, values).top for equation in equations]
        splits = [self._cases(equation) for equation in reduced if not equation.is_zero()]
        cases = min((split for split in splits if split is not None), key=_cost, default=None)
        return cases is not None and all(self._holds_with(case, reduced, values) for case in cases)

    def _holds_with(self, solution: Solution, equations: Sequence[Polynomial], values: Sequence[Ratio]) -> bool:
        state, formula = solution
        change = self.rates[state]
        for i, rate in enumerate(self.rates):
            change -= formula.derivative(i) * rate
        step = [formula if i == state else Ratio.of(x) for i, x in enumerate(formula.top.context().gens())]
        return self.only_the_equilibrium_stays([*equations, change.top], [substituted(x, step) for x in values])

    def _cases(self, equation: Polynomial) -> list[Solution] | None:
        """The ways in which it can be zero; or None if one of them cannot be solved for a state."""
        cases = []
        for factor in factors_of(equation):
            if not self.test.is_never_zero(factor, self.positive):
                more = self._solve(factor)
                if more is None:
                    return None
                cases += more
        return cases

    def _solve(self, factor: Polynomial) -> list[Solution] | None:
        may_be_empty = [variables_in(powers) - set(self.positive) for powers in self.test.vanishing_monomials(factor)]
        if may_be_empty:
            fewest = min(may_be_empty, key=len)
            return [(state, Ratio.of(0 * factor)) for state in sorted(fewest)]
        for state in self.test.states_in(factor):
            constant, slope, *higher = coefficients_in(factor, state)
            if not higher and self.test.is_never_zero(slope, self.positive):
                return [(state, Ratio.of(-constant, slope))]
        return None

    def _others_settle(self, values: Sequence[Ratio]) -> bool:
        """Whether this case passes through the equilibrium, and its remaining states have stable linear equations."""
        states = range(self.test.size)
        remaining = [i for i in states if values[i].depends_on(i)]
        rates = [substituted(self.rates[i], values) for i in remaining]
        matrix = [[rate.derivative(j) for j in remaining] for rate in rates]
        if any(entry.depends_on(*states) for row in matrix for entry in row):
            return False
        point = self.test.point
        has_equilibrium = all(substituted(values[i], point) == point[i] for i in states)
        is_at_rest = all(substituted(rate, point).is_zero for rate in rates)
        return has_equilibrium and is_at_rest and is_stable(matrix, self.test.assumptions)


def _cost(cases: list[Solution]) -> tuple[int, int]:
    """Few cases first, and then short formulas."""
    return len(cases), sum(len(formula.top) + formula.top.total_degree() for _, formula in cases)
