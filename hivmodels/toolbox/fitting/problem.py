"""A model, its data and its free parameters, as a function for an optimiser."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np
from scipy.special import roots_sh_legendre

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.solvers.outputs import values_along
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.toolbox.fitting.observations import Observations, Observed
from hivmodels.toolbox.fitting.stacked import solve_stacked
from hivmodels.toolbox.sweeps.compiled import solve_compiled, try_compile
from hivmodels.toolbox.sweeps.sweeps import solve_all

#: A parameter with no bound of its own is followed to this many times its first value.
REACH = 1e6
#: Below this fraction of its first value, a parameter's coordinate is linear, so that it can reach zero.
_LINEAR_BELOW = 1e-4
#: A count that is less than this fraction of its running total would lose too many digits as a difference of totals.
_TOO_SMALL = 1e-7
#: Gauss's rule for an integral from 0 to 1.
_NODES, _WEIGHTS = roots_sh_legendre(8)
#: The most points that are solved at once, which bounds the memory.
MAX_BATCH = 128


class Space:
    """Coordinates u = asinh(x/scale). A step in u is a relative change in x, in any units, and 0 stays in reach."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.names = tuple(names)
        values = np.array([model.values[name] for name in names])
        self.least = np.array([model.note(name).min for name in names])
        self.most = np.array([model.note(name).max for name in names])
        sizes = np.where(values != 0, np.abs(values), np.minimum(1.0, self.most - self.least))
        self.sizes = sizes
        self.scales = np.where(self.least < 0, sizes, _LINEAR_BELOW * sizes)
        self.start = self.point(values)
        self.lower = self.point(np.where(np.isfinite(self.least), self.least, -REACH * sizes))
        self.upper = self.point(np.where(np.isfinite(self.most), self.most, REACH * sizes))

    def point(self, values: Array) -> Array:
        return np.asarray(np.arcsinh(values / self.scales))

    def values(self, points: Array) -> Array:
        return np.asarray(np.clip(self.scales * np.sinh(points), self.least, self.most))

    def is_large(self, point: Array) -> Array:
        """For each parameter, whether it is ten times its first value."""
        return np.asarray(point > self.point(10 * self.sizes))

    def out_of_reach(self, point: Array) -> Array:
        """For each parameter, whether it is held back by `REACH`, and not by a bound of its own."""
        is_high = point > self.upper - 0.05
        is_low = point < self.lower + 0.05
        return np.asarray((is_high & np.isinf(self.most)) | (is_low & np.isinf(self.least)))


class Problem:
    """The likelihood of a model's free parameters. A method that takes `points`, one a row, solves them together."""

    def __init__(self, observations: Observations, start: Mapping[str, float]) -> None:
        """`start` holds the free parameters, and the values about which they are sought."""
        self.observations = observations
        self.series = observations.series
        self.value_count = sum(len(series.rows) for series in self.series)
        self.model = observations.tallied.set(**start)
        self.space = Space(self.model, list(start))
        times = [np.zeros(1)]
        for series in self.series:
            times += [series.starts, series.times]
        self.grid = np.unique(np.concatenate(times))
        #: Why the latest point that could not be solved failed.
        self.failure = ""
        #: Whether to pass over the points that the compiled solver gives up on, which take 100 times as long.
        self.is_quick = try_compile(self.model)

    def settings(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.space.names, self.space.values(points).T, strict=True))

    def thorough(self) -> "Problem":
        """Return a copy that also solves the model at stiff parameter values."""
        duplicate = copy(self)
        duplicate.is_quick = False
        return duplicate

    def _states(self, scenarios: Scenarios, grid: Array, are_neighbours: bool) -> Array:
        """Solve the model, and return the states by scenario, time and state. They are NaN where the solver fails."""
        if self.is_quick:
            states = np.empty((scenarios.count, len(grid), len(self.model.states)))
            unsolved = solve_compiled(scenarios, grid, states)
            states[unsolved] = np.nan
            return states
        if are_neighbours and scenarios.count > 1:
            stacked = solve_stacked(scenarios, grid)
            if stacked is not None:
                return stacked
        states, failures, _ = solve_all(scenarios, grid)
        self.failure = next(iter(failures.values()), self.failure)
        return states

    def curves(self, points: Array) -> list[Array]:
        """For each series, the model's value by point and by row, empty or not. It is NaN where the solver fails."""
        scenarios = Scenarios(self.model, self.settings(points), {}, len(points))
        are_neighbours = bool(np.ptp(points, axis=0).max() < 0.01)
        solve = partial(self._states, scenarios, are_neighbours=are_neighbours)
        states = solve(self.grid)
        curves = []
        for series in self.series:
            level = series.meaning.level
            if level.is_Symbol and level.name in self.model.states:
                levels = states[:, :, self.model.position(level.name)]
            else:
                levels = values_along(scenarios, [level], self.grid, states)[0]
            before = levels[:, np.searchsorted(self.grid, series.starts)]
            after = levels[:, np.searchsorted(self.grid, series.times)]
            curves.append(_counts(series, before, after, scenarios, solve) if series.meaning.is_count else after)
        return curves

    def expected(self, points: Array) -> list[Array]:
        """For each series, the model's value by point and by observation."""
        return [curve[:, series.rows] for series, curve in zip(self.series, self.curves(points), strict=True)]

    def residuals(self, points: Array, dispersions: Sequence[float]) -> Array:
        parts = zip(self.series, self.expected(points), dispersions, strict=True)
        return np.hstack([series.noise.residuals(values, dispersion) for series, values, dispersion in parts])

    def log_likelihood(self, expected: Sequence[Array], dispersions: Sequence[float]) -> float:
        parts = zip(self.series, expected, dispersions, strict=True)
        return float(
            sum(series.noise.log_likelihoods(values, dispersion).sum() for series, values, dispersion in parts)
        )

    def score(self, expected: Sequence[Array]) -> tuple[float, tuple[float, ...]]:
        """At one point: the log-likelihood, with each column's best dispersion, and those dispersions.

        There are none if the model could not be solved.
        """
        if not all(np.isfinite(values).all() for values in expected):
            return -np.inf, ()
        parts = zip(self.series, expected, strict=True)
        dispersions = tuple(series.noise.best_dispersion(values) for series, values in parts)
        return self.log_likelihood(expected, dispersions), dispersions

    def scores(self, points: Array) -> list[tuple[float, tuple[float, ...]]]:
        """Return the `score` of each point."""
        scores = []
        for first in range(0, len(points), MAX_BATCH):
            by_series = self.expected(points[first : first + MAX_BATCH])
            for expected in zip(*by_series, strict=True):
                scores.append(self.score(expected))
        return scores


def _counts(
    series: Observed, before: Array, after: Array, scenarios: Scenarios, solve: Callable[[Array], Array]
) -> Array:
    """The integral over each span.

    The solver has made it already, as the rise in a total. But in an epidemic's tail that rise is lost in the total's
    rounding, while the rate still has all its digits. There the rate is integrated over the span itself.
    """
    counts = after - before
    is_lost = np.abs(counts) < _TOO_SMALL * np.abs(after)
    spans = is_lost.any(axis=0)
    if series.meaning.rate is not None and spans.any():
        starts = series.starts[spans]
        lengths = (series.times - series.starts)[spans]
        abscissae = starts[:, None] + np.outer(lengths, _NODES)
        grid, positions = np.unique(np.append(abscissae, 0.0), return_inverse=True)
        rates = values_along(scenarios, [series.meaning.rate], grid, solve(grid))[0]
        integrals = rates[:, positions[:-1].reshape(-1, len(_NODES))] @ _WEIGHTS * lengths
        counts[:, spans] = np.where(is_lost[:, spans], integrals, counts[:, spans])
    return counts
