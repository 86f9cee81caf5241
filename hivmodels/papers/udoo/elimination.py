"""An addition: R₀, and a condition under which prevalence tends to zero from every start.

Each susceptible share ends up below a ceiling. For each sex, a weighted sum W of its infected shares grows no faster
than the infection that it receives allows, and falls by the force of infection that it exerts. If R̄ < 1, a
combination of the two sums is therefore a Lyapunov function. Reference: book/udoo-record.md has the proof.
"""

import sympy
from sympy import Expr

from hivmodels.papers.udoo.system import SEXES
from hivmodels.syntax.expressions import parse

# Templates for the sex x, whose partners are of the sex y.
_GAIN = "b/(b + delta_{x})*(a_{y} + a_{y}_star*sigma_{x}/(b + alpha))/(b + sigma_{x} + {sign}*alpha_0)"
_GAIN_IN_COUNTS = "b/(b + delta_{x})*(a_{y} + a_{y}_star*sigma_{x}/(mu + alpha))/(mu + sigma_{x} + alpha_0)"
CEILING = "2*b/(b + delta_{x} - alpha_0 + sqrt((b + delta_{x} - alpha_0)^2 + 4*alpha_0*b))"
POTENTIAL = "(a_{y} + a_{y}_star*sigma_{x}/b)/(b + sigma_{x})"


def _geometric_mean(template: str, sign: int = 1) -> Expr:
    return sympy.sqrt(sympy.Mul(*(parse(template.format(x=x, y=y, sign=f"({sign})")) for x, y in SEXES)))


R0 = _geometric_mean(_GAIN)
#: The threshold of (1.26) as printed. It has a meaning only where b + σ > α₀ for both sexes.
PRINTED_R0 = _geometric_mean(_GAIN, sign=-1)
#: Where prevalence tends to zero, the number infected falls if this is below 1, and grows if it is above.
R_COUNTS = _geometric_mean(_GAIN_IN_COUNTS)
#: Below 1, prevalence tends to zero from every start, provided that a* ≤ a for both sexes.
R_BAR = _geometric_mean(f"{CEILING}*{POTENTIAL}")
