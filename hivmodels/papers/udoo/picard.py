"""Picard's iteration, carried out, and what his theorem promises about it in the maximum norm."""

from dataclasses import dataclass
from math import factorial

import numpy as np
import sympy
from numpy.polynomial import Polynomial

from hivmodels.model import Model
from hivmodels.numeric import Array
from hivmodels.papers.udoo import bounds
from hivmodels.papers.udoo.system import VARIABLES, exact, field
from hivmodels.simulation import simulate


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
    constants = bounds.at(bounds.termwise(model), model)
    radius = 1 - max(model.initial_values[name] for name in VARIABLES)
    return Promise(radius, float(bounds.largest(constants, "M")), float(bounds.max_norm_constant(constants)))


def iterates(model: Model, count: int) -> list[list[Polynomial]]:
    """x_0 to x_count. f is quadratic, so x_n is a polynomial in t, of degree up to 2ⁿ − 1."""
    values = exact(model)
    rates = sympy.lambdify(bounds.X, [rate.xreplace(values) for rate in field(model).values()])
    found = [[Polynomial([model.initial_values[name]]) for name in VARIABLES]]
    for _ in range(count):
        # Adding the zero polynomial converts a rate that is a plain number.
        slopes = [Polynomial([0]) + rate for rate in rates(*found[-1])]
        found.append([start + slope.integ() for start, slope in zip(found[0], slopes, strict=True)])
    return found


def errors(model: Model, count: int, until: float) -> Array:
    """Each iterate's largest distance from the solver's solution, at 51 times from 0 to `until`."""
    run = simulate(model, np.linspace(0, until, 51))
    solution = np.array([run[name] for name in VARIABLES])
    return np.array([np.abs([p(run.times) for p in x] - solution).max() for x in iterates(model, count)])
