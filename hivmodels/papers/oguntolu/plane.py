"""The true proportions of (1)–(3), as a system in the plane: no cycles, and equilibria counted exactly.

The field divided by xyz has a negative divergence inside the triangle, so by Dulac's criterion there is no cycle.
Every endemic equilibrium lies on the curve z′ = 0, along which y′ = 0 is a cubic equation. Ball arithmetic isolates
its real roots, and decides which are shares and which are stable. Reference: book/primer-global.md, `primer-dulac`.
"""

from sympy import Expr, Matrix, Symbol

from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.model import Model
from hivmodels.core.proportions import reduced
from hivmodels.errors import AnalysisError
from hivmodels.papers.oguntolu.system import SHARES, STATES, abbreviate, at
from hivmodels.papers.shared import CertifiedEquilibrium, equilibria_at, feasible_roots
from hivmodels.proofs.dynamics import Steps
from hivmodels.proofs.signs import Domain, is_positive

x, y, z = STATES
_S = Symbol("s")
_RATES = Matrix([abbreviate(rate) for rate in reduced(SHARES).values()])
#: Where z′ = 0, by s = σy/z. Every endemic equilibrium is on this curve, if α₀ and σ are positive.
_CURVE = {
    y: parse("s*(b + alpha - s)/(alpha_0*s + alpha*sigma)"),
    z: parse("sigma*(b + alpha - s)/(alpha_0*s + alpha*sigma)"),
}
#: On that curve y′ = 0 where this is 0, with g = α₀ − α + σ.
CUBIC = "(alpha_1*s + alpha_2*sigma)*(s^2 + (g - b)*s - sigma*b) - s*(s + g)*(alpha_0*s + alpha*sigma)"


def verify_plane(multiplier: str = "1/(x*y*z)") -> Steps:
    """Dulac's test for cycles, and the identities that bound the prevalence and count the equilibria."""
    on_simplex = {x: 1 - y - z}
    field = _RATES * parse(multiplier).xreplace(on_simplex)
    shrinking = parse("alpha_2/y^2 + sigma/(x*z^2) + b*(y + z)/(x^2*y*z)")
    prevalence = parse("x*((alpha_1 - alpha_0)*y + (alpha_2 - alpha)*z) - b*(y + z)")
    treated_harmless = (_RATES[0] / y).xreplace(_CURVE | {Symbol("alpha_2"): 0})
    quadratic = parse(
        "((alpha_1 - alpha_0)*s*(s + g) - (alpha_1*b + alpha*sigma)*s - sigma*(alpha_1*b + alpha*g))"
        "/(alpha_0*s + alpha*sigma)"
    ).xreplace({Symbol("g"): parse("alpha_0 - alpha + sigma")})
    cubic = parse(CUBIC).xreplace({Symbol("g"): parse("alpha_0 - alpha + sigma")})
    return {
        "an equilibrium obeys the cubic": vanishes(
            (_RATES[0] / y).xreplace(_CURVE) * parse("s*(alpha_0*s + alpha*sigma)") - cubic
        ),
        "the divergence is as stated": vanishes(field[0].diff(y) + field[1].diff(z) + shrinking.xreplace(on_simplex)),
        "it is negative inside the triangle": is_positive(shrinking, Domain(positive=("b", "x", "y", "z"))),
        "the prevalence changes as stated": vanishes(sum(_RATES) - prevalence.xreplace(on_simplex)),
        "z′ = 0 on the curve that is searched for equilibria": vanishes(_RATES[1].xreplace(_CURVE)),
        "with α_2 = 0, an equilibrium obeys the stated equation": vanishes(treated_harmless - quadratic),
    }


def certified_equilibria(model: Model) -> list[CertifiedEquilibrium]:
    """Every endemic equilibrium, by prevalence, in ball arithmetic. The value of α must be rational."""
    if not (model.values["alpha_0"] and model.values["sigma"] and at(Symbol("alpha"), model).is_Rational):
        raise AnalysisError("the exact count needs α₀ > 0, σ > 0 and a rational α; try k = 'log(10)/10'")

    def on_curve(expression: Expr) -> Expr:
        return at(expression.xreplace(_CURVE), model)

    shares = [on_curve(share) for share in (1 - y - z, y, z)]
    jacobian = on_curve(_RATES.jacobian([y, z]))
    growth = on_curve(parse("b - mu - alpha_0*y - alpha*z"))
    roots = feasible_roots(on_curve(_RATES[0] / y), _S, shares)
    return equilibria_at(roots, _S, jacobian, prevalence=1 - shares[0], growth=growth)
