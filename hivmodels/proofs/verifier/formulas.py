"""What was checked, as formulas for a reader: regions, conditions and Lyapunov functions. Nothing is decided here."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from itertools import chain, product
from math import prod
from operator import mul
from typing import NamedTuple

import sympy
from flint import fmpq
from sympy import Expr, Symbol

from hivmodels.exact.algebra import factored
from hivmodels.exact.ratios import Powers, Ratio, as_formula, rational, substituted, variables_in
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import sign_of
from hivmodels.proofs.verifier.comparison import Compared
from hivmodels.proofs.verifier.region import limit_of_total
from hivmodels.proofs.verifier.results import Theorem
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.volterra import MonomialFlow, flow_names, flows
from hivmodels.syntax.expressions import unused
from hivmodels.syntax.notation import above_zero, latex, plain, plain_name

_UPWARDS = Context(prec=6, rounding=ROUND_CEILING)
_PHI = "φ(u) = u − 1 − ln u is positive unless u = 1"


class Line(NamedTuple):
    """One line of a printed proof, as text and as LaTeX."""

    text: str
    latex: list[str]


def in_names(system: System, ratio: Ratio, mark: str = "") -> Expr:
    """In the model's own names, with `mark` after each state's. The variable of a share x stands for x/(1 − x)."""
    parameters = [x / (1 - x) if x.name in system.shares else x for x in map(Symbol, system.free)]
    states = [Symbol(name + mark) for name in system.states]
    unknowns = [sympy.nan for _ in system.convert.unknowns]  # nothing that is printed holds one
    variables = [*states, *parameters, *unknowns, *(constant.formula for constant in system.convert.constants)]
    return as_formula(ratio.top, variables) / as_formula(ratio.bottom, variables)


def rounded_bound(system: System, slack: Ratio) -> str:
    """slack ≥ 0, with the states on the left. No state is negative, so rounding each number up widens the region."""

    def upwards(number: fmpq) -> float:
        require(number == 0 or abs(float(number)) > 1e-300, "a bound's numbers can be printed")
        return float(_UPWARDS.divide(int(number.p), int(number.q)))

    constant = upwards(system.constant_term(slack).value)
    sign, relation = (-1, "≤") if constant > 0 else (1, "≥")
    weights = [sign * upwards(slope) for slope in system.slopes(slack)]
    return f"{_weighted_sum(system, weights, '{:.6g}'.format)} {relation} {abs(constant):.6g}"


def exact_bound(system: System, slack: Ratio) -> str:
    """slack ≥ 0, with the states on the left. A region that no solution leaves may lose that property if rounded."""
    constant = system.constant_term(slack).value
    sign, relation = (-1, "≤") if constant > 0 else (1, "≥")
    weights = [sign * slope for slope in system.slopes(slack)]
    return f"{_weighted_sum(system, weights)} {relation} {abs(constant)}"


def _weighted_sum(system: System, weights: Sequence[float | fmpq], written: Callable[..., str] = str) -> str:
    pairs = zip(map(plain_name, system.states), weights, strict=True)
    terms = [name if weight == 1 else f"{written(weight)}·{name}" for name, weight in pairs if weight != 0]
    return " + ".join(terms).replace("+ -", "− ")


def limit(system: System, slack: Ratio, relation: str) -> str:
    """An affine form set against zero, exactly, with its states on the left."""
    left = _weighted_sum(system, [-slope for slope in system.slopes(slack)])
    return f"{left} {relation} {plain(factored(in_names(system, system.constant_term(slack))))}"


def total_limit(system: System, population: Sequence[str]) -> str:
    """The region N ≤ Λ/μ for one population; or nothing, if it has none of that form."""
    inflow_and_rates = limit_of_total(system, population)
    if inflow_and_rates is None:
        return ""
    inflow, rates = inflow_and_rates
    least = sympy.Min(*(factored(in_names(system, rate)) for rate in rates), evaluate=False)
    return f"{' + '.join(map(plain_name, population))} ≤ {plain(factored(in_names(system, inflow)) / least)}"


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
    entering = zip(system.equations.infected, (without_minus(factored(row)) for row in rows), strict=True)
    return ", and ".join(f"{plain(rate)} into {plain_name(name)}" for name, rate in entering if rate != 0) or "zero"


def without_minus(term: Expr) -> Expr:
    """−a(b − c) as a(c − b)."""
    if term.as_coeff_Mul()[0] >= 0:
        return term
    for factor in term.args:
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_odd and any(part.could_extract_minus_sign() for part in base.args):
            return -term / factor * (-base) ** exponent
    return term


def _equations(sides: Mapping[str, Expr], template: str) -> Line:
    """A line that gives the value of each name. The template has {} where the equations go."""
    text = ", ".join(f"{plain(Symbol(name))} = {plain(value)}" for name, value in sides.items())
    return Line(template.format(text), [f"{latex(Symbol(name))} = {latex(value)}" for name, value in sides.items()])


def _state(system: System, values: Sequence[Ratio]) -> dict[str, Expr]:
    formulas = (without_minus(factored(in_names(system, value))) for value in values)
    mark = "" if _is_star_taken(system) else "_star"
    return {name + mark: formula for name, formula in zip(system.states, formulas, strict=False)}


def _is_star_taken(system: System) -> bool:
    """Whether the model has its own use for a name such as T*, which would then mean two things."""
    return any(f"{name}_star" in system.equations.declared for name in system.states)


def with_linear_function(theorem: Theorem, system: System, compared: Compared, remark: str) -> Theorem:
    """With ℒ, the disease-free state, the number R of each piece of ℒ, and the bound on ℒ′."""
    pieces = compared.pieces
    weights = {name: sympy.Add(*(x.weights[i] for x in pieces)) for i, name in enumerate(system.equations.infected)}
    lines = [_equations(_state(system, compared.disease_free[: system.size]), "Here the disease-free state is {}.")]
    is_r0 = len(pieces) == 1 and pieces[0].infections == compared.F
    names = [unused("R_0" if is_r0 else f"R_{n}", system.equations.declared) for n in range(1, len(pieces) + 1)]
    numbers = {name: factored(piece.number) for name, piece in zip(names, pieces, strict=True)}
    meaning = "Here the reproduction number is {}." if is_r0 else "Here {}, and the hypothesis keeps each below 1."
    lines.append(_equations(numbers, meaning))
    forces = [without_minus(factored(in_names(system, piece.force))) for piece in pieces]
    terms = [(Symbol(name), force) for name, force in zip(names, forces, strict=True)]
    text = " + ".join(f"({plain(number)} − 1)·{_factor(plain, force)}" for number, force in terms)
    formula = " + ".join(rf"({latex(number)} - 1)\,{_factor(latex, force)}" for number, force in terms)
    lines.append(Line(f"Here ℒ′ ≤ {text}.", [rf"\mathcal{{L}}' \le {formula}"]))
    if names == ["R_0"]:
        lines = [line._replace(text=re.sub(r"\bR_0\b", "R₀", line.text)) for line in lines]
    return with_function(theorem, system, weights, compared.parts, lines, remark)


def _factor(printer: Callable[[Expr], str], expression: Expr) -> str:
    needs_brackets = expression.is_Add or printer(expression).startswith(("-", "−"))
    return f"({printer(expression)})" if needs_brackets else printer(expression)


def with_volterra_function(
    theorem: Theorem,
    system: System,
    witness: Mapping[str, str],
    derivative: Mapping[Powers, Ratio],
    state: Sequence[Ratio] | None,
    remark: str,
) -> Theorem:
    """The weights and ℒ′ are checked in terms of the flows at the equilibrium, and those are written out here."""
    if _is_star_taken(system):
        return theorem
    states = system.indices(witness)
    all_flows = flows(system, states)
    sizes = [flow.rate for flow in all_flows]
    read = RatioReader(flow_names(all_flows), {})

    def at_equilibrium(in_flows: Ratio) -> Expr:
        return factored(in_names(system, substituted(in_flows, sizes), "_star"))

    weights = {name: at_equilibrium(read(text)) for name, text in witness.items()}
    definition = "Here Φ(x) = x − x* − x*·ln(x/x*), and x* is the equilibrium."
    lines = [Line(definition, [r"\Phi(x) = x - x^{*} - x^{*} \ln(x/x^{*})"])]
    if state is not None:
        lines.append(_equations(_state(system, state), "Here {}, wherever those are all positive."))
    if derivative:
        terms = [(at_equilibrium(a), _distance(system, states, all_flows, powers)) for powers, a in derivative.items()]
        text = " − ".join(f"{_factor(plain, a)}·{_factor(plain, x)}" for a, x in terms).replace("phi(", "φ(")
        formula = " - ".join(rf"{_factor(latex, a)}\,{_factor(latex, x)}" for a, x in terms)
        lines.append(
            Line(
                f"Here ℒ′ = −{text}, where {_PHI}.", [rf"\mathcal{{L}}' = -{formula}", r"\phi(u) = u - 1 - \ln u \ge 0"]
            )
        )
    return with_function(theorem, system, weights, {}, lines, remark, term=sympy.Function("Phi"))


def _distance(system: System, states: Sequence[int], all_flows: Sequence[MonomialFlow], powers: Powers) -> Expr:
    """What one coefficient of ℒ′ multiplies: φ of a monomial in the z and the G; or φ(z) − φ(G), for a lone G."""
    phi = sympy.Function("phi")
    factors = {k: system.x[i] for k, i in enumerate(states)}
    factors |= {flow.saturation[1]: flow.factor for flow in all_flows if flow.saturation and flow.factor}
    relative = {k: in_names(system, x) / in_names(system, x, "_star") for k, x in factors.items()}
    monomial = factored(sympy.Mul(*(relative[k] ** power for k, power in enumerate(powers) if power)))
    for flow in all_flows:
        if flow.saturation and variables_in(powers) == {flow.saturation[1]} and sum(powers) == 1:
            return phi(relative[flow.saturation[0]]) - phi(monomial)
    return phi(monomial)


def _free_letter(names: Sequence[str]) -> str:
    """c, w or a, doubled if need be, such that no name begins with it and an underscore."""
    taken = {name.partition("_")[0] for name in names if "_" in name}
    letters = (letter * length for length, letter in product(range(1, len(taken) + 2), "cwa"))
    return next(letter for letter in letters if letter not in taken)


def with_function(
    theorem: Theorem,
    system: System,
    weights: Mapping[str, Expr],
    parts: Mapping[str, Expr],
    lines: Sequence[Line],
    remark: str,
    term: Callable[[Symbol], Expr] = lambda state: state,
) -> Theorem:
    """The theorem with ℒ = Σ weight·term(state) written out."""
    letter = _free_letter([*system.equations.declared, *parts])
    present = [name for name, weight in weights.items() if weight != 0]
    weighted = [name for name in present if weights[name] != 1]
    labels = {name: f"{letter}_{number}" for number, name in enumerate(weighted, 1)}
    defined = {label: weights[name] for name, label in labels.items()} | dict(parts)

    def written(printer: Callable[[Expr], str], times: str) -> list[str]:
        terms = []
        for name in present:
            weight = printer(Symbol(labels[name])) + times if name in labels else ""
            terms.append(weight + printer(term(Symbol(name))))
        return [" + ".join(terms), *(f"{printer(Symbol(name))} = {printer(value)}" for name, value in defined.items())]

    text, *definitions = written(plain, "·")
    formula, *formulas = written(latex, r"\,")
    opening = f"Take ℒ = {text.replace('Phi(', 'Φ(')}{', with' if definitions else ''}"
    return replace(
        theorem,
        lyapunov="\n".join([opening, *definitions, *(line.text for line in lines), remark]),
        latex=(rf"\mathcal{{L}} = {formula}", *formulas, *chain.from_iterable(line.latex for line in lines)),
    )
