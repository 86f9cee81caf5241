"""A model as the plain data of a model file. Reading that gives the same model."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import sympy
from sympy import Expr, Symbol

from hivmodels.core.description import Change, Description, Note
from hivmodels.core.flows import Flow
from hivmodels.errors import ModelError
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import is_decimal, source

_LAST_CHARACTER = "\U0010ffff"  # sorts after every other character


def model_data(model: Description) -> dict[str, Any]:
    """The arguments of `define` that give this model, as plain numbers and text."""
    parameters = {name: quantity(value, model.note(name)) for name, value in model.parameters.items()}
    for name, table in model.tables.items():
        columns = {"times": list(map(written, table.times)), "values": list(map(written, table.values))}
        parameters[name] = columns | {"between": table.between} | _note_data(model.note(name))
    data = {
        "name": model.name,
        "source": model.source,
        "time_unit": model.time_unit,
        "infected": list(model.infected),
        "not_people": list(model.not_people),
        "parameters": parameters,
        "definitions": {
            name: written(value, model.states) for name, value in model.definitions.items() if name not in model.tables
        },
        "initial": {name: quantity(value, model.note(name)) for name, value in model.initial.items()},
        "new_infections": {name: formula(value, model.states) for name, value in model.new_infections.items()},
        "changes": [change_data(change) for change in model.changes],
        "claims": dict(model.claims),
        "theorems": list(map(dict, model.theorems)),
    }
    if model.population is not None:
        data["population"] = formula(model.population, model.states)
    if model.flows and not model.typed:
        return data | {"flows": flows_data(model.flows, model.states)}
    return data | {"equations": {name: formula(rate, model.states) for name, rate in model.equations.items()}}


def meaning_data(population: Expr, new_infections: Mapping[str, Expr], states: Sequence[str]) -> dict[str, Any]:
    """The two keys of a model file that would say the same, for the JSON of a result."""
    return {
        "population": formula(population, states),
        "new_infections": {name: formula(rate, states) for name, rate in new_infections.items()},
    }


def flows_data(flows: Iterable[Flow], states: Sequence[str]) -> list[dict[str, str]]:
    entries = []
    for flow in flows:
        entry = {"from": flow.source, "to": flow.target, "rate": formula(flow.rate, states)}
        entries.append({key: value for key, value in entry.items() if value})
    return entries


def change_data(change: Change) -> dict[str, Any]:
    settings = {name: written(value) for name, value in {**change.values, **change.moves}.items()}
    when = "after" if change.is_after else "at"
    return {when: written(change.at), "set": settings}


def quantity(value: Expr, note: Note) -> Any:
    """The entry of a parameter or an initial value: the value alone, or a table if it has notes."""
    notes = _note_data(note)
    if not notes:
        return written(value)
    return {"value": written(value)} | notes


def _note_data(note: Note) -> dict[str, Any]:
    defaults = asdict(Note())
    return {key: value for key, value in asdict(note).items() if value != defaults[key]}


def written(expression: Expr, states: Sequence[str] = ()) -> int | float | str:
    """A plain number if that is exact, and otherwise a formula."""
    if expression.is_Integer and abs(expression) < 10**15:
        return int(expression)
    return float(expression) if is_decimal(expression) else formula(expression, states)


def formula(expression: Expr, states: Sequence[str] = ()) -> str:
    """Write the expression as it was probably typed, with decimals and with the states last.

    For example, 2.4e-05*k*T*V and not 3*T*V*k/125000.
    """
    used = {symbol.name for symbol in expression.free_symbols}
    # SymPy prints factors in the order of their names, so the states are given names that come last.
    stand_ins = {
        Symbol(name): Symbol(f"{_LAST_CHARACTER}{n:04}{name}") for n, name in enumerate(states) if name in used
    }
    for number in expression.atoms(sympy.Rational):
        if (number.q > 2 or abs(number) >= 10**15) and is_decimal(number):
            stand_ins[number] = sympy.Float(number, 20)
    if stand_ins:
        with suppress(ModelError):
            text = source(substitute(expression, stand_ins))
            text = re.sub(rf"{_LAST_CHARACTER}\d{{4}}", "", text)
            if parse(text) == expression:
                return text
    return source(expression)
