"""The paper's theorems and the steps of its arguments. Each check takes the settings at which to test."""

import sympy
from sympy import Symbol

from hivmodels.checks.ledger import Claim, Finding, Forms, proved, read, unproved
from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.model import Model
from hivmodels.core.notation import describe_values
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.elimination import verify_lyapunov_function
from hivmodels.papers.abdulrahman.equilibria import (
    backward_criterion,
    certified_equilibria,
    certified_folds,
)
from hivmodels.papers.abdulrahman.figure_claims import Setting, r_c, r_counts
from hivmodels.papers.abdulrahman.system import (
    BISTABLE,
    CONTROLS,
    COUNTS,
    DOMAIN,
    SHARES,
    THREE_EQUILIBRIA,
    all_controls,
    expand,
)
from hivmodels.proofs.dynamics import exact_values, invariance, threshold_theorem
from hivmodels.proofs.signs import is_nonnegative, is_positive


def _invariance(model: Model) -> Finding:
    evidence = (
        "The paper says that this can be shown, and does not show it. On each of the eight faces the empty class "
        "cannot fall, and the shares' sum is constant. The face s_U = 0 needs θ ≤ 1 and θφ ≤ 1."
    )
    return proved(invariance(model, DOMAIN), "gap", evidence)


def _k_3n(setting: Setting) -> Finding:
    value = derived.at(Symbol("K_3n"), COUNTS.set(**setting))
    evidence = f"At Table 3.1 with {describe_values(setting, 'no controls')}, K_3n = {float(value):.5f}."
    if value > 0:
        return Finding("holds", "certificate", evidence)
    steps = {"R_C ≥ α_I s_F*/K_3": is_nonnegative(derived.r_c() - expand(parse("1 - K_3n/K_3")), DOMAIN)}
    evidence += " The paper asserts the sign without a condition. It does follow from R_C < 1, the case of Theorem 1."
    return proved(steps, "gap", evidence)


def _eigenvalues(forms: Forms) -> Finding:
    model = COUNTS.set(**all_controls(0.5))
    jacobian = derived.at(derived.jacobian(), model)
    strangers = [
        name for name, form in forms.items() if (jacobian - derived.at(read(form), model) * sympy.eye(7)).det() != 0
    ]
    if not strangers:
        return Finding("holds", "certificate", "Each is a root of the characteristic polynomial at the values tried.")
    evidence = (
        f"Row operations change eigenvalues. With every control at 0.5, {', '.join(strangers)} are not roots of "
        "the characteristic polynomial of (3.12)."
    )
    return Finding("false", "certificate", evidence)


def _theorem_1(model: Model) -> Finding:
    evidence = (
        "The paper reads eigenvalues off a row-reduced matrix, which proves nothing about them. The theorem is true "
        "of the proportions: the Jacobian is block triangular, F ≥ 0 and V is a non-singular M-matrix. It is printed "
        "for the counts (3.1), which have no such equilibrium, and whose infected can grow while R_C < 1."
    )
    return proved(threshold_theorem(model, DOMAIN), "gap", evidence)


def _theorem_2(setting: Setting) -> Finding:
    stable = [point for point in certified_equilibria(COUNTS.set(**setting)) if point.stable]
    if r_c(setting) >= 1 or not stable:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        f"Table 3.1 with {describe_values(setting)} has R_C = {float(r_c(setting)):.6f} and a stable endemic "
        f"equilibrium at prevalence {stable[-1].prevalence:.6f}. The theorem also contradicts Theorem 5. A repaired "
        "theorem, with stronger hypotheses, is proved by a Lyapunov function."
    )
    return proved(verify_lyapunov_function(), "false", evidence, "certificate")


def _aids_bound(form: str) -> Finding:
    right_side = parse("b*(s_F + i_U + (1 - theta)*i_F + t_U + (1 - theta*phi)*t_F + a_U + a_F)")
    steps = {
        "(3.16) has this factor": vanishes(
            sum(derived.rates()) + right_side - parse(form) * (1 - sum(derived.INFECTED) - Symbol("s_F"))
        ),
        "its right side is at least b·s_F": is_nonnegative(right_side - parse("b*s_F"), DOMAIN),
    }
    return proved(steps, "holds", "(3.16) equates (σ_S − δ(a_U + a_F))·s_U with a quantity of at least b·s_F > 0.")


def _endemic_existence(setting: Setting) -> Finding:
    found = certified_equilibria(COUNTS.set(**setting))
    if found:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        "The argument bounds an endemic equilibrium if there is one; it does not produce one. At Table 3.1 with "
        f"{describe_values(setting)} there is none: no root of the equilibrium polynomial lies in Ω."
    )
    return Finding("false", "certificate", evidence)


def _remark(setting: Setting) -> Finding:
    values = COUNTS.set(**setting).values
    if r_c(setting) <= 1 or values["sigma_S"] > values["delta"]:
        return unproved("these values are not a counterexample")
    evidence = (
        f"At Table 3.1 with {describe_values(setting, 'no controls')}, R_C = {float(r_c(setting)):.3f} while "
        f"σ_S = {values['sigma_S']:g} and δ = {values['delta']:g}. What (3.16) gives is σ_S > δ(a_U + a_F)."
    )
    return Finding("false", "certificate", evidence)


def is_forward_at_all_controls(model: Model) -> bool:
    """Proved for every non-negative value of the five controls, the other parameters being the model's."""
    fixed = {symbol: value for symbol, value in exact_values(model).items() if symbol.name not in CONTROLS}
    return is_positive(-backward_criterion().xreplace(fixed))


def _theorem_5(setting: Setting) -> Finding:
    steps = {
        "forward at every setting of the controls": is_forward_at_all_controls(COUNTS.set(**setting)),
        "backward at the bistable values": bool(derived.at(backward_criterion(), COUNTS.set(**BISTABLE)) > 0),
    }
    evidence = (
        "At Table 3.1 the bifurcation is forward for every setting of the five controls: the criterion is a ratio "
        f"of polynomials whose coefficients fix its sign. It is backward at other values, such as "
        f"{describe_values(BISTABLE)}. The threshold is at α_I = α*, and not at α* = 0 as the theorem prints."
    )
    return proved(steps, "false", evidence, "certificate")


def _two_equilibria(stabilities: tuple[bool, bool]) -> Finding:
    found = certified_equilibria(COUNTS.set(**BISTABLE))
    evidence = "At the bistable values: " + "; ".join(
        f"prevalence {point.prevalence:.6f} is {'stable' if point.stable else 'unstable'}" for point in found
    )
    if tuple(point.stable for point in found) == stabilities:
        return Finding("holds", "certificate", evidence + ".")
    evidence += ". The first “stable” should be “unstable”. Our copy may have lost the prefix."
    return Finding("undetermined", "certificate", evidence)


def _elimination_condition(setting: Setting) -> Finding:
    model = COUNTS.set(**setting)
    folds = [value for value in certified_folds(model) if value < 1]
    if not folds or not certified_equilibria(model):
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        f"The bistable values have R_C^sn = {folds[0]:.6f} < 1 and endemic equilibria all the same. The condition "
        "meant is evidently R_C < R_C^sn, where the two equilibria have met and vanished."
    )
    return Finding("typo", "certificate", evidence)


def _uniqueness(setting: Setting) -> Finding:
    found = certified_equilibria(COUNTS.set(**setting))
    if r_c(setting) <= 1 or len(found) < 2:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    listed = ", ".join(f"{point.prevalence:.4f} ({'stable' if point.stable else 'unstable'})" for point in found)
    evidence = (
        f"Table 3.1 with {describe_values(setting)} has R_C = {float(r_c(setting)):.4f} and endemic equilibria at "
        f"prevalence {listed}. The paper describes the usual backward picture; its model can fold above 1 too."
    )
    return Finding("false", "certificate", evidence)


def _control_below_one(setting: Setting) -> Finding:
    counts = r_counts(setting)
    if not r_c(setting) < 1 < counts:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        f"At Table 3.1 with {describe_values(setting)}, R_C = {float(r_c(setting)):.3f} but the threshold for "
        f"counts is {float(counts):.3f}, so a small number of infected people grows. It is true of a small prevalence."
    )
    return Finding("false", "certificate", evidence)


def _cause_of_backward(setting: Setting) -> Finding:
    if derived.at(backward_criterion(), COUNTS.set(**setting)) <= 0:
        return unproved(f"{describe_values(setting)} is not a counterexample")
    evidence = (
        f"The bifurcation is backward at Table 3.1 with {describe_values(setting)}, where nobody with AIDS is "
        "treated. In a, the only terms that can be positive carry δ: deaths from AIDS drive it."
    )
    return Finding("false", "certificate", evidence)


INVARIANCE = Claim("(3.5)", "Ω is positively invariant.", _invariance, SHARES, "abdulrahman-existence")

SIGN_ASSUMPTION = Claim("(3.13)", "In the proof of Theorem 1, K_3 − α_I·s_F* > 0.", _k_3n, {}, "abdulrahman-theorem-1")

LOCAL = (
    Claim(
        "§3.3, eigenvalues", "The diagonal of (3.14) holds the Jacobian's eigenvalues.",
        _eigenvalues, printed.EIGENVALUES, "abdulrahman-theorem-1",
    ),
    Claim(
        "Theorem 1", "The disease-free proportions are locally stable if R_C < 1.",
        _theorem_1, SHARES, "abdulrahman-theorem-1",
    ),
)  # fmt: skip

GLOBAL = Claim(
    "Theorem 2", "The disease-free state is globally stable in Ω whenever R_C < 1.",
    _theorem_2, BISTABLE, "abdulrahman-theorem-2", decisive=True,
)  # fmt: skip

ENDEMIC = (
    Claim(
        "§3.5, bound", "At an endemic equilibrium, δ(a_U + a_F) < σ_S.",
        _aids_bound, "sigma_S - delta*(a_U + a_F)", "abdulrahman-endemic",
    ),
    Claim(
        "§3.5", "An endemic equilibrium exists, with no condition on R_C.",
        _endemic_existence, all_controls(0.5), "abdulrahman-endemic",
    ),
    Claim("Remark", "R_C > 1 implies σ_S > δ.", _remark, {}, "abdulrahman-endemic"),
)  # fmt: skip

BIFURCATION = (
    Claim(
        "Theorem 5", "The bifurcation at R_C = 1 is backward.",
        _theorem_5, {}, "abdulrahman-theorem-5", decisive=True,
    ),
    Claim(
        "§3.6, two equilibria", "Of two coexisting endemic equilibria, both are stable.",
        _two_equilibria, (True, True), "abdulrahman-theorem-2",
    ),
    Claim(
        "§3.6, elimination", "R_C^sn < 1 is necessary and sufficient for elimination.",
        _elimination_condition, BISTABLE, "abdulrahman-theorem-5",
    ),
    Claim(
        "§3.6, above the threshold", "For R_C > 1 there is just one endemic equilibrium.",
        _uniqueness, THREE_EQUILIBRIA, "abdulrahman-endemic",
    ),
)  # fmt: skip

CONTROL = Claim(
    "§5, control", "The disease can be controlled if R_C < 1.",
    _control_below_one, all_controls(0.1), "abdulrahman-counts", decisive=True,
)  # fmt: skip

CAUSE = Claim(
    "§5, cause", "The backward bifurcation is due to the treatment of people with AIDS.",
    _cause_of_backward, BISTABLE | {"tau_y": 0, "tau_z": 0}, "abdulrahman-theorem-5", decisive=True,
)  # fmt: skip
