"""The paper's displayed formulas, each compared with the one derived from the model."""

from functools import partial

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, compare_names, entries, proved, read, remark
from hivmodels.core.proportions import reduced
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.system import COUNTS, SHARES, at, expand
from hivmodels.papers.shared import at_state, from_file
from hivmodels.proofs.signs import Domain, is_nonnegative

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
_PRINTED_G_HAT = dict(zip(SHARES.infected, printed.G_HAT.values(), strict=True))
_SHORT_G_HAT = {name: f"-{form}" for name, form in _PRINTED_G_HAT.items()}
_SHORT_G_HAT["i_F"] += " + (alpha_I*i_F + alpha_T*t_F)*(s_F_star - s_F)"
_EFFECTIVE_RATES = "Here e_w, e_x, e_y and e_z stand for ε_d times τ_w, τ_x, τ_y and τ_z."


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
        "the transitions between compartments cancel": vanishes(sympy.Add(*rates.values()) - births_less_deaths),
        "nobody leaves an empty compartment": all(
            is_nonnegative(rate.xreplace({Symbol(name): sympy.S.Zero}), Domain.of(COUNTS))
            for name, rate in rates.items()
        ),
    }
    evidence = (
        "The printed equations sum to births minus deaths, and nobody leaves an empty compartment. Our copy lacks "
        "the diagram, Figure 3.1, so we cannot compare them with it."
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
        section="abdulrahman-record-enlightenment",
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
        section="abdulrahman-record-parameters",
        otherwise=list(COUNTS.parameters),
    ),
    Claim(
        "(3.1)",
        "In the eight equations, whoever leaves one compartment enters another or dies.",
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
        "The proportions obey these eight equations.",
        check=Comparison(lambda: SHARES.rhs, expand=expand),
        printed=printed.SHARES,
        section="abdulrahman-proportions",
    ),
)

THRESHOLD = (
    from_file(
        "abdulrahman",
        "disease_free",
        "(3.7)",
        "Without infection the proportions settle at `b/K_1` and `sigma_S/K_1`.",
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
        "In the formula for R_C, η multiplies only the first term of the numerator.",
        check=Comparison(
            lambda: {"R_C": derived.r_c()},
            expand=expand,
            repairs=CORRECTED_R_C,
            effect=_effect_of_the_bracket,
            note=f"That is, η multiplies both terms of the numerator. {_EFFECTIVE_RATES}",
        ),
        printed=printed.R_C,
        section="abdulrahman-bracket",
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
        section="abdulrahman-record-jacobian",
    ),
    Claim(
        "(3.12), (3.18)",
        "This matrix is the Jacobian at the disease-free equilibrium.",
        check=Comparison(lambda: entries("J", derived.jacobian().tolist()), expand=expand),
        printed=printed.JACOBIAN,
        section="abdulrahman-record-jacobian",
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
        "terms altogether. Our proof of Theorem 1 does not need them.",
        note="Here e_y and e_z stand for ε_d times τ_y and τ_z.",
    ),
    printed=printed.ROW_REDUCTION,
    section="abdulrahman-record-rows",
)

LAST_INEQUALITY = Claim(
    "§3.3, last inequality",
    "The condition m_5 < 0 says that the formula (3.8), with φ in place of η, is below 1.",
    check=Comparison(
        lambda: {"R_C": derived.last_pivot_condition()},
        expand=expand,
        repairs=CORRECTED_R_C,
        effect="The inequality repeats the misplaced bracket of (3.8). "
        "The corrected m_5 does give the condition R_C < 1, as the paper says. The letter φ may be "
        "damage to our copy.",
        note=f"This is R_C, and it must be below 1. {_EFFECTIVE_RATES}",
    ),
    printed=printed.R_C_IN_STABILITY,
    section="abdulrahman-record-last-inequality",
)

GLOBAL_ARGUMENT = (
    Claim(
        "(3.15)",
        "The infected proportions change at the rate G, whose linear part is A.",
        check=Comparison(lambda: {**SHARES.rhs, **entries("A", derived.jacobian()[1:, 1:].tolist())}, expand=expand),
        printed=printed.INFECTED_SHARES | printed.INFECTED_BLOCK,
        section="abdulrahman-remainder",
    ),
    Claim(
        "§3.4, (H1)",
        "With nobody infected, the proportion of susceptible adults obeys s_F′ = `sigma_S - b*s_F`.",
        check=Comparison(
            derived.uninfected_system,
            expand=expand,
            repairs={"s_F": "sigma_S*s_U - b*s_F"},
            effect="The factor s_U is missing. The solution of the printed equation tends to σ_S/b, and that of the "
            "corrected one to s_F*, so the condition (H1) holds.",
            note="This is the second entry of F(X_1, 0), the rate of change of s_F when nobody is infected.",
        ),
        printed=printed.UNINFECTED_SYSTEM,
        section="abdulrahman-record-h1",
    ),
    Claim(
        "§3.4, (H2)",
        "The remainder Ĝ is `delta*(a_U + a_F)` times the infected proportions, and so is never negative.",
        check=Comparison(
            lambda: dict(zip(SHARES.infected, derived.g_hat().values(), strict=True)),
            expand=expand,
            simplified=_SHORT_G_HAT,
            effect="Every entry has the wrong sign, and the entry for i_F also lacks a term. The entry for i_U is "
            "negative whenever some children are infected and someone has AIDS, so the proof of Theorem 2 fails.",
            note="The other three entries of Ĝ change sign in the same way. So Ĝ can be negative, and (H2) fails.",
        ),
        printed=_PRINTED_G_HAT,
        section="abdulrahman-remainder",
    ),
)

SUM = Claim(
    "(3.16)",
    "At an equilibrium, the equations (3.11) sum to this identity.",
    check=Comparison(lambda: {"left minus right": sum(derived.rates())}, expand=expand),
    printed=printed.SUM_AT_EQUILIBRIUM,
    section="abdulrahman-record-bound",
)

CENTRE_MANIFOLD = (
    Claim(
        "(3.19)",
        "In the formula for α*, the value of α_I at which R_C = 1, η multiplies only the first term of the numerator.",
        check=Comparison(
            lambda: {"α*": Symbol("alpha_I") / derived.r_c()},
            expand=expand,
            repairs={"α*": f"K_3/(s_F_star*{_BRACKET})"},
            effect="The formula inherits the misplaced bracket of (3.8), as does the copy of R_C just above it.",
            note=f"That is, η multiplies both terms of the numerator. {_EFFECTIVE_RATES}",
        ),
        printed=printed.CRITICAL_CONTACT,
        section="abdulrahman-record-critical-rate",
    ),
    Claim(
        "(3.20)",
        "This v is the Jacobian's left null vector at R_C = 1.",
        check=Comparison(derived.null_vectors, expand=_with_null_vectors),
        printed=printed.LEFT_VECTOR,
        section="abdulrahman-record-bifurcation",
    ),
    Claim(
        "§3.6, w",
        "The vector w, whose first entry has no minus sign, is the Jacobian's right null vector at R_C = 1.",
        check=Comparison(
            derived.null_vectors,
            expand=_with_null_vectors,
            repairs={"w_1": f"-{printed.RIGHT_VECTOR['w_1']}"},
            effect="w_1 has lost its minus sign. "
            "The paper then takes every term of a to be positive, which gives Theorem 5. "
            "(In w_4 we restore an opening bracket that our copy lacks.)",
        ),
        printed=printed.RIGHT_VECTOR,
        section="abdulrahman-record-w",
    ),
    Claim(
        "§3.6, a",
        "In the bifurcation coefficient a, the terms in w_6² and w_7² have no factor 2.",
        check=Comparison(
            derived.coefficients,
            expand=expand,
            repairs=_CORRECTED_A,
            effect="The second derivatives of δx_6² and δx_7² each lack a factor 2. The sign of w_1 matters far more.",
        ),
        printed=printed.COEFFICIENT_A,
        section="abdulrahman-record-a",
    ),
    Claim(
        "§3.6, b",
        "The bifurcation coefficient b is `s_F_star*(1 + eta)`.",
        check=Comparison(
            derived.coefficients,
            expand=expand,
            repairs={"b": "v_3*s_F_star*(w_3 + eta*w_5)"},
            effect="The printed b leaves out the components of v and w. Those are positive, so its sign is right.",
        ),
        printed=printed.COEFFICIENT_B,
        section="abdulrahman-record-b",
    ),
)
