"""A special case of `global_stability`, for R_C < s_F*. It needs no bound on the share of susceptible adults.

Let M = V − F̂, where F̂ is F as if everyone were a susceptible adult. Define the weights vᵀM = (1, …, 1) and
uᵀM = δ on the AIDS classes. If M is a non-singular M-matrix and every u is below 1, then
L = v·x / (1 − u·x) is a Lyapunov function in the infected shares x. Reference: `global_stability`.
"""

from functools import cache

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.core.elimination import solve_linear
from hivmodels.core.model import Model
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.abdulrahman import derived
from hivmodels.papers.abdulrahman.derived import ADULT, AIDS_DEATHS, INFECTED
from hivmodels.papers.abdulrahman.system import DOMAIN, SHARES, at, expand
from hivmodels.proofs.dynamics import Steps, along_solutions, leading_minors
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.syntax.expressions import parse


@cache
def _worst_case() -> Matrix:
    F, V = derived.next_generation()
    return V - F / derived.rest()[Symbol("s_F")]


def verify_lyapunov_function() -> Steps:
    """Check the formula for L′ that the proof rests on, and the signs of its parts, for all parameter values."""
    v, u = (Matrix(sympy.symbols(f"{letter}_1:7")) for letter in "vu")
    load = v.dot(INFECTED)
    room = 1 - u.dot(INFECTED)
    missed = expand(parse("(alpha_I*i_F + alpha_T*t_F)*(1 - s_F)"))  # contacts that meet no susceptible adult
    # Written for any weights: v·Mx becomes the infected total, and u·Mx the AIDS deaths, for ours.
    decay = v.dot(_worst_case() * INFECTED)
    deaths = AIDS_DEATHS.dot(INFECTED)
    surplus = u.dot(_worst_case() * INFECTED) - deaths
    claimed = -(decay + v[ADULT] * missed) / room - load * (u[ADULT] * missed + surplus) / room**2
    return {
        "the formula for L′": vanishes(along_solutions(load / room, SHARES.rhs) - claimed),
        "the missed contacts are not negative": is_nonnegative(missed, DOMAIN),
        "M has no positive entry off its diagonal": all(
            is_nonnegative(-entry, DOMAIN) for entry in _worst_case() - sympy.diag(*_worst_case().diagonal())
        ),
    }


def largest_death_weight(model: Model) -> Expr | None:
    """The largest u, exactly; None unless M is a non-singular M-matrix, which means R_C < s_F*."""
    M = at(_worst_case(), model)
    if not all(minor > 0 for minor in leading_minors(M)):
        return None
    return max(solve_linear(M.T, at(AIDS_DEATHS, model)))


def dies_out_from_every_start(model: Model) -> bool:
    """Whether this special case makes prevalence tend to zero. False means that it is silent."""
    weight = largest_death_weight(model)
    return weight is not None and bool(weight < 1)
