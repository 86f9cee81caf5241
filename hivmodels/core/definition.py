"""Build a model from plain data, checking every entry and naming the place of any mistake."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import Any

from sympy import Expr

from hivmodels.core.arithmetic import evaluate
from hivmodels.core.expressions import NAME, TIME, typed
from hivmodels.core.matching import flows_from_equations
from hivmodels.core.model import Change, Flow, Model, Note, as_expression
from hivmodels.errors import ModelError, unknown

MAX_STATES = 500
MAX_ENTRIES = 5000
_FILE_KEYS = ("name", "infected", "time_unit")


def define(
    *,
    name: str = "model",
    infected: Sequence[str] = (),
    time_unit: str = "",
    parameters: Mapping[str, Any] | None = None,
    definitions: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any],
    equations: Mapping[str, Any] | None = None,
    flows: Sequence[Mapping[str, Any]] = (),
    new_infections: Mapping[str, Any] | None = None,
    changes: Sequence[Mapping[str, Any]] = (),
    claims: Mapping[str, Any] | None = None,
) -> Model:
    """A model from Python data. The arguments are the keys and tables of a model file."""
    parameters, definitions = _table("parameters", parameters), _table("definitions", definitions)
    initial, equations = _table("initial", initial), _table("equations", equations)
    names = _declared({"initial": initial, "parameters": parameters, "definitions": definitions})
    states = _state_order(initial, equations, flows)
    notes: dict[str, Note] = {}
    model = Model(
        name=_text("name", name),
        time_unit=_text("time_unit", time_unit),
        parameters=_quantities("parameters", parameters, parameters, names, notes),
        initial=_quantities("initial", {state: initial[state] for state in states}, parameters, names, notes),
        infected=_states("infected", _list("infected", infected, str), states),
        definitions=_expressions("definitions", definitions, names),
        flows=tuple(_flow(n, flow, states, names) for n, flow in enumerate(_list("flows", flows, Mapping), 1)),
        new_infections=_expressions("new_infections", _table("new_infections", new_infections), names),
        changes=tuple(_change(n, x, parameters) for n, x in enumerate(_list("changes", changes, Mapping), 1)),
        claims=_table("claims", claims),
        notes=notes,
    ).validated()
    _states("[new_infections]", list(model.new_infections), model.infected, "infected state")
    with place("[definitions]"):
        model.inline(TIME)  # writes out every definition, which finds circles and huge numbers
    if equations:
        rates = _expressions("equations", equations, names)
        for state, rate in rates.items():
            with place(f"[equations] {state}"):
                model.inline(rate)
        model = replace(model, flows=flows_from_equations(rates, model))
    for rate in (*model.equations.values(), *model.new_infections.values()):
        model.inline(rate)
    with place("[[changes]]"):
        list(model.periods(math.inf))
    return model


@contextmanager
def place(where: str) -> Iterator[None]:
    """Put the place in front of any mistake found inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{where}: {error}") from None


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{key} must be text, in quotes")
    return value


def _table(key: str, entries: object) -> dict[str, Any]:
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise ModelError(f"{key} must be a table of names and values, under the heading [{key}]")
    if len(entries) > MAX_ENTRIES:
        raise ModelError(f"[{key}] has more than the limit of {MAX_ENTRIES} entries")
    table: dict[str, Any] = {}
    for written, value in entries.items():
        if written in _FILE_KEYS and isinstance(value, list):
            raise ModelError(f"[{key}] {written}: move this line to the top of the file, above the first [table]")
        if (name := typed(str(written))) in table:
            raise ModelError(f"[{key}]: {name!r} appears twice")
        table[name] = value
    return table


def _list(key: str, entries: object, kind: type) -> list[Any]:
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, kind) for entry in entries):
        form = f'a list of names, as in {key} = ["I"]' if kind is str else f"tables, each under the heading [[{key}]]"
        raise ModelError(f"{key} must be {form}")
    if len(entries) > MAX_ENTRIES:
        raise ModelError(f"{key} has more than the limit of {MAX_ENTRIES} entries")
    return list(entries)


def _declared(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Every name that an expression may use, and its table."""
    homes: dict[str, str] = {}
    for table, entries in tables.items():
        for name in entries:
            if not NAME.fullmatch(name) or len(name) > 100:
                raise ModelError(f"[{table}]: {name[:100]!r} is not a name; use letters, digits and _, a letter first")
            if name in homes:
                raise ModelError(f"{name} is declared in both [{homes[name]}] and [{table}]; rename one")
            homes[name] = table
    return {TIME.name: "time"} | homes


def _state_order(initial: Mapping[str, Any], equations: Mapping[str, Any], flows: object) -> list[str]:
    if bool(equations) == bool(flows):
        raise ModelError("give either [equations] or [[flows]]" + (", and not both" if flows else ""))
    if len(initial) > MAX_STATES:
        raise ModelError(f"there are {len(initial)} states, and the limit is {MAX_STATES}")
    for name in equations:
        if name not in initial:
            nearest = unknown("state", name, initial)
            raise ModelError(f"[equations] {name!r} has no starting value in [initial]: {nearest}")
    for name in initial:
        if equations and name not in equations:
            raise ModelError(
                f'[equations]: the state {name} has no equation; add {name} = "…", or "0" if it is constant'
            )
    return list(equations or initial)


def check_keys(entry: Mapping[str, Any], keys: Sequence[str], *required: str) -> None:
    for key in entry:
        if key not in keys:
            raise ModelError(unknown("key", key, keys))
    for key in required:
        if key not in entry:
            raise ModelError(f"{key!r} is missing")


def _quantities(
    table: str, entries: Mapping[str, Any], parameters: Collection[str], names: Collection[str], notes: dict[str, Note]
) -> dict[str, Expr]:
    values = {}
    for name, entry in entries.items():
        with place(f"[{table}] {name}"):
            if isinstance(entry, Mapping):
                check_keys(
                    entry, ["value", "meaning", "unit", "source", *["min", "max"] * (table == "parameters")], "value"
                )
                notes[name] = _note({key: value for key, value in entry.items() if key != "value"})
            values[name] = as_expression(entry["value"] if isinstance(entry, Mapping) else entry, names)
            if others := sorted(s.name for s in values[name].free_symbols if s.name not in parameters):
                mend = "; what changes with t or a state belongs in [definitions]" * (table == "parameters")
                raise ModelError(f"the value may use parameters only, and {others[0]} is not one{mend}")
    return values


def _note(entry: dict[str, Any]) -> Note:
    for key, value in entry.items():
        if key not in ("min", "max"):
            _text(key, value)
        elif not isinstance(value, int | float | Decimal) or math.isnan(limit := float(Decimal(value))):
            raise ModelError(f"{key} must be a number")
        else:
            entry[key] = limit
    return Note(**entry)


def _expressions(table: str, entries: Mapping[str, Any], names: Collection[str]) -> dict[str, Expr]:
    read = {}
    for name, text in entries.items():
        with place(f"[{table}] {name}"):
            read[name] = as_expression(text, names)
    return read


def _states(where: str, listed: Sequence[Any], states: Sequence[str], kind: str = "state") -> tuple[str, ...]:
    names = [typed(str(name)) for name in listed]
    for name in names:
        if name not in states:
            raise ModelError(f"{where}: {unknown(kind, name, states)}")
    return tuple(name for name in states if name in names)


def _flow(number: int, entry: Mapping[str, Any], states: Sequence[str], names: Collection[str]) -> Flow:
    with place(f"[[flows]] number {number}"):
        check_keys(entry, ["from", "to", "rate"], "rate")
        source, target = (_states(end, [entry[end]], states)[0] if end in entry else None for end in ("from", "to"))
        if source == target:
            raise ModelError("a flow needs a 'from', a 'to', or two different states as both")
        return Flow(source, target, as_expression(entry["rate"], names))


def _change(number: int, entry: Mapping[str, Any], parameters: Collection[str]) -> Change:
    with place(f"[[changes]] number {number}"):
        check_keys(entry, ["at", "set"], "at", "set")
        at, values = evaluate(as_expression(entry["at"], ()), {}), _table("set", entry["set"])
        if not at >= 0:
            raise ModelError("'at' must be a time of 0 or later")
        for name in values:
            if name not in parameters:
                raise ModelError(unknown("parameter", name, parameters))
        return Change(at, _expressions("set", values, parameters))
