"""The paper's displayed formulas, each compared with the one derived from the model."""

from collections.abc import Callable
from functools import cache

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, entries, proved, read
from hivmodels.core.algebra import vanishes
from hivmodels.core.arithmetic import evaluate
from hivmodels.core.expressions import TIME, parse
from hivmodels.papers.oguntolu import derived, printed, series
from hivmodels.papers.oguntolu.system import COUNTS, REDUCED, SHARES, abbreviate, at, expand
from hivmodels.proofs.signs import Domain, is_positive

CORRECTED_CUBIC = {
    "A_2": "r_1*r_5 + n*r_1 + n*r_5 + r_2*r_4 - sigma*r_3",
    "A_3": "n*r_1*r_5 + n*r_2*r_4 + sigma*r_3*r_4 - sigma*r_1*r_3",
}
_CORRECTED_EXPANSION = {
    "A_1·A_2 − A_3": "(r_1 + r_5 + n)*(r_1*r_5 + n*r_1 + n*r_5) + r_1*r_2*r_4 - sigma*r_3*(r_4 + r_5 + n)"
    " + r_5*(r_2*r_4 - n*r_1)"
}
_REFLECTED = "-lambda^3 + ({A_1})*lambda^2 - ({A_2})*lambda + ({A_3})"
CORRECTED_SERIES = {
    "x_1": "-" + printed.SERIES["x_1"].replace("/(m - n)", "/(m - mu)"),
    "z_1": printed.SERIES["z_1"].replace("+ t/(m - n)", "- p_2*t/(m - n)").replace("+ 1/(m - n)^2", "+ p_2/(m - n)^2"),
}


def _without_extra_deaths(expression: Expr) -> Expr:
    return COUNTS.inline(expression).xreplace({Symbol("alpha_0"): 0})


def _treatment_lowers_deaths(form: str) -> Finding:
    alpha, k = parse(form), Symbol("k")
    steps = {
        "α = α_0 at k = 0": vanishes(alpha.subs(k, 0) - Symbol("alpha_0")),
        "∂α/∂k < 0": is_positive(-alpha.diff(k), Domain(positive=("alpha_0", "T"))),
    }
    return proved(steps, "holds", "∂α/∂k = −Tα, which is negative when α_0 and T are positive.")


def _total(form: str) -> Finding:
    total = parse(form)
    if vanishes(total.diff(TIME) - parse("b - mu") * total) and vanishes(total.subs(TIME, 0) - Symbol("phi_0")):
        return Finding("holds", "identity", "It satisfies the equation and the initial condition of (8).")
    return Finding("false", "identity", "It does not solve (8).")


def _steady_in_counts(state: Forms) -> Finding:
    counts = dict(zip(COUNTS.states, state.values(), strict=True))
    rates = {name: derived.at_state(rate, counts) for name, rate in COUNTS.rhs.items()}
    moving = {name: at(rate, COUNTS) for name, rate in rates.items() if not vanishes(expand(rate))}
    if not moving:
        return Finding("holds", "identity", "All three rates are 0 there.")
    listed = ", ".join(f"{name}′ = {float(rate):.4g}" for name, rate in moving.items())
    evidence = (
        f"The rates of (1)–(3) are not 0 there: at this chapter's values, {listed}. See P_1 and P_2 for (16)–(18)."
    )
    return Finding("false", "identity", evidence)


def _threshold_gap() -> str:
    return (
        "The step drops the derivative of N, and gives another model, with constant recruitment and mass action. At "
        f"this chapter's values its threshold is {float(at(derived.R_0, REDUCED)):.3f}; that of the true proportions "
        f"is {float(at(derived.R_P, COUNTS)):.3f}."
    )


def _sum_is_one(rates: Forms) -> Finding:
    drift = sympy.expand(sympy.Add(*map(read, rates.values())).xreplace({Symbol("x"): parse("1 - y - z")}))
    if vanishes(expand(drift)):
        return Finding("holds", "identity", "The rates sum to 0 wherever the states sum to 1.")
    evidence = (
        "True of the shares (15), but not kept by (16)–(18): where the sum is 1, it changes at the rate "
        f"b − μ − α_0·y − αz. The paper's own start in §5 sums to {sum(printed.START)}."
    )
    return Finding("false", "identity", evidence)


def _eigenvalues_at_p_1() -> Forms:
    jacobian = derived.at_state(derived.jacobian(), derived.equilibria()[0])
    block = jacobian[1:, 1:]  # below J[1,1] the first column is 0
    return {"λ_1": jacobian[0, 0], "λ_2 + λ_3": block.trace(), "discriminant": block.trace() ** 2 - 4 * block.det()}


def _jacobian_at(number: int) -> Callable[[], Forms]:
    return lambda: entries("J", derived.at_state(derived.jacobian(), derived.equilibria()[number - 1]).tolist())


def _hurwitz() -> Forms:
    return {"A_1·A_2 − A_3": derived.write_out(parse("A_1*A_2 - A_3"), derived.endemic_cubic())}


@cache
def _first_order() -> Forms:
    return series.exact_terms(1)


def _with_constants(expression: Expr) -> Expr:
    return derived.write_out(expression, printed.CONSTANTS)


def _term(location: str, name: str, cause: str = "") -> Claim:
    def effect() -> str:
        values = series.values_of(REDUCED) | {"t": 2.0}
        forms = (printed.SERIES[name], _first_order()[name])
        wrong, right = (evaluate(_with_constants(read(form)), values) for form in forms)
        return f"{cause} At this chapter's values and t = 2, it gives {wrong:.5f} for {right:.5f}."

    check = Comparison(_first_order, _with_constants, CORRECTED_SERIES, effect if cause else "")
    statement = f"The closed form of {name}(t), with the constants listed after (39)."
    return Claim(location, statement, check, {name: printed.SERIES[name]}, "oguntolu-series")


def _hierarchy(location: str, order: int) -> Claim:
    forms = {name: form for name, form in printed.HIERARCHY.items() if name.endswith(str(order))}
    check = Comparison(lambda: series.hierarchy(1))
    return Claim(location, f"The equations for the terms of order {order} in α_1.", check, forms, "oguntolu-series")


MODEL = (
    Claim(
        "§1, α",
        "The death rate on treatment falls from α_0 as k rises from 0.",
        _treatment_lowers_deaths,
        printed.DEFINITIONS["alpha"],
        "oguntolu-model",
    ),
    Claim(
        "(1)–(3)",
        "The equations express the stated flows. The lifespan T enters only through α.",
        Comparison(lambda: COUNTS.equations, COUNTS.inline),
        printed.COUNTS,
        "oguntolu-model",
    ),
    Claim(
        "(4)–(6)",
        "The total, the death rate on treatment (reading ℓ as e and K as k), and the force of infection.",
        Comparison(lambda: COUNTS.definitions, COUNTS.inline),
        printed.DEFINITIONS,
        "oguntolu-model",
    ),
)
TOTAL = (
    Claim(
        "(8)",
        "With α_0 = 0, the total φ grows at the rate b − μ per head.",
        Comparison(lambda: {"φ′": sympy.Add(*COUNTS.rhs.values())}, _without_extra_deaths),
        printed.TOTAL_RATE,
        "oguntolu-existence",
    ),
    Claim("(9)", "The total is then an exponential.", _total, printed.TOTAL, "oguntolu-existence"),
    Claim(
        "(10)–(12)",
        "Each class is the total less the other two.",
        Comparison(
            lambda: {name: name for name in COUNTS.states},
            lambda form: form.xreplace({Symbol("phi"): COUNTS.definitions["N"]}),
        ),
        printed.FROM_TOTAL,
        "oguntolu-existence",
    ),
)
STEADY_STATES = (
    Claim("(13)", "(b/μ, 0, 0) is a steady state of (1)–(3).", _steady_in_counts, printed.P_1, "oguntolu-equilibria"),
    Claim("(14)", "This endemic state is steady in (1)–(3).", _steady_in_counts, printed.P_2, "oguntolu-equilibria"),
    Claim(
        "§3, P_1",
        "The disease-free equilibrium, read as one of (16)–(18).",
        Comparison(lambda: derived.equilibria()[0]),
        printed.P_1,
        "oguntolu-equilibria",
    ),
    Claim(
        "§3, P_2",
        "The other equilibrium, read as one of (16)–(18).",
        Comparison(lambda: derived.equilibria()[1]),
        printed.P_2,
        "oguntolu-equilibria",
    ),
)
REDUCTION = (
    Claim(
        "(16)–(18)",
        "These are the equations for the shares (15) of (1)–(3).",
        Comparison(lambda: {n: abbreviate(f) for n, f in SHARES.rhs.items()}, expand, effect=_threshold_gap),
        printed.REDUCED,
        "oguntolu-proportions",
        decisive=True,
    ),
    Claim("(19)", "x + y + z stays at 1.", _sum_is_one, printed.REDUCED, "oguntolu-proportions"),
    Claim(
        "(21)",
        "The Jacobian of (16)–(18).",
        Comparison(lambda: entries("J", derived.jacobian().tolist())),
        printed.JACOBIAN,
        "oguntolu-disease-free",
    ),
    Claim(
        "(22)",
        "The Jacobian at P_1.",
        Comparison(_jacobian_at(1), derived.write_out_q),
        printed.JACOBIAN_AT_P_1,
        "oguntolu-disease-free",
    ),
    Claim(
        "(23)",
        "Its three eigenvalues.",
        Comparison(_eigenvalues_at_p_1, derived.write_out_q),
        printed.EIGENVALUES,
        "oguntolu-disease-free",
    ),
)
ENDEMIC_JACOBIAN = Claim(
    "(24)",
    "The Jacobian at P_2.",
    Comparison(
        _jacobian_at(2),
        derived.write_out_r,
        {"J[3,3]": "-n"},
        damaged="Our copy may have lost a minus sign: (21) has it, and (26) was computed with it.",
    ),
    printed.JACOBIAN_AT_P_2,
    "oguntolu-cubic",
)
CUBIC = Claim(
    "(26)",
    "The characteristic polynomial at P_2 is λ³ + A_1·λ² + A_2·λ + A_3, with these coefficients.",
    Comparison(
        derived.endemic_cubic,
        repairs=CORRECTED_CUBIC,
        effect="Two terms have changed places. Both vanish when r_3 = 0, so Theorems 3 and 4 are not affected.",
    ),
    printed.CUBIC,
    "oguntolu-cubic",
)
HURWITZ = (
    Claim(
        "§3, inequality",
        "The Routh–Hurwitz expression for (26).",
        Comparison(_hurwitz),
        printed.HURWITZ,
        "oguntolu-cubic",
    ),
    Claim(
        "§3, expansion",
        "The same expression, multiplied out.",
        Comparison(
            _hurwitz,
            repairs=_CORRECTED_EXPANSION,
            effect="It returns to the exchanged terms of (26), and has r_1·r_2·r_3 for r_1·r_2·r_4.",
        ),
        printed.HURWITZ_EXPANDED,
        "oguntolu-cubic",
    ),
    Claim(
        "§3, p(−λ)",
        "The polynomial whose sign changes are counted.",
        Comparison(
            lambda: {"p(−λ)": _REFLECTED.format(**derived.endemic_cubic())},
            repairs={"p(−λ)": _REFLECTED.format(**printed.CUBIC | CORRECTED_CUBIC)},
            effect="It follows correctly from (26), and repeats its exchanged terms.",
        ),
        printed.REFLECTED_CUBIC,
        "oguntolu-cubic",
    ),
)
SERIES = (
    Claim(
        "(27)",
        "Each state is expanded in powers of α_1.",
        Comparison(
            lambda: series.ansatz(2),
            damaged="Two subscripts 2 are missing, perhaps only from our copy. The paper never uses those terms.",
        ),
        printed.EXPANSION,
        "oguntolu-series",
    ),
    _hierarchy("(28)–(30)", 0),
    _hierarchy("(31)–(33)", 1),
    _term("(34)", "x_0"),
    _term("(35)", "y_0"),
    _term("(36)", "z_0"),
    _term("(37)", "x_1", "Two denominators have m − n for m − μ. The overall minus sign is missing too, in our copy."),
    _term("(38)", "y_1"),
    _term("(39)", "z_1", "Two terms lack the factor p_2. The first also has the wrong sign, in a damaged line."),
    Claim(
        "§4, a",
        "The ratio a in the list of constants.",
        Comparison(
            lambda: {"a": "alpha_2/alpha_1"},
            repairs={"a": "alpha_2/alpha_1"},
            effect="It is upside down: (31) and (32) rest on α_2 = a·α_1.",
        ),
        printed.RATIO,
        "oguntolu-series",
    ),
)
