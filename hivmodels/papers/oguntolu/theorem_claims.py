"""The paper's theorems and the steps of its arguments. Each check takes what it is to test."""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.stability import hurwitz_determinants
from hivmodels.claims.ledger import Claim, Finding, Forms, proved, read
from hivmodels.exact.algebra import factored, vanishes
from hivmodels.papers.oguntolu import derived, printed
from hivmodels.papers.oguntolu.equation_claims import bookkeeping
from hivmodels.papers.oguntolu.system import COUNTS, READ_AS_REDUCED, REDUCED, at, expand
from hivmodels.papers.shared import at_state, from_file
from hivmodels.proofs.dynamics import Steps
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import describe_values, marked, plain_name

_POSITIVE = Domain(positive=("b", "mu", "m", "n", "alpha_1"))
_ABOVE_THRESHOLD = Domain(positive=("mu", "m", "n", "e", "alpha_1"))
#: R₀ as the corrections quote it, in the form of the paper's (14).
R_0_AS_QUOTED = "b*(alpha_1*n + alpha_2*sigma)/(mu*m*n)"
#: The lesson's Lyapunov functions, as the corrections quote them.
DISEASE_FREE_FUNCTION = "x - b/mu*log(x) + y + alpha_2*b/(mu*n)*z"
ENDEMIC_FUNCTION = "x - phi_1*log(x) + y - phi_2*log(y) + alpha_2*phi_1/n*(z - phi_3*log(z))"
#: For each model, its threshold for the number infected, and values at which the paper's measures take that below 1.
_ERADICATION: dict[str, tuple[Expr, dict[str, float]]] = {
    "Model B": (derived.R_0, {"sigma": 1, "beta_prime": 0.1}),
    "Model A": (derived.R_N, {"sigma": 1, "beta_prime": 0.1, "c": 0.6, "c_prime": 0.6}),
}


def verify_existence(rates: Forms = printed.COUNTS) -> Steps:
    """The compartments stay non-negative, and the total stays between two exponentials."""
    deaths = parse("alpha_0*I + alpha*R")
    # α = α₀·exp(−kT) is α₀ times a number in (0, 1].
    spare = (parse("alpha_0*(S + I + R)") - deaths).xreplace({Symbol("alpha"): parse("alpha_0*u")})
    return bookkeeping(rates) | {
        "0 ≤ α_0·I + αR ≤ α_0·N": is_nonnegative(deaths) and is_nonnegative(spare, Domain(at_most_one=("u",))),
    }


def _theorem_1(rates: Forms) -> Finding:
    evidence = (
        "The proof finds only the population size: (10)–(12) are one equation written in three ways, and do not "
        "determine S, I or R. The theorem is true, and for every α_0 ≥ 0."
    )
    correction = (
        "Replace (10)–(12) by this argument. The right side is smooth where N > 0, so a unique local solution exists. "
        "No compartment can become negative, and N(t)/N(0) lies between `exp((b - mu - alpha_0)*t)` and "
        "`exp((b - mu)*t)`. So the solution extends to all t ≥ 0."
    )
    return proved(verify_existence(rates), "gap", evidence, correction=correction)


def _theorem_2(sides: tuple[str, str]) -> Finding:
    free, other = derived.equilibria()
    difference = parse(sides[0]) - parse(sides[1])
    ratios = {name: factored((other[name] - free[name]) / difference) for name in ("x", "y")}
    steps = {
        "P_2 and P_1 differ exactly when the two sides do": is_positive(-ratios["x"], _POSITIVE),
        "y at P_2 has the sign of the left side less the right": is_positive(ratios["y"], _POSITIVE),
    }
    evidence = (
        f"At P_2, y equals {marked(ratios['y'])} times {marked(difference)}. So the two equilibria differ exactly when "
        "that difference is not zero. P_2 has a biological meaning only if the difference is positive, that is, if "
        "R_0 > 1. Otherwise its y is zero or negative."
    )
    return proved(steps, "holds", evidence)


def _signs_of_q(forms: Forms) -> Finding:
    margin = {Symbol("m"): parse("alpha_1*b/mu + e")}
    steps = {f"{name} ≥ 0": is_nonnegative(read(form).xreplace(margin)) for name, form in forms.items()}
    return proved(steps, "holds", "With m = `alpha_1*b/mu + e` and e ≥ 0, none has a negative term.")


def _characteristic_equation(form: str) -> Finding:
    shifted = parse(form)
    matrix = shifted.diff(Symbol("A")) * derived.endemic_jacobian() + shifted.diff(Symbol("I")) * sympy.eye(3)
    polynomial = derived.write_out(parse("lambda^3 + A_1*lambda^2 + A_2*lambda + A_3"), derived.endemic_cubic())
    steps = {"the determinant is the characteristic polynomial": vanishes(matrix.det("berkowitz") + polynomial)}
    return proved(steps, "holds", "With the Jacobian for A, the determinant is minus its characteristic polynomial.")


def _first_eigenvalue(claimed: tuple[str, Forms]) -> Finding:
    form, restriction = claimed
    value = derived.write_out(parse("L^3 + A_1*L^2 + A_2*L + A_3"), derived.endemic_cubic() | {"L": form})
    if vanishes(at_state(derived.write_out_r(value), restriction)):
        return Finding("holds", "identity", "It is a root of the characteristic polynomial.")
    evidence = (
        "It is not a root of the characteristic polynomial, which takes the value "
        f"{float(at(derived.write_out_r(value), REDUCED)):.3g} there for our baseline values. With the three roots "
        "of (26), it would be a fourth eigenvalue. No later step uses it."
    )
    correction = "Delete this line. The three eigenvalues at P_2 are the roots of the corrected (26)."
    return Finding("false", "identity", evidence, printed=f"`lambda_1` = `{form}`", correction=correction)


def _criterion(condition: str) -> Finding:
    coefficients = sympy.symbols("A_1:4")
    first, *others = hurwitz_determinants([sympy.S.One, *coefficients])
    positive = Domain(positive=tuple(symbol.name for symbol in coefficients))
    steps = {
        "the first Hurwitz determinant is positive": is_positive(first, positive),
        "the others have the sign of the condition": all(
            is_positive(factored(determinant / parse(condition)), positive) for determinant in others
        ),
    }
    evidence = (
        "With positive coefficients this is the Routh–Hurwitz test. The hypothesis "
        "is needed: `lambda^3 + lambda^2 + lambda - 3` passes, and has the root 1."
    )
    return proved(steps, "holds", evidence)


def _theorem_3(cubic: Forms) -> Finding:
    def without_r_3(form: str | Expr) -> Expr:
        return derived.above_threshold(derived.write_out_r(read(form))).xreplace({Symbol("alpha_2"): 0})

    steps = {
        f"{name} is right, and positive": vanishes(without_r_3(form) - without_r_3(derived.endemic_cubic()[name]))
        and is_positive(without_r_3(form), _ABOVE_THRESHOLD)
        for name, form in cubic.items()
    }
    below = REDUCED.set(c_prime=0)
    coefficients = [at(derived.write_out_r(read(form)), below) for form in cubic.values()]
    largest = max(np.roots([1, *map(float, coefficients)]).real)
    evidence = (
        "r_3 = 0 forces r_5 = 0, which removes the slip in (26). If R_0 > 1, "
        "the coefficients are positive, as Descartes' rule needs. The hypothesis matters: "
        f"with c′ = 0 and our other baseline values, R_0 = {float(at(derived.R_0, below)):.3f} and one root is "
        f"{largest:+.3f}."
    )
    return proved(steps, "holds", evidence)


def _eradication(measures: Sequence[str]) -> Finding:
    """Whether raising these parameters from 0 can take the threshold for the number infected below 1."""
    if all(is_nonnegative(expand(derived.R_N).diff(Symbol(name))) for name in measures):
        return Finding("false", "identity", f"No threshold falls with {' or '.join(map(plain_name, measures))}.")
    steps = {}
    examples = []
    for system, (threshold, setting) in _ERADICATION.items():
        treated = COUNTS.set(**setting)
        before = at(threshold, treated.set(**dict.fromkeys(measures, 0)))
        after = at(threshold, treated)
        steps[f"the measures take the threshold of {system} below 1"] = bool(before > 1 > after)
        examples.append(f"from {float(before):.3f} to {float(after):.3f} in {system}, with {describe_values(setting)}")
    trade = expand(parse("(alpha_2*(mu + alpha_0) - alpha_1*n)/(n*m^2)"))
    steps["the threshold falls with σ as stated"] = vanishes(expand(derived.R_N).diff(Symbol("sigma")) - trade)
    steps["it never falls with k"] = is_nonnegative(expand(derived.R_N).diff(Symbol("k")))
    evidence = (
        "The conclusion is true, but the paper does not show it: its series for y and z tends to 0 whatever the "
        "parameters are. "
        f"Treatment takes the threshold for the number infected {'; and '.join(examples)}. A higher σ helps "
        "exactly when `alpha_2/n` < `alpha_1/(mu + alpha_0)`. The paper also looks to the drug's "
        "efficacy k, but that never lowers the threshold: for our baseline values R_0 is "
        f"{float(at(derived.R_0, COUNTS.set(k=0))):.3f} at k = 0, and {float(at(derived.R_0, COUNTS)):.3f} at k = 0.2."
    )
    correction = (
        "Sufficiently fast treatment eradicates HIV if a treated person causes less than one infection. That number "
        "is `alpha_2/n` with standard incidence (Model A), and `alpha_2*b/(mu*n)` with mass action (Model B). "
        "Raising the efficacy k alone does not lower the reproduction number."
    )
    return proved(steps, "gap", evidence, strength="certificate", correction=correction)


EXISTENCE = Claim(
    "Theorem 1",
    "With `alpha_0` = 0, Model A (standard incidence) has a unique solution for all t ≥ 0.",
    check=_theorem_1,
    printed=printed.COUNTS,
    section="oguntolu-existence",
    otherwise=printed.COUNTS | {"S": "b*N^2 - B*S - mu*S"},
    decisive=True,
    provided="the initial condition is non-negative, with N > 0",
)
TWO_EQUILIBRIA = Claim(
    "Theorem 2",
    "There are two equilibria if `{}` ≠ `{}`.".format(*printed.TWO_SIDES),
    check=_theorem_2,
    printed=printed.TWO_SIDES,
    section="oguntolu-record-theorem-2",
    otherwise=("b/mu", "m/alpha_1"),
    provided=f"{READ_AS_REDUCED}, and a state with negative entries counts as an equilibrium",
)
DISEASE_FREE = (
    Claim(
        "§3, signs",
        "No q is negative if m > `alpha_1*b/mu`.",
        check=_signs_of_q,
        printed=printed.Q,
        section="oguntolu-record-disease-free",
        otherwise=printed.Q | {"q_3": "alpha_1*b/mu - m"},
    ),
    from_file(
        "oguntolu-reduced",
        "Three cases",
        "§3, three cases",
        "If `n*q_3` > `sigma*q_2`, the eigenvalues at P_1 have negative real parts, in each of three cases.",
        section="oguntolu-record-disease-free",
    ),
    from_file(
        "oguntolu-reduced",
        "Global stability",
        "§3, global stability",
        "If `n*q_3` > `sigma*q_2`, the disease-free equilibrium P_1 is globally asymptotically stable.",
        gap="The paper argues from eigenvalues, which show only local stability. The result can fail for Model A "
        "(standard incidence), as the lesson shows. For Model B (mass action) it is true whenever R_0 ≤ 1. The "
        "lesson proves that with the function in the correction, and here is a second proof.",
        correction="The eigenvalues show that P_1 is locally stable. It is globally stable because "
        f"`{DISEASE_FREE_FUNCTION}` is a Lyapunov function when R_0 = `{R_0_AS_QUOTED}` is at most 1, and LaSalle's "
        "principle applies.",
        section="oguntolu-disease-free",
        decisive=True,
        provided=READ_AS_REDUCED,
    ),
)
CHARACTERISTIC = (
    Claim(
        "(25)",
        "The eigenvalues at P_2 solve |A − λI| = 0.",
        check=_characteristic_equation,
        printed=printed.SHIFTED,
        section="oguntolu-record-eigenvalue",
        otherwise="A + lambda*I",
    ),
    Claim(
        "after (25)",
        "One eigenvalue at P_2 is `-r_1`.",
        check=_first_eigenvalue,
        printed=printed.FIRST_EIGENVALUE,
        section="oguntolu-record-eigenvalue",
        # Where treated people infect nobody, −n is a root.
        otherwise=("-n", {"alpha_2": "0"}),
    ),
)
CRITERION = Claim(
    "§3, criterion",
    "The roots of `lambda^3 + A_1*lambda^2 + A_2*lambda + A_3` have negative real parts exactly when "
    f"`{printed.CRITERION}` > 0.",
    check=_criterion,
    printed=printed.CRITERION,
    section="oguntolu-record-criterion",
    otherwise="A_1*A_3 - A_2",
    provided="the coefficients are positive, as they are where the paper uses the test",
)
ENDEMIC = (
    Claim(
        "Theorem 3",
        "If `r_3` = 0, then (26) has three negative roots, or one and a complex pair.",
        check=_theorem_3,
        printed=printed.CUBIC,
        section="oguntolu-record-theorem-3",
        otherwise=printed.CUBIC | {"A_3": "-n*r_2*r_4"},
        provided="R_0 > 1, so that P_2 has a positive number of infected people",
    ),
    from_file(
        "oguntolu-reduced",
        "Theorem 4",
        "Theorem 4",
        "If `r_3` = 0, the endemic equilibrium P_2 is globally asymptotically stable.",
        gap="The paper argues from eigenvalues, which show only local stability. The theorem is true. Here is a proof "
        "for r_3 = 0, and the lesson shows that this restriction is not needed.",
        correction=f"If R_0 = `{R_0_AS_QUOTED}` exceeds 1 and σ > 0, then P_2 attracts every positive solution, "
        f"whatever r_3 is. The proof uses the Lyapunov function `{ENDEMIC_FUNCTION}` and LaSalle's principle.",
        section="oguntolu-endemic",
        decisive=True,
        provided=f"{READ_AS_REDUCED}, with R_0 > 1 and σ > 0",
    ),
)
CONCLUSION = Claim(
    "§6",
    "The study confirms that counselling and treatment could be useful to control and eradicate HIV.",
    check=_eradication,
    printed=printed.MEASURES,
    section="oguntolu-conclusion",
    decisive=True,
    otherwise=("k",),
    provided="a treated person causes less than one infection",
)
