"""Take many scenarios through a model's changes and tables, with the kernel solving the stretches between them.

This follows `simulate`, with an array in place of each number. It raises nothing for a bad scenario. That is given
up, and `simulate` then solves it or says what is wrong.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hivmodels.core.description import Change, symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, Compiled, call
from hivmodels.solvers.pieces import ROUNDING
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.syntax.arithmetic import nodes
from hivmodels.toolbox.sweeps.layout import LOST, NEAR
from hivmodels.toolbox.sweeps.machine import advance, can_compile
from hivmodels.toolbox.sweeps.program import Program, program_of

#: The relative error allowed in a step.
_TOLERANCE = 5e-8
#: A model that is driven never settles, so its errors add up and must be smaller.
_DRIVEN_TOLERANCE = 1e-9
#: Steps allowed beyond one for each output. A scenario that needs more is probably stiff.
_SPARE_STEPS = 5000
_DRIVEN_SPARE_STEPS = 20_000
_STEPS_PER_RADIAN = 200  # further steps allowed, for the fastest sine wave
_MAX_STEPS = 1e7
#: The fewest steps in a run, if a pulse could lie anywhere. The stages then look as often as `simulate` does.
_IRREGULAR_STEPS = 1000


def try_compile(model: Model) -> bool:
    """Whether the kernel can solve the model. This compiles it."""
    program = program_of(model)
    return program is not None and can_compile(program.source, program.watched)


def solve_compiled(scenarios: Scenarios, grid: Array, values: Array) -> Array:
    """Fill in `values`, and return a mask of the scenarios that were given up as stiff, failing or invalid."""
    given_up = np.ones(scenarios.count, dtype=bool)
    if not try_compile(scenarios.model) or not grid[-1]:
        return given_up
    changes = scenarios.model.changes
    grid = np.array(grid)  # the kernel takes neither a view nor a read-only array
    times = scenarios.change_times()
    for rows, order in scenarios.by_order_of_changes():
        is_all = len(rows) == scenarios.count
        run = _Run(scenarios.take(rows), grid, values if is_all else values[rows])
        with np.errstate(all="ignore"):
            for number in order:
                run.advance_to(times[number, rows])
                run.apply(changes[number], times[number, rows])
            run.advance_to(np.full(len(rows), grid[-1]))
            given_up[rows] = run.given_up | run.is_lost()
        if not is_all:
            values[rows] = run.values
    return given_up


class _Run:
    """Scenarios on their way through time. Each has its own clock, since the time of a change may be swept."""

    def __init__(self, scenarios: Scenarios, grid: Array, values: Array) -> None:
        self.scenarios = scenarios
        self.grid = grid
        self.values = values
        self.now = np.zeros(scenarios.count)
        self.states = np.ascontiguousarray(scenarios.starts().T)
        self.given_up = ~self._are_allowed(self.states, scenarios.model.states) | ~scenarios.within_limits()
        self.sizes = np.maximum(self.states.max(axis=1), 1e-200)
        program = program_of(scenarios.model)
        if program and program.watched:
            self.sizes[~self.states.any(axis=1)] = 1.0  # as in `simulate`, for a model that a pulse will fill
        if grid[0] == 0:
            values[:, 0] = self.states

    def _are_allowed(self, states: Array, names: tuple[str, ...]) -> Array:
        """For each scenario, whether these states are finite, not negative, and not below their minimums."""
        minimums = [max(0.0, self.scenarios.model.note(name).min) for name in names]
        return np.asarray((np.isfinite(states) & (states >= minimums)).all(axis=1))

    def advance_to(self, times: Array) -> None:
        """Solve each scenario up to its entry in `times`, or to the last output if that is sooner."""
        self.given_up |= ~(np.isfinite(times) & (times >= 0))
        starts = self.now
        self.now = np.minimum(times, self.grid[-1])
        is_moving = (starts < self.now) & ~self.given_up
        if not is_moving.any():
            return
        model = self.scenarios.model
        program = program_of(model)
        if program is None or not try_compile(model):
            self.given_up |= is_moving
            return
        if not program.watched:  # or else the kernel looks at every step
            rates = [flow.rate for flow in model.flows if flow.source and flow.target]
            has_negative_flow = (self.scenarios.evaluate(rates, self.states.T) < 0).any(axis=0)
            self.given_up |= is_moving & has_negative_flow
        tolerance = _DRIVEN_TOLERANCE if program.watched else _TOLERANCE
        earliest = starts[is_moving].min()
        latest = self.now[is_moving].max()
        model_inputs = self.scenarios.evaluate(symbols(model.inputs))
        for first, last, inputs in _table_stretches(program, model_inputs):
            if first < latest and last > earliest:
                plan = self._plan(program, inputs, starts, first, last)
                advance(program, tolerance, plan, inputs, self.grid, self.states, self.values, self.given_up)

    def _plan(self, program: Program, inputs: Array, starts: Array, first: float, last: float) -> Array:
        """Return the kernel's plan for the part of each scenario's stretch that lies between `first` and `last`.

        `machine.advance` describes its rows.
        """
        start = np.maximum(starts, first)
        end = np.minimum(self.now, last)
        span = end - start
        if not program.watched:
            longest = np.full(len(start), np.inf)
            budget = np.full(len(start), _SPARE_STEPS)
            return np.array([start, end, span * 1e-3, longest, budget, self.sizes])
        frequency = np.abs(_evaluate(program.frequencies, inputs)).max(axis=0, initial=0.0)
        step_limit = self.grid[-1] / _IRREGULAR_STEPS if program.is_irregular else np.inf
        longest = np.minimum(1 / frequency, step_limit)
        budget = np.fmin(_DRIVEN_SPARE_STEPS + _STEPS_PER_RADIAN * frequency * span, _MAX_STEPS)
        # A brief pulse may follow a change, but not the passing from one line of a table to the next.
        first_step = np.where(start == starts, NEAR * end, span)
        return np.array([start, end, first_step, longest, budget, self.sizes])

    def apply(self, change: Change, times: Array) -> None:
        """Make a change, using the values just before it. A value out of limits is left for `simulate` to judge."""
        values = self.scenarios.evaluate(list(change.values.values()), time=times)
        if change.moves:
            self._apply_moves(change, times)
        self.scenarios = self.scenarios.set(dict(zip(change.values, values, strict=True)))
        self.given_up |= ~self.scenarios.within_limits()

    def _apply_moves(self, change: Change, times: Array) -> None:
        """Give the states the values that a change sets, and update any output that falls at its time."""
        moved = self.scenarios.evaluate(list(change.moves.values()), self.states.T, times).T
        rounding = ROUNDING * self.states.max(axis=1, keepdims=True)
        moved[(moved < 0) & (moved >= -rounding)] = 0.0
        is_due = times < self.grid[-1] if change.is_after else times <= self.grid[-1]
        self.given_up |= is_due & (~self._are_allowed(moved, tuple(change.moves)) | self._has_tiny_state())
        columns = [self.scenarios.model.position(name) for name in change.moves]
        self.states[np.ix_(is_due, columns)] = moved[is_due]
        self.sizes = np.maximum(self.sizes, self.states.max(axis=1))
        if not change.is_after:
            outputs = np.minimum(np.searchsorted(self.grid, times), len(self.grid) - 1)
            is_shown = self.grid[outputs] == times
            self.values[is_shown, outputs[is_shown]] = self.states[is_shown]

    def _has_tiny_state(self) -> Array:
        """For each scenario, whether a state is too small to follow. A move could scale it, or divide by it."""
        return np.asarray(((self.states > 0) & (self.states < LOST * self.sizes[:, None])).any(axis=1))

    def is_lost(self) -> Array:
        """For each scenario, whether a divisor in the rates, or every state, has become too small to follow.

        This happens when a group dies out. The proportions within that group are then unknown.
        """
        threshold = LOST * self.sizes
        is_low = self.states.min(axis=1) < threshold
        if not is_low.any():
            return is_low
        rates = self.scenarios.model.rhs.values()
        divisors = [node.base for node in nodes(*rates) if node.is_Pow and node.exp.is_negative]
        divisor_values = self.scenarios.evaluate(divisors, self.states.T, self.now)
        has_tiny_divisor = (np.abs(divisor_values) < threshold).any(axis=0)
        largest = self.states.max(axis=1)
        is_all_tiny = (largest > 0) & (largest < threshold)
        return np.asarray(is_low & (has_tiny_divisor | is_all_tiny))


def _table_stretches(program: Program, inputs: Array) -> Iterator[tuple[float, float, Array]]:
    """Yield the start and end of each stretch in which every table is one straight line, and the program's inputs."""
    tables = [(table.starts, _evaluate(table.coefficients, inputs)) for table in program.tables]
    times = {0.0, np.inf}.union(*(starts.tolist() for starts, _ in tables))
    for first, last in pairwise(sorted(times)):
        rows = [inputs]
        for starts, coefficients in tables:
            line = np.searchsorted(starts, first, side="right") - 1
            line_start = np.full((1, inputs.shape[1]), starts[line])
            level_and_slope = coefficients[2 * line : 2 * line + 2]
            rows += [line_start, level_and_slope]
        yield first, last, np.concatenate(rows)


def _evaluate(function: Compiled, inputs: Array) -> Array:
    """Evaluate a function of the inputs alone, for each scenario."""
    return call(function, np.empty((0, inputs.shape[1])), inputs)
