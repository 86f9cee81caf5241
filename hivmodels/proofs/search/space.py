"""The parameter values that a theorem is about, and seeded draws from them that have few digits."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.readings import OWN, Readings
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compile_written_out, compiled_flows, sample_states
from hivmodels.errors import ModelError
from hivmodels.exact.balls import Balls, enclose
from hivmodels.proofs.conditional.statement import R0, allowed_signs, condition_cases
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.switches import And, AtLeast, AtMost

#: No draw is further than this factor from the file's value.
MAX_FACTOR = 1e4
#: What a parameter moves from, if the file has it at a limit such as 0: this far inside, as a proportion of its range.
STEP_INSIDE = 0.01

#: An array of values for each parameter that is drawn. The arrays broadcast together.
Draws = Mapping[str, Array]


def round_to_digits(values: Array, digits: Array | int) -> Array:
    """Round to this many significant digits."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(values))) - digits + 1)
        return np.asarray(np.where(values == 0, 0.0, np.round(values / unit) * unit))


def short_decimal(value: float) -> float:
    """Without the error that rounding in binary leaves, as in 0.30000000000000004."""
    return float(f"{value:.12g}")


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """The `free` inputs of the model, each within its limits, where the condition holds."""

    #: At the file's values, but for those that the condition fixes.
    model: Model
    free: tuple[str, ...]
    condition: Expr

    def limits(self, name: str) -> tuple[float, float]:
        note = self.model.note(name)
        return note.min, min(note.max, 1.0) if name in self.model.shares else note.max

    def inside(self, name: str) -> float:
        """The file's value or, if that is at a limit or zero, one near it that is not."""
        value = self.model.values[name]
        low, high = self.limits(name)
        step = STEP_INSIDE * min(high - low, max(abs(value), 1.0))
        if value == high:
            return short_decimal(value - step)
        return short_decimal(value + step) if value in (low, 0) else value

    @cached_property
    def interior(self) -> Model:
        """The model with every term switched on, as it is at nearly all values."""
        moved = {name: self.inside(name) for name in self.free}
        return self.model.set(**{name: value for name, value in moved.items() if value != self.model.values[name]})

    def inputs(self, model: Model, draws: Draws) -> list[Array | float]:
        """The arguments for a compiled function of this form of the model."""
        values = model.values | self.model.values
        return [draws.get(name, np.float64(values[name])) for name in model.inputs]  # NumPy can divide by zero

    def margin(self, draws: Draws, r0: Array | float = math.nan) -> Array:
        """Positive where the values are allowed and meet the condition. Its size says by how much, from −1 to 1."""
        shape = np.broadcast_shapes(np.shape(r0), *map(np.shape, draws.values()))
        best = np.full(shape, -1.0)
        for relations in condition_cases(And(self.condition, self._within_limits)):
            sides = tuple(side for relation in relations for side in relation.args)
            function = compile_written_out((R0.name,), self.model.inputs, sides)
            values = call(function, np.broadcast_to(r0, shape)[None].astype(float), self.inputs(self.model, draws))
            least = np.ones(shape)
            for relation, left, right in zip(relations, values[::2], values[1::2], strict=True):
                least = np.minimum(least, _relation_margin(relation, left, right))
            best = np.maximum(best, least)
        return np.where(self._has_no_reversed_flow(draws, shape), best, -1.0)

    @cached_property
    def _within_limits(self) -> Expr:
        """The limits of the derived parameters. Those of the inputs are kept by `mutate` and `is_allowed`."""
        relations = []
        for name in self.model.parameters.keys() - set(self.model.inputs):
            formula = self.model.inline(Symbol(name))
            for kind, limit in zip((AtLeast, AtMost), self.limits(name), strict=True):
                if math.isfinite(limit):
                    relations.append(kind(formula, sympy.Rational(repr(limit))))
        return And(*sorted(relations, key=sympy.default_sort_key))

    def _has_no_reversed_flow(self, draws: Draws, shape: tuple[int, ...]) -> Array:
        """Whether each flow that is not negative at the file's values is not here: 1 − p − q must stay a proportion."""
        model = self.model
        state = sample_states(model, 1)[:, 0]
        at_file = call(compiled_flows(model), state, self.inputs(model, {}))
        states = np.broadcast_to(state.reshape(-1, *[1] * len(shape)), (len(state), *shape))
        rates = call(compiled_flows(model), states, self.inputs(model, draws))
        is_watched = (at_file >= 0) & [flow.source is not None for flow in model.flows]
        return np.asarray(~(rates[is_watched] < 0).any(axis=0))

    def is_allowed(self, name: str, values: Array) -> Array:
        """Strictly within the limits, or else the file's own value."""
        low, high = self.limits(name)
        return np.asarray((low < values) & (values < high) | (values == self.model.values[name]))

    def mutate(self, name: str, values: Array, steps: Array, digits: Array) -> Array:
        """Move each value by a step on a logarithmic scale, or a logistic one if it has an upper limit; and round."""
        low, high = self.limits(name)
        centre = self.inside(name)
        start = np.where(values == self.model.values[name], centre, values)
        if math.isfinite(high - low):
            odds = (start - low) / (high - start) * np.exp(steps)
            moved = low + (high - low) * odds / (1 + odds)
        else:
            origin = low if math.isfinite(low) else 0.0
            moved = origin + (start - origin) * np.exp(steps)
        moved = round_to_digits(moved, digits)
        is_near = (np.abs(moved) < MAX_FACTOR * abs(centre)) & (np.abs(moved) > abs(centre) / MAX_FACTOR)
        return np.where(is_near & self.is_allowed(name, moved), moved, values)

    def cost(self, name: str, values: Array) -> Array:
        """How far a reader must go from the paper: a price for each change, for its digits and for its size."""
        digits = sum(~np.isclose(round_to_digits(values, n), values, rtol=1e-11, atol=0) for n in (1, 2, 3))
        with np.errstate(all="ignore"):
            distance = np.abs(np.log10(np.abs(values / self.inside(name))))
        return np.where(values == self.model.values[name], 0.0, 0.6 + 0.25 * digits + distance)

    def is_met(self, model: Model, balls: Balls | None = None) -> bool:
        """Whether the condition certainly holds at this model's values; or for all values in `balls`, where given."""
        known = dict(balls or {})
        exact = {Symbol(name): model.parameters[name] for name in model.inputs if name not in known}
        with suppress(ModelError):
            condition = substitute(self.condition, exact)
            if condition.has(R0):
                baseline = Baseline.of(model)
                r0 = Readings(baseline).enclosure(OWN, baseline)
                if r0 is None:
                    return False
                known[R0.name] = r0
            return bool(enclose(condition, known) == 1)
        return False


@np.errstate(all="ignore")
def _relation_margin(relation: Expr, left: Array, right: Array) -> Array:
    allowed = allowed_signs(relation)
    relative = (left - right) / (np.abs(left) + np.abs(right))
    margin = np.max([-np.abs(relative), *(side * relative for side in allowed - {0})], axis=0)
    if 0 in allowed:
        margin = np.where(left == right, 1.0, margin)
    return np.asarray(np.nan_to_num(margin, nan=-1.0))
