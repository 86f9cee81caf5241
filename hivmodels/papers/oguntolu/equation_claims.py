"""The paper's displayed formulas, each compared with the one derived from the model."""

from collections.abc import Callable
from functools import cache

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, entries, proved, read, remark
from hivmodels.core.algebra import vanishes
from hivmodels.core.arithmetic import evaluate
from hivmodels.core.expressions import TIME, parse
from hivmodels.core.notation import marked
from hivmodels.papers.oguntolu import derived, printed, series
from hivmodels.papers.oguntolu.system import COUNTS, RATES, READ_AS_REDUCED, REDUCED, SHARES, abbreviate, at, expand
from hivmodels.papers.shared import at_state
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive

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

TRUE_SHARES = {name: abbreviate(rate) for name, rate in SHARES.rhs.items()}


def _without_extra_deaths(expression: Expr) -> Expr:
    return COUNTS.inline(expression).xreplace({Symbol("alpha_0"): 0})


def _treatment_lowers_deaths(form: str) -> Finding:
    alpha = parse(form)
    k = Symbol("k")
    steps = {
        "α = α_0 at k = 0": vanishes(alpha.subs(k, 0) - Symbol("alpha_0")),
        "∂α/∂k < 0": is_positive(-alpha.diff(k), Domain(positive=("alpha_0", "T"))),
    }
    return proved(steps, "holds", f"Its derivative in k is {marked(alpha.diff(k))}, which is negative.")


def bookkeeping(rates: Forms) -> dict[str, bool]:
    """What the assumptions of §1 demand of equations for S, I and R."""
    field = {name: COUNTS.inline(read(rate)) for name, rate in rates.items()}
    births_less_deaths = COUNTS.inline(parse("(b - mu)*N - alpha_0*I - alpha*R"))
    steps = {
        f"{name}′ ≥ 0 where {name} = 0": is_nonnegative(rate.xreplace({Symbol(name): sympy.S.Zero}))
        for name, rate in field.items()
    }
    steps["N′ = (b − μ)N − α_0·I − αR"] = vanishes(sympy.Add(*field.values()) - births_less_deaths)
    return steps


def _nobody_is_lost(rates: Forms) -> Finding:
    evidence = "The three rates sum to `(b - mu)*N - alpha_0*I - alpha*R`, and an empty class loses nobody."
    return proved(bookkeeping(rates), "holds", evidence)


def _definitions_elsewhere() -> Forms:
    """N and α as the prose of §1 has them, and B as (17) uses it, with the shares (15) written out."""
    force = read(printed.REDUCED["y"]).diff(Symbol("x"))
    return {"N": "S + I + R", "alpha": printed.DEATH_RATE, "B": at_state(force, {"y": "I/N", "z": "R/N"})}


def _total(form: str) -> Finding:
    total = parse(form)
    if vanishes(total.diff(TIME) - parse("b - mu") * total) and vanishes(total.subs(TIME, 0) - Symbol("phi_0")):
        return Finding("holds", "identity", "It satisfies the equation and the initial condition of (8).")
    return Finding("false", "identity", "It does not solve (8).")


def _steady_state_claim(location: str, name: str, state: Forms) -> Claim:
    return Claim(
        location,
        f"{name} is a steady state of (1)–(3).",
        check=_steady,
        printed=state,
        section="oguntolu-equilibria",
        otherwise={**state, "x": "2*b/mu"},
        provided=READ_AS_REDUCED,
    )


def _steady(state: Forms) -> Finding:
    in_counts = dict(zip(COUNTS.states, state.values(), strict=True))
    drift = float(at(at_state(COUNTS.rhs["S"], in_counts), COUNTS))
    evidence = (
        f"It makes every rate of (16)–(18) zero. Of (1)–(3) it is not true: at this chapter's values, S′ = {drift:.4g} "
        "there. The paper takes the two systems for one, and we count that slip once, at (16)–(18)."
    )
    steps = {f"{name}′ = 0": vanishes(expand(at_state(rate, state))) for name, rate in REDUCED.rhs.items()}
    return proved(steps, "holds", evidence)


def _on_the_simplex(rate: Expr) -> Expr:
    return expand(rate).xreplace({Symbol("z"): parse("1 - x - y")})


def _threshold_gap() -> str:
    return (
        "The step drops the derivative of N, and gives another model, with constant recruitment and mass action. At "
        f"this chapter's values its threshold is {float(at(derived.R_0, REDUCED)):.3f}; that of prevalence in (1)–(3) "
        f"is {float(at(derived.R_P, COUNTS)):.3f}."
    )


def _sum_is_one(rates: Forms) -> Finding:
    drift = sympy.expand(sympy.Add(*map(read, rates.values())).xreplace({Symbol("x"): parse("1 - y - z")}))
    if vanishes(expand(drift)):
        return Finding("holds", "identity", "The rates sum to 0 wherever the states sum to 1.")
    evidence = (
        "True of the shares (15), but not kept by (16)–(18): where the sum is 1, it changes at the rate "
        f"{marked(drift)}. This is the slip of (16)–(18) again."
    )
    return Finding("false", "identity", evidence)


def _eigenvalues_at_p_1() -> Forms:
    jacobian = at_state(derived.jacobian(), derived.equilibria()[0])
    block = jacobian[1:, 1:]  # below J[1,1] the first column is 0
    return {"λ_1": jacobian[0, 0], "λ_2 + λ_3": block.trace(), "discriminant": block.trace() ** 2 - 4 * block.det()}


def _jacobian_at(number: int) -> Callable[[], Forms]:
    return lambda: entries("J", at_state(derived.jacobian(), derived.equilibria()[number - 1]).tolist())


def _hurwitz() -> Forms:
    return {"A_1·A_2 − A_3": derived.write_out(parse("A_1*A_2 - A_3"), derived.endemic_cubic())}


@cache
def _first_order() -> Forms:
    return series.exact_terms(1)


def _ratio() -> Forms:
    """The a for which (32), times α₁, has the same term in x₀z₀ as (17) has in xz."""
    in_series = read(printed.HIERARCHY["y_1"]).diff(*sympy.symbols("x_0 z_0"))
    in_model = RATES["y"].diff(*sympy.symbols("x z"))
    return {"a": sympy.solve(Symbol("alpha_1") * in_series - in_model, Symbol("a"))[0]}


def _with_constants(expression: Expr) -> Expr:
    return derived.write_out(expression, printed.CONSTANTS)


def _term(location: str, name: str, *, cause: str = "", damaged: str = "") -> Claim:
    """The claim that one closed form is right. If it is not, `cause` says how it goes wrong."""

    def effect() -> str:
        values = series.values_of(REDUCED) | {"t": 2.0}
        forms = (printed.SERIES[name], _first_order()[name])
        wrong, right = (evaluate(_with_constants(read(form)), values) for form in forms)
        return f"{cause} At this chapter's values and t = 2, our copy gives {wrong:.5f} for {right:.5f}."

    check = Comparison(
        _first_order, expand=_with_constants, repairs=CORRECTED_SERIES, effect=effect if cause else "", damaged=damaged
    )
    statement = f"This closed form of `{name}` solves its equation in (28)–(33)."
    return Claim(location, statement, check=check, printed={name: printed.SERIES[name]}, section="oguntolu-series")


def _hierarchy(location: str, order: int) -> Claim:
    forms = {name: form for name, form in printed.HIERARCHY.items() if name.endswith(str(order))}
    check = Comparison(lambda: series.hierarchy(1))
    statement = f"Collecting the terms of order {order} in `alpha_1` gives these three equations."
    return Claim(location, statement, check=check, printed=forms, section="oguntolu-series")


MODEL = (
    Claim(
        "§1, α",
        "The death rate on treatment falls from `alpha_0` as k rises from 0.",
        check=_treatment_lowers_deaths,
        printed=printed.DEATH_RATE,
        section="oguntolu-model",
        otherwise="alpha_0*exp(k*T)",
    ),
    Claim(
        "(1)–(3)",
        "People enter only by birth and leave only by death, at the rates that §1 assumes.",
        check=_nobody_is_lost,
        printed=printed.COUNTS,
        section="oguntolu-model",
        otherwise=printed.COUNTS | {"R": "sigma*I - (mu + alpha_0)*R"},
    ),
    Claim(
        "(4)–(6)",
        "These are the N and α of §1 (reading ℓ as e and K as k), and the force of infection that (17) uses.",
        check=Comparison(_definitions_elsewhere, expand=lambda form: COUNTS.inline(expand(form))),
        printed=printed.DEFINITIONS,
        section="oguntolu-model",
    ),
    remark(
        "after (7)",
        "B is the population's rate of reproduction.",
        note="In (1), (2) and (6), B is the force of infection, and births come at the rate b. Our copy "
        "of this list of symbols is damaged, for it also has b where μ belongs. No equation is affected.",
        section="oguntolu-model",
    ),
)
TOTAL = (
    Claim(
        "(8)",
        "With `alpha_0` = 0, the total φ grows at the rate `b - mu` per head.",
        check=Comparison(lambda: {"φ′": sympy.Add(*COUNTS.rhs.values())}, expand=_without_extra_deaths),
        printed=printed.TOTAL_RATE,
        section="oguntolu-existence",
    ),
    Claim(
        "(9)",
        f"The total is then `{printed.TOTAL}`.",
        check=_total,
        printed=printed.TOTAL,
        section="oguntolu-existence",
        otherwise="phi_0*exp((b + mu)*t)",
    ),
    Claim(
        "(10)–(12)",
        "Each class is the total less the other two.",
        check=Comparison(
            lambda: {name: name for name in COUNTS.states},
            expand=lambda form: form.xreplace({Symbol("phi"): COUNTS.definitions["N"]}),
        ),
        printed=printed.FROM_TOTAL,
        section="oguntolu-existence",
    ),
)
STEADY_STATES = (
    _steady_state_claim("(13)", "The point with S = `b/mu` and nobody infected", printed.P_1),
    _steady_state_claim("(14)", f"The point with S = `{printed.P_2['x']}` and some infected", printed.P_2),
    Claim(
        "§3, P_1",
        "P_1 is the infection-free equilibrium.",
        check=Comparison(lambda: derived.equilibria()[0]),
        printed=printed.P_1,
        section="oguntolu-equilibria",
        provided=READ_AS_REDUCED,
    ),
    Claim(
        "§3, P_2",
        "P_2 is the other equilibrium.",
        check=Comparison(lambda: derived.equilibria()[1]),
        printed=printed.P_2,
        section="oguntolu-equilibria",
        provided=READ_AS_REDUCED,
    ),
)
REDUCTION = (
    Claim(
        "(16)–(18)",
        "In the shares (15), system (1)–(3) becomes (16)–(18).",
        check=Comparison(lambda: TRUE_SHARES, expand=_on_the_simplex, effect=_threshold_gap),
        printed=printed.REDUCED,
        section="oguntolu-proportions",
        decisive=True,
    ),
    Claim(
        "(19)",
        "The states of (16)–(18) keep `x + y + z` at 1.",
        check=_sum_is_one,
        printed=printed.REDUCED,
        section="oguntolu-proportions",
        otherwise=TRUE_SHARES,
    ),
    Claim(
        "(21)",
        "This matrix is the Jacobian of (16)–(18).",
        check=Comparison(lambda: entries("J", derived.jacobian().tolist())),
        printed=printed.JACOBIAN,
        section="oguntolu-disease-free",
    ),
    Claim(
        "(22)",
        "This matrix is the Jacobian at P_1.",
        check=Comparison(_jacobian_at(1), expand=derived.write_out_q),
        printed=printed.JACOBIAN_AT_P_1,
        section="oguntolu-disease-free",
    ),
    Claim(
        "(23)",
        "The eigenvalues at P_1 are `-mu` and a pair with the sum `-(n + q_3)` and the printed discriminant.",
        check=Comparison(_eigenvalues_at_p_1, expand=derived.write_out_q),
        printed=printed.EIGENVALUES,
        section="oguntolu-disease-free",
    ),
)
ENDEMIC_JACOBIAN = Claim(
    "(24)",
    "This matrix, with +n in its last corner in our copy, is the Jacobian at P_2.",
    check=Comparison(
        _jacobian_at(2),
        expand=derived.write_out_r,
        repairs={"J[3,3]": "-n"},
        damaged="Our copy may have lost a minus sign: (21) has it, and (26) was computed with it.",
    ),
    printed=printed.JACOBIAN_AT_P_2,
    section="oguntolu-cubic",
)
CUBIC = Claim(
    "(26)",
    "This is the characteristic polynomial at P_2.",
    check=Comparison(
        derived.endemic_cubic,
        repairs=CORRECTED_CUBIC,
        effect="The terms `n*r_1*r_5` and `n*r_5` have changed places. "
        "Both vanish when r_3 = 0, so Theorems 3 and 4 are not affected.",
    ),
    printed=printed.CUBIC,
    section="oguntolu-cubic",
)
HURWITZ = (
    Claim(
        "§3, inequality",
        "This is the Routh–Hurwitz expression `A_1*A_2 - A_3` at P_2.",
        check=Comparison(_hurwitz),
        printed=printed.HURWITZ,
        section="oguntolu-cubic",
    ),
    Claim(
        "§3, expansion",
        "Multiplied out, the Routh–Hurwitz expression is this sum.",
        check=Comparison(
            _hurwitz,
            repairs=_CORRECTED_EXPANSION,
            effect="It returns to the exchanged terms of (26), and has `r_1*r_2*r_3` for `r_1*r_2*r_4`.",
        ),
        printed=printed.HURWITZ_EXPANDED,
        section="oguntolu-cubic",
    ),
    Claim(
        "§3, p(−λ)",
        "This is the characteristic polynomial with −λ for λ.",
        check=Comparison(
            lambda: {"p(−λ)": _REFLECTED.format(**derived.endemic_cubic())},
            repairs={"p(−λ)": _REFLECTED.format(**printed.CUBIC | CORRECTED_CUBIC)},
            effect="It follows correctly from (26), and repeats its exchanged terms.",
        ),
        printed=printed.REFLECTED_CUBIC,
        section="oguntolu-cubic",
    ),
)
SERIES = (
    Claim(
        "(27)",
        "The solution is expanded in these series, which in our copy have y and z at order 2.",
        check=Comparison(
            lambda: series.ansatz(2),
            damaged="Two subscripts 2 are missing, perhaps only from our copy. The paper never uses those terms.",
        ),
        printed=printed.EXPANSION,
        section="oguntolu-series",
    ),
    remark(
        "§4, S = x",
        "x, y and z are S, I and R.",
        note="In (15) they are S/N, I/N and R/N. The paper does not say which it means in the figures. "
        "Its start (4, 1, 0) fits only §4, so we read the states of (16)–(18) as numbers of people.",
        section="oguntolu-proportions",
    ),
    _hierarchy("(28)–(30)", 0),
    _hierarchy("(31)–(33)", 1),
    _term("(34)", "x_0"),
    _term("(35)", "y_0"),
    _term("(36)", "z_0"),
    _term(
        "(37)",
        "x_1",
        cause="It has `m - n` for `m - mu` in two denominators. The overall "
        "minus sign is missing too, perhaps only from our copy.",
    ),
    _term("(38)", "y_1"),
    _term(
        "(39)",
        "z_1",
        cause="Two terms lack the factor `p_2`. The first of the two also has the wrong sign.",
        damaged="Our copy of the first line runs into garbled repeats and breaks off, so we cannot tell what was "
        "printed.",
    ),
    Claim(
        "§4, a",
        "In the list of constants, a = `alpha_1/alpha_2`.",
        check=Comparison(
            _ratio,
            repairs={"a": "alpha_2/alpha_1"},
            effect="The paper defines a rightly after (27), and uses it rightly in (31) and (32).",
        ),
        printed=printed.RATIO,
        section="oguntolu-series",
    ),
    Claim(
        "§5, solution",
        "The expansion gives an analytical solution of (1)–(3).",
        check=Comparison(lambda: series.hierarchy(1)),
        printed=printed.HIERARCHY,
        section="oguntolu-series",
        provided="it is read of (16)–(18), and means the solution of (28)–(33). That is only an approximation, with an "
        "error of order `alpha_1^2`, which grows with time; and its closed form needs (37) repaired",
    ),
)
