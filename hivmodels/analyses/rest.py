"""The disease-free state that a model's start settles to, in floating point.

The infected states are held at zero, and the others are integrated over longer and longer times until they stop moving.
Two steps of Newton's method then remove the solver's error.

A root finder alone would not do. It can land on an unstable state, such as the empty one of a logistic population, and
in a closed population the steady states form a line, on which only the start picks one out. Integration finds a state
that attracts in the absence of disease, as the threshold theorem for R₀ assumes [1].

References
----------
[1] P. van den Driessche and J. Watmough, "Reproduction numbers and sub-threshold endemic equilibria for compartmental
    models of disease transmission", Mathematical Biosciences 180 (2002).
"""

from functools import partial

import numpy as np
import sympy
from scipy.linalg import pinv

from hivmodels.analyses.steady import SteadyStates, conserved_totals, newton
from hivmodels.core.derivatives import complex_step, float_balls, why_undefined
from hivmodels.core.description import structural, symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compiled_rhs, infected_mask, initial_vector, input_vector, sample_states
from hivmodels.core.scaling import population_sizes
from hivmodels.errors import AnalysisError, IntegrationError
from hivmodels.solvers.lsoda import integrate
from hivmodels.solvers.simulation import vector_field
from hivmodels.syntax.arithmetic import substitute

#: A rate this much slower than the model's fastest is rounding error.
_NEGLIGIBLE = 1e-13
#: A search for a counterexample comes back to each of a few hundred sets of values.
_CACHE_SIZE = 512


@structural
def acting_without_infection(model: Model) -> list[str]:
    """The parameters that still act when nobody is infected."""
    absent = dict.fromkeys(symbols(model.infected), sympy.S.Zero)
    used = {symbol.name for rate in model.rhs.values() for symbol in substitute(rate, absent).free_symbols}
    return [name for name in model.inputs if name in used]


@structural
def _rest_cache(model: Model) -> dict[tuple[float, ...], Array]:
    """A cache that is shared by the models that differ only in their values."""
    return {}


def rest_state(model: Model) -> Array:
    """Return the state that an uninfected start settles to. Most parameters do not move it, so it is cached."""
    start = initial_vector(model)
    _require_no_infection(model, start)
    known = _rest_cache(model)
    key = (*start, *(model.values[name] for name in acting_without_infection(model)))
    state = known.get(key)
    if state is None:
        state = _refine_rest(model, _settle(model, start))
        if len(known) >= _CACHE_SIZE:
            known.clear()
        known[key] = state
    return state.copy()


def _require_no_infection(model: Model, start: Array) -> None:
    """Raise an error unless the rates are defined without infection, and keep the infected states empty."""
    infected = infected_mask(model)
    states = np.column_stack([start, sample_states(model, 2) * ~infected[:, None]])
    rates = call(compiled_rhs(model), states, input_vector(model))
    if not np.isfinite(rates[:, 0]).all():
        cause = why_undefined(model, list(model.rhs.values()), float_balls(model, start)) or "a rate overflows"
        raise AnalysisError(f"R₀ is undefined: with nobody infected, {cause}")
    for name, arriving in zip(model.infected, np.nan_to_num(rates[infected]), strict=True):
        if arriving.any():
            raise AnalysisError(
                f"there is no disease-free state, so R₀ has no meaning: {name} changes even when nobody is "
                "infected (is there an inflow of infected people, or a state missing from the infected states?)"
            )


def _settle(model: Model, start: Array) -> Array:
    """Integrate the uninfected states, each time for a hundred times as long, until a whole run leaves them still."""
    uninfected = ~infected_mask(model)
    field = vector_field(model)
    state = start.copy()
    if not uninfected.any():
        return state

    def uninfected_rates(time: float, values: Array) -> Array:
        state[uninfected] = values
        return np.asarray(field(time, state))[uninfected]

    current = start[uninfected]
    for horizon in np.logspace(2, 12, 6) / fastest_rate(model):
        previous = current
        try:
            current = integrate(uninfected_rates, previous, np.array([0, horizon]))[-1]
        except IntegrationError:
            break
        sizes = population_sizes(model, np.maximum(state, start))[uninfected]
        if (np.abs(current - previous) <= 1e-8 * sizes).all():
            state[uninfected] = current
            return state
    raise AnalysisError(
        "there is no disease-free state, so R₀ has no meaning: without infection the population does not settle"
    )


def fastest_rate(model: Model) -> float:
    """The fastest rate per head at a typical state. Beside it, births that cancel deaths to rounding count as none."""
    slopes = _slopes(model, sample_states(model, 1)[:, 0])
    rates_per_head = np.nan_to_num(np.abs(np.diag(slopes)), posinf=0.0)
    return float(rates_per_head.max() or 1.0)


def _slopes(model: Model, state: Array) -> Array:
    """The Jacobian by complex steps alone: unlike `jacobian_at`, it does not object to a corner."""
    return complex_step(lambda columns: call(compiled_rhs(model), columns, input_vector(model)), state)


def _refine_rest(model: Model, state: Array) -> Array:
    """The settled state, correct to rounding, and with exact zeros in the states that have emptied."""
    sizes = population_sizes(model, np.maximum(state, initial_vector(model)))
    state[np.abs(state) < 1e-12 * sizes] = 0.0
    equations = SteadyStates(model, conserved_totals(model), sizes, present=state != 0)
    units = np.full(equations.present.sum(), fastest_rate(model))
    units[equations.replaced] = 1.0  # a total is not a rate
    step_at = partial(_least_squares_step, equations, units)
    scaled, _ = newton(step_at, equations.scaled(state), max_steps=2, tolerance=0.0)
    state = equations.states(np.where(np.abs(scaled) < 1e-12, 0.0, scaled))
    if (state < 0).any():
        name = model.states[int(state.argmin())]
        raise AnalysisError(f"there is no disease-free state: without infection {name} settles below zero")
    if not state.any() and model.meaning.has_susceptible_state and not model.meaning.implicit:
        raise AnalysisError("there is no disease-free state: without infection nobody is left")
    return state


def _least_squares_step(equations: SteadyStates, units: Array, scaled: Array) -> Array:
    """Return Newton's step by least squares, with each equation divided by its entry of `units`.

    The state need not be isolated, so the Jacobian may be singular.
    """
    jacobian = complex_step(equations.residual, scaled) / units[:, None]
    if not np.isfinite(jacobian).all():
        raise np.linalg.LinAlgError
    return np.asarray(pinv(jacobian, atol=_NEGLIGIBLE) @ (equations.residual(scaled) / units))


def is_isolated(model: Model, state: Array) -> bool:
    """Whether the equations alone fix this disease-free state. They do not in a closed population, of any size."""
    uninfected = ~infected_mask(model)
    sizes = population_sizes(model, state)[uninfected]
    slopes = _slopes(model, state)[np.ix_(uninfected, uninfected)]
    jacobian = np.nan_to_num(slopes) * sizes / sizes[:, None] / fastest_rate(model)
    totals = [np.isin(model.states, group)[uninfected] for group in model.groups]
    rank = np.linalg.matrix_rank(np.vstack([jacobian, *totals]), tol=_NEGLIGIBLE)
    return bool(rank == uninfected.sum())
