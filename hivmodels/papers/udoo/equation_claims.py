"""The paper's displayed equations, each compared with the one derived from the model."""

from collections.abc import Iterable
from functools import partial

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, compare_names, proved, read, remark
from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.model import symbols
from hivmodels.core.proportions import populations
from hivmodels.papers.udoo import printed
from hivmodels.papers.udoo.system import COUNTS, PRINTED, SEXES, SHARES, VARIABLES, expand, field
from hivmodels.proofs.dynamics import along_solutions
from hivmodels.proofs.signs import Domain, is_positive

CORRECTED_SHARES = {f"r_{x}": printed.SHARES[f"r_{x}"].replace(f"alpha_0*i_{x}", f"alpha_0*i_{x}*r_{x}") for x in "mf"}
CORRECTED_GOVERNING = {f"i_{x}": printed.GOVERNING[f"i_{x}"].replace("- alpha_0", "+ alpha_0") for x in "mf"}
_CORRECTED_EXPANDED = {
    name: printed.EXPANDED[name].replace(f"+ alpha_0*i_{x} - alpha_0", f"- alpha_0*i_{x} + alpha_0")
    for name, x in (("f_1", "m"), ("f_2", "f"))
}
#: By §1.2 an infected person makes c contacts, and a share S/N of them are with susceptibles.
_DEFINED_FORCES = {f"B_{x}": f"(c_{y}*beta_{y}*I_{y} + c_{y}_star*beta_{y}_star*R_{y})/N_{x}" for x, y in SEXES}
#: Each sex's total, from the classes that the flows connect. A class's name ends in its sex, as S_m does.
_TOTALS = {f"N_{group[0][-1]}": sympy.Add(*symbols(group)) for group in populations(COUNTS)}
_SHARE_OF = {Symbol(state.name.lower()): state / total for total in _TOTALS.values() for state in total.args}


def _in_counts(expression: Expr) -> Expr:
    return COUNTS.inline(expand(expression)).xreplace(_SHARE_OF)


def _components(rates: Iterable[Expr]) -> Forms:
    return {f"f_{j}": rate for j, rate in enumerate(rates, 1)}


def _births_minus_deaths(forms: Forms) -> Finding:
    """Infection, vaccination and treatment only move people, so they must cancel in the total of each sex."""
    totals = {}
    expected = {}
    for sex in "mf":
        totals[f"N_{sex}′"] = sympy.Add(*(read(forms[f"{letter}_{sex}"]) for letter in "SIVR"))
        expected[f"N_{sex}′"] = f"(b - mu)*N_{sex} - alpha_0*I_{sex} - alpha*R_{sex}"
    found = Comparison(lambda: expected, expand=_in_counts)(totals)
    if found.verdict != "holds":
        return found
    evidence = (
        "Every transfer between classes cancels, which leaves `(b - mu)*N - alpha_0*I - alpha*R` for each sex. "
        "Our model is these equations, so we have nothing independent to compare their single terms with."
    )
    return Finding("holds", "identity", evidence)


def _forces(forms: Forms) -> Finding:
    if all(vanishes(read(form) - parse(_DEFINED_FORCES[name])) for name, form in forms.items()):
        return Finding("holds", "identity", "Both follow from the definitions of §1.2.")
    evidence = (
        "§1.2 defines c_m and c_m* as contacts made by infected males, but (1.11) uses them for the infection of "
        f"males. The definitions would give B_m = `{_DEFINED_FORCES['B_m']}`. The two agree if contacts balance, "
        "with `c_m*N_m` = `c_f*N_f` and likewise with stars. The paper does not assume this, and its equations keep "
        "that balance only while both sexes die at the same rate. We follow the equations, on which the rest of the "
        "paper builds."
    )
    return Finding("undetermined", "identity", evidence)


def _treated_death_rate(form: str) -> Finding:
    exponent = sympy.expand_log(sympy.log(parse(form) / Symbol("alpha_0")), force=True)
    if is_positive(-exponent, Domain(positive=("k", "T"))):
        return Finding("holds", "identity", "log(α/α_0) is negative whenever k, T and α_0 are positive.")
    return Finding("undetermined", "identity", "log(α/α_0) is not proved negative.")


_EFFECT_OF_THE_SIGN = (
    "As printed, deaths add to the infected share. That raises R_0, and if α_0 > 2b it can drive the susceptible "
    "share below zero. f_1 and f_2 repeat the sign, so it is not damage to our copy. The existence proof works for "
    "either sign."
)


def _share_equation(number: int, name: str) -> Claim:
    effect = (
        "A factor r is missing. It is missing in both (1.19) and (1.23), so damage to our copy is unlikely. "
        "(1.26) has the term right, and nothing later is affected."
    )
    check = Comparison(lambda: SHARES.rhs, expand=expand, repairs=CORRECTED_SHARES, effect=effect)
    statement = f"The equation for {name} follows from the quotient rule."
    return Claim(
        f"(1.{number})", statement, check=check, printed={name: printed.SHARES[name]}, section="udoo-proportions"
    )


def _difference() -> Forms:
    f_1 = field(PRINTED)["i_m"]
    return {"f_1(x) − f_1(y)": f_1 - f_1.xreplace({Symbol(name): Symbol(f"{name}1") for name in VARIABLES})}


def _assumptions(moves: set[str]) -> Finding:
    found = {f"{flow.source or 'birth'} → {flow.target or 'death'}" for flow in COUNTS.flows}
    steps = {"the flows are those that the assumptions name": found == {x.format(sex) for x in moves for sex in "mf"}}
    for x, y in SEXES:
        infectious = COUNTS.definitions[f"B_{x}"].free_symbols & {*map(Symbol, COUNTS.infected)}
        steps[f"only the other sex infects S_{x}"] = infectious == {Symbol(f"I_{y}"), Symbol(f"R_{y}")}
    evidence = (
        "In (1.1)–(1.12) the only moves are infection, vaccination and the start of treatment. All births are "
        "susceptible, every class has deaths, and each force of infection holds only the other sex."
    )
    return proved(steps, "holds", evidence)


OPENING = (
    remark(
        "Title",
        "The model considers counselling, as the abstract and §3 say too.",
        note="No assumption, class or parameter is named for it. The authors may mean that it lowers the contact rates "
        "c* of people on treatment. Its effect cannot then be told from that of treatment.",
        section="udoo-model",
    ),
    Claim(
        "§1.1",
        "Infection is by heterosexual contact only. Some are vaccinated or treated, and nobody recovers or is born "
        "infected.",
        check=_assumptions,
        printed=printed.ASSUMED_MOVES,
        section="udoo-model",
        otherwise=printed.ASSUMED_MOVES | {"R_{0} → S_{0}"},
    ),
)

PARAMETERS = Claim(
    "§1.2",
    "The list of parameters matches the equations.",
    check=partial(
        compare_names,
        used=printed.USED_PARAMETERS,
        doubt="Our copy may have changed a letter's case. We read capital and small letters as one parameter.",
    ),
    printed=printed.LISTED_PARAMETERS,
    section="udoo-model",
    otherwise=printed.USED_PARAMETERS,
)

MODEL = (
    Claim(
        "(1.1)–(1.8)",
        "The equations of each sex add up to its births minus its deaths.",
        check=_births_minus_deaths,
        printed=printed.COUNTS,
        section="udoo-model",
        otherwise=printed.COUNTS | {"V_m": "delta_f*S_m - mu*V_m"},
    ),
    Claim(
        "(1.9), (1.10)",
        "The total of each sex is the sum of its four classes.",
        check=Comparison(lambda: _TOTALS),
        printed=printed.TOTALS,
        section="udoo-model",
    ),
    Claim(
        "(1.11), (1.12)",
        "The forces of infection follow from the definitions of §1.2.",
        check=_forces,
        printed=printed.FORCES,
        section="udoo-model",
        otherwise=_DEFINED_FORCES,
    ),
    Claim(
        "(1.13)",
        "Treatment lowers the death rate: α < α_0.",
        check=_treated_death_rate,
        printed=printed.TREATED_DEATH_RATE,
        section="udoo-model",
        otherwise="alpha_0*exp(k*T)",
        provided="k, T and α_0 are positive",
    ),
    Claim(
        "(1.14), (1.15)",
        "Each class is divided by the total of its own sex.",
        check=Comparison(lambda: {share.name: value for share, value in _SHARE_OF.items()}, expand=_in_counts),
        printed=printed.SHARE_DEFINITIONS,
        section="udoo-proportions",
    ),
    Claim(
        "§1.5, quotient rule",
        "The quotient rule gives the rate of change of s_m, in counts.",
        check=Comparison(lambda: {"s_m′": along_solutions(_SHARE_OF[Symbol("s_m")], COUNTS.rhs)}, expand=_in_counts),
        printed=printed.QUOTIENT_RULE,
        section="udoo-proportions",
    ),
    *(_share_equation(number, name) for number, name in enumerate(printed.SHARES, 16)),
    Claim(
        "(1.24), (1.25)",
        "The shares of each sex sum to 1.",
        check=Comparison(lambda: dict.fromkeys(printed.SUMS, "1"), expand=_in_counts),
        printed=printed.SUMS,
        section="udoo-proportions",
    ),
    Claim(
        "(1.26)",
        "With s eliminated, the shares obey these six equations; those for i add `alpha_0*i*(1 - i)`.",
        check=Comparison(lambda: field(SHARES), repairs=CORRECTED_GOVERNING, effect=_EFFECT_OF_THE_SIGN),
        printed=printed.GOVERNING,
        section="udoo-sign",
        decisive=True,
    ),
)

EXPANSION = (
    Claim(
        "(2.2), (2.3)",
        "f_1 to f_6 are (1.26) as printed, multiplied out.",
        check=Comparison(lambda: _components(field(PRINTED).values())),
        printed=printed.EXPANDED,
        section="udoo-sign",
    ),
    Claim(
        "§2, f_1 to f_6",
        "f_1 to f_6 are the model's rates of change.",
        check=Comparison(
            lambda: _components(field(SHARES).values()),
            repairs=_CORRECTED_EXPANDED,
            effect="This is the slip of (1.26) again. The estimates take absolute values, so none changes.",
        ),
        printed=printed.EXPANDED,
        section="udoo-sign",
    ),
)

DIFFERENCE = Claim(
    "§2, difference",
    "f_1(x) − f_1(y) splits into differences of single variables.",
    check=Comparison(_difference),
    printed=printed.DIFFERENCE,
    section="udoo-lipschitz",
)
