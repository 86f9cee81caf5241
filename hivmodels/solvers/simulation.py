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
from hivmodels.solvers.pieces import Stretch, moved, pieces
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.solvers.troughs import solve_in_logarithms
from hivmodels.syntax.notation import excerpt

#: With a condition on the states, this many evaluations must cover this share of a stretch.
_PATIENCE, _HEADWAY = 10_000, 1e-5


@dataclass(frozen=True, eq=False)
class Trajectory(Shown):
    """A solution. `values` has one row a time and one column a state; `run["S"]` is one column.

    `run[name]` also gives any definition or parameter at each time, and `run["incidence"]` the rate of new infections.
    """

    model: Model
    times: Array
    values: Array

    def __getitem__(self, name: str) -> Array:
        check_output(self.model, name)
        return np.asarray(outputs(self._scenario, name, self.times, self.values[None])[0])

    def cumulative(self, name: str) -> Array:
        """The integral of a rate, such as "incidence", from time 0. The model is solved again, with a tally."""
        return solve(with_tally(self.model, output_formula(self.model, name)), self.times)[0][:, -1]

    def to_dataframe(self, *outputs: str) -> Any:
        """A pandas table indexed by time, with a column for each state and for each of the `outputs` named."""
        import pandas

        columns = {name: self[name] for name in (*self.model.states, *outputs)}
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="t"))

    @property
    def total(self) -> Array:
        """The size of the population at each of `times`. It is the divisor of `prevalence`."""
        return self._along(self.model.meaning.population)

    @property
    def infected(self) -> Array:
        """The sum of the infected states, less `not_people`."""
        return self._along(self.model.meaning.number_infected)

    @property
    def prevalence(self) -> Array:
        """The proportion of the population that is infected."""
        return np.asarray(prevalences(self._scenario, self.times, self.values[None])[0])

    @property
    def _scenario(self) -> Scenarios:
        return Scenarios(self.model, {}, {}, 1)

    def _along(self, formula: Expr) -> Array:
        return np.asarray(values_along(self._scenario, [formula], self.times, self.values[None])[0, 0])


def simulate(model: Model, times: ArrayLike) -> Trajectory:
    """The solution at increasing `times`, from the model's initial state at time 0.

    Parameters
    ----------
    model : Model
    times : array_like
        Increasing, and not negative.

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
    grid = checked_times(times)
    values, doubt = solve(model, grid)
    if doubt:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    _report_negative(model, grid, values)
    run = Trajectory(model, grid, values)
    for name in sorted(model.notes.keys() & model.definitions.keys() - model.tables.keys()):
        limits = model.note(name)
        if not np.allclose(run[name], run[name].clip(limits.min, limits.max), rtol=1e-12, atol=1e-12):
            warnings.warn(f"the formula for {name} leaves its range, {limits.min:g} to {limits.max:g}", stacklevel=2)
    return run


def solve(model: Model, grid: Array) -> tuple[Array, str]:
    """The states at each time, and any reason to doubt them."""
    values = new_array(len(grid), len(model.states))
    try:
        return _solve_plainly(model, grid, values, watch=True), ""
    except TroughError as trough:
        doubt = (
            f"{model.states[trough.state]} fell below what the solver can follow near t = {trough.time:.6g}; if it "
            "rises again, the later values may be wrong"
        )
    try:
        return solve_in_logarithms(model, list(pieces(model, grid[-1])), grid, values), ""
    except IntegrationError:
        return _solve_plainly(model, grid, values, watch=False), doubt


def new_array(*shape: int) -> Array:
    try:
        return np.empty(shape)
    except (MemoryError, ValueError):
        size = " by ".join(f"{length:,}" for length in shape)
        raise ModelError(f"a result of {size} numbers does not fit in memory; ask for fewer times") from None


def _solve_plainly(model: Model, grid: Array, values: Array, watch: bool) -> Array:
    state = initial_vector(model)
    values[grid == 0] = state
    for piece in pieces(model, grid[-1]):
        if isinstance(piece, Step):
            state = moved(piece, state)
            if not piece.change.is_after:
                values[grid == piece.time] = state
            continue
        _check_rates(piece, state)
        inside = (grid > piece.start) & (grid <= piece.end)
        times = np.concatenate([[piece.start], grid[inside], [piece.end]])
        rates = piece.confined(vector_field(piece.model))
        if piece.model.switches_on_states:
            rates = _stopping_chatter(rates, piece)
        solution = integrate(rates, state, times, piece.longest_step, watch)
        values[inside], state = solution[1:-1], solution[-1]
    return values


def _stopping_chatter(rates: Rates, stretch: Stretch) -> Rates:
    """Where each side of a switch drives the state back to the other, a solver would crawl along it for ever."""
    calls, marks = count(1), [-np.inf]

    def watched(time: float, x: Array) -> Any:
        if next(calls) % _PATIENCE == 0:
            if abs(time - marks[-1]) < _HEADWAY * (stretch.end - stretch.start):
                raise IntegrationError(
                    f"the integration stopped near t = {time:.6g}: a condition on the states seems to switch on and "
                    "off without end; smooth it, with (1 + tanh((I - limit)/width))/2 in place of I > limit"
                )
            marks.append(time)
        return rates(time, x)

    return watched


def checked_times(times: ArrayLike) -> Array:
    grid = np.asarray(times, dtype=float)
    if grid.ndim != 1 or not grid.size:
        raise ModelError("times must be a list of output times, such as numpy.linspace(0, 100, 101)")
    if not np.isfinite(grid).all() or grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise ModelError("times must be finite, not negative, and increasing")
    return grid


def vector_field(model: Model) -> Callable[[float, Array], Any]:
    """f(t, x) at the model's parameter values."""
    function, inputs = compiled_rhs(model), list(input_vector(model))
    if not model.groups:
        return lambda time, x: function(np.float64(time), x, inputs)
    # Each group is rescaled to sum to 1, because off that surface rounding errors in the sum can grow.
    members = np.array([np.isin(model.states, group) for group in model.groups], dtype=float)
    same_group = members.T @ members
    return lambda time, x: function(np.float64(time), x / (same_group @ x), inputs)


def _check_rates(stretch: Stretch, state: Array) -> None:
    """Every rate needs a value. One that runs backwards between states comes from, say, an efficacy above 1."""
    model, time, just_after = stretch.model, stretch.start, stretch.inside(stretch.start)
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


def _report_negative(model: Model, times: Array, values: Array) -> None:
    may_be_negative = np.array([model.note(name).min < 0 for name in model.states])
    rows, columns = np.nonzero((values < 0) & ~may_be_negative)
    if rows.size:
        column = columns[0]
        warnings.warn(
            f"{model.states[column]} is negative from t = {times[rows[0]]:g} (lowest value "
            f"{values[:, column].min():.4g}); some flow takes from it even when it is empty",
            NegativeStateWarning,
            stacklevel=3,
        )
