"""Build a model from plain data, checking every entry and naming the place of any mistake."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from sympy import Expr

from hivmodels.errors import ModelError, unknown
from hivmodels.expressions import NAME, TIME
from hivmodels.model import Flow, Model, Note, as_expression, dependency_order


def define(
    *,
    name: str = "model",
    infected: Sequence[str] = (),
    initial: Mapping[str, Any],
    parameters: Mapping[str, Any] | None = None,
    definitions: Mapping[str, Any] | None = None,
    flows: Sequence[Mapping[str, Any]] = (),
    new_infections: Mapping[str, Any] | None = None,
    time_unit: str = "",
) -> Model:
    """A model from its flows, each a mapping with `rate` and one or both of `from` and `to`.

    A parameter or initial value is a number, an expression in the parameters, or a mapping with `value`
    and any of `meaning`, `unit`, `source`, `min` and `max`.
    """
    parameters, definitions = parameters or {}, definitions or {}
    names = _declared({"initial": initial, "parameters": parameters, "definitions": definitions})
    notes: dict[str, Note] = {}
    model = Model(
        name=name,
        initial=_quantities("initial", initial, list(parameters), notes),
        infected=_states("infected", infected, list(initial)),
        parameters=_quantities("parameters", parameters, list(parameters), notes),
        definitions=_expressions("definitions", definitions, names),
        flows=tuple(_flow(number, flow, list(initial), names) for number, flow in enumerate(flows, 1)),
        new_infections=_expressions("new_infections", new_infections or {}, names),
        notes=notes,
        time_unit=time_unit,
    )
    _states("[new_infections]", list(model.new_infections), model.infected, "infected state")
    with place("[definitions]"):
        dependency_order(model.definitions)
    return model.validated()


@contextmanager
def place(where: str) -> Iterator[None]:
    """Put the place in front of any mistake found inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{where}: {error}") from None


def _declared(tables: Mapping[str, Mapping[str, Any]]) -> list[str]:
    homes: dict[str, str] = {}
    for table, entries in tables.items():
        for name in entries:
            if not NAME.fullmatch(name):
                raise ModelError(f"[{table}]: {name!r} is not a name; use letters, digits and _, a letter first")
            if name in homes:
                raise ModelError(f"{name} is declared in both [{homes[name]}] and [{table}]; rename one")
            homes[name] = table
    return [*homes, TIME.name]


def _only(entry: Mapping[str, Any], keys: Sequence[str], required: str) -> None:
    for key in entry:
        if key not in keys:
            raise ModelError(unknown("key", key, keys))
    if required not in entry:
        raise ModelError(f"{required!r} is missing")


def _quantities(
    table: str, entries: Mapping[str, Any], names: Sequence[str], notes: dict[str, Note]
) -> dict[str, Expr]:
    values = {}
    for name, entry in entries.items():
        with place(f"[{table}] {name}"):
            if isinstance(entry, Mapping):
                _only(entry, ["value", "meaning", "unit", "source", "min", "max"], required="value")
                notes[name] = _note({key: value for key, value in entry.items() if key != "value"})
            values[name] = as_expression(entry["value"] if isinstance(entry, Mapping) else entry, names)
    return values


def _note(entry: Mapping[str, Any]) -> Note:
    for key, value in entry.items():
        if key in ("min", "max"):
            if not isinstance(value, int | float) or math.isnan(value):
                raise ModelError(f"{key} must be a number")
        elif not isinstance(value, str):
            raise ModelError(f"{key} must be text, in quotes")
    return Note(**entry)


def _expressions(table: str, entries: Mapping[str, Any], names: Sequence[str]) -> dict[str, Expr]:
    read = {}
    for name, text in entries.items():
        with place(f"[{table}] {name}"):
            read[name] = as_expression(text, names)
    return read


def _states(where: str, listed: Sequence[Any], states: Sequence[str], kind: str = "state") -> tuple[str, ...]:
    for name in listed:
        if name not in states:
            raise ModelError(f"{where}: {unknown(kind, str(name), states)}")
    return tuple(name for name in states if name in listed)


def _flow(number: int, entry: Mapping[str, Any], states: Sequence[str], names: Sequence[str]) -> Flow:
    with place(f"[[flows]] number {number}"):
        _only(entry, ["from", "to", "rate"], required="rate")
        for end in ("from", "to"):
            _states(end, [entry[end]] if end in entry else [], states)
        if entry.get("from") == entry.get("to"):
            raise ModelError("a flow needs a 'from', a 'to', or two different states as both")
        return Flow(entry.get("from"), entry.get("to"), as_expression(entry["rate"], names))
