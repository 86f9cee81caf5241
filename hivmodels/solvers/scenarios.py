"""Many settings of one model, held as arrays with one entry a scenario."""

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
    model: Model
    parameters: Mapping[str, Array]
    initial: Mapping[str, Array]
    count: int

    @classmethod
    def of(cls, model: Model, parameters: Mapping[str, ArrayLike], initial: Mapping[str, ArrayLike]) -> "Scenarios":
        if not isinstance(model, Model):
            raise ModelError(f"expected a model from load or define, and found {type(model).__name__}")
        model = model.set(
            **{name: x.values[0] for name, x in model.tables.items() if name in map(plain_characters, parameters)}
        )
        given = _arrays("parameter", parameters, model.parameters), _arrays("state", initial, model.initial)
        lengths = {name: len(array) for arrays in given for name, array in arrays.items() if array.ndim}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ModelError(f"the arrays need one value a scenario, but {listed}")
        count = next(iter(lengths.values()), 1)
        swept, starts = ({name: np.broadcast_to(x, count) for name, x in arrays.items()} for arrays in given)
        return cls(model, {}, starts, count).set(swept)

    def set(self, parameters: Mapping[str, Array]) -> "Scenarios":
        """With these parameters taking these values, even if they were defined from others."""
        freed = {name: self.model.values[name] for name in parameters if name not in self.model.inputs}
        model = self.model.set(**freed) if freed else self.model
        return replace(self, model=model, parameters={**self.parameters, **parameters})

    def chunks(self, size: int) -> Iterator[tuple[slice, "Scenarios"]]:
        for start in range(0, self.count, size):
            rows = slice(start, min(start + size, self.count))
            yield rows, self.take(rows)

    def take(self, rows: slice | Array) -> "Scenarios":
        parameters, initial = ({n: x[rows] for n, x in arrays.items()} for arrays in (self.parameters, self.initial))
        count = len(range(self.count)[rows]) if isinstance(rows, slice) else len(rows)
        return Scenarios(self.model, parameters, initial, count)

    def one(self, row: int) -> Model:
        """The model for one scenario. Raises if its values are not valid."""
        model = self.model.start(**{name: float(array[row]) for name, array in self.initial.items()})
        return model.set(**{name: float(array[row]) for name, array in self.parameters.items()})

    def typical(self) -> Model:
        """The model with the swept parameters nudged off any special value, such as births that equal deaths."""
        values = {name: self.model.values[name] for name in self.parameters}
        return self.model.set(**{name: (x or 0.01) * (1 - 0.01 / n) for n, (name, x) in enumerate(values.items(), 1)})

    def evaluate(self, expressions: list[Expr], states: Array | None = None, time: Array | float = 0.0) -> Array:
        """One row an expression, and one column a scenario."""
        model = self.model
        inputs = [self.parameters.get(name, np.float64(model.values[name])) for name in model.inputs]
        states = np.broadcast_to(0.0, (len(model.states), self.count)) if states is None else states
        return call(_compiler(model)(tuple(expressions)), states, inputs, np.asarray(time))

    def change_times(self) -> Array:
        """One row a change, since its time may be swept."""
        return self.times([change.at for change in self.model.changes])

    def times(self, formulas: list[Expr]) -> Array:
        """Without the error of floating point, so that a change at 0.1 + 0.2 falls on the output at 0.3."""
        times = self.evaluate(formulas)
        return np.where(np.isclose(times, times.round(9), rtol=1e-15, atol=0), times.round(9), times)

    def by_order_of_changes(self) -> Iterator[tuple[Array, Array]]:
        """Each set of scenarios that meet the changes in one order, and that order. Ties go as in `Model.timeline`."""
        if not self.model.changes:
            yield np.arange(self.count), np.arange(0)
            return
        times, is_after = self.change_times().T, [change.is_after for change in self.model.changes]
        orders = np.lexsort((np.broadcast_to(is_after, times.shape), times))
        distinct, which = np.unique(orders, axis=0, return_inverse=True)
        for number, order in enumerate(distinct):
            yield np.flatnonzero(which == number), order

    def starts(self) -> Array:
        states = self.evaluate(list(self.model.initial.values()))
        for name, array in self.initial.items():
            states[self.model.states.index(name)] = array
        return states

    def within_limits(self) -> Array:
        """For each scenario, whether every parameter, and every value in a table, is finite and within its limits."""
        names = [name for name in self.model.parameters if name in self.parameters or name not in self.model.inputs]
        limited = [(name, Symbol(name)) for name in names]
        limited += [(name, x) for name, table in self.model.tables.items() for x in table.values if x.free_symbols]
        valid = np.ones(self.count, dtype=bool)
        for (name, _), values in zip(limited, self.evaluate([formula for _, formula in limited]), strict=True):
            note = self.model.note(name)
            valid &= np.isfinite(values) & (values >= note.min) & (values <= note.max)
        return valid


@structural
def _compiler(model: Model) -> Callable[[tuple[Expr, ...]], Compiled]:
    """It remembers, since a fit evaluates the same few expressions thousands of times."""
    return lru_cache(maxsize=128)(partial(compile_expressions, model))


def on_grid(expression: Expr, model: Model, **parameters: Array) -> Array:
    """An expression's values as some parameters run over arrays of one shape."""
    shape = np.broadcast_shapes(*(array.shape for array in parameters.values()))
    scenarios = Scenarios.of(model, {name: array.ravel() for name, array in parameters.items()}, {})
    return np.asarray(scenarios.evaluate([expression])[0].reshape(shape))


def _arrays(kind: str, given: Mapping[str, ArrayLike], known: Mapping[str, Expr]) -> dict[str, Array]:
    arrays = {}
    for written, values in dict(given).items():
        if (name := plain_characters(written)) not in known:
            raise ModelError(unknown(kind, name, known))
        try:
            arrays[name] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"{kind} {name}: expected a number, or an array of numbers") from None
        if arrays[name].ndim > 1:
            raise ModelError(f"{kind} {name} has the shape {arrays[name].shape}; flatten a grid with .ravel()")
    return arrays
