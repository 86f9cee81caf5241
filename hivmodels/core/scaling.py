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
    states = sample_states(model, 4)
    inputs = input_vector(model)
    factors = np.ones(states.shape)
    for number, group in enumerate(groups):  # large and small too, since a cap may lie far from the start
        factors[np.isin(model.states, group)] = (2.0 + number) * np.array([1, 1, 1e9, 1e-9])
    times: Array | float = 0.0
    if model.depends_on_time:  # each of those states at each time
        sample_times = _sample_times(model)
        states = np.tile(states, len(sample_times))
        factors = np.tile(factors, len(sample_times))
        times = sample_times.repeat(4)
    rates = call(compiled_rhs(model), states, inputs, times)
    enlarged_rates = call(compiled_rhs(model), factors * states, inputs, times)
    if not np.isfinite([rates, enlarged_rates]).all():
        return False
    return bool(np.allclose(enlarged_rates / factors, rates, rtol=1e-10, atol=1e-13 * np.abs(rates).max()))


def _sample_times(model: Description) -> Array:
    """Times on every scale, and just after each that a table or a condition names."""
    values = defaultdict(lambda: np.nan, model.values)
    sides = [side for comparison in comparisons(model) for side in comparison.args]
    named = np.array([evaluate(side, values) for side in sides])
    just_after = named[named >= 0] * (1 + 1e-3) + 1e-6
    return np.concatenate([[0.0], np.geomspace(0.1, 1000, 17), just_after])


def require_scaling(model: AnyModel, groups: Groups, names: Sequence[str]) -> AnyModel:
    """Return the model, or raise an error unless these groups scale freely.

    The groups are written in `names`, which has a name for each of the model's states, in order.
    """
    state_of = dict(zip(names, model.states, strict=True))
    state_groups = []
    for group in groups:
        state_groups.append(tuple(state_of[name] for name in group))
    if not groups or not scales_freely(model, tuple(state_groups)):
        raise NotScalingError(
            "the proportions do not obey equations of their own, because the rates per head depend on the "
            "population's size (as with constant recruitment or mass action)"
        )
    return model


def scaling_groups(model: Description) -> Groups:
    """The finest groups that can each be divided by their own total; empty if there are none."""
    one_group = (model.states,)
    for groups in (populations(model), one_group):
        if scales_freely(model, groups):
            return groups
    return ()
