"""Solve a model, or find its R₀, for many scenarios at once."""

import math
import os
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.core.shown import Shown
from hivmodels.errors import AccuracyWarning, FailedScenarioWarning, ModelError, NegativeStateWarning
from hivmodels.solvers.outputs import check_output, outputs, prevalences
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.solvers.simulation import checked_times, new_array, solve
from hivmodels.toolbox.sweeps.compiled import is_compiled, solve_compiled
from hivmodels.toolbox.sweeps.layout import LANES

#: A task holds at most this many scenarios, and at most about this many numbers.
_TASK_SCENARIOS = 500
_TASK_NUMBERS = 1_000_000
_SECONDS_BEFORE_BAR = 2
# LSODA's wrapper changes the process's warning filters, and holds the interpreter anyway.
_ONE_AT_A_TIME = threading.Lock()

#: The values; and by scenario, the causes of failure and the reasons for doubt.
Solved = tuple[Array, dict[int, str], dict[int, str]]


@dataclass(frozen=True, eq=False)
class Sweep(Shown):
    """`values` is indexed by scenario, time and state. A failed scenario is all NaN, and `failures` says why."""

    model: Model
    times: Array
    values: Array
    failures: dict[int, str]
    _scenarios: Scenarios | None = field(default=None, repr=False)

    _drawn_in = "hivmodels.toolbox.sweeps.figures"

    def __getitem__(self, name: str) -> Array:
        check_output(self.model, name)
        return outputs(self._settings, name, self.times, self.values)

    @property
    def _settings(self) -> Scenarios:
        return self._scenarios or Scenarios(self.model, {}, {}, len(self.values))

    def to_dataframe(self, *outputs: str) -> Any:
        """As for one run, indexed by scenario and time. Name the swept parameters to have them as columns."""
        import pandas

        rows = pandas.MultiIndex.from_product([np.arange(len(self.values)), self.times], names=["scenario", "t"])
        return pandas.DataFrame({name: self[name].ravel() for name in (*self.model.states, *outputs)}, index=rows)

    @property
    def prevalence(self) -> Array:
        """The infected share, by scenario and time. `runs[name]` gives a state or a definition in the same way."""
        return prevalences(self._settings, self.times, self.values)


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    times: ArrayLike,
    initial: Mapping[str, ArrayLike] | None = None,
    *,
    executor: Executor | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve from time 0 for each scenario: entry i of every array makes scenario i, and a number serves them all.

    The work goes to `executor`, such as a Dask client's, or else to a thread for each core. A sweep that takes more
    than two seconds shows a progress bar, unless `progress` is false.

    Parameters
    ----------
    model : Model
    parameters : mapping
        From names to arrays of one length, or to numbers.
    times : array_like
        Increasing, and not negative.
    initial : mapping, optional
        The same for the states' starts.
    executor : concurrent.futures.Executor, optional
    progress : bool

    Returns
    -------
    Sweep
        Its `values` have the shape (scenarios, times, states).

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> runs = hivmodels.sweep(model, {"tau_c": [0, 0.25, 0.5]}, [0, 50])
    >>> runs.values.shape
    (3, 2, 8)
    """
    grid, scenarios = checked_times(times), Scenarios.of(model, parameters, initial or {})
    values = new_array(scenarios.count, len(grid), len(model.states))
    failures: dict[int, str] = {}
    doubts: dict[int, str] = {}
    size = int(np.clip(_TASK_NUMBERS // (len(grid) * len(model.states)), 1, _TASK_SCENARIOS))
    size = min(LANES * math.ceil(size / LANES), _TASK_SCENARIOS)  # so that no lane of the kernel stands idle
    if executor is None:
        is_compiled(scenarios.model)  # once now, and not in each thread
    unsigned = [i for i, name in enumerate(model.states) if model.note(name).min >= 0]
    cores, lowest = os.cpu_count() or 1, np.zeros(scenarios.count)
    with (
        nullcontext(executor) if executor else ThreadPoolExecutor(cores) as pool,
        tqdm(total=scenarios.count, unit=" scenarios", delay=_SECONDS_BEFORE_BAR, disable=not progress) as bar,
    ):
        local = isinstance(pool, ThreadPoolExecutor)  # threads write straight into the result
        tasks = (
            (rows, pool.submit(solve_all, chunk, grid, values[rows] if local else None))
            for rows, chunk in scenarios.chunks(size)
        )
        for rows, (solved, failed, doubted) in _in_order(tasks, ahead=2 * cores if local else 256):
            if not local:
                values[rows] = solved
            failures |= {rows.start + row: cause for row, cause in failed.items()}
            doubts |= {rows.start + row: cause for row, cause in doubted.items()}
            checked = solved if len(unsigned) == len(model.states) else solved[:, :, unsigned]
            lowest[rows] = checked.min(axis=(1, 2), initial=0)
            bar.update(rows.stop - rows.start)
    _warn(failures, scenarios.count, FailedScenarioWarning)
    _warn(doubts, scenarios.count, AccuracyWarning)
    if (negative := np.flatnonzero(lowest < 0)).size:
        message = f"a state goes negative in {negative.size} of the scenarios, first in scenario {negative[0]}"
        warnings.warn(message, NegativeStateWarning, stacklevel=2)
    return Sweep(model, grid, values, failures, scenarios)


def _in_order(tasks: Iterator[tuple[slice, "Future[Solved]"]], ahead: int) -> Iterator[tuple[slice, Solved]]:
    """Results as they come, with a bounded number of tasks in flight, so that memory stays flat."""
    waiting: deque[tuple[slice, Future[Solved]]] = deque()
    try:
        waiting.extend(islice(tasks, ahead))
        while waiting:
            rows, future = waiting.popleft()
            waiting.extend(islice(tasks, 1))
            yield rows, future.result()
    finally:
        for _, future in waiting:
            future.cancel()


def _warn(causes: Mapping[int, str], count: int, category: type[Warning]) -> None:
    if causes:
        row, cause = next(iter(causes.items()))
        trouble = "failed, and are NaN" if category is FailedScenarioWarning else "may be inaccurate"
        message = f"{len(causes)} of {count} scenarios {trouble}. The first is scenario {row}: {cause}"
        warnings.warn(message, category, stacklevel=3)


def solve_all(scenarios: Scenarios, grid: Array, values: Array | None = None) -> Solved:
    """On this thread: by the compiled solver, and then by LSODA for whatever that gives up."""
    if values is None:
        values = np.empty((scenarios.count, len(grid), len(scenarios.model.states)))
    given_up = solve_compiled(scenarios, grid, values)
    failures, doubts = {}, {}
    for row in np.flatnonzero(given_up).tolist():
        try:
            with _ONE_AT_A_TIME:
                values[row], doubts[row] = solve(scenarios.one(row), grid)
        except ModelError as error:
            values[row], failures[row] = np.nan, str(error)
    return values, failures, {row: doubt for row, doubt in doubts.items() if doubt}


def sweep_r0(model: Model, parameters: Mapping[str, ArrayLike]) -> Array:
    """R₀ for each scenario, NaN where it has no meaning. Without a closed form, each takes some milliseconds.

    Parameters
    ----------
    model : Model
    parameters : mapping
        From names to arrays of one length, or to numbers.

    Returns
    -------
    ndarray, shape (scenarios,)

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> hivmodels.sweep_r0(model, {"tau_c": [0, 0.25, 0.5]}).round(2)
    array([1.85, 1.48, 1.11])
    """
    from hivmodels.toolbox.sweeps.r0_function import R0Function  # it needs SciPy, which `sweep` should not wait for

    given = Scenarios.of(model, parameters, {})
    found, failures = R0Function(given)(given)
    _warn(failures, given.count, FailedScenarioWarning)
    return found
