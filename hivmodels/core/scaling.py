"""A model's populations, their sizes, and whether its rates scale with them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hivmodels.core.description import AnyModel, Description, comparisons, structural
from hivmodels.core.flows import connected_states
from hivmodels.core.numeric import Array, call, compiled_rhs, input_vector, sample_states
from hivmodels.errors import AnalysisError
from hivmodels.syntax.arithmetic import evaluate

Groups = tuple[tuple[str, ...], ...]


class NotScalingError(AnalysisError):
    """The proportions obey no equations of their own."""


@structural
def populations(model: Description) -> Groups:
    """The sets of states that flows connect: the two sexes, say, or hosts and vectors."""
    return connected_states(model.flows, model.states)


def population_sizes(model: Description, state: Array) -> Array:
    """For each state, the total of its population: the natural unit for that state."""
    sizes = np.ones(len(state))
    for group in model.groups or populations(model):
        members = np.isin(model.states, group)
        sizes[members] = np.abs(state[members]).sum() or np.abs(state).sum() or 1.0
    return sizes


def scales_freely(model: Description, groups: Groups) -> bool:
    """Whether enlarging any one group enlarges its own rates of change alike, and leaves the others alone."""
    states, inputs = sample_states(model, 4), input_vector(model)
    factors = np.ones(states.shape)
    for number, group in enumerate(groups):  # large and small too, since a cap may lie far from the start
        factors[np.isin(model.states, group)] = (2.0 + number) * np.array([1, 1, 1e9, 1e-9])
    times: Array | float = 0.0
    if model.depends_on_time:  # each of those states at each time
        marks = _telling_times(model)
        states, factors, times = np.tile(states, len(marks)), np.tile(factors, len(marks)), marks.repeat(4)
    plain, enlarged = (call(compiled_rhs(model), x, inputs, times) for x in (states, factors * states))
    if not np.isfinite([plain, enlarged]).all():
        return False
    return bool(np.allclose(enlarged / factors, plain, rtol=1e-10, atol=1e-13 * np.abs(plain).max()))


def _telling_times(model: Description) -> Array:
    """Times on every scale, and just after each that a table or a condition names."""
    values = defaultdict(lambda: np.nan, model.values)
    named = np.array([evaluate(side, values) for comparison in comparisons(model) for side in comparison.args])
    return np.concatenate([[0.0], np.geomspace(0.1, 1000, 17), named[named >= 0] * (1 + 1e-3) + 1e-6])


def require_scaling(model: AnyModel, groups: Groups, shares: Sequence[str]) -> AnyModel:
    """The model, if these groups scale freely. They are given by `shares`, a name for each state in order."""
    states = dict(zip(shares, model.states, strict=True))
    if not groups or not scales_freely(model, tuple(tuple(states[name] for name in group) for group in groups)):
        raise NotScalingError(
            "the proportions do not obey equations of their own, because the rates per head depend on the "
            "population's size (as with constant recruitment or mass action)"
        )
    return model


def scaling_groups(model: Description) -> Groups:
    """The finest groups that can each be divided by their own total; empty if there are none."""
    return next((groups for groups in (populations(model), (model.states,)) if scales_freely(model, groups)), ())
