"""The ledger, in the paper's order."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import sympy
from sympy import Expr, Symbol

from hivmodels.checks.ledger import Claim, Comparison, Finding, Forms, proved, read
from hivmodels.core.algebra import as_fraction, vanishes
from hivmodels.core.model import Model, symbols
from hivmodels.core.notation import describe_values, plain, plain_name
from hivmodels.papers.akinyemi import derivatives, printed
from hivmodels.papers.akinyemi.equilibria import r0
from hivmodels.papers.akinyemi.existence import global_existence
from hivmodels.papers.akinyemi.system import ABBREVIATIONS, CONTROLS, DOMAIN, HARMFUL, MODEL, at, expand, only
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive

_EMPTY = dict.fromkeys(MODEL.states, 0)


def _right_sides() -> dict[str, Expr]:
    return {f"f_{number}": rate for number, rate in enumerate(MODEL.rhs.values(), 1)}


def _equations(*numbers: int) -> Forms:
    return {f"f_{number}": printed.RIGHT_SIDES[f"f_{number}"] for number in numbers}


def _recruitment(forms: Forms) -> Finding:
    empty = dict.fromkeys(symbols(MODEL.states), sympy.S.Zero)
    entered = [name for name, form in forms.items() if not vanishes(read(form).xreplace(empty))]
    evidence = f"Equations with a term that comes from no class: {', '.join(entered) or 'none'}."
    return Finding("holds" if entered == ["S"] else "false", "identity", evidence)


def _varying_total(forms: Forms) -> Finding:
    growth = sympy.Add(*map(read, forms.values()))
    if vanishes(growth):
        return Finding("false", "identity", "The equations sum to 0.")
    steps = {"the sum": vanishes(expand(growth - read("pi - mu*N - delta*(A_u + A_c + psi*I_T)")))}
    return proved(steps, "holds", "The equations of (3) sum to N′ = π − μN − δ(A_u + A_c + ψI_T).")


def _parameter_list(listed: Sequence[str]) -> Finding:
    used = {s.name for rate in MODEL.rhs.values() for s in rate.free_symbols} - set(MODEL.states)
    if odd := sorted(used ^ set(listed)):
        return Finding("undetermined", "identity", f"In only one of the two: {', '.join(map(plain_name, odd))}.")
    return Finding("holds", "identity", f"With the letters restored, both have the same {len(used)}. None has a value.")


def _standard_form(forms: Forms) -> Finding:
    used = {s.name for form in forms.values() for s in expand(read(form)).free_symbols}
    steps = {"every unknown has an equation": used <= {*forms, *MODEL.parameters}}
    return proved(steps, "holds", f"With (1) and (2) put in, (3) is closed, has n = {len(forms)} and is free of t.")


def _region(state: Mapping[str, int]) -> Finding:
    fraction = as_fraction(MODEL.rhs["S"])
    if fraction.expression(fraction.denominator).subs(state) != 0:
        return Finding("holds", "identity", "The equations are defined at this state.")
    evidence = (
        "In our copy (6) has lost its subscripts, and D is later a range from 0 to R of a quantity that we cannot "
        "read. Nothing legible excludes N = 0, where Γ divides by zero. We use a region Ω with a positive floor on N."
    )
    return Finding("undetermined", "identity", evidence)


def _lipschitz(ranges: Mapping[str, tuple[Expr, Expr]] | None) -> Finding:
    steps = {name: derivatives.encloses(name, *ends) for name, ends in (ranges or derivatives.ranges()).items()}
    evidence = (
        "Theorem 1 is Picard's theorem, quoted from a textbook; what we check is its hypothesis. At the assumed "
        f"values, (7) holds on the convex region Ω in the 1-norm, with k = {float(derivatives.lipschitz_constant()):g}"
        " per year. The solution that the theorem gives is local."
    )
    return proved(steps, "holds", evidence, "certificate")


def _chain(terms: Sequence[str]) -> Finding:
    chain = [read(term) for term in terms]
    domain = Domain(positive=tuple(s.name for term in chain for s in term.free_symbols))
    broken = [f"{plain(a)} ≤ {plain(b)}" for a, b in pairwise(chain) if is_positive(a - b, domain)]
    if not broken:
        return Finding("holds", "identity", "No link of the chain contradicts the signs.")
    evidence = (
        f"{broken[0]} is impossible for a positive constant. The line is badly damaged in our copy (ξ is our name "
        "for an unreadable symbol), and nothing later uses it."
    )
    return Finding("undetermined", "identity", evidence)


def _theorem_2(model: Model) -> Finding:
    evidence = (
        "The proof bounds derivatives taken with N held constant, and appeals to Theorem 1, which gives a solution "
        "for a short time only. The result is true for all t ≥ 0 from any non-negative start with N > 0: the true "
        "derivatives are bounded, no class turns negative, and N stays between two positive numbers."
    )
    return proved(global_existence(model), "gap", evidence)


def _effect_of_the_late_exits() -> str:
    swapped = r0().xreplace({Symbol(name): read(form) for name, form in printed.LATE_EXITS.items()})
    return (
        f"They have the progression rate σ where (3) has the AIDS death rate δ. At the assumed values that gives "
        f"R_0 = {float(at(swapped)):.3f} in place of {float(at(r0())):.3f}. Existence is not affected."
    )


def _effect_of_constant_total() -> str:
    others = Comparison(derivatives.frozen, expand).wrong(printed.NONLINEAR)
    return (
        f"{len(printed.NONLINEAR) - len(others)} of the {len(printed.NONLINEAR)} are exactly what results if N is "
        "held constant, a pattern that damage to our copy cannot explain. By (1), N depends on every state, which "
        "adds ΓS/N to each derivative of f_1 and takes it from each of f_2. The true ones are bounded too."
    )


def _unreadable(forms: Mapping[str, str]) -> Finding:
    lost = [name for name in derivatives.NAMES if name not in printed.NONLINEAR | printed.LINEAR]
    missing = [name for name in lost if name not in forms]
    present = {name: forms[name] for name in lost if forms.get(name)}
    wrong = Comparison(derivatives.true, expand).wrong(present)
    garbled = [name for name in lost if name in wrong or forms.get(name) == ""]
    if not missing and not garbled:
        return Finding("holds", "identity", f"Printed minus derived is 0 for all {len(lost)}.")
    evidence = (
        f"Garbled in our copy ({len(garbled)}): {', '.join(garbled)}. Missing ({len(missing)}): {', '.join(missing)}. "
        "The extraction repeats entries and borrows symbols from their neighbours, so we hold none of these against "
        "the authors."
    )
    return Finding("undetermined", "identity", evidence)


def _bounded(model: Model) -> Finding:
    evidence = (
        "The paper gives no bound, and does not show that solutions stay where one exists: near N = 0, states of "
        "mixed sign make S/N as large as we like. On non-negative states with N > 0 the true derivatives are "
        "continuous and bounded, for all parameter values."
    )
    return proved(derivatives.are_bounded(model), "gap", evidence)


def _controls(harmful: Mapping[str, Mapping[str, float]]) -> Finding:
    def change(control: str, setting: Mapping[str, float]) -> Expr:
        model = MODEL.set(**setting)
        return at(r0(), model) - at(r0(), only(*(name for name in CONTROLS if name != control), model=model))

    steps = {
        "condoms never raise R_0": is_nonnegative(-expand(r0()).diff(Symbol("alpha")), DOMAIN),
        "each control lowers R_0 at the assumed values": all(change(name, {}) < 0 for name in CONTROLS),
        **{f"{name} can raise R_0": bool(change(name, setting) > 0) for name, setting in harmful.items()},
    }
    cases = "; ".join(f"{name} raises it with {describe_values(setting)}" for name, setting in harmful.items())
    evidence = (
        "The paper gives no values and does not analyse the controls. Condoms never raise R_0. At the assumed values "
        f"all three lower it, but {cases}."
    )
    return proved(steps, "undetermined", evidence, "certificate")


_RIGHT_SIDES = Comparison(_right_sides, expand)

CLAIMS = (
    Claim(
        "(1)", "The total population is the sum of the eight classes.",
        Comparison(lambda: {"N": Symbol("N")}, expand), printed.TOTAL, "akinyemi-model",
    ),
    Claim("§3, assumption 1", "Recruits are all susceptible.", _recruitment, printed.SYSTEM, "akinyemi-model"),
    Claim("§3, assumption 2", "The population varies in time.", _varying_total, printed.SYSTEM, "akinyemi-existence"),
    Claim(
        "(2)", "The force of infection, to which all seven infected classes contribute.",
        Comparison(lambda: {"Γ": Symbol("Gamma")}, expand), printed.FORCE, "akinyemi-model",
    ),
    Claim(
        "(3)", "The eight equations describe the stated flows.",
        Comparison(lambda: MODEL.rhs, expand), printed.SYSTEM, "akinyemi-model",
    ),
    Claim(
        "Table 1", "The table and the equations name the same parameters.",
        _parameter_list, printed.LISTED_PARAMETERS, "akinyemi-symbols",
    ),
    Claim("(4), (5)", "System (3) has the form x′ = f(t, x).", _standard_form, printed.SYSTEM, "akinyemi-existence"),
    Claim("(6)", "D is a region on which the equations are defined.", _region, _EMPTY, "akinyemi-existence"),
    Claim(
        "Theorem 1, (7)", "A Lipschitz condition gives (3) a unique solution for a short time.",
        _lipschitz, None, "akinyemi-bounds",
    ),
    Claim("§4, constants", "Two positive constants obey U ≤ ξ ≤ 0.", _chain, printed.CHAIN, "akinyemi-existence"),
    Claim(
        "Theorem 2", "System (3) has a unique, bounded, continuous solution, as the abstract and §5 also conclude.",
        _theorem_2, MODEL, "akinyemi-existence", decisive=True,
    ),
    Claim("(8)–(10)", "f_1 to f_3 restate (3).", _RIGHT_SIDES, _equations(1, 2, 3), "akinyemi-exits"),
    Claim(
        "(11)", "f_4 restates (3).",
        Comparison(
            _right_sides, expand, {"f_4": "omega*E_u - k_3*I_u"},
            damaged="The letter E is absent but its subscript survives, and ∂f_4/∂E_u is later given correctly. "
            "This is very likely damage to our copy.",
        ),
        _equations(4), "akinyemi-exits",
    ),
    Claim(
        "(12)–(15)", "f_5 to f_8 restate (3), if each k is the exit rate that (3) has.",
        _RIGHT_SIDES, _equations(5, 6, 7, 8), "akinyemi-exits",
    ),
    Claim(
        "§4, k_1 to k_4", "The rates of leaving the classes before AIDS.",
        Comparison(lambda: ABBREVIATIONS), printed.EARLY_EXITS, "akinyemi-exits",
    ),
    Claim(
        "§4, k_5 to k_7", "The rates of leaving the AIDS and treated classes.",
        Comparison(
            lambda: ABBREVIATIONS, effect=_effect_of_the_late_exits,
            damaged="Our copy confuses symbols elsewhere, and no later step shows which one the authors meant.",
        ),
        printed.LATE_EXITS, "akinyemi-exits",
    ),
    Claim(
        "§4, derivatives of f_1 and f_2", "The legible partial derivatives of the two nonlinear equations.",
        Comparison(derivatives.true, expand, derivatives.corrected(), _effect_of_constant_total),
        printed.NONLINEAR, "akinyemi-derivatives",
    ),
    Claim(
        "§4, derivatives of f_3 to f_8", "The legible partial derivatives of the six linear equations.",
        Comparison(derivatives.true, expand), printed.LINEAR, "akinyemi-derivatives",
    ),
    Claim(
        "§4, other derivatives", "The partial derivatives that our copy has damaged or lost.",
        _unreadable, printed.GARBLED, "akinyemi-derivatives",
    ),
    Claim("§4, bounds", "Every partial derivative is continuous and bounded.", _bounded, MODEL, "akinyemi-bounds"),
    Claim("§5", "Counselling, condoms and treatment curb the epidemic.", _controls, HARMFUL, "akinyemi-controls"),
)  # fmt: skip
