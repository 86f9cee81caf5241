"""The endemic equilibria, exactly: all of them are roots of one polynomial.

At an equilibrium every class is diluted at one rate, d = b − δ(a_U + a_F). Given d, the equations are linear,
and they fix the state and the contact rate α_I that it needs. So the endemic branch is the graph of one
rational function α_I(d), which starts from the disease-free state at d = b. Ball arithmetic isolates
the real roots, and decides which lie in Ω and which are stable.

Reference: book/abdulrahman-record.md, section `abdulrahman-endemic`.
"""

from functools import cache

import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError
from hivmodels.exact.algebra import as_ratio, factored, vanishes
from hivmodels.exact.ratios import as_formula
from hivmodels.papers.abdulrahman import derived
from hivmodels.papers.abdulrahman.system import ABBREVIATIONS, DOMAIN, SHARES, expand
from hivmodels.papers.shared import CertifiedEquilibrium, at_state, equilibria_at, feasible_roots
from hivmodels.proofs.dynamics import Steps, exact_values
from hivmodels.proofs.roots import value_at
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.inlining import Inliner

d = Symbol("d")

#: The steps of the reduction, in order. Each n is an infected class's size for one untreated adult.
REDUCTION = {
    name: parse(text)
    for name, text in {
        "n_AF": "sigma_F/(e_z + delta + d)",
        "g": "sigma_T/(sigma_T + d)*(e_w + e_y*sigma_U/(e_y + delta + d))/(e_w + sigma_U + d)",
        "n_TF": "(e_x + e_z*n_AF + g*b_I)/(d - g*b_T)",
        "n_IU": "(b_I + b_T*n_TF)/(e_w + sigma_U + d)",
        "n_AU": "sigma_U*n_IU/(e_y + delta + d)",
        "n_TU": "(e_w*n_IU + e_y*n_AU)/(sigma_T + d)",
        "i_F": "(b - d)/(delta*(n_AU + n_AF))",
        "s_U": "(b - (b_I + b_T*n_TF)*i_F)/(sigma_S + d)",
        "s_F": "1 - s_U - (1 + n_IU + n_TU + n_TF + n_AU + n_AF)*i_F",
        "alpha": "(e_x + sigma_F + d)/((1 + eta*n_TF)*s_F)",
    }.items()
}
_written_out = Inliner(ABBREVIATIONS | REDUCTION)
#: The endemic state as a function of d.
BRANCH = {
    name: _written_out(parse(text))
    for name, text in {
        "s_U": "s_U",
        "s_F": "s_F",
        "i_U": "n_IU*i_F",
        "i_F": "i_F",
        "t_U": "n_TU*i_F",
        "t_F": "n_TF*i_F",
        "a_U": "n_AU*i_F",
        "a_F": "n_AF*i_F",
    }.items()
}
#: The value of α_I at which that state is an equilibrium.
CONTACT_RATE = _written_out(Symbol("alpha"))


@cache
def verify_reduction() -> Steps:
    """Substitute the branch into (3.4), for all parameter values."""
    contact = {Symbol("p"): CONTACT_RATE / expand(parse("alpha_I/p"))}
    return {
        f"{name}′ = 0 on the branch": vanishes(at_state(f.xreplace(contact), BRANCH)) for name, f in SHARES.rhs.items()
    }


def verify_existence() -> Steps:
    """The steps of the record's proof that an endemic equilibrium exists if R_C > 1, for all parameter values."""
    at_start = CONTACT_RATE.xreplace({d: Symbol("b")})
    infections = expand(parse("(alpha_I*i_F + alpha_T*t_F)*s_F"))
    change = sympy.Add(*(SHARES.rhs[name] for name in SHARES.infected))
    return verify_reduction() | {
        "the branch starts where R_C = 1": vanishes(at_start * derived.r_c() - expand(Symbol("alpha_I"))),
        "at an equilibrium, new infections are at least b(1 − θ)·t_F": is_nonnegative(
            infections - change - parse("b*(1 - theta)*t_F"), DOMAIN
        ),
    }


@cache
def backward_criterion() -> Expr:
    """The slope of log α_I(d) at d = b. The bifurcation is backward exactly when it is positive."""
    return (CONTACT_RATE.diff(d) / CONTACT_RATE).xreplace({d: Symbol("b")})


def _branch_at(values: dict[Symbol, Expr]) -> dict[Symbol, Expr]:
    """Once numbers are put in, the branch's nested fractions cancel to far shorter functions of d."""
    _require_regular(values)
    return {Symbol(name): factored(share.xreplace(values)) for name, share in BRANCH.items()}


def certified_equilibria(model: Model) -> list[CertifiedEquilibrium]:
    """Every endemic equilibrium of (3.4) at the model's parameter values, with its stability, in ball arithmetic."""
    values = exact_values(model)
    state = _branch_at(values)
    jacobian = derived.general_jacobian().xreplace(values).xreplace(state)
    prevalence = sympy.Add(*(state[symbol] for symbol in symbols(SHARES.infected)))
    return equilibria_at(_roots_in_region(equilibrium_polynomial(model), state), d, jacobian, prevalence=prevalence)


def equilibrium_polynomial(model: Model) -> Expr:
    """The numerator of α_I(d) − α_I at the model's values."""
    ratio, variables = as_ratio((CONTACT_RATE - expand(Symbol("alpha_I"))).xreplace(exact_values(model)))
    return as_formula(ratio.top / ratio.top.leading_coefficient(), variables)


def certified_folds(model: Model) -> list[float]:
    """R_C at every fold of the endemic branch, as the contact rate varies."""
    values = exact_values(model)
    state = _branch_at(values)
    contact = factored(CONTACT_RATE.xreplace(values))
    relative = contact / contact.xreplace({d: values[Symbol("b")]})
    return sorted(float(value_at(relative, d, root)) for root in _roots_in_region(contact.diff(d), state))


def _roots_in_region(function: Expr, state: dict[Symbol, Expr]) -> list[arb]:
    """The zeros at which the branch lies in Ω and has infected adults."""
    return feasible_roots(function, d, positive=[d, state[Symbol("i_F")]], nonnegative=list(state.values()))


def _require_regular(values: dict[Symbol, Expr]) -> None:
    """Under these conditions every endemic equilibrium has i_F > 0, and t_F′ = 0 forces d > g·b_T ≥ 0.

    So no denominator of the reduction is zero there, and no equilibrium is missed.
    """
    needed = "b*delta*eta*sigma_S*sigma_F*sigma_T*alpha_I*(1 - theta)*(e_x + e_z + theta*(e_w + e_y*sigma_U))"
    if expand(parse(needed)).xreplace(values) <= 0:
        raise AnalysisError(
            "the exact count needs θ < 1, some flow into treatment, and b, δ, η, σ_S, σ_F, σ_T and α_I above zero"
        )
