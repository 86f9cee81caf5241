"""What was checked, as formulas for a reader: regions, conditions and Lyapunov functions. Nothing is decided here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from itertools import count
from math import prod
from operator import mul

import sympy
from flint import fmpq
from sympy import Expr, Symbol

from hivmodels.exact.algebra import factored, rational
from hivmodels.exact.ratios import Ratio, as_formula, sign_of
from hivmodels.proofs.verifier.results import Theorem
from hivmodels.proofs.verifier.system import System
from hivmodels.proofs.verifier.volterra import flow_names, flows
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import above_zero, latex, plain, plain_name

_UPWARDS = Context(prec=6, rounding=ROUND_CEILING)


def in_names(system: System, ratio: Ratio, mark: str = "") -> Expr:
    """In the model's own names, with `mark` after each state's. The variable of a share x stands for x/(1 − x)."""
    parameters = [x / (1 - x) if x.name in system.shares else x for x in map(Symbol, system.free)]
    states = [Symbol(name + mark) for name in system.states]
    unknowns = [sympy.nan for _ in system.convert.unknowns]  # nothing that is printed holds one
    return as_formula(ratio, [*states, *parameters, *unknowns, *system.convert.exponentials])


def rounded_bound(system: System, slack: Ratio) -> str:
    """slack ≥ 0, with the states on the left. No state is negative, so rounding each number up widens the region."""

    def upwards(number: fmpq) -> float:
        return float(_UPWARDS.divide(int(number.p), int(number.q)))

    constant = upwards(Ratio.of(system.at_origin(slack.top)).value)
    sign, relation = (-1, "≤") if constant > 0 else (1, "≥")
    weights = [sign * upwards(slope) for slope in system.slopes(slack)]
    return f"{_weighted_sum(system, weights, '{:.6g}'.format)} {relation} {abs(constant):.6g}"


def _weighted_sum(system: System, weights: Sequence[float | fmpq], written: Callable[..., str] = str) -> str:
    pairs = zip(map(plain_name, system.states), weights, strict=True)
    terms = [name if weight == 1 else f"{written(weight)}·{name}" for name, weight in pairs if weight != 0]
    return " + ".join(terms).replace("+ -", "− ")


def limit(system: System, slack: Ratio, relation: str) -> str:
    """An affine form set against zero, exactly, with its states on the left."""
    constant = Ratio.of(system.at_origin(slack.top), slack.bottom)
    left = _weighted_sum(system, [-slope for slope in system.slopes(slack)])
    return f"{left} {relation} {plain(factored(in_names(system, constant)))}"


def condition(system: System, pivot: Ratio) -> str:
    """pivot > 0, without the factors that are positive anyway."""
    sign, factors = (pivot.top * pivot.bottom).factor()
    kept = prod((x**power if sign_of(x) == 0 else sign_of(x) ** power for x, power in factors), start=pivot.top**0)
    degrees = dict(zip(system.free, kept.degrees()[system.size :], strict=False))
    cleared = sympy.Mul(*((1 - Symbol(name)) ** int(degrees[name]) for name in system.shares))
    return above_zero(factored(sympy.sign(rational(sign)) * cleared * in_names(system, Ratio.of(kept))))


def new_infections(system: System, F: Sequence[Sequence[Ratio]]) -> str:
    x = [system.x[i] for i in system.infected]
    rows = (in_names(system, system.total(map(mul, row, x))) for row in F)
    entering = zip(system.equations.infected, (_without_minus(factored(row)) for row in rows), strict=True)
    return ", and ".join(f"{plain(rate)} into {plain_name(name)}" for name, rate in entering if rate != 0) or "zero"


def _without_minus(product: Expr) -> Expr:
    """−a(b − c) as a(c − b)."""
    mixed = [x for x in product.args if x.is_Add and any(term.could_extract_minus_sign() for term in x.args)]
    return -product / mixed[0] * -mixed[0] if mixed and product.as_coeff_Mul()[0] < 0 else product


def with_volterra_function(theorem: Theorem, system: System, witness: Mapping[str, str], remark: str) -> Theorem:
    """The weights are checked in terms of the flows at the equilibrium, and those are written out here."""
    if not system.equations.declared.isdisjoint(f"{name}_star" for name in system.states):
        return theorem  # S* would mean two things
    found = flows(system, system.indices(witness))
    sizes = {Symbol(x): in_names(system, flow.rate, "_star") for x, flow in zip(flow_names(found), found, strict=True)}
    weights = {name: factored(parse(text).xreplace(sizes)) for name, text in witness.items()}
    remark = f"Here Φ(x) = x − x* − x*·ln(x/x*), and x* is the equilibrium.\n{remark}"
    shown = with_function(theorem, system, weights, {}, remark, term=sympy.Function("Phi"))
    return replace(shown, latex=(*shown.latex, r"\Phi(x) = x - x^{*} - x^{*} \ln(x/x^{*})"))


def with_function(
    theorem: Theorem,
    system: System,
    weights: Mapping[str, Expr],
    parts: Mapping[str, Expr],
    remark: str,
    term: Callable[[Symbol], Expr] = lambda state: state,
) -> Theorem:
    """The theorem with ℒ = Σ weight·term(state) written out. The weights are named by a letter that is not in use."""
    taken = {name.partition("_")[0] for name in (*system.equations.declared, *parts) if "_" in name}
    letter = next(x * length for length in count(1) for x in "cwa" if x * length not in taken)
    present = [name for name, weight in weights.items() if weight != 0]
    named = {name: f"{letter}_{number}" for number, name in enumerate((x for x in present if weights[x] != 1), 1)}
    defined = {label: weights[name] for name, label in named.items()} | dict(parts)

    def written(printer: Callable[[Expr], str], times: str) -> list[str]:
        terms = [(printer(Symbol(named[x])) + times if x in named else "") + printer(term(Symbol(x))) for x in present]
        return [" + ".join(terms), *(f"{printer(Symbol(name))} = {printer(value)}" for name, value in defined.items())]

    text, *definitions = written(plain, "·")
    formula, *formulas = written(latex, r"\,")
    opening = f"Take ℒ = {text.replace('Phi(', 'Φ(')}{', with' if definitions else ''}"
    lines = [opening, *definitions, remark]
    return replace(theorem, lyapunov="\n".join(lines), latex=(rf"\mathcal{{L}} = {formula}", *formulas))
