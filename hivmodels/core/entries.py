"""Read the entries of a model file, checking each one and naming the place of any mistake."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr

from hivmodels.core.description import Change, Description, Note, as_expression, symbols
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.flows import Flow
from hivmodels.core.tables import Table
from hivmodels.errors import ModelError, check_keys, locating_errors, probably_meant, unknown
from hivmodels.exact.balls import enclose, parameter_balls
from hivmodels.syntax.arithmetic import evaluate, exact, nodes
from hivmodels.syntax.expressions import NAME, TIME, plain_characters

MAX_STATES = 500
MAX_ENTRIES = 5000
_FILE_KEYS = ("name", "infected", "not_people", "time_unit")
_NOTE_KEYS = ("meaning", "unit", "source", "min", "max")


def read_entries(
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
    not_people: Sequence[str] = (),
    source: str = "",
    population: str | float | None = None,
    theorems: Sequence[Mapping[str, Any]] = (),
) -> Description:
    """Check the entries and return the model that they describe. The arguments are those of `define`."""
    parameters = _table("parameters", parameters)
    definitions = _table("definitions", definitions)
    initial = _table("initial", initial)
    equations = _table("equations", equations)
    names = _declared_names({"initial": initial, "parameters": parameters, "definitions": definitions})
    states = _state_order(initial, equations, flows)
    notes: dict[str, Note] = {}
    tables = _pop_time_tables(parameters, names, notes)
    model = Description(
        name=_text("name", name),
        time_unit=_text("time_unit", time_unit),
        parameters=_quantities("parameters", parameters, parameters, names, notes),
        initial=_quantities("initial", {state: initial[state] for state in states}, parameters, names, notes),
        infected=_states("infected", _list("infected", infected, str), states),
        definitions=_definitions(definitions, tables, names),
        flows=_flows(flows, states, names),
        new_infections=_expressions("new_infections", _table("new_infections", new_infections), names),
        claims=_table("claims", claims),
        theorems=tuple(_list("theorems", theorems, Mapping)),
        notes=notes,
        tables=tables,
        not_people=_states("not_people", _list("not_people", not_people, str), states),
        source=_text("source", source),
        population=_population(population, names),
    ).validated()
    if model.infected and set(model.infected) <= set(model.not_people):
        raise ModelError(
            "not_people names every infected state, so prevalence would count nobody; "
            "list only states such as virus or vectors there"
        )
    if model.new_infections and not model.infected:
        raise ModelError(
            "[new_infections] needs to know which states are infected; "
            'list them all at the top of the file, as in infected = ["E", "I"]'
        )
    _states("[new_infections]", list(model.new_infections), model.infected, "infected state")
    with locating_errors("[definitions]"):
        model.inline(TIME)  # writes out every definition, which finds circles and huge numbers
    _check_population(model)
    if equations:
        rates = _expressions("equations", equations, names)
        for state, rate in rates.items():
            with locating_errors(f"[equations] {state}"):
                model.inline(rate)
        model = model.with_equations(rates)
    for rate in (*model.equations.values(), *model.new_infections.values()):
        model.inline(rate)  # refuses a rate that is too large once written out
    _warn_about_pi(model)
    _check_inlining(model)
    return _with_changes(model, _list("changes", changes, Mapping), names)


def _warn_about_pi(model: Description) -> None:
    """Warn where pi seems to be meant as a rate but is the constant, or the other way round."""
    if any(_is_pi_a_rate(rate) for rate in model.rhs.values()):
        warnings.warn("pi is not declared, so it is 3.14159…; if it is a rate, add it to [parameters]", stacklevel=4)
    waves = (node for node in nodes(*model.rhs.values()) if isinstance(node, sympy.sin | sympy.cos))
    if any(wave.has(*symbols(["pi", "π"])) for wave in waves):
        warnings.warn(
            "pi is declared in the model, so sin and cos use your value too; for the constant π, type 3.14159265",
            stacklevel=4,
        )


def _check_inlining(model: Description) -> None:
    """Check at one point that writing out the definitions has not changed the rates."""
    point = probe(model) | parameter_balls(model)
    written_out = {name: enclose(rate, point) for name, rate in model.rhs.items()}
    require_same("writing out the definitions", written_out, typed_rates(model, point))


def _population(formula: object, names: Collection[str]) -> Expr | None:
    with locating_errors("population"):
        return None if formula is None else as_expression(formula, names)


def _check_population(model: Description) -> None:
    if model.population is None:
        return
    with locating_errors("population"):
        population = model.inline(model.population)
        size = evaluate(population, {TIME.name: 0.0} | model.values | model.initial_values)
        if not size > 0:
            raise ModelError(f"it is {size:g} at t = 0, and the size of a population must be positive")


def _is_pi_a_rate(rate: Expr) -> bool:
    """Whether π stands outside every function, as it does where papers use it for recruitment."""
    return rate is sympy.pi or ((rate.is_Add or rate.is_Mul) and any(map(_is_pi_a_rate, rate.args)))


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{key} must be text, in quotes")
    return value


def _table(key: str, entries: object) -> dict[str, Any]:
    """Check a table of the file, and return a copy with its names in plain characters."""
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
        name = plain_characters(str(written))
        if name in table:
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


def _declared_names(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Every name that an expression may use, and its table."""
    table_of: dict[str, str] = {}
    for table, entries in tables.items():
        for name in entries:
            if not NAME.fullmatch(name) or len(name) > 100:
                raise ModelError(f"[{table}]: {name[:100]!r} is not a name; use letters, digits and _, a letter first")
            if name in table_of:
                raise ModelError(f"{name} is declared in both [{table_of[name]}] and [{table}]; remove or rename one")
            table_of[name] = table
    return {TIME.name: "time"} | table_of


def _state_order(initial: Mapping[str, Any], equations: Mapping[str, Any], flows: object) -> list[str]:
    """The states in the order of [equations], or of [initial] for a model typed as flows."""
    if bool(equations) == bool(flows):
        raise ModelError("give either [equations] or [[flows]]" + (", and not both" if flows else ""))
    if len(initial) > MAX_STATES:
        raise ModelError(f"there are {len(initial)} states, and the limit is {MAX_STATES}")
    for name in equations:
        if name in (*_FILE_KEYS, "population", "source") and name not in initial:
            raise ModelError(f"[equations] {name}: move this line to the top of the file, above the first [table]")
        if name not in initial:
            meant = probably_meant(name, [state for state in initial if state not in equations])
            hint = "add one there or, if the line is not a rate of change, move it to [definitions]"
            if meant:
                hint = f"did you mean {meant!r}?"
            raise ModelError(f"[equations] {name!r} has no initial value in [initial]; {hint}")
    for name in initial:
        if equations and name not in equations:
            raise ModelError(
                f'[equations]: the state {name} has no equation; add {name} = "…", or "0" if it is constant'
            )
    return list(equations or initial)


def _quantities(
    table: str, entries: Mapping[str, Any], parameters: Collection[str], names: Collection[str], notes: dict[str, Note]
) -> dict[str, Expr]:
    """Read the values in [parameters] or [initial], and add any notes on them to `notes`."""
    values = {}
    for name, entry in entries.items():
        with locating_errors(f"[{table}] {name}"):
            if isinstance(entry, Mapping):
                allowed = [key for key in _NOTE_KEYS if key != "max" or table == "parameters"]
                check_keys(entry, ["value", *allowed], "value")
                notes[name] = _note({key: value for key, value in entry.items() if key != "value"})
            values[name] = as_expression(entry["value"] if isinstance(entry, Mapping) else entry, names)
            others = sorted(symbol.name for symbol in values[name].free_symbols if symbol.name not in parameters)
            if others:
                hint = "write a number, or a formula in the names under [parameters]"
                if table == "parameters":
                    hint = "what changes with t or a state belongs in [definitions]"
                raise ModelError(f"the value may use parameters only, and {others[0]} is not one; {hint}")
    return values


def _pop_time_tables(parameters: dict[str, Any], names: Mapping[str, str], notes: dict[str, Note]) -> dict[str, Table]:
    """Remove from `parameters` the entries that follow a table of times, and return them as tables."""
    entries = {
        name: entry
        for name, entry in parameters.items()
        if isinstance(entry, Mapping) and ("times" in entry or "values" in entry)
    }
    for name in entries:
        del parameters[name]
    tables = {}
    for name, entry in entries.items():
        with locating_errors(f"[parameters] {name}"):
            check_keys(entry, ["times", "values", "between", "origin", *_NOTE_KEYS], "times", "values")
            if names[TIME.name] != "time":
                raise ModelError(
                    "a table of times needs t to mean the time, but the model declares a t of its own; rename it"
                )
            origin = _rational("origin", entry.get("origin", 0))
            times = tuple(_rational("a time", time) - origin for time in _column("times", entry["times"]))
            values = tuple(as_expression(value, parameters) for value in _column("values", entry["values"]))
            tables[name] = Table(times, values, _text("between", entry.get("between", "linear")))
            notes[name] = _note({key: entry[key] for key in _NOTE_KEYS if key in entry})
    return tables


def _column(key: str, entries: object) -> list[Any]:
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        raise ModelError(f"{key} must be a list, as in {key} = [0, 5, 10]")
    return list(entries)


def _rational(what: str, value: object) -> Expr:
    with locating_errors(what):
        number = as_expression(value, ())
        return number if number.is_Rational else exact(evaluate(number, {}))


def _note(entry: dict[str, Any]) -> Note:
    for key, value in entry.items():
        if key not in ("min", "max"):
            _text(key, value)
        elif isinstance(value, int | float | Decimal) and not Decimal(value).is_nan():
            entry[key] = float(Decimal(value))  # a whole number too large for a float becomes infinite
        else:
            raise ModelError(f"{key} must be a number")
    return Note(**entry)


def _expressions(table: str, entries: Mapping[str, Any], names: Collection[str]) -> dict[str, Expr]:
    expressions = {}
    for name, text in entries.items():
        with locating_errors(f"[{table}] {name}"):
            expressions[name] = as_expression(text, names)
    return expressions


def _definitions(entries: Mapping[str, Any], tables: Mapping[str, Table], names: Collection[str]) -> dict[str, Expr]:
    """The formula of each table of times, followed by the entries of [definitions]."""
    table_formulas = {name: table.formula for name, table in tables.items()}
    return table_formulas | _expressions("definitions", entries, names)


def _states(where: str, listed: Sequence[Any], states: Sequence[str], kind: str = "state") -> tuple[str, ...]:
    """Check that each listed name is one of `states`, and return them in the order of `states`."""
    names = [plain_characters(str(name)) for name in listed]
    with locating_errors(where):
        check_keys(names, states, kind=kind)
    return tuple(name for name in states if name in names)


def _flows(entries: object, states: Sequence[str], names: Collection[str]) -> tuple[Flow, ...]:
    flows = []
    for number, entry in enumerate(_list("flows", entries, Mapping), 1):
        with locating_errors(f"[[flows]] number {number}"):
            check_keys(entry, ["from", "to", "rate"], "rate")
            source = _states("from", [entry["from"]], states)[0] if "from" in entry else None
            target = _states("to", [entry["to"]], states)[0] if "to" in entry else None
            if source == target:
                raise ModelError(
                    "a flow needs a 'from' state, a 'to' state or both, and the two must be different states"
                )
            flows.append(Flow(source, target, as_expression(entry["rate"], names)))
    return tuple(flows)


def _with_changes(model: Description, entries: Sequence[Mapping[str, Any]], names: Collection[str]) -> Description:
    changes = []
    for number, entry in enumerate(entries, 1):
        with locating_errors(f"[[changes]] number {number}"):
            changes.append(_change(entry, model, names))
    changed_names = {name for change in changes for name in change.values}
    with locating_errors("[[changes]]"):
        for change in changes:
            conflicts = changed_names & {symbol.name for symbol in change.at.free_symbols}
            if conflicts:
                raise ModelError(f"{min(conflicts)} gives the time of a change, so no change may set it")
    return replace(model, changes=tuple(changes))


def _change(entry: Mapping[str, Any], model: Description, names: Collection[str]) -> Change:
    is_after = "after" in entry and "at" not in entry
    when = "after" if is_after else "at"
    check_keys(entry, [when, "set"], when, "set")
    words = NAME.findall(entry[when]) if isinstance(entry[when], str) else []
    states_used = set(words) & set(model.states)
    if states_used:
        state = min(states_used)
        raise ModelError(
            f"{when!r} is a fixed time, and cannot use the state {state}; for a rate that switches with a state, "
            f"write if({state} > 100, rate_above, rate_below) in the equation itself"
        )
    time = as_expression(entry[when], model.parameters)
    if not evaluate(time, model.values) >= 0:
        raise ModelError(f"{when!r} must be a time of 0 or later")
    values = {}
    moves = {}
    for name, formula in _expressions("set", _table("set", entry["set"]), names).items():
        written_out = model.inline(formula)
        if name in model.states:
            moves[name] = formula
        elif name in model.definitions:
            raise ModelError(
                f"{name} is a definition or a table of times, and a change can set only a parameter or a state"
            )
        elif name not in model.parameters:
            raise ModelError(unknown("parameter or state", name, [*model.parameters, *model.states]))
        elif written_out.has(*symbols(model.states)):
            raise ModelError(
                f"the new value of {name} uses a state, which a parameter cannot; "
                f'move {name} to [initial], and give it the equation "0" or no flows'
            )
        else:
            values[name] = formula
    return Change(time, values, moves, is_after)
