"""Many scenarios of one model: parameter values and initial conditions, as arrays with one entry for each scenario."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr, Symbol

from hivmodels.core.description import structural
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, Compiled, call, compile_expressions
from hivmodels.errors import ModelError, unknown
from hivmodels.syntax.expressions import plain_characters


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`parameters` and `initial` have an array of length `count` for each name that varies. `model` gives the rest."""

    model: Model
    parameters: Mapping[str, Array]
    initial: Mapping[str, Array]
    count: int

    @classmethod
    def of(cls, model: Model, parameters: Mapping[str, ArrayLike], initial: Mapping[str, ArrayLike]) -> "Scenarios":
        """Check a user's values and build the scenarios. A single number serves every scenario."""
        if not isinstance(model, Model):
            raise ModelError(f"expected a model from load or define, and found {type(model).__name__}")
        # A parameter that is given values no longer follows its table.
        constants = {
            name: table.values[0] for name, table in model.tables.items() if name in map(plain_characters, parameters)
        }
        model = model.set(**constants)
        parameter_arrays = _as_arrays("parameter", parameters, model.parameters)
        initial_arrays = _as_arrays("state", initial, model.initial)
        named_arrays = [*parameter_arrays.items(), *initial_arrays.items()]
        lengths = {name: len(array) for name, array in named_arrays if array.ndim}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ModelError(f"the arrays need one value for each scenario, but {listed}")
        count = next(iter(lengths.values()), 1)
        swept = {name: np.broadcast_to(array, count) for name, array in parameter_arrays.items()}
        starts = {name: np.broadcast_to(array, count) for name, array in initial_arrays.items()}
        return cls(model, {}, starts, count).set(swept)

    def set(self, parameters: Mapping[str, Array]) -> "Scenarios":
        """Return a copy in which these parameters take these values, even if they were defined from others."""
        freed = {name: self.model.values[name] for name in parameters if name not in self.model.inputs}
        model = self.model.set(**freed) if freed else self.model
        return replace(self, model=model, parameters={**self.parameters, **parameters})

    def chunks(self, size: int) -> Iterator[tuple[slice, "Scenarios"]]:
        """Yield at most `size` scenarios at a time, with their rows."""
        for start in range(0, self.count, size):
            rows = slice(start, min(start + size, self.count))
            yield rows, self.take(rows)

    def take(self, rows: slice | Array) -> "Scenarios":
        """Return the scenarios in these rows."""
        parameters = {name: array[rows] for name, array in self.parameters.items()}
        initial = {name: array[rows] for name, array in self.initial.items()}
        count = len(range(self.count)[rows]) if isinstance(rows, slice) else len(rows)
        return Scenarios(self.model, parameters, initial, count)

    def one(self, row: int) -> Model:
        """Return the model for one scenario. Raises if its values are not valid."""
        model = self.model.start(**{name: float(array[row]) for name, array in self.initial.items()})
        return model.set(**{name: float(array[row]) for name, array in self.parameters.items()})

    def typical(self) -> Model:
        """Return the model with the swept parameters nudged off any special value, such as births that equal deaths."""
        nudged = {}
        for number, name in enumerate(self.parameters, 1):
            value = self.model.values[name] or 0.01
            nudged[name] = value * (1 - 0.01 / number)  # a different factor for each, so that equal values part
        return self.model.set(**nudged)

    def evaluate(self, expressions: list[Expr], states: Array | None = None, time: Array | float = 0.0) -> Array:
        """Return the expressions' values, with a row for each expression and a column for each scenario."""
        model = self.model
        inputs = [self.parameters.get(name, np.float64(model.values[name])) for name in model.inputs]
        if states is None:
            states = np.broadcast_to(0.0, (len(model.states), self.count))
        function = _compiler(model)(tuple(expressions))
        return call(function, states, inputs, np.asarray(time))

    def change_times(self) -> Array:
        """Return the time of each change, by change and scenario, since a time may be swept."""
        return self.times([change.at for change in self.model.changes])

    def times(self, formulas: list[Expr]) -> Array:
        """Evaluate times without rounding error, so that a change at 0.1 + 0.2 falls on the output at 0.3."""
        times = self.evaluate(formulas)
        rounded = times.round(9)
        return np.where(np.isclose(times, rounded, rtol=1e-15, atol=0), rounded, times)

    def by_order_of_changes(self) -> Iterator[tuple[Array, Array]]:
        """Yield the rows of each set of scenarios that meet the changes in the same order, and that order.

        Ties are broken as in `Model.timeline`.
        """
        if not self.model.changes:
            yield np.arange(self.count), np.arange(0)
            return
        times = self.change_times().T
        is_after = [change.is_after for change in self.model.changes]
        orders = np.lexsort((np.broadcast_to(is_after, times.shape), times))
        distinct, which = np.unique(orders, axis=0, return_inverse=True)
        for number, order in enumerate(distinct):
            yield np.flatnonzero(which == number), order

    def starts(self) -> Array:
        """Return the initial conditions, with a row for each state and a column for each scenario."""
        states = self.evaluate(list(self.model.initial.values()))
        for name, array in self.initial.items():
            states[self.model.states.index(name)] = array
        return states

    def within_limits(self) -> Array:
        """For each scenario, whether every parameter, and every value in a table, is finite and within its limits."""
        names = [name for name in self.model.parameters if name in self.parameters or name not in self.model.inputs]
        formulas = [Symbol(name) for name in names]
        for name, table in self.model.tables.items():
            for entry in table.values:
                if entry.free_symbols:
                    names.append(name)
                    formulas.append(entry)
        valid = np.ones(self.count, dtype=bool)
        for name, values in zip(names, self.evaluate(formulas), strict=True):
            note = self.model.note(name)
            valid &= np.isfinite(values) & (values >= note.min) & (values <= note.max)
        return valid


@structural
def _compiler(model: Model) -> Callable[[tuple[Expr, ...]], Compiled]:
    """Return a compiler with a cache, since a fit evaluates the same few expressions thousands of times."""
    return lru_cache(maxsize=128)(partial(compile_expressions, model))


def on_grid(expression: Expr, model: Model, **parameters: Array) -> Array:
    """Evaluate an expression as some parameters run over arrays of one shape."""
    shape = np.broadcast_shapes(*(array.shape for array in parameters.values()))
    scenarios = Scenarios.of(model, {name: array.ravel() for name, array in parameters.items()}, {})
    return np.asarray(scenarios.evaluate([expression])[0].reshape(shape))


def _as_arrays(kind: str, given: Mapping[str, ArrayLike], known: Mapping[str, Expr]) -> dict[str, Array]:
    """Convert a user's values to arrays of floats, and check their names and shapes."""
    arrays = {}
    for written, values in dict(given).items():
        name = plain_characters(written)
        if name not in known:
            raise ModelError(unknown(kind, name, known))
        try:
            arrays[name] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"{kind} {name}: expected a number, or an array of numbers") from None
        if arrays[name].ndim > 1:
            raise ModelError(f"{kind} {name} has the shape {arrays[name].shape}; flatten a grid with .ravel()")
    return arrays
