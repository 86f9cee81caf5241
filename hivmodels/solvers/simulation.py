"""Solve a model forward in time, or say why that cannot be done."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from hivmodels.core.model import Model, structural
from hivmodels.core.numeric import (
    Array,
    Compiled,
    call,
    compile_expressions,
    compiled_rhs,
    infected_mask,
    initial_vector,
    input_vector,
    population,
    prevalence,
)
from hivmodels.errors import IntegrationError, ModelError, NegativeStateWarning
from hivmodels.solvers.breakpoints import breakpoints

RELATIVE_TOLERANCE = 1e-10
#: Absolute tolerances as shares of the population, with the evaluations allowed at each. The first follows
#: an infection down to 1e-50 and back; the second serves equations whose rounding errors forbid that.
_ATTEMPTS = ((1e-60, 100_000), (1e-13, 400_000))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution. `values` has one row a time and one column a state; `run["S"]` is one column."""

    model: Model
    times: Array
    values: Array

    def __getitem__(self, state: str) -> Array:
        return self.values[:, self.model.position(state)]

    @property
    def total(self) -> Array:
        """The sum of all states but running totals, at each of `times`."""
        return population(self.model, self.values)

    @property
    def infected(self) -> Array:
        """The sum of the infected states."""
        return np.asarray(self.values[:, infected_mask(self.model)].sum(axis=1))

    @property
    def prevalence(self) -> Array:
        """The infected share of the total."""
        return prevalence(self.model, self.values)


def simulate(model: Model, times: ArrayLike) -> Trajectory:
    """The solution at increasing `times`, from the model's initial state at time 0."""
    grid = checked_times(times)
    values = solve(model, grid)
    _report_negative(model, grid, values)
    return Trajectory(model, grid, values)


def solve(model: Model, grid: Array) -> Array:
    state = initial_vector(model)
    values = np.empty((len(grid), len(state)))
    values[grid == 0] = state
    for start, end, current in stretches(model, grid[-1]):
        inside = (grid > start) & (grid <= end)
        solution = _solve(current, state, np.concatenate([[start], grid[inside], [end]]))
        values[inside], state = solution[1:-1], solution[-1]
    return values


def checked_times(times: ArrayLike) -> Array:
    grid = np.asarray(times, dtype=float)
    if grid.ndim != 1 or not grid.size:
        raise ModelError("times must be a list of output times, such as numpy.linspace(0, 100, 101)")
    if not np.isfinite(grid).all() or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise ModelError("times must be finite, not negative, and increasing")
    return grid


def stretches(model: Model, until: float) -> Iterator[tuple[float, float, Model]]:
    """The pieces to integrate one at a time, so that the solver cannot step over a change or a pulse."""
    for start, end, current in model.periods(until):
        for piece in pairwise([start, *breakpoints(current, start, end), end]):
            yield *piece, current


def _solve(model: Model, state: Array, times: Array) -> Array:
    _refuse_negative_rates(model, state, times[0])
    # A rate that follows the clock can do something brief that a long step would miss.
    longest_step = (times[-1] - times[0]) / 2000 if model.depends_on_time else 0.0
    return integrate(vector_field(model), state, times, longest_step)


def vector_field(model: Model) -> Callable[[float, Array], Any]:
    """f(t, x) at the model's parameter values."""
    function, inputs = compiled_rhs(model), list(input_vector(model))
    if not model.groups:
        return lambda time, x: function(np.float64(time), x, inputs)
    # Each group is rescaled to sum to 1, because off that surface rounding errors in the sum can grow.
    same_group = sum(np.outer(*[np.isin(model.states, group)] * 2).astype(float) for group in model.groups)
    return lambda time, x: function(np.float64(time), x / (same_group @ x), inputs)


def integrate(rates: Callable[[float, Array], Any], state: Array, times: Array, longest_step: float = 0.0) -> Array:
    """LSODA, which switches method when the problem turns stiff, with a bound on the work it may do."""
    size = np.abs(state).max() or 1.0
    for tolerance, budget in _ATTEMPTS:
        try:
            solution = _lsoda(rates, state, times, tolerance * size, budget, longest_step)
        except IntegrationError as error:
            failure = error
            continue
        solution[(solution < 0) & (solution > -100 * tolerance * size)] = 0.0  # zero, to the solver's accuracy
        return solution
    raise failure


def _lsoda(
    rates: Callable[[float, Array], Any], state: Array, times: Array, atol: float, budget: int, hmax: float
) -> Array:
    calls, latest = count(), [times[0], state]

    def stop(cause: str) -> IntegrationError:
        if np.abs(latest[1]).max() > 1e12 * (np.abs(state).max() or 1.0):
            cause = "the solution blows up"
        return IntegrationError(f"the integration stopped near t = {latest[0]:.6g}: {cause}")

    def guarded(time: float, x: Array) -> Array:
        result = np.array(rates(time, x), dtype=float)
        if not np.isfinite(result).all():
            raise stop("a rate is NaN or infinite; look for a division by zero or the root of a negative number")
        latest[:] = time, x.copy()
        if next(calls) > budget:
            raise stop("the solver makes no headway; look for a singular rate, or ask for a shorter time")
        return result

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            solution = odeint(
                guarded, state, times, rtol=RELATIVE_TOLERANCE, atol=atol, tcrit=times[-1:],
                hmax=hmax, mxstep=budget, tfirst=True,
            )  # fmt: skip
        except ODEintWarning:
            raise stop("the solver cannot keep its accuracy; look for a singular rate") from None
    if not np.isfinite(solution).all():
        raise stop("the solution is not finite")
    return np.asarray(solution)


@structural
def _compiled_flows(model: Model) -> Compiled:
    return compile_expressions(model, [flow.rate for flow in model.flows])


def _refuse_negative_rates(model: Model, state: Array, time: float) -> None:
    """A flow between compartments that runs backwards comes from a value such as an efficacy above 1."""
    if model.groups or (state < 0).any():
        return
    rates = call(_compiled_flows(model), state, input_vector(model), np.float64(time))
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source and flow.target and rate < 0:
            raise ModelError(
                f"the flow from {flow.source} to {flow.target} has the negative rate {rate:.4g} at t = {time:g}; "
                f"check the parameters in {flow.rate}"
            )


def _report_negative(model: Model, times: Array, values: Array) -> None:
    rows, columns = np.nonzero(values < 0)
    if rows.size:
        column = columns[0]
        warnings.warn(
            f"{model.states[column]} is negative from t = {times[rows[0]]:g} (lowest value "
            f"{values[:, column].min():.4g}); some flow takes from it even when it is empty",
            NegativeStateWarning,
            stacklevel=3,
        )
