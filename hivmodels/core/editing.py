"""Make a parameter follow the clock, or stop following it, by the edit that a user would make to the file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hivmodels.core.description import Description, as_expression
from hivmodels.core.entries import read_entries
from hivmodels.core.writing import model_data
from hivmodels.errors import ModelError, check_keys, locating_errors
from hivmodels.syntax.expressions import TIME, plain_characters
from hivmodels.syntax.inlining import dependency_order


def edit_parameters(model: Description, values: Mapping[str, Any]) -> Description:
    """Return the model with these values. Each is a number, a formula that may use t, or a table of times."""
    if model.groups:
        raise ModelError(
            "a model in proportions cannot be given a formula in t or a table of times; "
            "set it in the original model, and then change to proportions"
        )
    given = {plain_characters(name): value for name, value in values.items()}
    check_keys(given, [*model.parameters, *model.timed_definitions], kind="parameter")
    data = model_data(model)
    parameters = data["parameters"]
    formulas = dict(model.parameters)
    for name, value in given.items():
        data["definitions"].pop(name, None)
        limits = {"min": model.note(name).min, "max": model.note(name).max}
        entry = dict(value) if isinstance(value, Mapping) else {"value": value}
        parameters[name] = limits | entry
        with locating_errors(f"parameter {name}"):
            formulas[name] = as_expression(parameters[name].get("value", 0), model.names)
    # Only a definition can follow the clock, so whatever is derived from these becomes one too.
    still_timed = {TIME.name, *model.timed_definitions} - formulas.keys()
    new_tables = {name for name in given if "value" not in parameters[name]}
    timed = still_timed | new_tables
    for name in dependency_order(formulas):
        if any(symbol.name in timed for symbol in formulas[name].free_symbols):
            timed.add(name)
            del parameters[name]
            data["definitions"][name] = formulas[name]
    # A file has no limits for a definition, but one that was a parameter keeps its own.
    result = read_entries(**data)
    kept_notes = {name: model.note(name) for name in timed & {*model.notes, *formulas}}
    return replace(result, notes={**kept_notes, **result.notes})
