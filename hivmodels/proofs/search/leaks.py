"""Look for a point at which a state is empty and still falling. One that is found is checked in ball arithmetic."""

import numpy as np

from hivmodels.core.model import Model
from hivmodels.core.numeric import (
    Array,
    call,
    compiled_rhs,
    initial_vector,
    input_vector,
    sample_states,
    with_implicit_proportion,
)
from hivmodels.core.scaling import population_sizes
from hivmodels.exact.balls import enclose, parameter_balls
from hivmodels.solvers.breakpoints import breakpoints
from hivmodels.syntax.arithmetic import exact

SAMPLES = 400


@np.errstate(all="ignore")
def find_leak(model: Model, name: str, start: float, end: float) -> tuple[dict[str, float], float] | None:
    """The states, with a time between `start` and `end` if the rates use it, and the negative rate there."""
    rng = np.random.default_rng(0)
    states = _states_to_try(model, rng, empty=name)
    times = _times_to_try(model, rng, start=start, end=end)
    rates = call(compiled_rhs(model), states, input_vector(model), times)[model.position(name)]
    for column in np.flatnonzero(rates < 0)[:20]:
        point = {"t": float(f"{times[column]:.12g}")} if model.depends_on_time else {}
        point |= {key: float(f"{value:.4g}") for key, value in zip(model.states, states[:, column], strict=True)}
        balls = {key: enclose(exact(value), {}) for key, value in point.items()}
        rate = enclose(model.rhs[name], parameter_balls(model) | balls)
        if rate < 0:
            return point, float(rate)
    return None


def _states_to_try(model: Model, rng: np.random.Generator, empty: str) -> Array:
    """Columns of states: of the population's own size, smaller, and larger if it can grow. Many lie in corners."""
    states = sample_states(model, SAMPLES)
    corners = states[:, SAMPLES // 4 :]  # a view, in each column of which a random fraction of the states is emptied
    is_kept = rng.random(corners.shape) < rng.random(corners.shape[1])
    corners[~is_kept] = 0
    states[model.position(empty)] = 0
    if model.meaning.implicit:
        return with_implicit_proportion(model, states, rng.random(SAMPLES) ** 2)
    if model.meaning.has_nobody_to_infect:  # the states are taken to be proportions
        return np.asarray(states / np.maximum(states.sum(axis=0), 1e-300) * rng.random(SAMPLES))
    sizes = population_sizes(model, initial_vector(model))
    states *= sizes[:, None] / np.column_stack([population_sizes(model, column) for column in states.T])
    if model.groups:
        return states
    rates = call(compiled_rhs(model), states, input_vector(model))
    if np.nanmax(np.abs(rates.sum(axis=0)), initial=0.0) <= 1e-12 * np.nanmax(np.abs(rates), initial=0.0):
        return states  # the total is fixed
    doublings = next((n for n in range(10) if not _can_grow(model, 2**n * states)), 10)
    states[:, 1::4] *= 10 ** rng.uniform(-6, 0, SAMPLES // 4)
    states[:, 3::4] *= 2 ** rng.uniform(0, doublings, SAMPLES // 4)
    return states


def _can_grow(model: Model, states: Array) -> bool:
    """Whether the total rises at any of these states. A size that it cannot reach says nothing against the model."""
    rates = call(compiled_rhs(model), states, input_vector(model), np.linspace(0, 100, SAMPLES))
    is_rising = rates.sum(axis=0) > 1e-12 * np.abs(rates).max(axis=0)
    is_inhabited = states.any(axis=0)
    return bool((is_rising & is_inhabited).any())


def _times_to_try(model: Model, rng: np.random.Generator, start: float, end: float) -> Array:
    """Random times on every scale, with the moments at which a rate switches, and those halfway between them."""
    if not model.depends_on_time:
        return np.full(SAMPLES, start)
    last = min(end, start + 1e6)
    times = start + np.minimum(10 ** rng.uniform(-2, 4, SAMPLES), (last - start) * rng.random(SAMPLES))
    marks = np.array([start, *breakpoints(model, start, last)])[: SAMPLES // 8]
    special = np.tile(np.concatenate([marks, (marks[1:] + marks[:-1]) / 2]), 2)
    times[: len(special)] = special
    return np.asarray(times)
