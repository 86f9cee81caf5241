"""The paper's displayed formulas, each compared with the one derived from the model."""

from collections.abc import Callable
from functools import cache

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, entries, proved, read, remark
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.oguntolu import derived, printed, series
from hivmodels.papers.oguntolu.system import COUNTS, RATES, READ_AS_REDUCED, REDUCED, SHARES, abbreviate, at, expand
from hivmodels.papers.shared import at_state, from_file
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import TIME, parse
from hivmodels.syntax.notation import marked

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

#: The corrected (37), with like terms gathered so that it is short enough to quote.
_SHORT_X_1 = (
    "-exp(-mu*t)*((Y + a*a_1)*(c_0*(1 - exp(-m*t))/m + c_1*(1 - exp((mu - m)*t))/(m - mu))"
    " + a*b_0*(c_0*(1 - exp(-n*t))/n + c_1*(1 - exp((mu - n)*t))/(n - mu)))"
)

TRUE_SHARES = {name: abbreviate(rate) for name, rate in SHARES.rhs.items()}
_SHORT_SHARES = {
    "x": "b - (alpha_1*y + alpha_2*z)*x - b*x + (alpha_0*y + alpha*z)*x",
    "y": "(alpha_1*y + alpha_2*z)*x - (b + alpha_0 + sigma)*y + (alpha_0*y + alpha*z)*y",
    "z": "sigma*y - (b + alpha)*z + (alpha_0*y + alpha*z)*z",
}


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
    evidence = "The three rates sum to `(b - mu)*N - alpha_0*I - alpha*R`, and an empty compartment has no outflow."
    return proved(bookkeeping(rates), "holds", evidence)


def _definitions_elsewhere() -> Forms:
    """N and α as the prose of §1 has them, and B as (17) uses it, with the proportions (15) written out."""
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
        f"{name} is a steady state of (1)–(3), which is Model A (standard incidence).",
        check=_steady,
        printed=(COUNTS.rhs, state),
        section="oguntolu-record-steady-states",
        otherwise=(REDUCED.rhs, state),
    )


def _steady(claimed: tuple[Forms, Forms]) -> Finding:
    """Check that a point is an equilibrium of the equations that are named with it."""
    rates, state = claimed
    point = dict(zip(rates, state.values(), strict=True))
    derivatives = [expand(at_state(read(rate), point)) for rate in rates.values()]
    if all(vanishes(derivative) for derivative in derivatives):
        return Finding("holds", "identity", "All three derivatives are 0 at this point.")

    drift = float(at(derivatives[0], COUNTS))
    evidence = (
        f"For our baseline values, (1) gives S′ = {drift:.4g} at this point. The formula is right for Model B (mass "
        "action), which the paper goes on to analyse. The paper takes the two models to be the same."
    )
    correction = "This point is a steady state of (16)–(18), with x, y and z for S, I and R, and not of (1)–(3)."
    steps = {f"{name}′ = 0": vanishes(expand(at_state(rate, state))) for name, rate in REDUCED.rhs.items()}
    return proved(steps, "false", evidence, strength="certificate", correction=correction)


def _series_solves(rates: Forms) -> Finding:
    """Check that the series starts from the right equation for a population in which nobody is infected."""
    no_infection = dict(zip(rates, ("x_0", "0", "0"), strict=True))
    first_rate = read(next(iter(rates.values())))
    if vanishes(at_state(first_rate, no_infection) - read(printed.HIERARCHY["x_0"])):
        return Finding("holds", "identity", "With nobody infected, the first equation is (28).")

    evidence = (
        "With nobody infected, (1) gives S′ = `(b - mu)*S`, so S changes exponentially, whereas the series tends to "
        "`b/mu`. The series belongs to Model B (mass action), and is not exact for that model either."
    )
    correction = (
        "With the corrected (37) and (39), the expansion gives an approximate solution of (16)–(18). At a fixed "
        "time, its error is of order `alpha_1^2`."
    )
    steps = {}
    for name, rate in series.hierarchy(1).items():
        steps[f"the equation for {name} comes from Model B"] = vanishes(read(rate) - read(printed.HIERARCHY[name]))
    return proved(steps, "false", evidence, correction=correction)


def _on_the_simplex(rate: Expr) -> Expr:
    return expand(rate).xreplace({Symbol("z"): parse("1 - x - y")})


def _threshold_gap() -> str:
    return (
        "The quotient rule gives x′ = S′/N − x·N′/N, and the paper drops the second term, here and for y and z. "
        "The result is a different model, with mass action and constant recruitment, which we call Model B. For our "
        f"baseline values its reproduction number is {float(at(derived.R_0, REDUCED)):.3f}, so HIV persists. The "
        f"threshold for prevalence in Model A is {float(at(derived.R_P, COUNTS)):.3f}, and HIV dies out."
    )


def _sum_is_one(rates: Forms) -> Finding:
    drift = sympy.expand(sympy.Add(*map(read, rates.values())).xreplace({Symbol("x"): parse("1 - y - z")}))
    if vanishes(expand(drift)):
        return Finding("holds", "identity", "The rates sum to 0 wherever the states sum to 1.")
    evidence = (
        "The proportions sum to 1, but the printed equations do not preserve that sum. Where it is 1, it changes at "
        f"the rate {marked(drift)}. The cause is the term dropped from the paper's equations (16)–(18)."
    )
    correction = (
        "Equation (19) holds once `x*(b - mu - alpha_0*y - alpha*z)` is subtracted from the right side of (16), and "
        "the same term with y and with z as its first factor from (17) and (18). Otherwise (19) should be deleted."
    )
    return Finding("false", "identity", evidence, printed="`x + y + z` = 1", correction=correction)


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


def _term(
    location: str, name: str, *, section: str = "oguntolu-record-series", cause: str = "", damaged: str = ""
) -> Claim:
    """The claim that one closed form is right. If it is not, `cause` says how it goes wrong."""

    def effect() -> str:
        values = series.values_of(REDUCED) | {"t": 2.0}
        forms = (printed.SERIES[name], _first_order()[name])
        wrong, right = (evaluate(_with_constants(read(form)), values) for form in forms)
        return (
            f"{cause} For our baseline values at t = 2, the formula in our copy gives {wrong:.3f} instead of "
            f"{right:.3f}."
        )

    repairs = CORRECTED_SERIES | {"x_1": _SHORT_X_1}
    check = Comparison(
        _first_order, expand=_with_constants, repairs=repairs, effect=effect if cause else "", damaged=damaged
    )
    statement = f"The printed closed form of `{name}` solves its equation in (28)–(33)."
    return Claim(location, statement, check=check, printed={name: printed.SERIES[name]}, section=section)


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
        section="oguntolu-record-symbols",
    ),
)
TOTAL = (
    Claim(
        "(8)",
        "With `alpha_0` = 0, the total φ grows at the per capita rate `b - mu`.",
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
        "Each compartment is the total less the other two.",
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
    from_file(
        "oguntolu-reduced",
        "disease_free",
        "§3, P_1",
        "P_1 = (`b/mu`, 0, 0) is the disease-free equilibrium.",
        section="oguntolu-record-equilibria",
        provided=READ_AS_REDUCED,
    ),
    Claim(
        "§3, P_2",
        "P_2, the point (14), is the only other equilibrium.",
        check=Comparison(lambda: derived.equilibria()[1]),
        printed=printed.P_2,
        section="oguntolu-record-equilibria",
        provided=READ_AS_REDUCED,
    ),
)
REDUCTION = (
    Claim(
        "(16)–(18)",
        "The printed equations govern the proportions S/N, I/N and R/N of Model A (standard incidence).",
        check=Comparison(lambda: TRUE_SHARES, expand=_on_the_simplex, effect=_threshold_gap, simplified=_SHORT_SHARES),
        printed=printed.REDUCED,
        section="oguntolu-proportions",
        decisive=True,
    ),
    Claim(
        "(19)",
        "The solutions of the printed equations for x, y and z keep `x + y + z` at 1.",
        check=_sum_is_one,
        printed=printed.REDUCED,
        section="oguntolu-record-sum",
        otherwise=TRUE_SHARES,
    ),
    Claim(
        "(21)",
        "This matrix is the Jacobian of Model B.",
        check=Comparison(lambda: entries("J", derived.jacobian().tolist())),
        printed=printed.JACOBIAN,
        section="oguntolu-record-disease-free",
    ),
    Claim(
        "(22)",
        "This matrix is the Jacobian at P_1.",
        check=Comparison(_jacobian_at(1), expand=derived.write_out_q),
        printed=printed.JACOBIAN_AT_P_1,
        section="oguntolu-record-disease-free",
    ),
    Claim(
        "(23)",
        "The eigenvalues at P_1 are `-mu` and a pair with the sum `-(n + q_3)` and the printed discriminant.",
        check=Comparison(_eigenvalues_at_p_1, expand=derived.write_out_q),
        printed=printed.EIGENVALUES,
        section="oguntolu-record-disease-free",
    ),
)
ENDEMIC_JACOBIAN = Claim(
    "(24)",
    "The Jacobian at P_2 is the printed matrix, whose last diagonal entry is +n in our copy.",
    check=Comparison(
        _jacobian_at(2),
        expand=derived.write_out_r,
        repairs={"J[3,3]": "-n"},
        damaged="Our copy may have lost a minus sign: (21) has it, and (26) was computed with it.",
    ),
    printed=printed.JACOBIAN_AT_P_2,
    section="oguntolu-record-jacobian",
)
CUBIC = Claim(
    "(26)",
    "The characteristic polynomial at P_2 is λ³ + A_1·λ² + A_2·λ + A_3, with the printed coefficients.",
    check=Comparison(
        derived.endemic_cubic,
        repairs=CORRECTED_CUBIC,
        effect="The terms `n*r_1*r_5` and `n*r_5` have changed places. "
        "Both vanish when r_3 = 0, so Theorems 3 and 4 are not affected.",
    ),
    printed=printed.CUBIC,
    section="oguntolu-record-polynomial",
)
HURWITZ = (
    Claim(
        "§3, inequality",
        "This is the Routh–Hurwitz expression `A_1*A_2 - A_3` at P_2.",
        check=Comparison(_hurwitz),
        printed=printed.HURWITZ,
        section="oguntolu-record-criterion",
    ),
    Claim(
        "§3, expansion",
        "Multiplied out, the Routh–Hurwitz expression `A_1*A_2 - A_3` is the printed sum.",
        check=Comparison(
            _hurwitz,
            repairs=_CORRECTED_EXPANSION,
            effect="It repeats the exchanged terms of (26), and has `r_1*r_2*r_3` for `r_1*r_2*r_4`.",
        ),
        printed=printed.HURWITZ_EXPANDED,
        section="oguntolu-record-expansion",
    ),
    Claim(
        "§3, p(−λ)",
        "Replacing λ by −λ in the characteristic polynomial gives the printed cubic.",
        check=Comparison(
            lambda: {"p(−λ)": _REFLECTED.format(**derived.endemic_cubic())},
            repairs={"p(−λ)": _REFLECTED.format(**printed.CUBIC | CORRECTED_CUBIC)},
            effect="It follows correctly from (26), and repeats its exchanged terms.",
        ),
        printed=printed.REFLECTED_CUBIC,
        section="oguntolu-record-reflected",
    ),
)
SERIES = (
    Claim(
        "(27)",
        "The solution is expanded in powers of `alpha_1`. In our copy, two terms of order 2 are y and z themselves.",
        check=Comparison(
            lambda: series.ansatz(2),
            damaged="Two subscripts 2 are missing, perhaps only from our copy. The paper never uses those terms.",
        ),
        printed=printed.EXPANSION,
        section="oguntolu-record-series",
    ),
    remark(
        "§4, S = x",
        "x, y and z are S, I and R.",
        note="In (15) they are S/N, I/N and R/N. The paper does not say which it means in the figures. "
        "Its initial condition (4, 1, 0) fits only §4, so we read the variables of Model B as numbers of people.",
        section="oguntolu-record-numbers",
    ),
    _hierarchy("(28)–(30)", 0),
    _hierarchy("(31)–(33)", 1),
    _term("(34)", "x_0"),
    _term("(35)", "y_0"),
    _term("(36)", "z_0"),
    _term(
        "(37)",
        "x_1",
        section="oguntolu-record-x1",
        cause="We write Y for y(0), and `b_0` and `c_0` for the constants that §4 calls b and c. "
        "The printed form has `m - n` for `m - mu` in two denominators. The overall "
        "minus sign is missing too, perhaps only from our copy.",
    ),
    _term("(38)", "y_1"),
    _term(
        "(39)",
        "z_1",
        section="oguntolu-record-z1",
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
            effect="The paper defines a correctly after (27), and uses it correctly in (31) and (32).",
        ),
        printed=printed.RATIO,
        section="oguntolu-record-ratio",
    ),
    Claim(
        "§5, solution",
        "The expansion gives an analytical solution of (1)–(3), which is Model A (standard incidence).",
        check=_series_solves,
        printed=COUNTS.rhs,
        section="oguntolu-record-solution",
        otherwise=REDUCED.rhs,
    ),
)
