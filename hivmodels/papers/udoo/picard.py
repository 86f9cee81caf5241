"""Picard's iteration, carried out, and what his theorem promises about it in the maximum norm.

The iterates are x_0(t) = x(0) and x_{n+1}(t) = x(0) + ∫ f(x_n). Let ‖f‖ ≤ M, with the Lipschitz constant L, on a ball
of radius φ. Up to the time h = φ/M no iterate can leave the ball, and by induction the n-th step is at most
M·Lⁿ⁻¹·tⁿ/n!. Those steps have a finite sum, so the iterates converge to the solution.

Reference: Teschl, Ordinary Differential Equations and Dynamical Systems, on the initial value problem.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import factorial, prod

import sympy
from sympy import Expr, Poly, Symbol

from hivmodels.claims.ledger import Forms
from hivmodels.core.model import Model
from hivmodels.papers.udoo import bounds
from hivmodels.papers.udoo.system import NOTATION, VARIABLES, field
from hivmodels.proofs.dynamics import Steps


@dataclass(frozen=True)
class Promise:
    """A ball of radius φ about the start, on which ‖f‖ ≤ M and f has the Lipschitz constant L."""

    radius: float
    M: float
    L: float

    @property
    def h(self) -> float:
        """f does not depend on t, so τ sets no limit."""
        return self.radius / self.M

    def error(self, n: int, time: float) -> float:
        """The bound on the n-th iterate's error, for times up to h."""
        return self.M * self.L**n * time ** (n + 1) / factorial(n + 1)


def promise(model: Model) -> Promise:
    """By the paper's method, on the largest ball about the start that stays within |x| ≤ 1."""
    constants = bounds.evaluated(bounds.termwise(model), model)
    radius = 1 - max(model.initial_values[name] for name in VARIABLES)
    return Promise(radius, float(bounds.largest(constants, "M")), float(bounds.max_norm_constant(constants)))


def _composed(rate: Poly, iterate: list[Poly]) -> Poly:
    """A polynomial in x, with a polynomial in t put for each variable."""
    return sum(prod(map(pow, iterate, powers)) * factor for powers, factor in rate.terms())


def exact_iterates(model: Model, count: int) -> list[list[Poly]]:
    """The same iterates, with fractions for coefficients."""
    values = NOTATION.values(model)
    rates = [Poly(rate.xreplace(values), *bounds.X) for rate in field(model).values()]
    found = [[Poly(sympy.Rational(str(model.initial_values[name])), Symbol("t")) for name in VARIABLES]]
    for _ in range(count):
        slopes = [_composed(rate, found[-1]) for rate in rates]
        found.append([start + slope.integrate() for start, slope in zip(found[0], slopes, strict=True)])
    return found


def certify(model: Model, constants: Forms, count: int, interval: Expr) -> Steps:
    """The theorem's hypotheses with these l_ij and M_j, and its estimates for x_1 to x_count, for all |t| ≤ h.

    `interval` is h, as a formula in phi and M.
    """
    found = exact_iterates(model, count)
    values = bounds.evaluated(constants, model)
    M = bounds.largest(values, "M")
    L = bounds.max_norm_constant(values)
    radius = 1 - max(abs(start.as_expr()) for start in found[0])
    h = interval.xreplace({Symbol("phi"): radius, Symbol("M"): M})

    def within(x: list[Poly], y: list[Poly], factor: Expr, order: int) -> bool:
        """‖x − y‖ ≤ factor·|t|^order: each difference is t^order times a polynomial, bounded term by term."""
        for first, second in zip(x, y, strict=True):
            sizes = {power: abs(coefficient) for (power,), coefficient in (first - second).terms() if coefficient}
            if any(power < order for power in sizes):
                return False
            if sum(size * h ** (power - order) for power, size in sizes.items()) > factor:
                return False
        return True

    steps = {
        "the ball has a positive radius": bool(radius > 0),
        "the constants hold for |x| ≤ 1": not bounds.not_proved(constants, model, "signed cube"),
    }
    for n, (old, new) in enumerate(pairwise(found), 1):
        steps[f"x_{n} stays in the ball"] = within(new, found[0], factor=radius, order=0)
        steps[f"the step to x_{n} meets its bound"] = within(new, old, factor=M * L ** (n - 1) / factorial(n), order=n)
    return steps
