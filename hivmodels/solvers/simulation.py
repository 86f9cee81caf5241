"""Solve a model forward in time, or say why that cannot be done."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr

from hivmodels.core.derivatives import float_balls, why_undefined
from hivmodels.core.model import Model, Step
from hivmodels.core.numeric import (
    Array,
    call,
    compiled_flows,
    compiled_rhs,
    initial_vector,
    input_vector,
)
from hivmodels.core.shown import Shown
from hivmodels.errors import AccuracyWarning, IntegrationError, ModelError, NegativeStateWarning
from hivmodels.exact.balls import enclose, parameter_balls
from hivmodels.solvers.lsoda import Rates, TroughError, integrate
from hivmodels.solvers.outputs import check_output, output_formula, outputs, prevalences, values_along, with_tally
from hivmodels.solvers.pieces import Stretch, apply_moves, pieces
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.solvers.troughs import solve_in_logarithms
from hivmodels.syntax.notation import excerpt

#: With a condition on the states, the solver's progress is checked after every so many evaluations.
_CHECK_INTERVAL = 10_000
#: The fraction of a stretch that it must cover between two checks.
_MIN_PROGRESS = 1e-5


@dataclass(frozen=True, eq=False)
class Trajectory(Shown):
    """A solution. `values` has a row for each time and a column for each state; `run["S"]` is one column.

    `run[name]` also gives any definition or parameter at each time, and `run["incidence"]` the rate of new infections.
    """

    model: Model
    times: Array
    values: Array

    def __getitem__(self, name: str) -> Array:
        check_output(self.model, name)
        return np.asarray(outputs(self._scenario, name, self.times, self.values[None])[0])

    def cumulative(self, name: str) -> Array:
        """Return the integral of a rate from time 0 to each of `times`. The model is solved again to find it.

        Parameters
        ----------
        name : str
            The rate, such as "incidence" or one of the model's definitions.
        """
        extended = with_tally(self.model, output_formula(self.model, name))
        values, _ = solve(extended, self.times)
        return values[:, -1]

    def to_dataframe(self, *outputs: str) -> Any:
        """Return a pandas table indexed by time, with a column for each state.

        Parameters
        ----------
        *outputs : str
            The names of further columns, such as definitions, parameters or "incidence".
        """
        import pandas

        columns = {name: self[name] for name in (*self.model.states, *outputs)}
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="t"))

    @property
    def total(self) -> Array:
        """The size of the population at each of `times`. It is the divisor of `prevalence`."""
        return self._evaluate(self.model.meaning.population)

    @property
    def infected(self) -> Array:
        """The sum of the infected states, less `not_people`."""
        return self._evaluate(self.model.meaning.number_infected)

    @property
    def prevalence(self) -> Array:
        """The proportion of the population that is infected."""
        return np.asarray(prevalences(self._scenario, self.times, self.values[None])[0])

    @property
    def _scenario(self) -> Scenarios:
        return Scenarios(self.model, {}, {}, 1)

    def _evaluate(self, formula: Expr) -> Array:
        return np.asarray(values_along(self._scenario, [formula], self.times, self.values[None])[0, 0])


def simulate(model: Model, times: ArrayLike) -> Trajectory:
    """Solve the model forward from its initial condition at time 0.

    Parameters
    ----------
    model : Model
        The model, with its parameter values and initial condition.
    times : array_like
        The times at which to report the solution. They must be increasing, and not negative.

    Returns
    -------
    Trajectory
        Its `values` have the shape (times, states).

    Examples
    --------
    >>> model = hivmodels.load("oguntolu")
    >>> run = hivmodels.simulate(model, [0, 10, 20, 30])
    >>> run.values.shape
    (4, 3)
    >>> bool(run["I"][0] == model.initial_values["I"])
    True
    """
    grid = check_times(times)
    values, doubt = solve(model, grid)
    if doubt:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    _warn_if_negative(model, grid, values)
    run = Trajectory(model, grid, values)
    formula_names = model.definitions.keys() - model.tables.keys()
    for name in sorted(model.notes.keys() & formula_names):
        limits = model.note(name)
        if not np.allclose(run[name], run[name].clip(limits.min, limits.max), rtol=1e-12, atol=1e-12):
            warnings.warn(f"the formula for {name} leaves its range, {limits.min:g} to {limits.max:g}", stacklevel=2)
    return run


def solve(model: Model, grid: Array) -> tuple[Array, str]:
    """Return the states at each time, and a reason to doubt their accuracy, which is "" if there is none.

    If a state sinks too low for the solver, the model is solved again in logarithms.
    """
    values = new_array(len(grid), len(model.states))
    try:
        return _solve_directly(model, grid, values, watch=True), ""
    except TroughError as trough:
        doubt = (
            f"{model.states[trough.state]} fell below what the solver can follow near t = {trough.time:.6g}; if it "
            "rises again, the later values may be wrong"
        )
    try:
        return solve_in_logarithms(model, list(pieces(model, grid[-1])), grid, values), ""
    except IntegrationError:
        return _solve_directly(model, grid, values, watch=False), doubt


def new_array(*shape: int) -> Array:
    """Allocate an array for a result, or raise `ModelError` if it is too large."""
    try:
        return np.empty(shape)
    except (MemoryError, ValueError):
        size = " by ".join(f"{length:,}" for length in shape)
        raise ModelError(f"a result of {size} numbers does not fit in memory; ask for fewer times") from None


def _solve_directly(model: Model, grid: Array, values: Array, watch: bool) -> Array:
    """Fill in `values` by solving for the states themselves. With `watch`, a deep trough raises `TroughError`."""
    state = initial_vector(model)
    values[grid == 0] = state
    for piece in pieces(model, grid[-1]):
        if isinstance(piece, Step):
            state = apply_moves(piece, state)
            if not piece.change.is_after:
                values[grid == piece.time] = state
            continue
        _check_rates(piece, state)
        inside = (grid > piece.start) & (grid <= piece.end)
        times = np.concatenate([[piece.start], grid[inside], [piece.end]])
        rates = piece.confine(vector_field(piece.model))
        if piece.model.switches_on_states:
            rates = _with_chatter_check(rates, piece)
        solution = integrate(rates, state, times, piece.longest_step, watch)
        values[inside] = solution[1:-1]
        state = solution[-1]
    return values


def _with_chatter_check(rates: Rates, stretch: Stretch) -> Rates:
    """Wrap the rates so that they raise `IntegrationError` if the solver stops making progress.

    Where each side of a switch drives the state back to the other, a solver would crawl along it for ever.
    """
    calls = count(1)
    last_checked = -np.inf

    def watched(time: float, x: Array) -> Any:
        nonlocal last_checked
        if next(calls) % _CHECK_INTERVAL == 0:
            if abs(time - last_checked) < _MIN_PROGRESS * (stretch.end - stretch.start):
                raise IntegrationError(
                    f"the integration stopped near t = {time:.6g}: a condition on the states seems to switch on and "
                    "off without end; smooth it, with (1 + tanh((I - limit)/width))/2 in place of I > limit"
                )
            last_checked = time
        return rates(time, x)

    return watched


def check_times(times: ArrayLike) -> Array:
    """Return a user's output times as an array, or raise `ModelError` if they are not valid."""
    grid = np.asarray(times, dtype=float)
    if grid.ndim != 1 or not grid.size:
        raise ModelError("times must be a list of output times, such as numpy.linspace(0, 100, 101)")
    if not np.isfinite(grid).all() or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise ModelError("times must be finite, not negative, and increasing")
    return grid


def vector_field(model: Model) -> Callable[[float, Array], Any]:
    """Return the right-hand side f(t, x) at the model's parameter values."""
    function = compiled_rhs(model)
    inputs = list(input_vector(model))
    if not model.groups:
        return lambda time, x: function(np.float64(time), x, inputs)
    # Each group is rescaled to sum to 1, because off that surface rounding errors in the sum can grow.
    members = np.array([np.isin(model.states, group) for group in model.groups], dtype=float)
    same_group = members.T @ members
    return lambda time, x: function(np.float64(time), x / (same_group @ x), inputs)


def _check_rates(stretch: Stretch, state: Array) -> None:
    """Raise if, at the start of a stretch, a rate is undefined or a flow between states is negative.

    A negative flow comes from a mistake in the parameters, such as an efficacy above 1.
    """
    model = stretch.model
    time = stretch.start
    just_after = stretch.inside(time)
    rates = call(compiled_flows(model), state, input_vector(model), np.float64(just_after))
    if not np.isfinite(rates).all():
        cause = why_undefined(model, list(model.rhs.values()), float_balls(model, state, time=just_after))
        if cause:
            raise IntegrationError(f"the integration stopped near t = {time:.6g}: {cause}")
    if model.groups or (state < 0).any():
        return
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source and flow.target and rate < 0 and not _is_rounding(model, flow.rate, state, just_after):
            raise ModelError(
                f"the flow from {flow.source} to {flow.target} has the negative rate {rate:.4g} at t = {time:g}; "
                f"check the parameters in {excerpt(flow.rate)}"
            )


def _is_rounding(model: Model, rate: Expr, state: Array, time: float) -> bool:
    """Whether a negative rate may be exactly zero, as 1 − 0.9 − 0.1 is."""
    point = {**float_balls(model, state, time=time), **parameter_balls(model)}
    return bool(enclose(model.inline(rate), point).contains(0))


def _warn_if_negative(model: Model, times: Array, values: Array) -> None:
    may_be_negative = np.array([model.note(name).min < 0 for name in model.states])
    rows, columns = np.nonzero((values < 0) & ~may_be_negative)
    if rows.size:
        column = columns[0]
        warnings.warn(
            f"{model.states[column]} is negative from t = {times[rows[0]]:g} (lowest value "
            f"{values[:, column].min():.4g}); look for an outflow that does not stop when the state is empty",
            NegativeStateWarning,
            stacklevel=3,
        )
