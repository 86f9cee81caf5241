"""Equilibria, thresholds and linearisations, derived from the model files."""

from functools import cache

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.stability import characteristic_coefficients
from hivmodels.claims.ledger import Forms, read
from hivmodels.exact.algebra import factored
from hivmodels.papers.oguntolu import printed
from hivmodels.papers.oguntolu.system import RATES, STATES
from hivmodels.papers.shared import at_state as at_state  # readers' notebooks call it from here
from hivmodels.papers.shared import linear_root
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.inlining import Inliner

#: The thresholds of Model B, of prevalence in Model A, and of the number infected in Model A.
R_0 = parse("b/mu*(alpha_1 + alpha_2*sigma/n)/m")
R_P = parse("(alpha_1 + alpha_2*sigma/(b + alpha))/(b + alpha_0 + sigma)")
R_N = parse("(alpha_1 + alpha_2*sigma/n)/m")

x, y, z = STATES


def write_out(expression: Expr, named: Forms) -> Expr:
    """Replace names by their forms. One form may use the name of another."""
    return Inliner({name: read(form) for name, form in named.items()})(expression)


@cache
def equilibria() -> tuple[dict[str, Expr], dict[str, Expr]]:
    """P₁ and P₂. There is no other: z′ = 0 fixes z/y, and then y′ is y times a linear function of x."""
    treated = {z: linear_root(RATES["z"], z)}
    susceptible = linear_root(factored(RATES["y"].xreplace(treated) / y), x)
    infected = linear_root(RATES["x"].xreplace(treated | {x: susceptible}), y)
    return (
        {"x": linear_root(RATES["x"].xreplace({y: 0, z: 0}), x), "y": sympy.S.Zero, "z": sympy.S.Zero},
        {"x": susceptible, "y": infected, "z": treated[z].xreplace({y: infected})},
    )


def above_threshold(expression: Expr) -> Expr:
    """With b chosen so that R₀ = 1 + e. A sign for all e > 0 is a sign wherever R₀ > 1."""
    return expression.xreplace({Symbol("b"): parse("(1 + e)*b") / R_0})


@cache
def jacobian() -> Matrix:
    return Matrix(list(RATES.values())).jacobian(STATES).as_immutable()


def write_out_q(expression: Expr) -> Expr:
    return write_out(expression, printed.Q)


def write_out_r(expression: Expr) -> Expr:
    coordinates = {f"phi_{i}": value for i, value in enumerate(equilibria()[1].values(), 1)}
    return write_out(expression, coordinates | printed.R)


def endemic_jacobian() -> Matrix:
    """The Jacobian at P₂ in the paper's r₁, …, r₅: (24), with −n in its corner."""
    return Matrix(3, 3, [read(entry) for entry in (printed.JACOBIAN_AT_P_2 | {"J[3,3]": "-n"}).values()])


@cache
def endemic_cubic() -> dict[str, Expr]:
    """The coefficients of its characteristic polynomial, λ³ + A₁λ² + A₂λ + A₃."""
    _, *coefficients = characteristic_coefficients(endemic_jacobian())
    return {f"A_{number}": coefficient for number, coefficient in enumerate(coefficients, 1)}
