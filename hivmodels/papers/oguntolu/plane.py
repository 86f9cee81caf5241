"""The proportions of Model A, as a system in the plane: no cycles, and equilibria counted exactly.

The field divided by xyz has a negative divergence inside the triangle, so by Dulac's criterion there is no cycle.
Every endemic equilibrium lies on the curve z′ = 0, along which y′ = 0 is a cubic equation. Ball arithmetic isolates
its real roots, and decides which are proportions and which are stable.
Reference: book/primer-global.md, `primer-dulac`.
"""

from sympy import Expr, Matrix, Symbol

from hivmodels.core.model import Model
from hivmodels.core.proportions import reduced
from hivmodels.errors import AnalysisError
from hivmodels.papers.oguntolu.system import SHARES, STATES, abbreviate, at
from hivmodels.papers.shared import CertifiedEquilibrium, equilibria_at, feasible_roots
from hivmodels.syntax.expressions import parse

x, y, z = STATES
_S = Symbol("s")
PLANE_RATES = Matrix([abbreviate(rate) for rate in reduced(SHARES).values()])
#: Where z′ = 0, by s = σy/z. Every endemic equilibrium is on this curve, if α₀ and σ are positive.
CURVE = {
    y: parse("s*(b + alpha - s)/(alpha_0*s + alpha*sigma)"),
    z: parse("sigma*(b + alpha - s)/(alpha_0*s + alpha*sigma)"),
}


def certified_equilibria(model: Model) -> list[CertifiedEquilibrium]:
    """Every endemic equilibrium, by prevalence, in ball arithmetic. The value of α must be rational."""
    if not (model.values["alpha_0"] and model.values["sigma"] and at(Symbol("alpha"), model).is_Rational):
        raise AnalysisError("the exact count needs α₀ > 0, σ > 0 and a rational α; try k = 'log(10)/10'")

    def on_curve(expression: Expr) -> Expr:
        return at(expression.xreplace(CURVE), model)

    shares = [on_curve(share) for share in (1 - y - z, y, z)]
    jacobian = on_curve(PLANE_RATES.jacobian([y, z]))
    growth = on_curve(parse("b - mu - alpha_0*y - alpha*z"))
    roots = feasible_roots(on_curve(PLANE_RATES[0] / y), _S, shares)
    return equilibria_at(roots, _S, jacobian, prevalence=1 - shares[0], growth=growth)
