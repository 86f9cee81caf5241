"""The paper's displayed equations and derivatives, each compared with the one derived from the model."""

from functools import partial

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, compare_names, read, remark
from hivmodels.core.description import symbols
from hivmodels.core.flows import Flow, net_rates
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.akinyemi import derivatives, printed
from hivmodels.papers.akinyemi.equilibria import r0
from hivmodels.papers.akinyemi.system import ABBREVIATIONS, at, expand
from hivmodels.papers.shared import at_state
from hivmodels.syntax.notation import marked, plain_name

STATE_SYMBOLS = symbols(printed.STATES)
#: The abbreviation c is ours, so a correction that uses it must define it.
_MEANING_OF_C = "c = β(1 − εα)"


def _restated() -> dict[str, Expr]:
    return {f"f_{number}": read(form) for number, form in enumerate(printed.SYSTEM.values(), 1)}


def _equations(*numbers: int) -> Forms:
    return {f"f_{number}": printed.RIGHT_SIDES[f"f_{number}"] for number in numbers}


def _from_the_words() -> dict[str, Expr]:
    """The equations that Table 1 and the assumptions describe, built without reading (3)."""
    moves = [Flow(source, target, read(per_person) * Symbol(source)) for source, target, per_person in printed.MOVES]
    return net_rates([Flow(None, "S", read("pi")), *moves], printed.STATES)


def _recruitment(forms: Forms) -> Finding:
    empty = dict.fromkeys(STATE_SYMBOLS, sympy.S.Zero)
    entered = [name for name, form in forms.items() if not vanishes(read(form).xreplace(empty))]
    evidence = f"Compartments with an inflow from outside the population: {', '.join(entered) or 'none'}."
    return Finding("holds" if entered == ["S"] else "false", "identity", evidence)


def _varying_total(forms: Forms) -> Finding:
    growth = sympy.Add(*map(read, forms.values())).expand()
    without_aids = read("pi - mu*N")
    shown = marked(without_aids - sympy.factor(expand(without_aids) - growth))
    return Finding("false" if vanishes(growth) else "holds", "identity", f"The equations of (3) sum to {shown}.")


def _who_transmits(forms: Forms) -> Finding:
    contacts = read(forms["Γ"]) * Symbol("N")
    found = [state.name for state in STATE_SYMBOLS if not vanishes(contacts.diff(state))]
    evidence = f"The compartments with a weight in (2) are {', '.join(map(plain_name, found))}."
    return Finding("holds" if set(found) == set(printed.INFECTIOUS) else "false", "identity", evidence)


def names_in(forms: Forms) -> set[str]:
    """The states and parameters that these use, once the abbreviations are written out."""
    return {symbol.name for form in forms.values() for symbol in expand(read(form)).free_symbols}


def _effect_of_the_late_exits() -> str:
    swapped = at_state(r0(), printed.LATE_EXITS)
    return (
        f"At the assumed values the listed rates give R_0 = {float(at(swapped)):.3f} in place of "
        f"{float(at(r0())):.3f}. Existence is not affected."
    )


def _effect_of_constant_total() -> str:
    legible = len(printed.NONLINEAR)
    misweighted = len(Comparison(derivatives.frozen, expand=expand).wrong(printed.NONLINEAR))
    return (
        f"Of the {legible} legible entries, {legible - misweighted} are exactly what results if N is held constant, "
        f"a pattern that damage to our copy cannot explain. The other {misweighted} have the same form with another "
        "weight. But by (1), N is the sum of the compartments, so it must be differentiated too. The true "
        "derivatives are still bounded, so Theorem 2 stands."
    )


def _check_weights(forms: Forms) -> Finding:
    """Hold N constant, to isolate the weights. The correction gives the true derivatives, so that it can be quoted."""
    wrong = Comparison(derivatives.frozen, expand=expand).wrong(forms)
    if not wrong:
        return Finding("holds", "identity", "Each derivative carries the weight that its compartment has in (2).")
    corrected = derivatives.corrected()
    corrections = [f"for {name}, {marked(corrected[name])}" for name in wrong]
    evidence = (
        f"Of the {len(forms)} legible entries, {len(wrong)} carry the weight of another compartment. To find them we "
        "held N constant, as the paper does, so that its missing term is not counted twice. The corrections restore "
        f"both the weight and that term. {_REPEATS}"
    )
    return Finding(
        "undetermined",
        "identity",
        evidence,
        printed="\n".join(f"for {name}, {marked(read(forms[name]))}" for name in wrong),
        correction="\n".join([f"With {_MEANING_OF_C}:", *corrections]),
    )


def _in_condition(condition: str) -> str:
    return ", ".join(name for name in derivatives.NAMES if derivatives.condition(name) == condition)


_RESTATES_THE_SYSTEM = Comparison(_restated, expand=expand)


_REPEATS = "Our copy repeats entries and borrows symbols from nearby, so we do not hold this against the authors."


MODEL = (
    Claim(
        "(1)",
        "The total population is the sum of the eight compartments.",
        check=Comparison(lambda: {"N": sympy.Add(*STATE_SYMBOLS)}),
        printed=printed.TOTAL,
        section="akinyemi-model",
    ),
    Claim(
        "§3, assumption 1",
        "Recruits are all susceptible.",
        check=_recruitment,
        printed=printed.SYSTEM,
        section="akinyemi-model",
        otherwise=printed.SYSTEM | {"E_u": "pi + Gamma*S - k_1*E_u"},
    ),
    Claim(
        "§3, assumption 2",
        "The population varies in time.",
        check=_varying_total,
        printed=printed.SYSTEM,
        section="akinyemi-existence",
        otherwise={"S": "-Gamma*S", "E_u": "Gamma*S"},
    ),
    Claim(
        "(2)",
        "All seven infected compartments contribute to the force of infection, as assumption 3 says.",
        check=_who_transmits,
        printed=printed.FORCE,
        section="akinyemi-model",
        otherwise={"Γ": "beta*(E_u + phi_u*I_u + eta_u*A_u)/N"},
    ),
    Claim(
        "(3)",
        "The equations have the flows that Table 1 and §3 describe in words.",
        check=Comparison(_from_the_words),
        printed=printed.SYSTEM,
        section="akinyemi-model",
    ),
    Claim(
        "Table 1",
        "The table and the equations name the same parameters.",
        check=partial(
            compare_names,
            used=sorted(names_in(printed.SYSTEM) - set(printed.STATES)),
            doubt="Our copy has lost its Greek letters.",
        ),
        printed=printed.LISTED_PARAMETERS,
        section="akinyemi-record-symbols",
        otherwise=printed.LISTED_PARAMETERS[1:],
    ),
)


RIGHT_SIDES = (
    Claim(
        "(8)–(10)",
        "f_1 to f_3 are the first three right-hand sides of (3).",
        check=_RESTATES_THE_SYSTEM,
        printed=_equations(1, 2, 3),
        section="akinyemi-record-right-sides",
    ),
    Claim(
        "(11)",
        "f_4 is the fourth right-hand side of (3). In our copy its first term is ω_u.",
        check=Comparison(
            _restated,
            expand=expand,
            repairs={"f_4": "omega*E_u - k_3*I_u"},
            damaged="The letter E is absent but its subscript survives, and ∂f_4/∂E_u is later given correctly. "
            "This is very likely damage to our copy.",
        ),
        printed=_equations(4),
        section="akinyemi-record-lost-letter",
    ),
    Claim(
        "(12)–(15)",
        "f_5 to f_8 are the last four right-hand sides of (3).",
        check=_RESTATES_THE_SYSTEM,
        printed=_equations(5, 6, 7, 8),
        section="akinyemi-record-last-equations",
        provided="k_5 to k_7 are the exit rates of (3), and not those that our copy lists",
    ),
    Claim(
        "§4, k_1 to k_4",
        "k_1 to k_4 are the rates at which people leave the compartments before AIDS in (3).",
        check=Comparison(lambda: ABBREVIATIONS),
        printed=printed.EARLY_EXITS,
        section="akinyemi-record-right-sides",
    ),
    Claim(
        "§4, k_5 to k_7",
        "k_5 to k_7 are the exit rates of the last three compartments. In our copy they have σ in place of δ.",
        check=Comparison(
            lambda: ABBREVIATIONS,
            effect=_effect_of_the_late_exits,
            damaged="Our copy confuses symbols elsewhere, and no later step shows which one the authors wrote.",
        ),
        printed=printed.LATE_EXITS,
        section="akinyemi-record-exits",
    ),
)


DERIVATIVES = (
    Claim(
        "§4, derivatives of f_1 and f_2",
        "The partial derivatives of f_1 and f_2 are those listed, which treat N as a constant.",
        check=Comparison(
            derivatives.true,
            expand=expand,
            simplified=derivatives.corrected(),
            effect=_effect_of_constant_total,
            note=f"Here {_MEANING_OF_C}. In general, add `Gamma*S/N` to every derivative of f_1, and subtract it from "
            "every derivative of f_2, inside the absolute-value bars.",
        ),
        printed=printed.NONLINEAR,
        section="akinyemi-derivatives",
        otherwise=derivatives.corrected(),
    ),
    Claim(
        "§4, weights in the derivatives",
        "Each listed derivative of f_1 and f_2 carries the weight of infectiousness that its compartment has in (2).",
        check=_check_weights,
        printed=printed.NONLINEAR,
        section="akinyemi-record-weights",
        otherwise=derivatives.frozen(),
    ),
    Claim(
        "§4, derivatives of f_3 to f_8",
        "The partial derivatives of f_3 to f_8 are those listed.",
        check=Comparison(derivatives.true, expand=expand, damaged=_REPEATS),
        printed=printed.LINEAR,
        section="akinyemi-record-linear",
    ),
    remark(
        "§4, other derivatives",
        "The other partial derivatives are as listed.",
        note="Our copy does not show them. With no value, or with a symbol that is not in the model: "
        f"{_in_condition('garbled')}. Missing: {_in_condition('missing')}.",
        section="akinyemi-record-unreadable",
    ),
)
