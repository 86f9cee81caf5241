"""Any named quantity along a solution: a state, a definition or a parameter."""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.core.description import Change, symbols
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError, check_keys, unknown
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.syntax.expressions import plain_characters, unused

_MAX_ENTRIES = 100_000  # pairs of a scenario and a time that are evaluated at once


def output_names(model: Model) -> list[str]:
    """Return the model's own names, and `incidence` and `prevalence` if it has infected states."""
    names = [*model.states, *model.definitions, *model.parameters]
    if model.infected:
        names += ["incidence", "prevalence"]
    return list(dict.fromkeys(names))  # the model may have declared those two itself


def check_output(model: Model, name: str) -> None:
    """Raise `KeyError` for an unknown name, so that `run[name]` fails as a mapping does."""
    if plain_characters(str(name)) not in output_names(model):
        raise KeyError(unknown("state or definition", str(name), output_names(model)))


def output_formula(model: Model, written: str) -> Expr:
    """Return the formula for the output that a user has named. The model's own meaning of a name comes first."""
    name = plain_characters(written)
    check_keys([name], output_names(model), kind="state or definition")
    if name in {*model.states, *model.definitions, *model.parameters}:
        return Symbol(name)
    if name == "incidence":
        model.meaning.warn_about_incidence()
        return model.meaning.incidence
    model.meaning.warn_about_prevalence()
    return model.meaning.prevalence


def outputs(scenarios: Scenarios, name: str, times: Array, values: Array) -> Array:
    """Return the named quantity by scenario and time, from the states in `values` and the parameters then in force."""
    if name in scenarios.model.states:
        return values[:, :, scenarios.model.position(name)]
    if name == "prevalence" and name not in scenarios.model.names:
        return prevalences(scenarios, times, values)
    formula = output_formula(scenarios.model, name)
    return np.asarray(values_along(scenarios, [formula], times, values)[0])


def prevalences(scenarios: Scenarios, times: Array, values: Array) -> Array:
    """Return the prevalence by scenario and time, even if the model has another use for that name."""
    meaning = scenarios.model.meaning
    meaning.warn_about_prevalence()
    result = np.asarray(values_along(scenarios, [meaning.prevalence], times, values)[0])
    meaning.warn_if_not_a_proportion(result)
    return result


def values_along(scenarios: Scenarios, formulas: list[Expr], times: Array, values: Array) -> Array:
    """Evaluate formulas along the solutions in `values`. The result is indexed by formula, scenario and time."""
    result = np.empty((len(formulas), *values.shape[:2]))
    chunk_size = max(1, _MAX_ENTRIES // len(times))
    for rows, chunk in scenarios.chunks(chunk_size):
        for members, order in chunk.by_order_of_changes():
            # One entry for each scenario at each time, so that a change applies to some entries and not to others.
            entries = chunk.take(members.repeat(len(times)))
            entry_times = np.tile(times, len(members))
            for number in order:
                entries = _apply_change(entries, scenarios.model.changes[number], entry_times)
            states = values[rows][members].reshape(len(entry_times), -1).T
            entry_values = entries.evaluate(formulas, states, entry_times)
            result[:, rows][:, members] = entry_values.reshape(len(formulas), len(members), -1)
    has_failed = np.isnan(values[:, :, 0])
    result[:, has_failed] = np.nan
    return result


def _apply_change(entries: Scenarios, change: Change, entry_times: Array) -> Scenarios:
    """Give the change's new parameter values to those entries whose time is past it."""
    (time,) = entries.times([change.at])
    is_past = entry_times > time if change.is_after else entry_times >= time
    before = entries.evaluate(symbols(change.values))
    after = entries.evaluate(list(change.values.values()), time=time)
    in_force = np.where(is_past, after, before)
    return entries.set(dict(zip(change.values, in_force, strict=True)))


def with_tally(model: Model, rate: Expr) -> Model:
    """Return the model with one more state, its last, which is the cumulative total of the rate from time 0."""
    if model.groups:
        raise ModelError("a cumulative total needs the model in counts, and this one is in proportions")
    tally = unused("tally", model.names)
    flows = (*model.flows, Flow(None, tally, rate))
    typed = model.typed
    if typed:
        typed = replace(typed, equations=model.equations | {tally: rate}, flows=flows)
    return replace(
        model,
        initial={**model.initial, tally: sympy.S.Zero},
        not_people=(*model.not_people, tally),
        flows=flows,
        typed=typed,
    )
