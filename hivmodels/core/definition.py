"""A model from plain Python data."""

from collections.abc import Mapping, Sequence
from typing import Any

from hivmodels.core.entries import read_entries
from hivmodels.core.model import Model
from hivmodels.core.writing import model_data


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
    not_people: Sequence[str] = (),
    source: str = "",
    population: str | float | None = None,
    theorems: Sequence[Mapping[str, Any]] = (),
) -> Model:
    """A model from Python data. The arguments are the keys and tables of a model file.

    Parameters
    ----------
    initial : mapping
        From each state to its initial value: a number, or a formula in the parameters.
    equations : mapping
        From each state to its rate of change, as text. Give these or `flows`.
    flows : list of mappings
        Each with a "rate", and a "from", a "to" or both.
    parameters : mapping
        From names to numbers, formulas, or mappings with a "value" and such keys as "max" and "meaning".
    definitions : mapping
        From names to formulas, which may use the states.
    infected, not_people : list of str
        The infected states; and those, such as virus, that prevalence leaves out.
    population : str, optional
        The size of the population, as a formula such as "N" or "S + I + R". It is the divisor of prevalence. By
        default it follows from the equations.
    new_infections : mapping
        For each infected state, the terms that go in F, if the default is not wanted.
    changes : list of mappings
        Each with a time "at", and what to "set" then.
    claims : mapping
        What a paper printed about the model, to be checked.
    theorems : list of mappings
        What a paper states for all parameter values. Each has one conclusion, and may have a "name" and an "if".
    name : str
        The model's name, as results show it.
    source : str
        Where the model was published.
    time_unit : str
        The unit of time, such as "year".

    Returns
    -------
    Model

    Examples
    --------
    >>> sir = hivmodels.define(
    ...     infected=["I"],
    ...     parameters={"beta": 0.5, "gamma": 0.2},
    ...     definitions={"N": "S + I + R"},
    ...     initial={"S": 999, "I": 1, "R": 0},
    ...     equations={"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    ... )
    >>> round(hivmodels.reproduction_number(sir), 6)
    2.5
    """
    description = read_entries(
        name=name,
        infected=infected,
        time_unit=time_unit,
        parameters=parameters,
        definitions=definitions,
        initial=initial,
        equations=equations,
        flows=flows,
        new_infections=new_infections,
        changes=changes,
        claims=claims,
        not_people=not_people,
        source=source,
        population=population,
        theorems=theorems,
    )
    return Model.of(description)


def with_infected(model: Model, infected: Sequence[str]) -> Model:
    """The model with other infected states. Its [new_infections] were for the old ones, so they go too."""
    data: dict[str, Any] = model_data(model) | {"infected": infected, "new_infections": {}}
    changed = define(**data)
    return model if changed.infected == model.infected else changed
