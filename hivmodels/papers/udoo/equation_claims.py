"""The paper's displayed equations, each compared with the one derived from the model."""

from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, compare_names, read
from hivmodels.core.algebra import vanishes
from hivmodels.core.expressions import parse
from hivmodels.core.proportions import populations
from hivmodels.papers.udoo import elimination, printed
from hivmodels.papers.udoo.system import COUNTS, PRINTED, SEXES, SHARES, VARIABLES, expand, field
from hivmodels.proofs.dynamics import along_solutions
from hivmodels.proofs.signs import Domain, is_positive

CORRECTED_SHARES = {f"r_{x}": printed.SHARES[f"r_{x}"].replace(f"alpha_0*i_{x}", f"alpha_0*i_{x}*r_{x}") for x in "mf"}
CORRECTED_GOVERNING = {f"i_{x}": printed.GOVERNING[f"i_{x}"].replace("- alpha_0", "+ alpha_0") for x in "mf"}
_CORRECTED_EXPANDED = {
    name: printed.EXPANDED[name].replace(f"+ alpha_0*i_{x} - alpha_0", f"- alpha_0*i_{x} + alpha_0")
    for name, x in (("f_1", "m"), ("f_2", "f"))
}
_SHARE_OF = {
    Symbol(name.lower()): Symbol(name) / sum(map(Symbol, group)) for group in populations(COUNTS) for name in group
}


def _in_counts(expression: Expr) -> Expr:
    return COUNTS.inline(expand(expression)).xreplace(_SHARE_OF)


def _components(rates: Iterable[Expr]) -> Forms:
    return {f"f_{j}": rate for j, rate in enumerate(rates, 1)}


def _parameter_list(listed: list[str]) -> Finding:
    doubt = "Our copy may have changed a letter's case. We read capital and small letters as one parameter."
    return compare_names(listed, printed.USED_PARAMETERS, doubt)


def _compartments(count: int) -> Finding:
    evidence = f"The equations have {len(COUNTS.states)}. Our copy lacks the drawing, so its arrows are not checked."
    return Finding("holds" if count == len(COUNTS.states) else "false", "identity", evidence)


def _forces(forms: Forms) -> Finding:
    # By §1.2 an infected person makes c contacts, and a share S/N of them are with susceptibles.
    defined = {f"B_{x}": f"(c_{y}*beta_{y}*I_{y} + c_{y}_star*beta_{y}_star*R_{y})/N_{x}" for x, y in SEXES}
    if all(vanishes(read(form) - parse(defined[name])) for name, form in forms.items()):
        return Finding("holds", "identity", "Both follow from the definitions of §1.2.")
    evidence = (
        "§1.2 defines c_m and c_m* as contacts made by infected males, but (1.11) uses them for the infection of "
        "males. The definitions would give B_m = (c_f β_f I_f + c_f* β_f* R_f)/N_m. The two agree if contacts "
        "balance, with c_m N_m = c_f N_f and likewise with stars, which the paper does not say. We follow the "
        "equations, on which the rest of the paper builds."
    )
    return Finding("undetermined", "identity", evidence)


def _treated_death_rate(form: str) -> Finding:
    exponent = sympy.expand_log(sympy.log(parse(form) / Symbol("alpha_0")), force=True)
    if is_positive(-exponent, Domain(positive=("k", "T"))):
        return Finding("holds", "identity", "log(α/α_0) is negative whenever k, T and α_0 are positive.")
    return Finding("undetermined", "identity", "log(α/α_0) is not proved negative.")


def _effect_of_the_sign() -> str:
    wrong, right = (elimination.value(formula, SHARES) for formula in (elimination.PRINTED_R0, elimination.R0))
    return (
        "The term α_0(1 − i) has the wrong sign in both i equations, so deaths add to the infected share. At our "
        f"assumed values R_0 is {wrong:.2f} as printed and {right:.2f} corrected. f_1 and f_2 repeat the sign, so it "
        "is not damage to our copy."
    )


def _share_equation(number: int, name: str) -> Claim:
    effect = (
        "A factor r is missing. It is missing in both (1.19) and (1.23), so damage to our copy is unlikely. "
        "(1.26) has the term right, and nothing later is affected."
    )
    check = Comparison(lambda: SHARES.rhs, expand, CORRECTED_SHARES, effect)
    return Claim(f"(1.{number})", f"The equation for {name}.", check, {name: printed.SHARES[name]}, "udoo-proportions")


def _difference() -> Forms:
    f_1 = field(PRINTED)["i_m"]
    return {"f_1(x) − f_1(y)": f_1 - f_1.xreplace({Symbol(name): Symbol(f"{name}1") for name in VARIABLES})}


MODEL = (
    Claim(
        "§1.2", "The list of parameters matches the equations.",
        _parameter_list, printed.LISTED_PARAMETERS, "udoo-model",
    ),
    Claim("Figure 1", "The model has eight compartments.", _compartments, 8, "udoo-model"),
    Claim(
        "(1.1)–(1.8)", "The eight equations describe the stated flows.",
        Comparison(lambda: COUNTS.rhs, _in_counts), printed.COUNTS, "udoo-model",
    ),
    Claim(
        "(1.9), (1.10)", "The total of each sex.",
        Comparison(lambda: COUNTS.definitions), printed.TOTALS, "udoo-model",
    ),
    Claim(
        "(1.11), (1.12)", "The forces of infection follow from the definitions of §1.2.",
        _forces, printed.FORCES, "udoo-model",
    ),
    Claim(
        "(1.13)", "Treatment lowers the death rate: α < α_0.",
        _treated_death_rate, printed.TREATED_DEATH_RATE, "udoo-model",
    ),
    Claim(
        "(1.14), (1.15)", "Each class is divided by the total of its own sex.",
        Comparison(lambda: {share.name: value for share, value in _SHARE_OF.items()}, _in_counts),
        printed.SHARE_DEFINITIONS, "udoo-proportions",
    ),
    Claim(
        "§1.5, quotient rule", "The rate of change of s_m, in counts.",
        Comparison(lambda: {"s_m′": along_solutions(_SHARE_OF[Symbol("s_m")], COUNTS.rhs)}, _in_counts),
        printed.QUOTIENT_RULE, "udoo-proportions",
    ),
    *(_share_equation(number, name) for number, name in enumerate(printed.SHARES, 16)),
    Claim(
        "(1.24), (1.25)", "The shares of each sex sum to 1.",
        Comparison(lambda: dict.fromkeys(printed.SUMS, "1"), _in_counts), printed.SUMS, "udoo-proportions",
    ),
    Claim(
        "(1.26)", "The six governing equations, without s_m and s_f.",
        Comparison(lambda: field(SHARES), repairs=CORRECTED_GOVERNING, effect=_effect_of_the_sign),
        printed.GOVERNING, "udoo-sign", decisive=True,
    ),
)  # fmt: skip

EXPANSION = (
    Claim(
        "(2.2), (2.3)", "f_1 to f_6 are (1.26) as printed, multiplied out.",
        Comparison(lambda: _components(field(PRINTED).values())), printed.EXPANDED, "udoo-sign",
    ),
    Claim(
        "§2, f_1 to f_6", "f_1 to f_6 are the model's equations in proportions.",
        Comparison(
            lambda: _components(field(SHARES).values()), repairs=_CORRECTED_EXPANDED,
            effect="f_1 and f_2 inherit the sign of (1.26). The estimates take absolute values, so none changes.",
        ),
        printed.EXPANDED, "udoo-sign",
    ),
)  # fmt: skip

DIFFERENCE = Claim(
    "§2, difference", "f_1(x) − f_1(y), split into differences of single variables.",
    Comparison(_difference), printed.DIFFERENCE, "udoo-lipschitz",
)  # fmt: skip
