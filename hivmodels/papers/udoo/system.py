"""The model in counts and in proportions, the printed system (1.26), and the settings that the chapter uses."""

from dataclasses import replace

from sympy import Expr

from hivmodels.catalogue import load
from hivmodels.claims.ledger import read
from hivmodels.core.description import structural
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.core.proportions import in_proportions, reduced
from hivmodels.exact.algebra import factored
from hivmodels.papers.shared import Notation
from hivmodels.papers.udoo import printed
from hivmodels.proofs.signs import Domain
from hivmodels.syntax.expressions import parse

COUNTS = load("udoo")
SHARES = in_proportions(COUNTS, names={name: name.lower() for name in COUNTS.states})
#: The paper's vector x.
VARIABLES = tuple(printed.GOVERNING)
#: Each sex with the other.
SEXES = (("m", "f"), ("f", "m"))
#: All parameter values, with some births, and the shares of each sex on their simplex.
DOMAIN = Domain.of(SHARES, positive=["b"])

#: Ours: a_m multiplies i_f in the force of infection on males.
ABBREVIATIONS = {
    "a_m": parse("c_m*beta_f"),
    "a_m_star": parse("c_m_star*beta_f_star"),
    "a_f": parse("c_f*beta_m"),
    "a_f_star": parse("c_f_star*beta_m_star"),
}
_SURVIVAL = parse("exp(-k*T)")
NOTATION = Notation(COUNTS, ABBREVIATIONS | {"alpha": COUNTS.definitions["alpha"]}, rounded=[_SURVIVAL])
expand = NOTATION.expand
at = NOTATION.at


def both(**values: float) -> dict[str, float]:
    """The same value for each sex: both(beta_star=0) sets beta_m_star and beta_f_star."""
    by_sex = {}
    for name, value in values.items():
        base, underscore, mark = name.partition("_")
        for sex in "mf":
            by_sex[f"{base}_{sex}{underscore}{mark}"] = value
    return by_sex


#: R₀ < 1, and yet an endemic state of the shares is stable. The population shrinks there.
BISTABLE = {"alpha_0": 0.2, "k": 0.25} | both(delta=0.001, sigma=0.03, c=1, c_star=1, beta=0.125, beta_star=0.125)


def abbreviate(expression: Expr) -> Expr:
    """The reverse of `expand`, for an expression in which each contact rate comes with its probability."""
    inverse = {
        "c_m": "a_m/beta_f",
        "c_m_star": "a_m_star/beta_f_star",
        "c_f": "a_f/beta_m",
        "c_f_star": "a_f_star/beta_m_star",
        "exp(-k*T)": "alpha/alpha_0",
    }
    return expression.xreplace({parse(old): parse(new) for old, new in inverse.items()})


@structural
def field(model: Model) -> dict[str, Expr]:
    """The paper's f: the six equations of a model in proportions, abbreviated."""
    rates = reduced(model)
    return {name: abbreviate(rates[name]) for name in VARIABLES}


def _as_printed() -> Model:
    """Whatever (1.26) adds to a share comes out of s, which the paper defines as 1 minus the others."""
    excess = {name: factored(read(form) - field(SHARES)[name]) for name, form in printed.GOVERNING.items()}
    extra = [Flow(f"s{name[1:]}", name, expand(rate)) for name, rate in excess.items() if rate != 0]
    return replace(SHARES, name="Udoo et al., the printed system", flows=(*SHARES.flows, *extra))


#: System (1.26) as printed, on the states and parameters of SHARES. Its s_m and s_f can turn negative.
PRINTED = _as_printed()
