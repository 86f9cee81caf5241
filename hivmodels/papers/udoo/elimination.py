"""An addition: R₀, and a condition under which prevalence tends to zero from every start.

Each susceptible share ends up below a ceiling. For each sex, a weighted sum W of its infected shares grows no faster
than the infection that it receives allows, and falls by the force of infection that it exerts. If R̄ < 1, a
combination of the two sums is therefore a Lyapunov function. Reference: book/udoo.md has the proof.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.formulas import r0_formula
from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.model import Model
from hivmodels.papers.udoo.system import DOMAIN, SEXES, SHARES, abbreviate, at
from hivmodels.proofs.dynamics import Steps, along_solutions
from hivmodels.proofs.signs import is_nonnegative

# Templates for the sex x, whose partners are of the sex y.
_GAIN = "b/(b + delta_{x})*(a_{y} + a_{y}_star*sigma_{x}/(b + alpha))/(b + sigma_{x} + {sign}*alpha_0)"
_GAIN_IN_COUNTS = "b/(b + delta_{x})*(a_{y} + a_{y}_star*sigma_{x}/(mu + alpha))/(mu + sigma_{x} + alpha_0)"
_CEILING = "2*b/(b + delta_{x} - alpha_0 + sqrt((b + delta_{x} - alpha_0)^2 + 4*alpha_0*b))"
_CEILING_RATE = "b - (b + delta_{x})*s_{x} + alpha_0*s_{x}*(1 - s_{x})"
_POTENTIAL = "(a_{y} + a_{y}_star*sigma_{x}/b)/(b + sigma_{x})"
LYAPUNOV = "(a_{y} - a_{y}_star)*i_{x}/(b + sigma_{x}) + a_{y}_star*(i_{x} + r_{x})/b"


def _geometric_mean(template: str, sign: int = 1) -> Expr:
    return sympy.sqrt(sympy.Mul(*(parse(template.format(x=x, y=y, sign=f"({sign})")) for x, y in SEXES)))


R0 = _geometric_mean(_GAIN)
#: The threshold of (1.26) as printed. It has a meaning only where b + σ > α₀ for both sexes.
PRINTED_R0 = _geometric_mean(_GAIN, sign=-1)
#: Where prevalence tends to zero, the number infected falls if this is below 1, and grows if it is above.
R_COUNTS = _geometric_mean(_GAIN_IN_COUNTS)
#: Below 1, prevalence tends to zero from every start, provided that a* ≤ a for both sexes.
R_BAR = _geometric_mean(f"{_CEILING}*{_POTENTIAL}")


def value(formula: Expr, model: Model) -> float:
    return float(at(formula, model))


def is_r0(formula: Expr, model: Model) -> bool:
    """Infection alternates between the sexes, so R₀ is a square root, and it is the squares that are compared."""
    derived = r0_formula(model)
    return derived is not None and vanishes(abbreviate(derived**2) - formula**2)


def verify_lyapunov_function(template: str = LYAPUNOV) -> Steps:
    """The inequalities behind the condition on R_BAR, throughout Ω and for all parameter values."""
    rates = {name: abbreviate(rate) for name, rate in SHARES.rhs.items()}
    forces = {Symbol(name): abbreviate(SHARES.definitions[name]) for name in ("B_m", "B_f")}
    # The hypotheses α ≤ α₀ and a* ≤ a, as substitutions.
    given: Mapping[Symbol, Expr] = {Symbol("alpha"): parse("rho*alpha_0")} | {
        Symbol(f"a_{x}"): parse(f"a_{x}_star + extra_{x}") for x in "mf"
    }
    domain = replace(DOMAIN, at_most_one=("rho",))

    def at_most(rate: Expr, ceiling: str) -> bool:
        return is_nonnegative((parse(ceiling).xreplace(forces) - rate).xreplace(given), domain)

    steps: Steps = {}
    for x, y in SEXES:
        ceiling_rate = _CEILING_RATE.format(x=x)
        at_ceiling = parse(ceiling_rate).xreplace({Symbol(f"s_{x}"): parse(_CEILING.format(x=x))})
        function = parse(template.format(x=x, y=y))
        steps |= {
            f"s_{x}′ ≤ g(s_{x})": at_most(rates[f"s_{x}"], ceiling_rate),
            f"g vanishes at the ceiling for s_{x}": sympy.expand(sympy.numer(sympy.together(at_ceiling))) == 0,
            f"W_{x} ≥ 0": is_nonnegative(function.xreplace(given), domain),
            f"W_{x}′ ≤ H_{x} s_{x} B_{x} − B_{y}": at_most(
                along_solutions(function, rates), f"{_POTENTIAL.format(x=x, y=y)}*s_{x}*B_{x} - B_{y}"
            ),
        }
    return steps
