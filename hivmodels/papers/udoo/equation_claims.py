"""The paper's displayed equations, each compared with the one derived from the model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import sympy
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Claim, Comparison, Finding, Forms, compare_names, proved, read, remark
from hivmodels.core.description import symbols
from hivmodels.core.scaling import populations
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.udoo import printed
from hivmodels.papers.udoo.system import COUNTS, PRINTED, SEXES, SHARES, VARIABLES, expand, field
from hivmodels.proofs.dynamics import along_solutions
from hivmodels.proofs.signs import Domain, is_positive
from hivmodels.syntax.expressions import parse

#: By §1.2 an infected person makes c contacts, and a proportion S/N of them are with susceptibles.
_DEFINED_FORCES = {f"B_{x}": f"(c_{y}*beta_{y}*I_{y} + c_{y}_star*beta_{y}_star*R_{y})/N_{x}" for x, y in SEXES}
#: Each sex's total, from the classes that the flows connect. A class's name ends in its sex, as S_m does.
_TOTALS = {f"N_{group[0][-1]}": sympy.Add(*symbols(group)) for group in populations(COUNTS)}
_SHARE_OF = {Symbol(state.name.lower()): state / total for total in _TOTALS.values() for state in total.args}


@dataclass(frozen=True)
class Slip:
    """A part of a printed formula, and what should stand in its place. `where` says how to find it."""

    where: str
    wrong: str
    right: str


@dataclass(frozen=True, eq=False)
class SlipComparison(Comparison):
    """A comparison whose erratum quotes only the faulty part of a long formula."""

    slips: tuple[Slip, ...] = ()

    def __call__(self, printed: Forms) -> Finding:
        finding = super().__call__(printed)
        if finding.verdict != "typo":
            return finding
        return replace(
            finding,
            printed="\n".join(f"{slip.where} `{slip.wrong}`" for slip in self.slips),
            correction="\n".join(f"{slip.where} `{slip.right}`" for slip in self.slips),
        )


def _repair(forms: Mapping[str, str], slips: Mapping[str, Slip]) -> dict[str, str]:
    """Mend each slip in the printed formula of the same name. The comparison then proves the result right."""
    return {name: forms[name].replace(slip.wrong, slip.right) for name, slip in slips.items()}


def _slip_in_bracket(x: str) -> Slip:
    return Slip(
        f"in the equation for i_{x}, the third term in the square bracket is",
        wrong=f"- alpha_0*(1 - i_{x})",
        right=f"+ alpha_0*(1 - i_{x})",
    )


def _slip_in_expansion(name: str, x: str) -> Slip:
    return Slip(
        f"in {name}, the terms in α_0 are",
        wrong=f"+ alpha_0*i_{x} - alpha_0*i_{x}^2",
        right=f"- alpha_0*i_{x} + alpha_0*i_{x}^2",
    )


def _slip_in_treated(x: str) -> Slip:
    return Slip(f"in the equation for r_{x}, the third term is", wrong=f"alpha_0*i_{x}", right=f"alpha_0*i_{x}*r_{x}")


_BRACKET_SLIPS = {"i_m": _slip_in_bracket("m"), "i_f": _slip_in_bracket("f")}
_EXPANSION_SLIPS = {"f_1": _slip_in_expansion("f_1", "m"), "f_2": _slip_in_expansion("f_2", "f")}
_TREATED_SLIPS = {"r_m": _slip_in_treated("m"), "r_f": _slip_in_treated("f")}
CORRECTED_GOVERNING = _repair(printed.GOVERNING, _BRACKET_SLIPS)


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
        "Every transition between compartments cancels in the sum, which leaves `(b - mu)*N - alpha_0*I - alpha*R` "
        "for each sex. These equations define the model, so there is nothing else to compare their terms with."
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
    "As printed, deaths among the untreated increase the proportion untreated. This raises the reproduction number "
    "(which the paper does not give) and, at our assumed values, prevalence. If α_0 > 2b it can make the proportion "
    "susceptible negative. The paper's f_1 and f_2 repeat the sign, so it is not damage to our copy. The paper's "
    "proof of existence and uniqueness works for either sign."
)


def _share_equation(number: int, name: str) -> Claim:
    effect = (
        "A factor r is missing. It is missing in both (1.19) and (1.23), so damage to our copy is unlikely. "
        "(1.26) has the term right, and nothing later is affected."
    )
    if name in _TREATED_SLIPS:
        repairs = _repair(printed.SHARES, _TREATED_SLIPS)
        slips = (_TREATED_SLIPS[name],)
        check: Comparison = SlipComparison(lambda: SHARES.rhs, expand, repairs, effect, slips=slips)
        section = "udoo-record-treated"
    else:
        check = Comparison(lambda: SHARES.rhs, expand)
        section = "udoo-proportions"
    statement = f"The equation for {name} follows from the quotient rule."
    return Claim(f"(1.{number})", statement, check=check, printed={name: printed.SHARES[name]}, section=section)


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
        "In (1.1)–(1.12) the only transitions are infection, vaccination and the start of treatment. All newborns are "
        "susceptible, every compartment has deaths, and each force of infection depends only on the other sex."
    )
    return proved(steps, "holds", evidence)


OPENING = (
    remark(
        "Title",
        "The model considers counselling, as the abstract and §3 say too.",
        note="No assumption, compartment or parameter is named for counselling. The authors may mean that it lowers "
        "the contact rates c* of people on treatment. Its effect cannot then be separated from that of treatment.",
        section="udoo-record-title",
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
    section="udoo-record-parameters",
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
        "The total of each sex is the sum of its four compartments.",
        check=Comparison(lambda: _TOTALS),
        printed=printed.TOTALS,
        section="udoo-model",
    ),
    Claim(
        "(1.11), (1.12)",
        "The forces of infection follow from the definitions of §1.2.",
        check=_forces,
        printed=printed.FORCES,
        section="udoo-record-contacts",
        otherwise=_DEFINED_FORCES,
    ),
    Claim(
        "(1.13)",
        "Treatment lowers the death rate: α < α_0.",
        check=_treated_death_rate,
        printed=printed.TREATED_DEATH_RATE,
        section="udoo-record-death-rate",
        otherwise="alpha_0*exp(k*T)",
        provided="k, T and α_0 are positive",
    ),
    Claim(
        "(1.14), (1.15)",
        "Each compartment is divided by the total of its own sex.",
        check=Comparison(lambda: {share.name: value for share, value in _SHARE_OF.items()}, expand=_in_counts),
        printed=printed.SHARE_DEFINITIONS,
        section="udoo-proportions",
    ),
    Claim(
        "§1.5, quotient rule",
        "The quotient rule gives the rate of change of s_m in terms of the numbers in the compartments.",
        check=Comparison(lambda: {"s_m′": along_solutions(_SHARE_OF[Symbol("s_m")], COUNTS.rhs)}, expand=_in_counts),
        printed=printed.QUOTIENT_RULE,
        section="udoo-proportions",
    ),
    *(_share_equation(number, name) for number, name in enumerate(printed.SHARES, 16)),
    Claim(
        "(1.24), (1.25)",
        "The proportions of each sex sum to 1.",
        check=Comparison(lambda: dict.fromkeys(printed.SUMS, "1"), expand=_in_counts),
        printed=printed.SUMS,
        section="udoo-proportions",
    ),
    Claim(
        "(1.26)",
        "Eliminating s_m and s_f from the equations in proportions gives the six governing equations.",
        check=SlipComparison(
            lambda: field(SHARES),
            repairs=CORRECTED_GOVERNING,
            effect=_EFFECT_OF_THE_SIGN,
            slips=tuple(_BRACKET_SLIPS.values()),
        ),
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
        section="udoo-record-expansion",
    ),
    Claim(
        "§2, f_1 to f_6",
        "f_1 to f_6 are the model's rates of change.",
        check=SlipComparison(
            lambda: _components(field(SHARES).values()),
            repairs=_repair(printed.EXPANDED, _EXPANSION_SLIPS),
            effect="The wrong sign is copied from (1.26). The estimates take absolute values, so none of them changes.",
            slips=tuple(_EXPANSION_SLIPS.values()),
        ),
        printed=printed.EXPANDED,
        section="udoo-record-expansion",
    ),
)

DIFFERENCE = Claim(
    "§2, difference",
    "f_1(x) − f_1(y) splits into differences of single variables.",
    check=Comparison(_difference),
    printed=printed.DIFFERENCE,
    section="udoo-record-lipschitz",
)
