"""The steps of the paper's existence proof, and its conclusion."""

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, proved, read, remark, unproved
from hivmodels.papers.udoo import bounds, picard, printed
from hivmodels.papers.udoo.system import PRINTED, SHARES, at, expand
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.syntax.notation import marked

_SYSTEMS = {"printed": PRINTED, "corrected": SHARES}
_ZEROS = dict.fromkeys(printed.LIPSCHITZ, "0")


def _constants(conclusion: Forms) -> Forms:
    """The printed l_ij and M_j. The paper's method supplies those that our copy has lost."""
    return {name: conclusion.get(name, ours) for name, ours in bounds.termwise(PRINTED).items()}


def _interval(conclusion: Forms) -> Expr:
    """The printed h at its longest: f does not depend on t, so τ may be as large as we like."""
    return read(conclusion["h"]).xreplace({Symbol("tau"): sympy.oo})


def _picard(conclusion: Forms) -> Finding:
    steps: dict[str, bool] = {}
    for kind, model in _SYSTEMS.items():
        certified = picard.certify(model, _constants(conclusion), count=4, interval=_interval(conclusion))
        steps |= {f"{step} in the {kind} system": verified for step, verified in certified.items()}
    evidence = (
        "The theorem is the textbook one, and we do not prove it again. We certify its use at our assumed values, for "
        "the printed and the corrected system. The paper's constants, with ours for the four M_j that our copy has "
        "lost, are proved on the ball. In exact fractions, and for all |t| ≤ h, the first four iterates stay in the "
        "ball, and each differs from the one before by no more than the textbook proof allows."
    )
    return proved(steps, "holds", evidence, strength="certificate")


def _region(limits: tuple[float, float]) -> Finding:
    lower, upper = limits
    if lower >= -1 and upper <= 1:
        failed = bounds.not_proved(printed.IN_THE_ESTIMATES, PRINTED, "signed cube")
        return proved({"each constant bounds its slope": not failed}, "holds", "The estimates hold where |x| ≤ 1.")
    low = sympy.Rational(str(max(lower, -2)))
    slope = bounds.bounded(PRINTED)["l_21"].xreplace(dict.fromkeys(bounds.X, low))
    limit = read(printed.LIPSCHITZ["l_21"])
    if not is_positive(slope - limit, Domain(positive=("a_m",))):
        return unproved("the estimates are neither proved on D nor refuted")
    evidence = (
        "D has no lower limit, and the estimates need |x| ≤ 1. The point with every variable at "
        f"{low} is in D. There the partial derivative of f_1 with respect to i_f is {marked(expand(slope))}, which "
        f"exceeds l_21 = {marked(expand(limit))}. The authors have proportions in mind, which are never negative. "
        "The two later sentences that recall this condition, before the estimates for L and for M, need the same "
        "correction. The result does not change."
    )
    return Finding(
        "typo",
        "identity",
        evidence,
        printed="i_m, i_f, v_m, v_f, r_m, r_f ≤ 1",
        correction="|i_m|, |i_f|, |v_m|, |v_f|, |r_m|, |r_f| ≤ 1",
    )


def _continuity(forms: Forms) -> Finding:
    steps = {f"{name} is a polynomial": bool(read(form).is_polynomial(*bounds.X)) for name, form in forms.items()}
    return proved(steps, "holds", "Each component is a polynomial in x.")


def _effect_of_l_66() -> str:
    constant = {"l_66": printed.LIPSCHITZ["l_66"]}
    valid = "not proved" if bounds.not_proved(constant, PRINTED, "unit cube") else "still"
    slope_at_corner = bounds.bounded(PRINTED)["l_66"].xreplace(dict.fromkeys(bounds.X, -1))
    slope = abs(at(slope_at_corner, PRINTED))
    limit = at(read(constant["l_66"]), PRINTED)
    return (
        f"The inequality has 3α, and the list of constants after it has α. The listed value is {valid} a bound where "
        f"0 ≤ x ≤ 1. At i_f = r_f = −1 and our assumed values the partial derivative has the absolute value "
        f"{float(slope):.4f}, against {float(limit):.4f}. L is unaffected, because l_55 has the right value."
    )


def _lipschitz_row(j: int) -> Claim:
    forms = {name: form for name, form in printed.LIPSCHITZ.items() if name.endswith(str(j))}
    check = Comparison(lambda: bounds.termwise(PRINTED))
    statement = f"The six constants for f_{j} follow from the paper's method."
    section = "udoo-record-lipschitz"
    if j == 6:
        damaged = "A single lost digit may be damage to our copy."
        check = Comparison(check.derived, effect=_effect_of_l_66, damaged=damaged)
        statement = f"{statement} The last is listed as {marked(read(forms['l_66']))}."
        section = "udoo-record-last-constant"
    return Claim(f"(2.4.{j})", statement, check=check, printed=forms, section=section)


def _valid(constants: Forms) -> Finding:
    steps = {
        f"each constant bounds its slope in the {kind} system": not bounds.not_proved(constants, model, "unit cube")
        for kind, model in _SYSTEMS.items()
    }
    evidence = (
        f"All {len(constants)} are bounds where 0 ≤ x ≤ 1, for the printed and for the corrected system. So "
        "(2.4.1) to (2.4.6) hold there, if ‖x − y‖ is the sum of the absolute differences."
    )
    return proved(steps, "holds", evidence)


def _largest_constant(constants: Forms) -> Finding:
    steps = {
        f"L bounds every slope in the {kind} system": not bounds.beyond_the_largest(constants, model, "signed cube")
        for kind, model in _SYSTEMS.items()
    }
    corner = dict.fromkeys(bounds.X, 0) | {Symbol("i_m"): 1}
    one_norm = sum(abs(at(bounds.bounded(PRINTED)[f"l_{i}2"].xreplace(corner), PRINTED)) for i in range(1, 7))
    largest = max(at(read(form), PRINTED) for form in constants.values())
    evidence = (
        "The paper names no norm. Its working suggests the sum of the six absolute differences on the right, and the "
        "largest on the left. In those norms the inequality is true where |x| ≤ 1, since L bounds every partial "
        "derivative. With the maximum norm on both sides it can fail: at our assumed values, where i_m = 1 and the "
        f"rest are 0, the absolute values of the partial derivatives of f_2 add up to {float(one_norm):.2f}, and L = "
        f"{float(largest):g}. In that norm 6L is a Lipschitz constant. Picard's "
        "theorem needs only some constant, and h does not depend on it."
    )
    return proved(steps, "holds", evidence)


def _local_existence(conclusion: Forms) -> Finding:
    constants = _constants(conclusion)
    steps = {
        f"the constants hold for |x| ≤ 1 in the {kind} system": not bounds.not_proved(constants, model, "signed cube")
        for kind, model in _SYSTEMS.items()
    }
    steps["at the speed M, the ball is not left before h"] = is_nonnegative(
        Symbol("phi") - Symbol("M") * _interval(conclusion), Domain(positive=("M",))
    )
    evidence = (
        "Where |x| ≤ 1, "
        "the paper's L and M_j are bounds, as are ours for the four M_j that our copy has lost. So Picard's theorem "
        "gives the result, for the printed and for the corrected system. It covers only a short time: at our "
        f"assumed values h = {picard.promise(SHARES).h:.3f} years."
    )
    return proved(steps, "holds", evidence)


PICARD = Claim(
    "Theorem 2.1, (2.1)",
    "If f is continuous and Lipschitz on a ball, and bounded there by M, there is one solution up to h = min(τ, φ/M).",
    check=_picard,
    printed=printed.CONCLUSION,
    section="udoo-record-picard",
    otherwise=printed.CONCLUSION | _ZEROS,
)

HYPOTHESES = (
    Claim(
        "(2.4)",
        "The region D for the estimates is that in which each variable is at most 1.",
        check=_region,
        printed=printed.REGION,
        section="udoo-record-region",
        otherwise=(-1, 1),
    ),
    Claim(
        "§2, continuity",
        "f is continuous.",
        check=_continuity,
        printed=printed.EXPANDED,
        section="udoo-existence",
        otherwise=printed.EXPANDED | {"f_1": "b/i_m"},
    ),
)

ESTIMATES = (
    *(_lipschitz_row(j) for j in range(1, 7)),
    Claim(
        "§2, constants",
        "On D, each l_ij bounds the rate at which f_j changes with the i-th variable.",
        check=_valid,
        printed=printed.LIPSCHITZ,
        section="udoo-record-valid-constants",
        otherwise=printed.LIPSCHITZ | {"l_66": "b"},
        provided="no variable is negative",
    ),
    Claim(
        "(2.4.7)",
        "‖f(x) − f(y)‖ ≤ L‖x − y‖, where L is the largest l_ij.",
        check=_largest_constant,
        printed=printed.LIPSCHITZ,
        section="udoo-record-norms",
        otherwise=_ZEROS,
        provided="the left norm is the largest absolute component, the right norm is the sum of them all, and |x| ≤ 1",
    ),
    Claim(
        "§2, M_1 and M_4",
        "The bounds on f_1 and f_4 follow from the paper's method.",
        check=Comparison(lambda: bounds.termwise(PRINTED)),
        printed=printed.BOUNDS,
        section="udoo-record-bounds",
    ),
    remark(
        "§2, other bounds",
        "f_2, f_3, f_5 and f_6 are bounded in the same way.",
        note="Our copy has lost M_2, M_3, M_5 and M_6. Where we need them, we derive them by the paper's method.",
        section="udoo-record-lost-bounds",
    ),
    remark(
        "§2, norm of f",
        "The largest M_j bounds ‖f‖.",
        note="Our copy has = between the two, just after a damaged passage, so the sign may not be the authors'. We "
        "read it as ≤. That follows in the maximum norm once each M_j is a bound, and four of them are lost.",
        section="udoo-record-norm-of-f",
    ),
    Claim(
        "§2, result",
        "A unique solution exists for |t| ≤ h = min(τ, φ/M).",
        check=_local_existence,
        printed=printed.CONCLUSION,
        section="udoo-record-result",
        decisive=True,
        otherwise=printed.CONCLUSION | {"h": "min(tau, phi*M)"},
        provided="the ball of radius φ lies within |x| ≤ 1, where the estimates hold",
    ),
    remark(
        "§3",
        "Having a unique solution shows that the equations are a useful model.",
        note="The unique solution is confirmed under “§2, result”. Usefulness is a judgement, which no computation "
        "settles. We add that, with the sign in (1.26) corrected, solutions exist for all time, and every "
        "proportion stays between 0 and 1.",
        section="udoo-record-conclusion",
    ),
)
