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

_CHUNK = 100_000


def output_names(model: Model) -> list[str]:
    """The model's own names; and `incidence` and `prevalence`, unless it gives them another meaning."""
    declared = [*model.states, *model.definitions, *model.parameters]
    return list(dict.fromkeys([*declared, "incidence", "prevalence"] if model.infected else declared))


def check_output(model: Model, name: str) -> None:
    """For `run[name]`, which fails as a mapping does."""
    if plain_characters(str(name)) not in output_names(model):
        raise KeyError(unknown("state or definition", str(name), output_names(model)))


def output_formula(model: Model, written: str) -> Expr:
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
    """The quantity by scenario and time, from the states there, with the parameters then in force."""
    if name in scenarios.model.states:
        return values[:, :, scenarios.model.position(name)]
    if name == "prevalence" and name not in scenarios.model.names:
        return prevalences(scenarios, times, values)
    return np.asarray(values_along(scenarios, [output_formula(scenarios.model, name)], times, values)[0])


def prevalences(scenarios: Scenarios, times: Array, values: Array) -> Array:
    """Prevalence by scenario and time, even if the model has another use for that name."""
    meaning = scenarios.model.meaning
    meaning.warn_about_prevalence()
    result = np.asarray(values_along(scenarios, [meaning.prevalence], times, values)[0])
    meaning.warn_if_not_a_proportion(result)
    return result


def values_along(scenarios: Scenarios, formulas: list[Expr], times: Array, values: Array) -> Array:
    """The same for any formulas, by formula, scenario and time."""
    result = np.empty((len(formulas), *values.shape[:2]))
    for rows, chunk in scenarios.chunks(max(1, _CHUNK // len(times))):
        for members, order in chunk.by_order_of_changes():
            # One entry for each scenario at each time, so that a change applies to some entries and not to others.
            entries, clock = chunk.take(members.repeat(len(times))), np.tile(times, len(members))
            for number in order:
                entries = _changed(entries, scenarios.model.changes[number], clock)
            states = values[rows][members].reshape(len(clock), -1).T
            found = entries.evaluate(formulas, states, clock)
            result[:, rows][:, members] = found.reshape(len(formulas), len(members), -1)
    result[:, np.isnan(values[:, :, 0])] = np.nan
    return result


def _changed(entries: Scenarios, change: Change, clock: Array) -> Scenarios:
    (time,) = entries.times([change.at])
    is_past = clock > time if change.is_after else clock >= time
    before, after = entries.evaluate(symbols(change.values)), entries.evaluate(list(change.values.values()), time=time)
    return entries.set(dict(zip(change.values, np.where(is_past, after, before), strict=True)))


def with_tally(model: Model, rate: Expr) -> Model:
    """The model with one more state, its last, which adds up the rate from time 0."""
    if model.groups:
        raise ModelError("a running total needs the model in counts, and this one is in proportions")
    tally = unused("tally", model.names)
    flows = (*model.flows, Flow(None, tally, rate))
    return replace(
        model,
        initial={**model.initial, tally: sympy.S.Zero},
        not_people=(*model.not_people, tally),
        flows=flows,
        typed=model.typed and replace(model.typed, equations=model.equations | {tally: rate}, flows=flows),
    )
