"""The paper's two models, and its abbreviations.

Model A, `COUNTS`, is the model that the paper sets up: standard incidence, and births proportional to the population.
`SHARES` holds the equations for its proportions. Model B, `REDUCED`, is the model that the paper analyses: mass action,
and constant recruitment.
"""

import sympy
from sympy import Expr, Symbol

from hivmodels.catalogue import load
from hivmodels.core.proportions import in_proportions
from hivmodels.exact.algebra import factored
from hivmodels.papers.shared import Notation
from hivmodels.syntax.expressions import parse

COUNTS = load("oguntolu")
REDUCED = load("oguntolu-reduced")
SHARES = in_proportions(COUNTS, names={"S": "x", "I": "y", "R": "z"})
STATES = sympy.symbols("x y z")
#: The length of the figures, which the paper does not give. We take its T.
HORIZON = 10

#: Values at which the proportions of Model A have R_p < 1 and a stable endemic state. This k makes α = α₀/10 exactly.
BISTABLE: dict[str, float | str] = {
    "b": 0.02,
    "mu": 0.01,
    "k": "log(10)/10",
    "sigma": 0.05,
    "c": 0.12,
    "c_prime": 0.4,
}
#: Values at which they have R_p > 1 and two stable endemic states.
TWO_ENDEMIC: dict[str, float | str] = {
    "b": 0.04,
    "mu": 0.01,
    "k": "log(100)/10",
    "sigma": 0.002,
    "c": 0.236,
    "c_prime": 0.56,
}

ABBREVIATIONS = {
    name: parse(text)
    for name, text in {
        "alpha_1": "c*beta",
        "alpha_2": "c_prime*beta_prime",
        "alpha": "alpha_0*exp(-k*T)",
        "m": "mu + alpha_0 + sigma",
        "n": "mu + alpha_0*exp(-k*T)",
    }.items()
}
NOTATION = Notation(COUNTS, ABBREVIATIONS)
expand = NOTATION.expand
at = NOTATION.at


def abbreviate(expression: Expr) -> Expr:
    """An expression in the model's parameters, rewritten with α₁, α₂ and α."""
    inverse = {"c": "alpha_1/beta", "c_prime": "alpha_2/beta_prime", "exp(-k*T)": "alpha/alpha_0"}
    return expression.xreplace({parse(old): parse(new) for old, new in inverse.items()})


_DEATHS = {Symbol("alpha"): parse("n - mu"), Symbol("alpha_0"): parse("m - mu - sigma")}
#: The right sides of Model B, in α₁, α₂, m and n.
RATES = {name: factored(abbreviate(rate).xreplace(_DEATHS)) for name, rate in REDUCED.rhs.items()}


#: The hypothesis of each claim that names no model, and is true only of Model B.
READ_AS_REDUCED = "it is applied to Model B, the mass-action model that the paper analyses"
