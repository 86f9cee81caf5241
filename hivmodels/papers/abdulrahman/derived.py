"""The paper's quantities, derived from the model's flows."""

from functools import cache

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.formulas import (
    disease_free_formula,
    next_generation_formula,
    r0_formula,
    radius_formula,
    uninfected_rates,
)
from hivmodels.core.description import symbols
from hivmodels.core.elimination import solve_linear
from hivmodels.core.proportions import reduced
from hivmodels.exact.algebra import factored
from hivmodels.papers.abdulrahman import printed
from hivmodels.papers.abdulrahman.system import CONTROLS, SHARES, expand
from hivmodels.papers.abdulrahman.system import at as at  # readers' notebooks call it from here
from hivmodels.papers.shared import linear_root
from hivmodels.syntax.expressions import parse

INFECTED = Matrix(symbols(SHARES.infected))
#: The place among them of the untreated adults, whom every new infection joins.
ADULT = SHARES.infected.index("i_F")
#: The rate of death from AIDS in each infected class.
AIDS_DEATHS = Matrix([0, 0, 0, 0, Symbol("delta"), Symbol("delta")])
p = Symbol("p")


@cache
def rest() -> dict[Symbol, Expr]:
    return {Symbol(name): value for name, value in disease_free_formula(SHARES).items()}


@cache
def next_generation() -> tuple[Matrix, Matrix]:
    return next_generation_formula(SHARES)


@cache
def r_c() -> Expr:
    return r0_formula(SHARES)


def r_0() -> Expr:
    return r_c().xreplace(dict.fromkeys(symbols(CONTROLS), sympy.S.Zero))


@cache
def r_counts() -> Expr:
    """The threshold for the number infected: R_C without the dilution that population growth brings.

    It is a threshold only while the undiluted V is a non-singular M-matrix, as it is when μ > bθ.
    """
    F, V = next_generation()
    undiluted = V - (Symbol("b") - Symbol("mu")) * sympy.eye(V.rows)
    return radius_formula(F, undiluted)


def rates() -> Matrix:
    """System (3.11)."""
    return Matrix(list(reduced(SHARES).values()))


@cache
def general_jacobian() -> Matrix:
    """The Jacobian of (3.11) at any state."""
    return rates().jacobian(symbols(reduced(SHARES)))


@cache
def jacobian() -> Matrix:
    """The Jacobian of (3.11) at the disease-free state."""
    return general_jacobian().xreplace(rest())


def abbreviated_jacobian() -> Matrix:
    """(3.12), which the ledger shows to be `jacobian()`. Algebra on it is far shorter in the paper's symbols."""
    return Matrix(7, 7, [parse(entry) for entry in printed.JACOBIAN.values()])


@cache
def row_reduction() -> dict[str, Expr]:
    """The entries that (3.14) calls m1 to m5."""
    _, upper, _ = abbreviated_jacobian().LUdecomposition()
    upper = upper.applyfunc(factored)
    return {
        "m_1": upper[3, 4],
        "m_2": upper[4, 4],
        "m_3": upper[5, 5],
        "m_4": upper[5, 6],
        "m_5": upper[6, 6],
    }


def last_pivot_condition() -> Expr:
    """The quantity that is below 1 when the numerator of m5 has the sign that stability needs, scaled as R_C is."""
    numerator = sympy.numer(row_reduction()["m_5"])
    return 1 - numerator / (Symbol("K_3") * numerator.diff(Symbol("K_3n")))


def g_hat() -> dict[str, Expr]:
    """A·X₂ − G, which the method of §3.4 needs to be non-negative."""
    remainder = jacobian()[1:, 1:] * INFECTED - rates()[1:, :]
    return {f"Ĝ for {name}": value for name, value in zip(SHARES.infected, remainder, strict=True)}


def uninfected_system() -> dict[str, Expr]:
    return {state.name: rate for state, rate in uninfected_rates(SHARES).items()}


@cache
def critical_k_3n() -> Expr:
    """The value of K_3n, in the paper's abbreviations, at which R_C = 1 and the Jacobian is singular."""
    return linear_root(factored(abbreviated_jacobian().det(method="berkowitz")), Symbol("K_3n"))


@cache
def null_vectors() -> dict[str, Expr]:
    """v and w at the threshold, as multiples of their fifth components, as in (3.20)."""
    others = [0, 1, 2, 3, 5, 6]
    found: dict[str, Expr] = {}
    for letter, matrix in (("v", abbreviated_jacobian().T), ("w", abbreviated_jacobian())):
        vector = solve_linear(matrix[others, others], -matrix[others, 4])
        found |= {f"{letter}_{i + 1}": x * Symbol(f"{letter}_5") for i, x in zip(others, vector, strict=True)}
    return found


@cache
def coefficients() -> dict[str, Expr]:
    """a and b in terms of the components of v and w, with v₁ = 0."""
    v = Matrix([0, *sympy.symbols("v_2:8")])
    w = Matrix(sympy.symbols("w_1:8"))
    states = symbols(reduced(SHARES))
    along_w = general_jacobian() * w
    curvature = v.dot(along_w.jacobian(states) * w)
    sensitivity = v.dot(along_w.diff(p)) * p / expand(Symbol("alpha_I"))
    return {"a": curvature.xreplace(rest()), "b": sensitivity.xreplace(rest())}
