"""Additions to the paper: R₀ by stage, a Lyapunov function for the disease-free state, and the endemic state.

The first column of V⁻¹ holds the time that a newly infected person spends in each class, and R₀ adds up the infections
made in those times. Weighting each class by the infections still to come from it gives a linear function L with
L′ = Γ(R₀S − N), which cannot rise if R₀ ≤ 1. For a constant Γ the equations are linear, which gives the endemic state.

Reference: Shuai and van den Driessche, "Global stability of infectious disease models using Lyapunov functions",
SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.
"""

from functools import cache

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.core.description import symbols
from hivmodels.core.elimination import solve_linear
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.akinyemi.derivatives import frozen
from hivmodels.papers.akinyemi.system import DOMAIN, EXITS, MODEL, WEIGHTS, expand
from hivmodels.proofs.dynamics import Steps
from hivmodels.proofs.signs import is_positive
from hivmodels.syntax.expressions import parse

C, GAMMA, S, N = symbols(["c", "Gamma", "S", "N"])


@cache
def transitions() -> Matrix:
    """V, in the paper's abbreviations."""
    return -Matrix(8, 8, list(frozen().values())).xreplace({C: 0})[1:, 1:]


@cache
def inverse_of_v() -> Matrix:
    return solve_linear(transitions(), sympy.eye(7))


def durations() -> dict[str, Expr]:
    """The time that a newly infected person can expect to spend in each class."""
    return dict(zip(MODEL.infected, inverse_of_v().col(0), strict=True))


def duration_steps() -> dict[str, Expr]:
    """Each duration in terms of the earlier ones, with d_1 for E_u and so on."""
    d = Matrix(symbols(f"d_{number}" for number in range(1, 8)))
    entering = sympy.eye(7).col(0) - (transitions() - sympy.diag(*EXITS.values())) * d
    return {name.name: inflow / k for name, inflow, k in zip(d, entering, EXITS.values(), strict=True)}


def r0_by_stage() -> dict[str, Expr]:
    return {state: C * WEIGHTS[state] * time for state, time in durations().items()}


def r0() -> Expr:
    return sympy.Add(*r0_by_stage().values())


def endemic_state(force: Expr | None = None) -> dict[str, Expr]:
    """The state at which a constant force of infection balances every class. By default, that force is Γ*."""
    force = (r0() - 1) / sympy.Add(*durations().values()) if force is None else force
    susceptible = parse("pi") / (parse("mu") + force)
    return {"S": susceptible} | {state: force * susceptible * time for state, time in durations().items()}


def verify_endemic_state(lifetime: Expr | None = None) -> Steps:
    """For all parameter values: an equilibrium with Γ > 0 has Γ = (R₀ − 1)/T, where T is `lifetime`."""
    lifetime = sympy.Add(*durations().values()) if lifetime is None else lifetime
    state = {Symbol(name): value for name, value in endemic_state(GAMMA).items()}
    total, weighted = (MODEL.definitions[name].xreplace(state) for name in ("N", "W"))
    # Γ stays a free symbol, which `expand` would write out.
    free = {GAMMA: sympy.Dummy()}

    def zero(expression: Expr) -> bool:
        return vanishes(expand(expression.xreplace(free)))

    return {
        "for any Γ, this state balances all eight equations": all(
            zero(rate.xreplace(state)) for rate in MODEL.equations.values()
        ),
        "it is the only one that does, as det V > 0": is_positive(expand(transitions().det()), DOMAIN),
        "its force of infection is Γ·R_0/(1 + ΓT)": zero(C * weighted / total - GAMMA * r0() / (1 + GAMMA * lifetime)),
    }
