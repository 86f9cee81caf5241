"""The paper's theorems and the steps of its arguments. Each check takes the formula, bound or direction printed."""

from collections.abc import Collection
from functools import cache

import sympy
from sympy import Symbol

from hivmodels.claims.ledger import Claim, Finding, Forms, proved, read, remark, unproved
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.equilibria import (
    backward_criterion,
    certified_equilibria,
    certified_folds,
    verify_existence,
)
from hivmodels.papers.abdulrahman.figure_claims import Setting, r_c, r_counts
from hivmodels.papers.abdulrahman.global_stability import threshold_is_enough, verify_proof
from hivmodels.papers.abdulrahman.system import (
    BISTABLE,
    COUNTEREXAMPLE,
    COUNTS,
    DOMAIN,
    SHARES,
    TREATMENTS,
    all_controls,
    at,
    expand,
)
from hivmodels.papers.shared import from_file
from hivmodels.proofs.dynamics import along_solutions, invariance, threshold_theorem
from hivmodels.proofs.signs import is_nonnegative, is_zero
from hivmodels.syntax.arithmetic import exact
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import describe_values, marked


def _invariance(total: str) -> Finding:
    steps = {
        "the printed sum is that of all the proportions": is_zero(parse(total) - 1, DOMAIN),
        "it is constant": is_zero(along_solutions(parse(total), SHARES.rhs), DOMAIN),
    }
    evidence = (
        "The paper says that this can be shown, and does not show it. No empty compartment has a negative rate of "
        "change, and the sum of the proportions is constant. For s_U this needs θ ≤ 1 and θφ ≤ 1."
    )
    correction = (
        "Add: if θ, φ, ε_c and τ_c are at most 1, no proportion can fall where it is zero, and the sum of the "
        "proportions stays at 1. So Ω is positively invariant."
    )
    return proved(steps | invariance(SHARES, DOMAIN), "gap", evidence, correction=correction)


def _sign_of_k_3n(form: str) -> Finding:
    relative_to_k_3 = expand(parse(form) / Symbol("K_3"))
    steps = {"it is at least K_3·(1 − R_C)": is_nonnegative(relative_to_k_3 - 1 + derived.r_c(), DOMAIN)}
    evidence = (
        "The sign follows from R_C < 1, since the quantity is at least "
        f"`K_3*(1 - R_C)`. The paper gives no reason, and one is needed: with no controls the value is "
        f"{float(at(parse(form))):.5f}."
    )
    correction = "Add: K_3n is at least `K_3*(1 - R_C)`, and so is positive when R_C < 1."
    return proved(steps, "gap", evidence, correction=correction)


def _eigenvalues(forms: Forms) -> Finding:
    model = COUNTS.set(**all_controls(0.5))
    jacobian = at(derived.jacobian(), model)
    not_roots = [name for name, form in forms.items() if (jacobian - at(read(form), model) * sympy.eye(7)).det() != 0]
    if not not_roots:
        return Finding("holds", "certificate", "Each is a root of the characteristic polynomial at the values tried.")
    evidence = (
        f"Row operations change eigenvalues. With every control at 0.5, {', '.join(not_roots)} are not roots of "
        "the characteristic polynomial of (3.12)."
    )
    correction = "The eigenvalues of (3.12) are `-K_1` and the six eigenvalues of F − V."
    return Finding("false", "certificate", evidence, correction=correction)


def _sign_of_numerator(sign: int) -> Finding:
    denominator = sympy.denom(parse(printed.ROW_REDUCTION["m_5"]))
    # Every symbol counts as positive here, so m_2, which the paper has just called negative, changes sign.
    signed = denominator.xreplace({Symbol("m_2"): -Symbol("m_2")})
    if is_nonnegative(-sign * signed):
        return Finding("holds", "identity", "The numerator and the denominator then have opposite signs.")
    evidence = (
        f"The denominator of m_5 is {marked(denominator)}, and the paper has just taken m_2 < 0. So the numerator "
        "must be positive. The next line of the paper has the right direction again."
    )
    steps = {"the reversed inequality is right": is_nonnegative(sign * signed)}
    return proved(steps, "typo", evidence, correction="For m_5 to be negative, its numerator must be positive.")


@cache
def _theorem_2(bound: float) -> Finding:
    stable = [point for point in certified_equilibria(COUNTS.set(**COUNTEREXAMPLE)) if point.stable]
    if r_c(COUNTEREXAMPLE) >= exact(bound) or not stable:
        return unproved(f"{describe_values(COUNTEREXAMPLE)} is not a counterexample")
    evidence = (
        f"Table 3.1 with {describe_values(COUNTEREXAMPLE)} has R_C = {float(r_c(COUNTEREXAMPLE)):.6f} and a stable "
        f"endemic equilibrium at prevalence {stable[-1].prevalence:.6f}. At Table 3.1 itself the theorem is true, "
        "for all values of the controls with R_C < 1. A Lyapunov function proves it whenever θ < 1 and "
        "`eta*(sigma_F + b)` ≤ `b*(1 - theta*phi)`."
    )
    steps = verify_proof() | {"Table 3.1 meets the condition": threshold_is_enough(COUNTS)}
    correction = (
        "The disease-free equilibrium of (3.4) is globally asymptotically stable in Ω if R_C < 1, θ < 1 and "
        "`eta*(sigma_F + b)` ≤ `b*(1 - theta*phi)`. The values of Table 3.1 meet the last two conditions."
    )
    return proved(steps, "false", evidence, strength="certificate", correction=correction)


def _aids_bound(form: str) -> Finding:
    right_side = parse("b*(s_F + i_U + (1 - theta)*i_F + t_U + (1 - theta*phi)*t_F + a_U + a_F)")
    steps = {
        "(3.16) has this factor": vanishes(
            sum(derived.rates()) + right_side - parse(form) * (1 - sum(derived.INFECTED) - Symbol("s_F"))
        ),
        "its right side is at least b·s_F": is_nonnegative(right_side - parse("b*s_F"), DOMAIN),
    }
    return proved(steps, "holds", "(3.16) equates `(sigma_S - delta*(a_U + a_F))*s_U` with at least `b*s_F` > 0.")


def _endemic_existence(ceiling: str) -> Finding:
    bound = _aids_bound(f"delta*({ceiling} - a_U - a_F)")
    evidence = (
        "The paper bounds an equilibrium, and does not show that there is one. One exists, because the transmission "
        "rate α_I along the branch of endemic equilibria runs from its value at R_C = 1 to infinity."
    )
    correction = (
        "If R_C > 1, θ < 1 and the rates are positive, an endemic equilibrium exists. Every endemic equilibrium has "
        "`delta*(a_U + a_F)` < σ_S."
    )
    steps = {"the proportions have this bound": bound.verdict == "holds"} | verify_existence()
    return proved(steps, "gap", evidence, correction=correction)


def _printed_remark(margin: str) -> Finding:
    if r_c({}) <= 1 or at(parse(margin)) > 0:
        return unproved("Table 3.1 is not a counterexample")
    evidence = (
        f"At Table 3.1 with no controls, R_C = {float(r_c({})):.3f} while σ_S = {COUNTS.values['sigma_S']:g} and "
        f"δ = {COUNTS.values['delta']:g}. What (3.16) gives is σ_S > `delta*(a_U + a_F)`."
    )
    correction = "At an endemic equilibrium, σ_S > `delta*(a_U + a_F)`. This does not require σ_S > δ."
    return Finding("false", "certificate", evidence, correction=correction)


def _is_backward(setting: Setting) -> bool:
    return bool(at(backward_criterion(), COUNTS.set(**setting)) > 0)


def _two_equilibria(stabilities: tuple[bool, bool]) -> Finding:
    found = certified_equilibria(COUNTS.set(**BISTABLE))
    evidence = f"At {describe_values(BISTABLE)}: " + "; ".join(
        f"the equilibrium with prevalence {point.prevalence:.1%} is {point.stability}" for point in found
    )
    if tuple(point.stable for point in found) == stabilities:
        return Finding("holds", "certificate", evidence + ".")
    evidence += ". So the smaller one should be called unstable. Our copy may have lost the prefix “un”."
    return Finding("undetermined", "certificate", evidence)


def _elimination_condition(margin: str) -> Finding:
    """`margin` is positive where the paper promises elimination. It is tried on each side of a fold."""
    (fold,) = certified_folds(COUNTS.set(**BISTABLE))
    settings = [BISTABLE | {"p": p} for p in (0.0118, 0.0119)]
    is_clear = [not certified_equilibria(COUNTS.set(**setting)) for setting in settings]

    def agrees(form: str) -> bool:
        values = ({Symbol("R_C"): r_c(setting), Symbol("R_sn"): exact(fold)} for setting in settings)
        return [bool(parse(form).xreplace(point) > 0) for point in values] == is_clear

    if agrees(margin):
        return unproved("the bistable values are not a counterexample")
    below, above = (float(r_c(setting)) for setting in settings)
    evidence = (
        f"Table 3.1 with {describe_values(BISTABLE)} has "
        f"R_sn = {fold:.4f} < 1, and yet has endemic equilibria. As p is lowered, there are endemic equilibria at "
        f"R_C = {above:.4f}, and none at {below:.4f}. We have not proved that prevalence then tends to zero from "
        "every initial condition."
    )
    return proved(
        {"the repair agrees on both sides": agrees("R_sn - R_C")},
        "typo",
        evidence,
        strength="certificate",
        printed="R_sn < 1",
        correction="In the last sentence of §3.6, replace the condition for elimination, R_sn < 1, with R_C < R_sn.",
    )


def _control(bound: float) -> Finding:
    steps = threshold_theorem(SHARES, DOMAIN)
    if bound > 1:
        return proved(steps, "false", "The disease-free equilibrium is unstable wherever R_C > 1.")
    setting = all_controls(0.1)
    evidence = (
        "The paper's analysis is of proportions, and the same sentence warns of a backward bifurcation. So we read "
        "this as Theorem 1: a prevalence that starts low enough tends to zero. With the values of Table 3.1, "
        "prevalence tends to zero however high it starts. "
        f"The number infected may still grow: with all controls at 0.1, R_C = {float(r_c(setting)):.3f}, but the "
        f"threshold for the number infected, R_N, is {float(r_counts(setting)):.3f}."
    )
    return proved(steps, "holds", evidence)


def _cause_of_backward(causes: Collection[str]) -> Finding:
    untreated = BISTABLE | dict.fromkeys(TREATMENTS, 0)
    steps = {
        "forward with no treatment": bool(at(backward_criterion(), COUNTS.set(**untreated)) < 0),
        "backward with these controls alone": _is_backward(untreated | {x: BISTABLE.get(x, 0) for x in causes}),
        "backward without them too": _is_backward(BISTABLE | dict.fromkeys(causes, 0)),
    }
    evidence = (
        "The paper gives no argument, but this can be the cause. Take the values of Table 3.1, but with σ_F = 0.5 "
        "and η = 1. If nobody is treated, the bifurcation is forward. If only people with AIDS are treated, it can "
        "be backward. It can also be backward if only people without AIDS are treated, so this is not the only "
        "cause. With Table 3.1 unchanged, there is no backward bifurcation to explain."
    )
    correction = (
        "At some parameter values other than those of Table 3.1, treating people with AIDS causes a backward "
        "bifurcation. So does treating infected people who do not have AIDS."
    )
    return proved(steps, "gap", evidence, strength="certificate", correction=correction)


INVARIANCE = Claim(
    "(3.5)",
    "The region Ω, where the eight proportions sum to 1, is positively invariant.",
    check=_invariance,
    printed="s_U + s_F + i_U + i_F + t_U + t_F + a_U + a_F",
    section="abdulrahman-existence",
    decisive=True,
    otherwise="s_U + s_F",
    provided="θ, φ, ε_c and τ_c are at most 1",
)

SIGN_ASSUMPTION = Claim(
    "(3.13)",
    "`K_3 - alpha_I*s_F_star` > 0.",
    check=_sign_of_k_3n,
    printed="K_3 - alpha_I*s_F_star",
    section="abdulrahman-record-k3n",
    otherwise="alpha_I*s_F_star - K_3",
    provided="R_C < 1, which is the hypothesis of Theorem 1",
)

SIGN_OF_M_5 = Claim(
    "§3.3, sign of m_5",
    "For m_5 to be negative, its numerator must be negative.",
    check=_sign_of_numerator,
    printed=-1,
    section="abdulrahman-record-m5",
    otherwise=1,
)

LOCAL = (
    Claim(
        "§3.3, eigenvalues",
        "The diagonal of (3.14) holds the Jacobian's eigenvalues.",
        check=_eigenvalues,
        printed=printed.EIGENVALUES,
        section="abdulrahman-record-eigenvalues",
        otherwise={"λ_1": "-K_1"},
    ),
    from_file(
        "abdulrahman",
        "Theorem 1",
        "Theorem 1",
        "The disease-free equilibrium of (3.1) is locally asymptotically stable if R_C < 1.",
        gap="The paper reads eigenvalues off a row-reduced matrix, which proves nothing about them. The model in "
        "numbers, (3.1), has no such equilibrium unless b = μ. For the model in proportions, the theorem is true.",
        correction="State the theorem for (3.4), and replace the proof with this. The eigenvalues are `-K_1` and "
        "those of F − V. Since F ≥ 0 and V is a non-singular M-matrix, all have negative real parts when R_C < 1.",
        section="abdulrahman-theorem-1",
        decisive=True,
        provided="(3.1) is replaced with (3.4), the model in proportions, which the paper's proof uses",
    ),
)

GLOBAL = Claim(
    "Theorem 2",
    "The disease-free equilibrium is globally asymptotically stable in Ω if R_C < 1.",
    check=_theorem_2,
    printed=1,
    section="abdulrahman-theorem-2",
    decisive=True,
    otherwise=0.1,
)

ENDEMIC = (
    Claim(
        "§3.5, bound",
        "At an endemic equilibrium, `delta*(a_U + a_F)` < σ_S.",
        check=_aids_bound,
        printed="sigma_S - delta*(a_U + a_F)",
        section="abdulrahman-record-bound",
        otherwise="b - delta*(a_U + a_F)",
    ),
    Claim(
        "§3.5",
        "An endemic equilibrium exists, with a_U and a_F below `sigma_S/delta`.",
        check=_endemic_existence,
        printed="sigma_S/delta",
        section="abdulrahman-record-endemic-exists",
        decisive=True,
        otherwise="delta/sigma_S",
        provided="R_C > 1, θ < 1 and the rates are positive",
    ),
    Claim(
        "Remark",
        "R_C > 1 implies σ_S > δ.",
        check=_printed_remark,
        printed="sigma_S - delta",
        section="abdulrahman-record-remark",
        otherwise="delta - sigma_S",
    ),
)

BIFURCATION = (
    from_file(
        "abdulrahman",
        "bifurcation",
        "§3.6, sign of a",
        "The bifurcation coefficient a is positive.",
        correction="Delete “> 0” after the formula for a. With the minus sign of w_1 restored, the term that contains "
        "w_1 can be negative, so a can have either sign. It is negative at the values of Table 3.1.",
        section="abdulrahman-record-direction",
    ),
    from_file(
        "abdulrahman",
        "bifurcation",
        "Theorem 5",
        "The bifurcation at R_C = 1 is backward.",
        number=2,
        correction="The bifurcation at α_I = α* is backward if a > 0, and forward if a < 0. Both signs occur. At the "
        "values of Table 3.1 it is forward, whatever the controls are.",
        section="abdulrahman-record-direction",
        decisive=True,
    ),
    Claim(
        "§3.6, two equilibria",
        "Of two coexisting endemic equilibria, both are stable.",
        check=_two_equilibria,
        printed=(True, True),
        section="abdulrahman-record-two-equilibria",
        otherwise=(False, True),
    ),
    Claim(
        "§3.6, elimination",
        "The disease is eliminated exactly when R_sn < 1, where R_sn is the value of R_C at the fold.",
        check=_elimination_condition,
        printed="1 - R_sn",
        section="abdulrahman-record-elimination",
        otherwise="R_sn - R_C",
    ),
    remark(
        "§3.6, above the threshold",
        "Where the bifurcation is backward, R_C > 1 leaves one endemic equilibrium, which is stable.",
        note="This is the usual picture, and we have neither proved it for this model nor found a counterexample. "
        "The record shows three endemic equilibria at R_C > 1, but there the bifurcation is forward.",
        section="abdulrahman-record-above",
    ),
)

CONTROL = Claim(
    "§5, control",
    "The disease can be controlled if R_C < 1.",
    check=_control,
    printed=1,
    section="abdulrahman-record-control",
    otherwise=2,
    provided="“controlled” means that a small prevalence tends to zero",
)

CAUSE = Claim(
    "§5, cause",
    "A backward bifurcation can be attributed to the treatment of people with AIDS.",
    check=_cause_of_backward,
    printed=("tau_y", "tau_z"),
    section="abdulrahman-record-cause",
    otherwise=("tau_c",),
    provided="the parameters differ from those of Table 3.1, where the bifurcation is forward",
)
