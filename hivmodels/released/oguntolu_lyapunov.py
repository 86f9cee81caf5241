"""Local and global stability of both equilibria of Model B, for all parameter values.

Each Lyapunov function is built from terms u − u*·log u, which are least at u = u*. The weights cancel the terms of V′
that could be positive, and what is left is a sum of squares with a minus sign. LaSalle's principle does the rest.

Reference: Shuai and van den Driessche, "Global stability of infectious disease models using Lyapunov functions",
SIAM Journal on Applied Mathematics 73 (2013), 1513–1532.
"""

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.stability import characteristic_coefficients, hurwitz_determinants
from hivmodels.claims.ledger import read
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.oguntolu.derived import R_0, above_threshold, equilibria, jacobian, write_out_r
from hivmodels.papers.oguntolu.system import RATES
from hivmodels.papers.oguntolu.theorem_claims import DISEASE_FREE_FUNCTION as DISEASE_FREE
from hivmodels.papers.oguntolu.theorem_claims import ENDEMIC_FUNCTION as ENDEMIC
from hivmodels.papers.shared import at_state
from hivmodels.proofs.dynamics import Steps, along_solutions
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.syntax.expressions import parse

POSITIVE = Domain(positive=("mu", "m", "n", "e", "alpha_1"))


def verify_disease_free(function: str = DISEASE_FREE) -> Steps:
    """P₁ attracts every solution when R₀ ≤ 1."""
    V = parse(function)
    loss = parse("mu*(x - b/mu)^2/x + m*(1 - R)*y")
    slopes = [V.diff(Symbol(name)) for name in RATES]
    is_level_in_x = vanishes(at_state(slopes[0], equilibria()[0]))
    is_convex_in_x = is_nonnegative(slopes[0].diff(Symbol("x")))
    rises_with_infection = all(map(is_nonnegative, slopes[1:]))
    return {
        "V is least at P_1": is_level_in_x and is_convex_in_x and rises_with_infection,
        "V′ = −μ(x − b/μ)²/x − m(1 − R_0)y": vanishes(along_solutions(V, RATES) + loss.xreplace({Symbol("R"): R_0})),
        "neither term is positive when R_0 ≤ 1": all(is_nonnegative(t, Domain(at_most_one=("R",))) for t in loss.args),
    }


def verify_endemic(function: str | Expr = ENDEMIC) -> Steps:
    """P₂ attracts every positive solution when R₀ > 1 and σ > 0."""
    V = write_out_r(read(function))
    # Every positive state has this form. The cubes turn the inequality of the means into a sum of squares.
    state = {"x": "phi_1/A^3", "y": "phi_2*B^3*w", "z": "phi_3*w"}
    weights = [write_out_r(parse(text)) for text in ("phi_1*(mu + alpha_1*phi_2)", "alpha_2*phi_1*phi_3")]
    mean = "(A + B + 1/(A*B))/2"
    squares = [(weights[0], parse("(1 - A^3)^2/A^3"))]
    squares += [(weights[1], parse(f"{mean}*({gap})^2")) for gap in ("A - B", "B - 1/(A*B)", "1/(A*B) - A")]
    change = write_out_r(at_state(along_solutions(V, RATES), state))
    return {
        "V is convex, and least at P_2": all(
            vanishes(at_state(V.diff(u), equilibria()[1])) and is_nonnegative(above_threshold(V.diff(u, 2)))
            for u in map(Symbol, RATES)
        ),
        "−V′ is a weighted sum of squares": vanishes(change + sympy.Add(*(w * s for w, s in squares))),
        "no weight is negative when R_0 > 1": all(
            is_nonnegative(above_threshold(weight)) and is_nonnegative(square) for weight, square in squares
        ),
    }


def verify_routh_hurwitz() -> Steps:
    """P₂ is linearly stable whenever R₀ > 1 and α₁ > 0, whatever r₃ is."""
    determinants = hurwitz_determinants(characteristic_coefficients(jacobian()))
    at_p_2 = [at_state(determinant, equilibria()[1]) for determinant in determinants]
    return {
        f"Hurwitz determinant {number} is positive": is_positive(above_threshold(determinant), POSITIVE)
        for number, determinant in enumerate(at_p_2, 1)
    }
