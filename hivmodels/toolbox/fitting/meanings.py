"""What a column's heading means in the model: a value at an instant, or a count over a span of time."""

from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import expanded
from hivmodels.core.description import Change, symbols
from hivmodels.core.model import Model
from hivmodels.core.phrases import multiply_out
from hivmodels.errors import ModelError
from hivmodels.solvers.outputs import output_formula, with_tally
from hivmodels.syntax.arithmetic import apply
from hivmodels.syntax.notation import excerpt


@dataclass(frozen=True)
class ColumnMeaning:
    words: str
    #: The value at an instant. A count is the rise in it over the span.
    level: Expr
    is_count: bool = False
    #: How fast the level of a count rises, where that is known.
    rate: Expr | None = None
    #: The heading's other natural meaning, if it has one, and the output that asks for it.
    other: tuple[str, str] | None = None


def meaning_of(model: Model, key: str, has_counts: bool, often_falls: bool) -> tuple[Model, ColumnMeaning]:
    """Return the model, with a tally added if the column needs one, and what the column's heading `key` means.

    `has_counts` says whether its values are counts for periods, and `often_falls` whether they are often negative.
    """
    prefix, _, name = key.rpartition(" ")
    formula = output_formula(model, name)
    is_rate = not model.groups and (name == "incidence" or _is_rate(model, formula))
    if prefix == "integrated" or (is_rate and (prefix == "new" or (not prefix and has_counts))):
        other = None if prefix else ("the rate at each instant", f"current {name}")
        model = with_tally(model, formula)
        return model, ColumnMeaning(f"{name} added up", Symbol(model.states[-1]), True, formula, other)
    if prefix in ("", "current"):
        other = ("a count for each period", f"new {name}") if is_rate and not prefix else None
        unit = model.time_unit.removesuffix("s") or "unit of time"
        words = f"the rate {name}, per {unit}," if is_rate else name
        return model, ColumnMeaning(words, formula, other=other)
    weights = _weights(model, formula)
    rate = sympy.Add(*(weight * model.equations[state] for state, weight in weights.items()))
    rise = ColumnMeaning(f"the rise in {name}", formula, True, rate if weights else None)
    entering = _inflow_rate(model, weights) if prefix != "net" else None
    if entering is None or not any(term.has(*symbols(weights)) for term in expanded(model.inline(rate - entering))):
        return model, rise  # nobody leaves, so the two meanings agree
    if prefix == "new" and often_falls:
        return model, replace(rise, words=f"the net change in {name}, since the values are often negative,")
    if prefix == "new" and not all(weight.is_Number for weight in weights.values()):
        raise ModelError(
            f"{key} is ambiguous. If {name} is a rate, to be added up over each span, head the column 'integrated "
            f"{name}'. If it is a number of people, head it 'entering {name}' for all who enter, or 'net {name}' for "
            "the net change. --column takes these too"
        )
    model = with_tally(model, entering)
    tally = model.states[-1]
    model = replace(model, changes=tuple(_tally_moves(change, weights, tally) for change in model.changes))
    words = f"all who enter {name}, at the rate {excerpt(entering)},"
    return model, ColumnMeaning(words, Symbol(tally), True, entering, (f"the net change in {name}", f"net {name}"))


def _is_rate(model: Model, formula: Expr) -> bool:
    """Whether each term is a flow's rate times other parameters, as ρσE is. I is not, though it is I/D times D."""
    states = symbols(model.states)
    flow_terms = []
    for flow in model.flows:
        flow_terms += [model.inline(term) for term in sympy.Add.make_args(flow.rate)]
    rates = list(flow_terms)
    for term in flow_terms:
        rates += multiply_out(term)

    def is_multiple(term: Expr, rate: Expr) -> bool:
        ratio = term / rate
        has_parameters = bool(rate.free_symbols - {*states})
        return has_parameters and not ratio.has(*states, *rate.free_symbols)

    for term in sympy.Add.make_args(model.inline(formula)):
        if not (term.has(*states) and any(is_multiple(term, rate) for rate in rates)):
            return False
    return True


def _weights(model: Model, formula: Expr) -> dict[str, Expr]:
    """The factor on each state, if the formula is linear in them. Otherwise nothing."""
    states = symbols(model.states)
    weights: dict[str, Expr] = {}
    for term, number in expanded(model.inline(formula)).items():
        factor, rest = term.as_independent(*states, as_Add=False)
        if rest in states:
            weights[rest.name] = weights.get(rest.name, 0) + number * factor
        elif rest != 1:
            return {}
    return weights


def _inflow_rate(model: Model, weights: dict[str, Expr]) -> Expr | None:
    """The rate of all that flows into these states from elsewhere, where that means something."""
    if model.groups or any(weight.could_extract_minus_sign() for weight in weights.values()):
        return None
    total = sympy.S.Zero
    for state, weight in weights.items():
        inflows = [flow.rate for flow in model.flows if flow.target == state and flow.source not in weights]
        total += weight * sympy.Add(*inflows)
    if total == 0 and not any(change.moves for change in model.changes):
        return None
    return total


def _tally_moves(change: Change, weights: dict[str, Expr], tally: str) -> Change:
    """Make a timed change add to the tally those whom it moves in, since they have entered too."""
    rises = [weights[state] * (after - Symbol(state)) for state, after in change.moves.items() if state in weights]
    inflow = sympy.Add(*rises)
    moves = {tally: Symbol(tally) + apply(sympy.Max, sympy.S.Zero, inflow)} if inflow != 0 else {}
    return replace(change, moves={**change.moves, **moves})
