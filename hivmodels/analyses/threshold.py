"""The disease-free state, the next-generation matrix and R₀, in floating point."""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from hivmodels.analyses.steady import Equilibrium, SteadyStates, rounding_level
from hivmodels.core.arithmetic import substitute
from hivmodels.core.model import Model, structural, symbols
from hivmodels.core.numeric import (
    Array,
    Compiled,
    call,
    compile_expressions,
    compiled_rhs,
    derivative,
    infected_mask,
    initial_vector,
    input_vector,
    jacobian_at,
    sample_states,
)
from hivmodels.core.proportions import in_proportions, population_sizes, populations, scaling_groups
from hivmodels.errors import AnalysisError, IntegrationError
from hivmodels.solvers.simulation import integrate, vector_field


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """New infections F and all other transitions V among the infected states, at the disease-free state."""

    infected: tuple[str, ...]
    F: Array
    V: Array

    @property
    def matrix(self) -> Array:
        return np.asarray(np.linalg.solve(self.V.T, self.F.T).T)

    @property
    def r0(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.matrix)).max())

    @property
    def growth_rate(self) -> float:
        """The exponential rate at which a small infection grows: positive exactly when R₀ > 1."""
        return float(np.linalg.eigvals(self.F - self.V).real.max())


def settled_form(model: Model) -> Model:
    """The form of the model that has equilibria: proportions, if the population grows in proportion to itself.

    Running totals, such as cumulative deaths, never settle while people are born, and are left out.
    """
    if model.depends_on_time:
        raise AnalysisError("the rates depend on t, so the model has no equilibria and R₀ has no meaning")
    if not model.infected:
        raise AnalysisError('R₀ has no meaning without infected states; name them, as in infected = ["I"]')
    if model.groups:
        return model
    model = _without_running_totals(model)
    births = any(flow.source is None for flow in model.flows)
    groups = scaling_groups(model) if model.has_susceptibles else ()
    states = sample_states(model, 4)
    if not births:  # a closed population, which only the disease thins out, is at rest without it
        states[infected_mask(model)] = 0
    rates = call(compiled_rhs(model), states, input_vector(model))
    growing = any(np.abs(rates[np.isin(model.states, g)].sum(axis=0)).max() > rounding_level(rates) for g in groups)
    return in_proportions(model, groups) if growing else model


def _without_running_totals(model: Model) -> Model:
    totals = model.running_totals
    kept = {name: value for name, value in model.initial.items() if name not in totals}
    if len(kept) == len(model.states):
        return model
    flows = [replace(flow, target=None) if flow.target not in kept else flow for flow in model.flows]
    flows = [replace(flow, source=None) if flow.source not in kept else flow for flow in flows]
    return replace(model, initial=kept, flows=tuple(flow for flow in flows if flow.source or flow.target))


def disease_free(model: Model) -> Equilibrium:
    """The state that the start, with its infected removed, settles to.

    It counts as stable if a small infection dies out and nothing else grows: in a closed population it is one
    of a line of steady states, and a zero eigenvalue along that line is no sign of instability.
    """
    model = settled_form(model)
    state, infected = rest_state(model), infected_mask(model)
    found = SteadyStates(model, state).equilibrium(state)
    level = rounding_level(found.eigenvalues)
    invasion = np.linalg.eigvals(jacobian_at(model, state)[np.ix_(infected, infected)]).real.max()
    return replace(found, stable=bool(invasion < -level and found.eigenvalues.real.max(initial=0.0) <= level))


@structural
def _without_infection(model: Model) -> tuple[list[str], dict[tuple[float, ...], Array]]:
    """The parameters that still act when nobody is infected, and a place for the latest rest state."""
    absent = dict.fromkeys(symbols(model.infected), sympy.S.Zero)
    used = {symbol.name for rate in model.rhs.values() for symbol in substitute(rate, absent).free_symbols}
    return [name for name in model.inputs if name in used], {}


def rest_state(model: Model) -> Array:
    """The disease-free state of a settled form. Most parameters do not move it, so it is remembered."""
    start = np.where(infected_mask(model), 0.0, initial_vector(model))
    if model.groups:
        start /= population_sizes(model, start)
    acting, latest = _without_infection(model)
    key = (*start, *(model.values[name] for name in acting))
    if (state := latest.get(key)) is None:
        state = _polished(model, start, _settle(model, start))
        latest.clear()
        latest[key] = state
    return state.copy()


def _polished(model: Model, start: Array, state: Array) -> Array:
    uninfected, equations = ~infected_mask(model), SteadyStates(model, start)
    for _ in range(2):  # least squares, because the state need not be isolated
        jacobian = derivative(equations.residual, state)[:, uninfected]
        state[uninfected] -= np.linalg.lstsq(jacobian, equations.residual(state), rcond=1e-11)[0]
    state[np.abs(state) < rounding_level(np.append(state, start))] = 0.0
    if (state < 0).any():
        name = model.states[int(state.argmin())]
        raise AnalysisError(f"there is no disease-free state: without infection {name} settles below zero")
    if not state.any() and model.has_susceptibles:
        raise AnalysisError("there is no disease-free state: without infection nobody is left")
    return state


def _settle(model: Model, start: Array) -> Array:
    infected, field = infected_mask(model), vector_field(model)
    arriving = call(compiled_rhs(model), sample_states(model, 2) * ~infected[:, None], input_vector(model))
    for name, rates in zip(model.states, arriving, strict=True):
        if name in model.infected and rates.any():
            raise AnalysisError(
                f"there is no disease-free state, so R₀ has no meaning: {name} changes even when nobody is "
                "infected (is there an inflow of infected people, or an infected state missing from the list?)"
            )
    state = start.copy()
    if infected.all():
        return state

    def uninfected_rates(time: float, x: Array) -> Array:
        state[~infected] = x
        return np.asarray(field(time, state))[~infected]

    speed = np.nan_to_num(np.abs(jacobian_at(model, sample_states(model, 1)[:, 0]))).max() or 1.0
    current = start[~infected]
    for horizon in np.logspace(2, 12, 6) / speed:
        try:
            previous, current = current, integrate(uninfected_rates, current, np.array([0, horizon]))[-1]
        except IntegrationError:
            break
        if np.abs(current - previous).max(initial=0.0) <= 1e-8 * np.abs(current).max(initial=0.0):
            state[~infected] = current
            return state
    raise AnalysisError(
        "there is no disease-free state, so R₀ has no meaning: without infection the population does not settle"
    )


def disease_free_is_isolated(model: Model, state: Array) -> bool:
    """False for a closed population, which can rest at any size."""
    uninfected = ~infected_mask(model)
    if not uninfected.any():
        return True
    jacobian = jacobian_at(model, state)[np.ix_(uninfected, uninfected)]
    totals = [np.isin(model.states, group)[uninfected] * (np.abs(jacobian).max() or 1) for group in model.groups]
    return bool(np.linalg.matrix_rank(np.vstack([jacobian, *totals]), rtol=1e-11) == uninfected.sum())


def with_infected_returned(model: Model) -> Model | None:
    """A closed population with its first cases counted as susceptible, and so at its full size; else None."""
    if model.groups or disease_free_is_isolated(model, rest_state(model)):
        return None
    start, catching = dict(model.initial), {flow.source for flow in model.flows if flow.target in model.infected}
    for group in populations(model):
        homes = [name for name in group if name in catching and name not in model.infected]
        cases = [name for name in group if name in model.infected]
        if homes:
            start[max(homes, key=model.initial_values.__getitem__)] += sum(model.initial[name] for name in cases)
            start |= dict.fromkeys(cases, sympy.S.Zero)
    return model.start(**start)


@structural
def _compiled_incidence(model: Model) -> Compiled:
    return compile_expressions(model, list(model.incidence.values()))


def next_generation(model: Model) -> NextGeneration:
    """F and V, after checking the hypotheses that make the spectral radius of FV⁻¹ a threshold."""
    model = settled_form(model)
    state, infected, inputs = rest_state(model), infected_mask(model), input_vector(model)
    F = derivative(lambda columns: call(_compiled_incidence(model), columns, inputs), state)[:, infected]
    V = F - jacobian_at(model, state)[np.ix_(infected, infected)]
    if not np.isfinite(V).all() or np.abs(V).max() > 1e40:
        raise AnalysisError("R₀ has no meaning: the rates have no derivative at the disease-free state")
    level = rounding_level(np.append(F, V))
    F[np.abs(F) < level / 100], V[np.abs(V) < level / 100] = 0.0, 0.0
    for matrix, kind in ((F, "new infections"), (np.diag(np.diag(V)) - V, "transitions")):
        if matrix.min() < -level:
            row, column = np.unravel_index(matrix.argmin(), matrix.shape)
            raise AnalysisError(
                f"R₀ has no meaning: the {kind} into {model.infected[row]} due to {model.infected[column]} "
                "have a negative rate; check the signs, and that efficacies and shares are at most 1"
            )
    if np.linalg.eigvals(V).real.min() <= level:
        raise AnalysisError(
            "R₀ has no finite value: even with no new infections, the infected states do not empty (V is not a "
            "non-singular M-matrix); look for an infected state with no way out"
        )
    return NextGeneration(model.infected, F, V)


def reproduction_number(model: Model) -> float:
    """R₀: the spectral radius of the next-generation matrix."""
    return next_generation(model).r0
