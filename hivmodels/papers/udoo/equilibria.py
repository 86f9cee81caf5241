"""An addition: the endemic equilibria of the proportions, counted exactly, and the direction of the bifurcation.

At an equilibrium each sex is diluted at one rate d, which fixes its four shares and the force of infection that it
must feel. Each force must equal the one that the other sex exerts, which gives two polynomial equations in d_m and
d_f. Their resultant is zero at every common root, so its real roots hold every equilibrium. Ball arithmetic then
decides which lie in Ω, and which are stable. Reference: book/udoo-record.md derives the reduction.
"""

import sympy
from sympy import Expr, Poly, Symbol

from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError
from hivmodels.exact.algebra import numerator_of
from hivmodels.papers.shared import CertifiedEquilibrium, equilibria_at, feasible_roots
from hivmodels.papers.udoo.bounds import jacobian
from hivmodels.papers.udoo.system import NOTATION, SEXES, SHARES, abbreviate
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.inlining import Inliner

#: One sex at rest, given its dilution rate d = b − α₀i − αr. B is the force of infection that holds it there.
REDUCTION = {
    "i": parse("(b - d)/(alpha_0 + alpha*sigma/(d + alpha))"),
    "r": parse("sigma*i/(d + alpha)"),
    "s": parse("d*(1 - i - r)/(d + delta)"),
    "v": parse("delta*s/d"),
    "B": parse("(d + alpha_0 + sigma)*i/s"),
}


def for_sex(expression: Expr, sex: str, other: str) -> Expr:
    names = {name: f"{name}_{sex}" for name in ("d", "sigma", "delta", *REDUCTION)}
    names |= {"a": f"a_{other}", "a_star": f"a_{other}_star"}
    return expression.xreplace({Symbol(old): Symbol(new) for old, new in names.items()})


def branch() -> dict[Symbol, Expr]:
    """Every share and both forces of infection, as functions of d_m and d_f."""
    steps = {f"{name}_{x}": for_sex(step, x, y) for x, y in SEXES for name, step in REDUCTION.items()}
    return Inliner(steps).written_out


def certified_equilibria(model: Model) -> list[CertifiedEquilibrium]:
    """All endemic equilibria in Ω, by increasing prevalence. Vaccination in both sexes makes 0 < d < b."""
    for name in ("b", "alpha_0", "delta_m", "delta_f", "c_m", "c_f", "beta_m", "beta_f"):
        if not model.values[name]:
            raise AnalysisError(f"the exact count needs {name} > 0; use hivmodels.analyse for a numerical search")
    values = NOTATION.values(model)
    b = values[Symbol("b")]
    d_m, d_f = sympy.symbols("d_m d_f")
    solved = {name: value.xreplace(values) for name, value in branch().items()}

    def balance(force: str) -> Poly:
        """Zero where the force that a sex must feel is the one that the other exerts. A polynomial in d_f."""
        gap = numerator_of((Symbol(force) - abbreviate(SHARES.definitions[force])).xreplace(values | solved))
        _, with_integers = Poly(gap, d_f, d_m).clear_denoms(convert=True)
        return with_integers.eject(d_m)

    # The first balance is linear in d_f, or else quadratic, and then the second leaves a linear remainder.
    male_balance = balance("B_m")
    female_balance = balance("B_f")
    linear = male_balance if male_balance.degree() == 1 else female_balance.prem(male_balance)
    slope, constant = linear.all_coeffs()
    female_dilution = -constant / slope
    state = {name: value.xreplace({d_f: female_dilution}) for name, value in solved.items()}

    resultant = Poly(male_balance.resultant(female_balance), d_m)
    while resultant.degree() > 0 and resultant.eval(b) == 0:  # d = b is the disease-free state
        resultant = resultant.quo(Poly(b - d_m))

    matrix = jacobian(SHARES).xreplace(values | state)
    positive_inside = [d_m, b - d_m, state[Symbol("s_m")], female_dilution, b - female_dilution, state[Symbol("s_f")]]
    roots = feasible_roots(resultant.as_expr(), d_m, positive_inside)
    males, females = (parse(f"i_{sex} + r_{sex}").xreplace(state) for sex in "mf")
    return equilibria_at(roots, d_m, matrix, prevalence=(males + females) / 2, males=males, females=females)
