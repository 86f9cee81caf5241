"""The paper's displayed formulas, each compared with the one derived from the model."""

from functools import partial

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, compare_names, entries, proved, read, remark
from hivmodels.core.algebra import vanishes
from hivmodels.core.proportions import reduced
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.system import COUNTS, SHARES, at, expand
from hivmodels.papers.shared import at_state
from hivmodels.proofs.signs import Domain, is_nonnegative
from hivmodels.released import forwarded

_BRACKET = f"(1 + eta*({printed.ADULT_ROUTE} + {printed.CHILD_ROUTE})/({printed.DENOMINATOR}))"
CORRECTED_R_C = {"R_C": f"alpha_I*s_F_star/K_3*{_BRACKET}"}
_CORRECTED_ROWS = {
    "m_3": f"-K_6 - sigma_U*{printed.FEEDBACK}*sigma_T*e_y/(K_2*K_3n*m_2*K_4)",
    "m_4": f"-sigma_U*{printed.FEEDBACK}*e_z/(K_2*K_3n*m_2)",
    "m_5": "-K_7 - sigma_F*alpha_T*s_F_star/(K_3n*m_2)*(e_z - sigma_T*e_y*m_4/(K_4*m_3))",
}
_CORRECTED_A = {
    "a": "2*delta*(w_6 + w_7)*(v_2*w_2 + v_3*w_3 + v_4*w_4 + v_5*w_5 + v_6*w_6 + v_7*w_7)"
    " + 2*v_3*w_1*(w_3*alpha_I + w_5*alpha_T)"
}


def _in_counts(expression: Expr) -> Expr:
    return COUNTS.inline(expand(expression))


def _with_null_vectors(expression: Expr) -> Expr:
    return at_state(at_state(expression, derived.null_vectors()), {"K_3n": derived.critical_k_3n()})


def _effect_of_the_bracket() -> str:
    treated = COUNTS.set(tau_w=0.25)
    wrong, right = (float(at(read(form["R_C"]), treated)) for form in (printed.R_C, CORRECTED_R_C))
    return (
        f"η must multiply both terms of the numerator. At τ_w = 0.25 the printed form gives {wrong:.5f} and the "
        f"corrected one {right:.5f}. The caption of Figure 6 agrees with the corrected one, so the authors "
        "computed with the right formula."
    )


def _check_bookkeeping(equations: Forms) -> Finding:
    rates = {name: _in_counts(read(form)) for name, form in equations.items()}
    births_less_deaths = _in_counts(read(printed.TOTAL["N′"]))
    steps = {
        "the transfers between classes cancel": vanishes(sympy.Add(*rates.values()) - births_less_deaths),
        "nobody leaves an empty class": all(
            is_nonnegative(rate.xreplace({Symbol(name): sympy.S.Zero}), Domain.of(COUNTS))
            for name, rate in rates.items()
        ),
    }
    evidence = (
        "The printed equations sum to births less deaths, and nobody leaves an empty class. Our copy lacks the "
        "diagram, Figure 3.1, so we cannot compare them with it."
    )
    return proved(steps, "holds", evidence)


def _next_generation() -> Forms:
    F, V = derived.next_generation()
    return entries("F", F.tolist()) | entries("V", V.tolist())


MODEL = (
    remark(
        "§1",
        "The model includes the effect of public enlightenment.",
        note="No parameter or term is named for it. The authors may mean that a campaign acts through condom use, τ_c.",
        section="abdulrahman-model",
    ),
    Claim(
        "§2",
        "The list of parameters matches the equations.",
        check=partial(
            compare_names,
            used=COUNTS.parameters,
            doubt="Our copy may have misread a T as an I. We follow the equations and Table 3.1.",
        ),
        printed=printed.LISTED_PARAMETERS,
        section="abdulrahman-model",
        otherwise=list(COUNTS.parameters),
    ),
    Claim(
        "(3.1)",
        "In the eight equations, whoever leaves one class enters another or dies.",
        check=_check_bookkeeping,
        printed=printed.COUNTS,
        section="abdulrahman-model",
        otherwise=printed.COUNTS | {"T_F": "-mu*T_F"},
    ),
    Claim(
        "(3.2), (3.3)",
        "The total population changes at the rate `(b - mu)*N - delta*(A_U + A_F)`.",
        check=Comparison(lambda: {"N": Symbol("N"), "N′": sympy.Add(*COUNTS.rhs.values())}, expand=_in_counts),
        printed=printed.TOTAL,
        section="abdulrahman-proportions",
    ),
    Claim(
        "(3.4), (3.6)",
        "The shares of the population obey these eight equations.",
        check=Comparison(lambda: SHARES.rhs, expand=expand),
        printed=printed.SHARES,
        section="abdulrahman-proportions",
    ),
)

THRESHOLD = (
    Claim(
        "(3.7)",
        "Without infection the shares settle at `b/K_1` and `sigma_S/K_1`.",
        check=Comparison(lambda: {s.name: value for s, value in derived.rest().items()}, expand=expand),
        printed=printed.DISEASE_FREE,
        section="abdulrahman-rc",
    ),
    Claim(
        "§3.2",
        "The infected equations linearise to these matrices F and V.",
        check=Comparison(_next_generation, expand=expand),
        printed=printed.NEXT_GENERATION,
        section="abdulrahman-rc",
    ),
    Claim(
        "(3.8)",
        "R_C is this formula, in which η multiplies only the first term of the numerator.",
        check=Comparison(
            lambda: {"R_C": derived.r_c()}, expand=expand, repairs=CORRECTED_R_C, effect=_effect_of_the_bracket
        ),
        printed=printed.R_C,
        section="abdulrahman-rc",
    ),
    Claim(
        "(3.9)",
        "With every control off, R_C is `p*c*s_F_star/(sigma_F + b)`.",
        check=Comparison(lambda: {"R_0": derived.r_0()}, expand=expand),
        printed=printed.R_0,
        section="abdulrahman-rc",
    ),
    Claim(
        "(3.10), (3.11), (3.17)",
        "Eliminating s_U leaves these seven equations.",
        check=Comparison(lambda: reduced(SHARES), expand=expand),
        printed=printed.REDUCED,
        section="abdulrahman-theorem-1",
    ),
    Claim(
        "(3.12), (3.18)",
        "This matrix is the Jacobian at the disease-free state.",
        check=Comparison(lambda: entries("J", derived.jacobian().tolist()), expand=expand),
        printed=printed.JACOBIAN,
        section="abdulrahman-theorem-1",
    ),
)

ROW_REDUCTION = Claim(
    "(3.14)",
    "Row reduction of the Jacobian gives the entries m_1 to m_5.",
    check=Comparison(
        derived.row_reduction,
        expand=lambda x: at_state(x, derived.row_reduction()),
        repairs=_CORRECTED_ROWS,
        effect="The printed m_3 and m_4 divide by m_1 where elimination gives −m_2, and m_5 has other "
        "terms altogether. Theorem 1 does not need them.",
    ),
    printed=printed.ROW_REDUCTION,
    section="abdulrahman-theorem-1",
)

LAST_INEQUALITY = Claim(
    "§3.3, last inequality",
    "m_5 < 0 simplifies to this formula, that of (3.8) with φ for η, being below 1.",
    check=Comparison(
        lambda: {"R_C": derived.last_pivot_condition()},
        expand=expand,
        repairs=CORRECTED_R_C,
        effect="It repeats the misplaced bracket of (3.8). "
        "The true m_5 does give the condition R_C < 1, as the paper says. The letter φ may be "
        "damage to our copy.",
    ),
    printed=printed.R_C_IN_STABILITY,
    section="abdulrahman-theorem-1",
)

GLOBAL_ARGUMENT = (
    Claim(
        "(3.15)",
        "The infected shares change at the rate G, whose linear part is A.",
        check=Comparison(lambda: {**SHARES.rhs, **entries("A", derived.jacobian()[1:, 1:].tolist())}, expand=expand),
        printed=printed.INFECTED_SHARES | printed.INFECTED_BLOCK,
        section="abdulrahman-theorem-2",
    ),
    Claim(
        "§3.4, (H1)",
        "With nobody infected, s_U and s_F obey these two equations; the second is s_F′ = `sigma_S - b*s_F`.",
        check=Comparison(
            derived.uninfected_system,
            expand=expand,
            repairs={"s_F": "sigma_S*s_U - b*s_F"},
            effect="The paper solves the printed equation, whose limit σ_S/b is not s_F*. With the repair, (H1) holds.",
        ),
        printed=printed.UNINFECTED_SYSTEM,
        section="abdulrahman-theorem-2",
    ),
    Claim(
        "§3.4, (H2)",
        "The remainder Ĝ is `delta*(a_U + a_F)` times the infected shares, and so is not negative.",
        check=Comparison(
            derived.g_hat,
            expand=expand,
            effect="Every entry has the wrong sign, and one lacks a term. So Ĝ ≥ 0 is false: the true entry "
            "for i_U is negative whenever there are infected children and anyone has AIDS. That sinks the proof of "
            "Theorem 2.",
        ),
        printed=printed.G_HAT,
        section="abdulrahman-theorem-2",
    ),
)

SUM = Claim(
    "(3.16)",
    "At an equilibrium, the equations (3.11) sum to this identity.",
    check=Comparison(lambda: {"left minus right": sum(derived.rates())}, expand=expand),
    printed=printed.SUM_AT_EQUILIBRIUM,
    section="abdulrahman-endemic",
)

CENTRE_MANIFOLD = (
    Claim(
        "(3.19)",
        "R_C = 1 at this contact rate α*, which has the bracket of (3.8).",
        check=Comparison(
            lambda: {"α*": Symbol("alpha_I") / derived.r_c()},
            expand=expand,
            repairs={"α*": f"K_3/(s_F_star*{_BRACKET})"},
            effect="It inherits the bracket of (3.8), as does the copy of R_C just above it.",
        ),
        printed=printed.CRITICAL_CONTACT,
        section="abdulrahman-theorem-5",
    ),
    Claim(
        "(3.20)",
        "This v is the Jacobian's left null vector at R_C = 1.",
        check=Comparison(derived.null_vectors, expand=_with_null_vectors),
        printed=printed.LEFT_VECTOR,
        section="abdulrahman-theorem-5",
    ),
    Claim(
        "§3.6, w",
        "This w is the right null vector at R_C = 1.",
        check=Comparison(
            derived.null_vectors,
            expand=_with_null_vectors,
            repairs={"w_1": f"-{printed.RIGHT_VECTOR['w_1']}"},
            effect="w_1 has lost its minus sign. "
            "The paper then takes every term of a to be positive, which gives Theorem 5. "
            "(In w_4 we restore an opening bracket that our copy lacks.)",
        ),
        printed=printed.RIGHT_VECTOR,
        section="abdulrahman-theorem-5",
    ),
    Claim(
        "§3.6, a",
        "The bifurcation coefficient a is this sum.",
        check=Comparison(
            derived.coefficients,
            expand=expand,
            repairs=_CORRECTED_A,
            effect="The second derivatives of δx_6² and δx_7² each lack a factor 2. The sign of w_1 matters far more.",
        ),
        printed=printed.COEFFICIENT_A,
        section="abdulrahman-theorem-5",
    ),
    Claim(
        "§3.6, b",
        "The bifurcation coefficient b is `s_F_star*(1 + eta)`.",
        check=Comparison(
            derived.coefficients,
            expand=expand,
            repairs={"b": "v_3*s_F_star*(w_3 + eta*w_5)"},
            effect="It leaves out the components of v and w. Those are positive, so the sign of b is unchanged.",
        ),
        printed=printed.COEFFICIENT_B,
        section="abdulrahman-theorem-5",
    ),
)


__getattr__ = forwarded("abdulrahman", "CORRECTED_G_HAT")
