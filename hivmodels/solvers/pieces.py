"""A simulation in the pieces that are solved one at a time, so that no solver steps over a change or a pulse."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hivmodels.core.model import Model, Step
from hivmodels.core.numeric import Array, call, compile_expressions, input_vector
from hivmodels.errors import ModelError
from hivmodels.solvers.breakpoints import breakpoints, can_be_brief
from hivmodels.solvers.lsoda import Rates

#: The rounding error that may remain when all of a state is taken away, relative to the largest state.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Stretch:
    """An interval of time in which the parameters are fixed, and no condition in t flips."""

    start: float
    end: float
    model: Model
    #: Zero means no limit.
    longest_step: float

    def inside(self, time: float) -> float:
        """Keep a time just off the ends, where a switch in t would give the neighbouring stretch's rates."""
        if not self.model.switches_in_time:
            return time
        margin = min(1e-11 * self.end, (self.end - self.start) / 2)
        return min(max(time, self.start + margin), self.end - margin)

    def confine(self, rates: Rates) -> Rates:
        """Wrap the rates so that they are evaluated only at times inside the stretch."""
        if not self.model.switches_in_time:
            return rates
        return lambda time, x: rates(self.inside(time), x)


def pieces(model: Model, until: float) -> Iterator[Stretch | Step]:
    """Yield, in order of time, the stretches and the changes between them that move people."""
    start = 0.0
    current = model
    has_moves = any(change.moves for change in model.changes)  # only a move can show at the very last time
    horizon = np.nextafter(until, np.inf) if has_moves else until
    for step in model.steps_before(horizon):
        if step.time == until and step.change.is_after:
            break
        yield from _stretches(current, start, step.time, until)
        if step.change.moves:
            yield step
        start = step.time
        current = step.after
    yield from _stretches(current, start, until, until)


def _stretches(model: Model, start: float, end: float, until: float) -> Iterator[Stretch]:
    """Split the interval from `start` to `end` at its breakpoints. `until` is the end of the whole run."""
    if end > start:
        for first, last in pairwise([start, *breakpoints(model, start, end), end]):
            # The many short stretches of a table do not each need as many steps as a whole run.
            span = max(last - first, min(100 * (last - first), until / 10))
            longest_step = span / 2000 if can_be_brief(model) else 0.0
            yield Stretch(first, last, model, longest_step)


def apply_moves(step: Step, state: Array) -> Array:
    """Return the state just after a change."""
    model = step.before
    moves = step.change.moves
    function = compile_expressions(model, list(moves.values()))
    values = call(function, state, input_vector(model), np.float64(step.time))
    result = state.copy()
    for name, value in zip(moves, values, strict=True):
        result[model.position(name)] = check_move(step, name, value, np.abs(state).max())
    return result


def check_move(step: Step, name: str, value: float, size: float) -> float:
    """Return the value that a change gives a state. Raise if it is below the state's minimum by more than rounding."""
    minimum = step.before.note(name).min
    when = f"the change at t = {step.time:g}"
    if not np.isfinite(value):
        raise ModelError(f"{when} gives {name} no finite value")
    if value < minimum - ROUNDING * size:
        raise ModelError(
            f"{when} would leave {name} at {value:.6g}, below its minimum of {minimum:g}; "
            f"take no more than there is, as in {name} - min({name}, amount)"
        )
    return max(value, minimum)
