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
from hivmodels.solvers.simulation import check_times, new_array, solve
from hivmodels.toolbox.sweeps.compiled import solve_compiled, try_compile
from hivmodels.toolbox.sweeps.layout import LANES

_MAX_TASK_SCENARIOS = 500
_MAX_TASK_NUMBERS = 1_000_000  # in a task's result, roughly
_SECONDS_BEFORE_BAR = 2
# LSODA's wrapper changes the process's warning filters, and holds the interpreter anyway.
_LSODA_LOCK = threading.Lock()

#: The values; and by scenario, the causes of failure and the reasons for doubt.
Solved = tuple[Array, dict[int, str], dict[int, str]]


@dataclass(frozen=True, eq=False)
class Sweep(Shown):
    """The solutions for many scenarios.

    `values` is indexed by scenario, time and state. A failed scenario is all NaN, and `failures` says why.
    """

    model: Model
    times: Array
    values: Array
    failures: dict[int, str]
    _scenarios: Scenarios | None = field(default=None, repr=False)

    _drawn_in = "hivmodels.toolbox.sweeps.figures"

    def __getitem__(self, name: str) -> Array:
        check_output(self.model, name)
        return outputs(self._all_scenarios, name, self.times, self.values)

    @property
    def _all_scenarios(self) -> Scenarios:
        return self._scenarios or Scenarios(self.model, {}, {}, len(self.values))

    def to_dataframe(self, *outputs: str) -> Any:
        """Return a pandas table indexed by scenario and time, with a column for each state.

        Parameters
        ----------
        *outputs : str
            The names of further columns, such as the swept parameters, definitions or "incidence".
        """
        import pandas

        rows = pandas.MultiIndex.from_product([np.arange(len(self.values)), self.times], names=["scenario", "t"])
        return pandas.DataFrame({name: self[name].ravel() for name in (*self.model.states, *outputs)}, index=rows)

    @property
    def prevalence(self) -> Array:
        """The proportion infected, by scenario and time. `runs[name]` gives a state or a definition in the same way."""
        return prevalences(self._all_scenarios, self.times, self.values)


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    times: ArrayLike,
    initial: Mapping[str, ArrayLike] | None = None,
    *,
    executor: Executor | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve the model from time 0 for each of many scenarios.

    Entry i of every array makes scenario i, and a single number serves every scenario.

    Parameters
    ----------
    model : Model
        The model, which gives every value that is not swept.
    parameters : mapping
        From parameters' names to arrays of one length, or to numbers.
    times : array_like
        The times at which to report the solutions. They must be increasing, and not negative.
    initial : mapping, optional
        From states' names to their initial values, as arrays of that same length or as numbers.
    executor : concurrent.futures.Executor, optional
        Where to run the work, such as a Dask client's executor. The default is a thread for each core.
    progress : bool
        Whether to show a progress bar if the sweep takes more than two seconds.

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
    grid = check_times(times)
    scenarios = Scenarios.of(model, parameters, initial or {})
    values = new_array(scenarios.count, len(grid), len(model.states))
    failures: dict[int, str] = {}
    doubts: dict[int, str] = {}
    size = int(np.clip(_MAX_TASK_NUMBERS // (len(grid) * len(model.states)), 1, _MAX_TASK_SCENARIOS))
    size = min(LANES * math.ceil(size / LANES), _MAX_TASK_SCENARIOS)  # so that no lane of the kernel stands idle
    if executor is None:
        try_compile(scenarios.model)  # once now, and not in each thread
    non_negative = [i for i, name in enumerate(model.states) if model.note(name).min >= 0]
    lowest = np.zeros(scenarios.count)  # each scenario's most negative value, among the states that should have none
    cores = os.cpu_count() or 1
    with (
        nullcontext(executor) if executor else ThreadPoolExecutor(cores) as pool,
        tqdm(total=scenarios.count, unit=" scenarios", delay=_SECONDS_BEFORE_BAR, disable=not progress) as bar,
    ):
        uses_threads = isinstance(pool, ThreadPoolExecutor)  # threads write straight into the result
        tasks = (
            (rows, pool.submit(solve_all, chunk, grid, values[rows] if uses_threads else None))
            for rows, chunk in scenarios.chunks(size)
        )
        max_pending = 2 * cores if uses_threads else 256
        for rows, (solved, failed, doubted) in _results_in_order(tasks, max_pending):
            if not uses_threads:
                values[rows] = solved
            failures |= {rows.start + row: cause for row, cause in failed.items()}
            doubts |= {rows.start + row: cause for row, cause in doubted.items()}
            checked = solved if len(non_negative) == len(model.states) else solved[:, :, non_negative]
            lowest[rows] = checked.min(axis=(1, 2), initial=0)
            bar.update(rows.stop - rows.start)
    _warn(failures, scenarios.count, FailedScenarioWarning)
    _warn(doubts, scenarios.count, AccuracyWarning)
    negative = np.flatnonzero(lowest < 0)
    if negative.size:
        message = f"a state goes negative in {negative.size} of the scenarios, first in scenario {negative[0]}"
        warnings.warn(message, NegativeStateWarning, stacklevel=2)
    return Sweep(model, grid, values, failures, scenarios)


def _results_in_order(
    tasks: Iterator[tuple[slice, "Future[Solved]"]], max_pending: int
) -> Iterator[tuple[slice, Solved]]:
    """Yield the tasks' results in order. Only `max_pending` tasks are submitted ahead, which limits the memory used."""
    waiting: deque[tuple[slice, Future[Solved]]] = deque()
    try:
        waiting.extend(islice(tasks, max_pending))
        while waiting:
            rows, future = waiting.popleft()
            waiting.extend(islice(tasks, 1))
            yield rows, future.result()
    finally:
        for _, future in waiting:
            future.cancel()


def _warn(causes: Mapping[int, str], count: int, category: type[Warning]) -> None:
    """Give one warning for all the scenarios in `causes`, quoting the first."""
    if causes:
        row, cause = next(iter(causes.items()))
        trouble = "failed, and are NaN" if category is FailedScenarioWarning else "may be inaccurate"
        message = f"{len(causes)} of {count} scenarios {trouble}. The first is scenario {row}: {cause}"
        warnings.warn(message, category, stacklevel=3)


def solve_all(scenarios: Scenarios, grid: Array, values: Array | None = None) -> Solved:
    """Solve the scenarios on this thread: by the compiled solver, and then by LSODA for any that it gives up."""
    if values is None:
        values = np.empty((scenarios.count, len(grid), len(scenarios.model.states)))
    given_up = solve_compiled(scenarios, grid, values)
    failures = {}
    doubts = {}
    for row in np.flatnonzero(given_up).tolist():
        try:
            with _LSODA_LOCK:
                values[row], doubt = solve(scenarios.one(row), grid)
            if doubt:
                doubts[row] = doubt
        except ModelError as error:
            values[row] = np.nan
            failures[row] = str(error)
    return values, failures, doubts


def sweep_r0(model: Model, parameters: Mapping[str, ArrayLike]) -> Array:
    """Compute R₀ for each scenario, or NaN where it has no meaning.

    If R₀ has no closed form, each scenario takes some milliseconds.

    Parameters
    ----------
    model : Model
        The model, which gives every value that is not swept.
    parameters : mapping
        From parameters' names to arrays of one length, or to numbers.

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

    scenarios = Scenarios.of(model, parameters, {})
    r0_function = R0Function(scenarios)
    r0, failures = r0_function(scenarios)
    _warn(failures, scenarios.count, FailedScenarioWarning)
    return r0
