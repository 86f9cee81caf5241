"""The paper's theorems and the steps of its arguments. Each check takes what it is to test."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Symbol

from hivmodels.analyses.stability import routh_hurwitz
from hivmodels.checks.ledger import Claim, Finding, Forms, proved, read, unproved
from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.model import Model
from hivmodels.core.notation import describe_values
from hivmodels.papers.oguntolu import derived, lyapunov, plane, printed
from hivmodels.papers.oguntolu.system import BISTABLE, COUNTS, REDUCED, at, expand
from hivmodels.proofs.dynamics import Steps, invariance
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive

Setting = Mapping[str, float]
#: Values at which R₀ < 1.
BELOW_THRESHOLD = {"c": 0.05}


def verify_existence(model: Model = COUNTS) -> Steps:
    """The classes stay non-negative, and the total stays between two exponentials."""
    total, growth = model.inline(Symbol("N")), sympy.Add(*model.rhs.values())
    deaths = parse("alpha_0*I + alpha*R")
    # α = α₀·exp(−kT) is α₀ times a number in (0, 1].
    spare = (Symbol("alpha_0") * total - deaths).xreplace({Symbol("alpha"): parse("alpha_0*u")})
    return invariance(model, Domain.of(model)) | {
        "N′ = (b − μ)N − α_0·I − αR": vanishes(growth - parse("b - mu") * total + model.inline(deaths)),
        "0 ≤ α_0·I + αR ≤ α_0·N": is_nonnegative(deaths) and is_nonnegative(spare, Domain(at_most_one=("u",))),
    }


def _theorem_1(model: Model) -> Finding:
    evidence = (
        "The proof solves for the total only: (10)–(12) are one equation written three ways. The theorem is true, "
        "for every α_0 ≥ 0: the field is smooth while N > 0, no class can turn negative, and N stays between two "
        "exponentials."
    )
    return proved(verify_existence(model), "gap", evidence)


def _theorem_2(setting: Setting) -> Finding:
    model = REDUCED.set(**setting)
    infected = derived.equilibria()[1]["y"]
    if at(infected, model) >= 0:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        "The condition gives two solutions of the algebra, but the second is a state of disease only if ≠ is "
        f"replaced by >, which is R_0 > 1. With {describe_values(setting)} it has y = {float(at(infected, model)):.4f}."
    )
    steps = {"y = (b/m)(1 − 1/R_0) at P_2": vanishes(infected - parse("b/m") * (1 - 1 / derived.R_0))}
    return proved(steps, "false", evidence, "certificate")


def _signs_of_q(forms: Forms) -> Finding:
    margin = {Symbol("m"): parse("alpha_1*b/mu + e")}
    steps = {f"{name} ≥ 0": is_nonnegative(read(form).xreplace(margin)) for name, form in forms.items()}
    return proved(steps, "holds", "With m = α_1·b/μ + e and e ≥ 0, none has a negative term.")


def _three_cases(discriminant: str) -> Finding:
    steps = {
        "the discriminant is (n − q_3)² + 4σ·q_2": vanishes(parse(f"{discriminant} - (n - q_3)^2 - 4*sigma*q_2")),
        "n·q_3 − σ·q_2 = mn(1 − R_0)": vanishes(
            derived.write_out_q(parse("n*q_3 - sigma*q_2")) - parse("m*n") * (1 - derived.R_0)
        ),
    }
    evidence = (
        "The discriminant is (n − q_3)² + 4σ·q_2. So the complex case never occurs, and equal roots are both −n. "
        "The condition n·q_3 > σ·q_2 is R_0 < 1; it makes the roots' product positive and their sum negative."
    )
    return proved(steps, "holds", evidence)


def _disease_free(function: str) -> Finding:
    evidence = (
        "Eigenvalues show local stability only. For (16)–(18), a Lyapunov function gives global stability whenever "
        "R_0 ≤ 1. The result does not carry over to the true proportions."
    )
    bistable = COUNTS.set(**BISTABLE)
    persists = at(derived.R_P, bistable) < 1 and any(point.stable for point in plane.certified_equilibria(bistable))
    steps = lyapunov.verify_disease_free(function) | {"the true proportions have a counterexample": bool(persists)}
    return proved(steps, "gap", evidence)


def _first_eigenvalue(form: str) -> Finding:
    value = derived.write_out(parse("L^3 + A_1*L^2 + A_2*L + A_3"), derived.endemic_cubic() | {"L": form})
    if vanishes(derived.write_out_r(value)):
        return Finding("holds", "identity", "It is a root of the characteristic polynomial.")
    evidence = (
        "It is not a root of the characteristic polynomial, which takes the value "
        f"{float(at(derived.write_out_r(value), REDUCED)):.3g} there at this chapter's values. With the three roots "
        "of (26), it would be a fourth eigenvalue. No later step uses it."
    )
    return Finding("false", "identity", evidence)


def _criterion(conditions: Sequence[str]) -> Finding:
    cubic = {"A_1": "1", "A_2": "1", "A_3": "-3"}
    accepted = all(derived.at_state(parse(condition), cubic) > 0 for condition in conditions)
    if not accepted or routh_hurwitz(sympy.Matrix([[0, 1, 0], [0, 0, 1], [-int(a) for a in reversed(cubic.values())]])):
        return unproved("λ³ + λ² + λ − 3 is not a counterexample")
    evidence = (
        "λ³ + λ² + λ − 3 passes the test, and has the root 1. The criterion also needs A_1 > 0 and A_3 > 0. "
        "All three conditions hold at P_2 whenever R_0 > 1 and α_1 > 0."
    )
    return proved(lyapunov.verify_routh_hurwitz(), "false", evidence, "certificate")


def _theorem_3(cubic: Forms) -> Finding:
    def without_r_3(form: str | sympy.Expr) -> sympy.Expr:
        return derived.above_threshold(derived.write_out_r(read(form))).xreplace({Symbol("alpha_2"): 0})

    steps = {
        f"{name} is right, and positive": vanishes(without_r_3(form) - without_r_3(derived.endemic_cubic()[name]))
        and is_positive(without_r_3(form), lyapunov.POSITIVE)
        for name, form in cubic.items()
    }
    evidence = (
        "r_3 = 0 forces r_5 = 0, which removes both errors of (26). Its coefficients are then positive, as "
        "Descartes' rule needs, provided that R_0 > 1. The paper leaves that condition unsaid."
    )
    return proved(steps, "holds", evidence)


def _theorem_4(function: str) -> Finding:
    evidence = (
        "The proof shows local stability only. For (16)–(18) with σ > 0, a Lyapunov function gives global "
        "stability whenever R_0 > 1, with no need for r_3 = 0."
    )
    return proved(lyapunov.verify_endemic(function), "gap", evidence)


def _eradication(setting: Setting) -> Finding:
    before, after = (at(derived.R_0, REDUCED.set(**values)) for values in ({**setting, "sigma": 0}, setting))
    threshold = derived.R_0.xreplace({Symbol("m"): parse("mu + alpha_0 + sigma")})
    trade = parse("b/mu*(alpha_2*(mu + alpha_0) - alpha_1*n)/(n*(mu + alpha_0 + sigma)^2)")
    steps = {
        "treatment takes R_0 below 1": bool(before > 1 > after),
        "∂R_0/∂σ has the sign of α_2(μ + α_0) − α_1·n": vanishes(threshold.diff(Symbol("sigma")) - trade),
        "R_0 never falls with k": is_nonnegative(expand(threshold).diff(Symbol("k"))),
    }
    evidence = (
        f"The paper computes no threshold, and its series dies out whatever the parameters are. In (16)–(18) with "
        f"{describe_values(setting)}, treatment takes R_0 from {float(before):.3f} to {float(after):.3f}. It helps "
        "exactly when α_2/n < α_1/(μ + α_0). A higher efficacy k never lowers R_0."
    )
    return proved(steps, "gap", evidence, "certificate")


EXISTENCE = Claim(
    "Theorem 1", "With α_0 = 0, (1)–(3) has one solution for all t ≥ 0.", _theorem_1, COUNTS, "oguntolu-existence"
)
TWO_EQUILIBRIA = Claim(
    "Theorem 2",
    "There is a disease-free and an endemic equilibrium whenever b/μ ≠ mn/(α_1·n + α_2·σ).",
    _theorem_2,
    BELOW_THRESHOLD,
    "oguntolu-equilibria",
)
DISEASE_FREE = (
    Claim("§3, signs", "No q is negative if m > α_1·b/μ.", _signs_of_q, printed.Q, "oguntolu-disease-free"),
    Claim(
        "§3, three cases",
        "If n·q_3 > σ·q_2, the eigenvalues at P_1 have negative real parts, whether distinct, equal or complex.",
        _three_cases,
        printed.DISCRIMINANT,
        "oguntolu-disease-free",
    ),
    Claim(
        "§3, global stability",
        "P_1 is then globally asymptotically stable.",
        _disease_free,
        lyapunov.DISEASE_FREE,
        "oguntolu-disease-free",
        decisive=True,
    ),
)
FIRST_EIGENVALUE = Claim("(25)", "One eigenvalue at P_2 is −r_1.", _first_eigenvalue, "-r_1", "oguntolu-cubic")
CRITERION = Claim(
    "§3, criterion",
    "A cubic is stable if and only if A_1·A_2 − A_3 > 0.",
    _criterion,
    printed.CRITERION,
    "oguntolu-cubic",
)
ENDEMIC = (
    Claim(
        "Theorem 3",
        "At an endemic state with r_3 = 0, (26) has three negative roots, or one and a complex pair.",
        _theorem_3,
        printed.CUBIC,
        "oguntolu-endemic",
    ),
    Claim(
        "Theorem 4",
        "When r_3 = 0, the endemic state P_2 is stable and attracts every positive solution.",
        _theorem_4,
        lyapunov.ENDEMIC,
        "oguntolu-endemic",
        decisive=True,
    ),
)
CONCLUSION = Claim(
    "§6",
    "Counselling and treatment could serve to control and eradicate HIV.",
    _eradication,
    {"sigma": 1, "beta_prime": 0.1},
    "oguntolu-conclusion",
    decisive=True,
)
