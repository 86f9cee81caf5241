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

#: The relative error allowed in a step. A model that is driven never settles, so its errors add up and must be smaller.
_TOLERANCE, _DRIVEN_TOLERANCE = 5e-8, 1e-9
#: Steps allowed beyond one for each output. A scenario that needs more is probably stiff.
_SPARE_STEPS, _DRIVEN_SPARE_STEPS, _STEPS_PER_RADIAN = 5000, 20_000, 200
_MAX_STEPS = 1e7
#: The fewest steps in a run, if a pulse could lie anywhere. The stages then look as often as `simulate` does.
_IRREGULAR_STEPS = 1000


def is_compiled(model: Model) -> bool:
    """Whether the kernel can solve the model. This compiles it."""
    program = program_of(model)
    return program is not None and can_compile(program.source, program.watched)


def solve_compiled(scenarios: Scenarios, grid: Array, values: Array) -> Array:
    """Fill in `values`, and say which scenarios are left over: the stiff, the failing and the invalid."""
    given_up = np.ones(scenarios.count, dtype=bool)
    if not is_compiled(scenarios.model) or not grid[-1]:
        return given_up
    changes, grid = scenarios.model.changes, np.array(grid)  # the kernel takes neither a view nor a read-only array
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
        self.scenarios, self.grid, self.values = scenarios, grid, values
        self.now = np.zeros(scenarios.count)
        self.states = np.ascontiguousarray(scenarios.starts().T)
        self.given_up = ~self._are_allowed(self.states, scenarios.model.states) | ~scenarios.within_limits()
        self.sizes = np.maximum(self.states.max(axis=1), 1e-200)
        if (program := program_of(scenarios.model)) and program.watched:
            self.sizes[~self.states.any(axis=1)] = 1.0  # as in `simulate`, for a model that a pulse will fill
        if grid[0] == 0:
            values[:, 0] = self.states

    def _are_allowed(self, states: Array, names: tuple[str, ...]) -> Array:
        least = [max(0.0, self.scenarios.model.note(name).min) for name in names]
        return np.asarray((np.isfinite(states) & (states >= least)).all(axis=1))

    def advance_to(self, times: Array) -> None:
        self.given_up |= ~(np.isfinite(times) & (times >= 0))
        starts, self.now = self.now, np.minimum(times, self.grid[-1])
        is_moving = (starts < self.now) & ~self.given_up
        if not is_moving.any():
            return
        model = self.scenarios.model
        if not is_compiled(model) or (program := program_of(model)) is None:
            self.given_up |= is_moving
            return
        if not program.watched:  # or else the kernel looks at every step
            rates = [flow.rate for flow in model.flows if flow.source and flow.target]
            self.given_up |= is_moving & (self.scenarios.evaluate(rates, self.states.T) < 0).any(axis=0)
        tolerance = _DRIVEN_TOLERANCE if program.watched else _TOLERANCE
        earliest, latest = starts[is_moving].min(), self.now[is_moving].max()
        for first, last, inputs in _rows(program, self.scenarios.evaluate(symbols(model.inputs))):
            if first < latest and last > earliest:
                plan = self._plan(program, inputs, starts, first, last)
                advance(program, tolerance, plan, inputs, self.grid, self.states, self.values, self.given_up)

    def _plan(self, program: Program, inputs: Array, starts: Array, first: float, last: float) -> Array:
        """For the kernel, the part of each scenario's stretch that lies between `first` and `last`."""
        start, end = np.maximum(starts, first), np.minimum(self.now, last)
        span, longest = end - start, np.full(len(start), np.inf)
        if not program.watched:
            return np.array([start, end, span * 1e-3, longest, np.full(len(start), _SPARE_STEPS), self.sizes])
        frequency = np.abs(_evaluated(program.frequencies, inputs)).max(axis=0, initial=0.0)
        longest = np.minimum(1 / frequency, self.grid[-1] / _IRREGULAR_STEPS if program.is_irregular else np.inf)
        budget = np.fmin(_DRIVEN_SPARE_STEPS + _STEPS_PER_RADIAN * frequency * span, _MAX_STEPS)
        # A brief pulse may follow a change, but not the passing from one line of a table to the next.
        step = np.where(start == starts, NEAR * end, span)
        return np.array([start, end, step, longest, budget, self.sizes])

    def apply(self, change: Change, times: Array) -> None:
        """Every formula uses the values just before. A value out of limits is left for `simulate` to judge."""
        values = self.scenarios.evaluate(list(change.values.values()), time=times)
        if change.moves:
            self._move(change, times)
        self.scenarios = self.scenarios.set(dict(zip(change.values, values, strict=True)))
        self.given_up |= ~self.scenarios.within_limits()

    def _move(self, change: Change, times: Array) -> None:
        moved = self.scenarios.evaluate(list(change.moves.values()), self.states.T, times).T
        moved[(moved < 0) & (moved >= -ROUNDING * self.states.max(axis=1, keepdims=True))] = 0.0
        is_due = times < self.grid[-1] if change.is_after else times <= self.grid[-1]
        self.given_up |= is_due & (~self._are_allowed(moved, tuple(change.moves)) | self._has_sunk())
        self.states[np.ix_(is_due, [self.scenarios.model.position(name) for name in change.moves])] = moved[is_due]
        self.sizes = np.maximum(self.sizes, self.states.max(axis=1))
        if not change.is_after:
            outputs = np.minimum(np.searchsorted(self.grid, times), len(self.grid) - 1)
            is_shown = self.grid[outputs] == times
            self.values[is_shown, outputs[is_shown]] = self.states[is_shown]

    def _has_sunk(self) -> Array:
        """Whether the kernel is holding a state up. A move could scale it, or divide by it."""
        return np.asarray(((self.states > 0) & (self.states < LOST * self.sizes[:, None])).any(axis=1))

    def is_lost(self) -> Array:
        """Once a whole divisor is too small to follow, as a group that dies out is, so are the shares that it gives."""
        least, largest = LOST * self.sizes, self.states.max(axis=1)
        is_low = self.states.min(axis=1) < least
        if not is_low.any():
            return is_low
        divisors = [x.base for x in nodes(*self.scenarios.model.rhs.values()) if x.is_Pow and x.exp.is_negative]
        is_lost = (np.abs(self.scenarios.evaluate(divisors, self.states.T, self.now)) < least).any(axis=0)
        return np.asarray(is_low & (is_lost | ((largest > 0) & (largest < least))))


def _rows(program: Program, inputs: Array) -> Iterator[tuple[float, float, Array]]:
    """Each stretch in which every table is one straight line, and the program's inputs there."""
    tables = [(table.starts, _evaluated(table.coefficients, inputs)) for table in program.tables]
    times = {0.0, np.inf}.union(*(starts.tolist() for starts, _ in tables))
    for first, last in pairwise(sorted(times)):
        rows = [inputs]
        for starts, coefficients in tables:
            line = np.searchsorted(starts, first, side="right") - 1
            rows += [np.full((1, inputs.shape[1]), starts[line]), coefficients[2 * line : 2 * line + 2]]
        yield first, last, np.concatenate(rows)


def _evaluated(function: Compiled, inputs: Array) -> Array:
    return call(function, np.empty((0, inputs.shape[1])), inputs)
