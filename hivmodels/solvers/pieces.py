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

#: As a share of the largest state, what taking away all of a state may leave through rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Stretch:
    """A time in which the parameters are fixed, and no condition in t flips."""

    start: float
    end: float
    model: Model
    #: Zero means no limit.
    longest_step: float

    def inside(self, time: float) -> float:
        """The time, kept just off the ends, where a switch in t would give the neighbouring stretch's rates."""
        margin = min(1e-11 * self.end, (self.end - self.start) / 2)
        return min(max(time, self.start + margin), self.end - margin) if self.model.switches_in_time else time

    def confined(self, rates: Rates) -> Rates:
        return (lambda time, x: rates(self.inside(time), x)) if self.model.switches_in_time else rates


def pieces(model: Model, until: float) -> Iterator[Stretch | Step]:
    """In order: the stretches, and the changes between them that move people."""
    start, current = 0.0, model
    has_moves = any(change.moves for change in model.changes)  # only a move can show at the very last time
    for step in model.steps_before(np.nextafter(until, np.inf) if has_moves else until):
        if step.time == until and step.change.is_after:
            break
        yield from _stretches(current, start, step.time, until)
        if step.change.moves:
            yield step
        start, current = step.time, step.after
    yield from _stretches(current, start, until, until)


def _stretches(model: Model, start: float, end: float, until: float) -> Iterator[Stretch]:
    if end > start:
        for first, last in pairwise([start, *breakpoints(model, start, end), end]):
            # The many short stretches of a table do not each need as many steps as a whole run.
            span = max(last - first, min(100 * (last - first), until / 10))
            yield Stretch(first, last, model, longest_step=span / 2000 if can_be_brief(model) else 0.0)


def moved(step: Step, state: Array) -> Array:
    """The state just after a change."""
    model, moves, result = step.before, step.change.moves, state.copy()
    values = call(compile_expressions(model, list(moves.values())), state, input_vector(model), np.float64(step.time))
    for name, value in zip(moves, values, strict=True):
        result[model.position(name)] = checked_move(step, name, value, np.abs(state).max())
    return result


def checked_move(step: Step, name: str, value: float, size: float) -> float:
    least, when = step.before.note(name).min, f"the change at t = {step.time:g}"
    if not np.isfinite(value):
        raise ModelError(f"{when} gives {name} no finite value")
    if value < least - ROUNDING * size:
        raise ModelError(f"{when} would leave {name} at {value:.6g}; use min(…) to take no more than there is")
    return max(value, least)
