"""A compartmental model, as its user typed it, and its variants: at other values, from other starts, at one time."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from sympy import Expr

from hivmodels.core.description import Change, Description, Note, Value, as_expression
from hivmodels.core.editing import edit_parameters
from hivmodels.core.freezing import freeze
from hivmodels.core.restoring import with_every_class
from hivmodels.core.scaling import require_scaling
from hivmodels.core.shown import Shown
from hivmodels.errors import ModelError, locating_errors, unknown
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import NAME, TIME, plain_characters


@dataclass(frozen=True)
class Step:
    """A change in its place on the timeline, with the model on each side of it."""

    time: float
    exact_time: Expr
    change: Change
    before: "Model"
    after: "Model"


@dataclass(frozen=True, eq=False, repr=False)
class Model(Description, Shown):
    """An immutable model. Get one from `load` or `define`, and variants from `set` and `start`."""

    #: The time at which `at` stopped the clock, if it did.
    frozen_at: float | None = None
    #: For a model in proportions, the one in counts that it came from.
    counts: "Model | None" = None

    @classmethod
    def of(cls, description: Description) -> "Model":
        """Build a model from a description, and check its timed changes."""
        model = cls(**{field.name: getattr(description, field.name) for field in fields(Description)})
        with locating_errors("[[changes]]"):
            list(model.periods(math.inf))  # which checks every new value
        return model._with_meaning()

    def _with_meaning(self) -> "Model":
        """Fix the meaning at these values now, before a copy with other values can ask for it."""
        _ = self.meaning
        return self

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.states)}>"

    def set(self, /, **values: Value | Mapping[str, Any]) -> "Model":
        """A copy with other parameter values. Parameters defined from these follow.

        Parameters
        ----------
        values : float, str or mapping
            By parameter, a number, a formula such as `"0.3*(1 + 0.2*cos(2*pi*t))"`, or a table such as
            `{"times": [0, 10], "values": [0.3, 0.1]}`.
        """
        if any(self._needs_editing(name, value) for name, value in values.items()):
            return self.of(edit_parameters(self, values))
        replaced_tables = self.tables.keys() & map(plain_characters, values)
        if replaced_tables:
            return self._without_tables(replaced_tables).set(**values)
        given = self._read_values("parameter", values, self.parameters)
        changed = replace(self, parameters={**self.parameters, **given}, counts=self._counts_with(given))
        # Replacing numbers by numbers leaves the equations as they are, so structural results can be shared.
        keeps_its_form = not any(
            value.free_symbols or self.parameters[name].free_symbols for name, value in given.items()
        )
        if keeps_its_form:
            object.__setattr__(changed, "_memo", self._memo)
        changed._unchanged.update({name: self.values[name] for name in self.inputs if name not in given})
        changed.validated()
        if self.typed:
            flows_are_valid = keeps_its_form and not any(
                changed.value_at(difference) < 0 for difference in self.typed.differences
            )
            if not flows_are_valid:
                changed = changed.with_equations(self.typed.equations)  # the flows that the edited file would have
        return changed._with_meaning()

    def _needs_editing(self, name: str, value: object) -> bool:
        """Whether the name follows the clock, or its value is more than a formula in the parameters."""
        if isinstance(value, Mapping) or (name in self.timed_definitions and name not in self.tables):
            return True
        if isinstance(value, str):
            words = NAME.findall(value)
        else:
            words = [str(symbol) for symbol in getattr(value, "free_symbols", ())]
        return any(
            word in (TIME.name, "pi", "π", *self.timed_definitions) and word not in self.parameters for word in words
        )

    def _counts_with(self, values: Mapping[str, Expr]) -> "Model | None":
        """The model in counts at these values, which must still scale with its population."""
        if self.counts is None:
            return None
        return require_scaling(self.counts.set(**values), self.groups, self.states)

    def _without_tables(self, names: Collection[str]) -> "Model":
        """A copy in which the named tables are parameters, each at its first value."""
        first_values = {name: table.values[0] for name, table in self.tables.items() if name in names}
        return replace(
            self,
            parameters={**self.parameters, **first_values},
            definitions={name: value for name, value in self.definitions.items() if name not in names},
            tables={name: table for name, table in self.tables.items() if name not in names},
        )

    def at(self, time: float) -> "Model":
        """A copy whose rates stay for ever as they are at this time. Changes that move people are left out.

        Parameters
        ----------
        time : float
            The time at which to freeze the rates: 0 or later.
        """
        if isinstance(time, bool | str) or not 0 <= time < math.inf:
            raise ModelError("the time at which to freeze the rates must be a number, 0 or later")
        current = self
        for step in self.timeline:
            if step.time < time or (step.time == time and not step.change.is_after):
                current = step.after
        counts = None if current.counts is None else current.counts.at(time)
        return replace(freeze(self, current, time), frozen_at=float(time), counts=counts)._with_meaning()

    def start(self, /, **initial: Value) -> "Model":
        """A copy in which the named states start from other values.

        Parameters
        ----------
        initial : float or str
            By state, its initial value: a number, or a formula in the parameters.
        """
        given = self._read_values("state", initial, self.initial)
        changed = replace(self, initial={**self.initial, **given})
        object.__setattr__(changed, "_memo", self._memo)
        return changed.validated()

    def _read_values(self, kind: str, values: Mapping[str, Any], known: Mapping[str, Expr]) -> dict[str, Expr]:
        """Read each value as an expression in the parameters. Each name must be in `known`."""
        expressions = {}
        for written, value in values.items():
            name = plain_characters(written)
            if name not in known:
                if name in self.initial or name in self.definitions:
                    table = "initial" if name in self.initial else "definitions"
                    raise ModelError(f"{name} is not a {kind}; it is given in [{table}], so change it there")
                raise ModelError(unknown(kind, name, known))
            with locating_errors(f"{kind} {name}"):
                expressions[name] = as_expression(value, self.parameters)
        return expressions

    @cached_property
    def restored(self) -> "Model":
        """The same model with an equation for each implicit class, and with each total as a definition."""
        return with_every_class(self)

    @cached_property
    def timeline(self) -> tuple[Step, ...]:
        """The changes in order of time, and otherwise in the order given."""
        return tuple(self.steps_before(math.inf))

    def steps_before(self, until: float) -> Iterator[Step]:
        """The start of the timeline. A later change is not worked out, so its values need not be valid."""
        for change in self.changes:
            self._checked_value("the time of a change", change.at, self.values, Note())
        timed = [(self.exact_value(change.at), change) for change in self.changes]
        timed.sort(key=lambda pair: (evaluate(pair[0], {}), pair[1].is_after))
        current = self
        for exact_time, change in timed:
            time = evaluate(exact_time, {})
            if time >= until:
                return
            try:
                values = {name: current.exact_value(value, exact_time) for name, value in change.values.items()}
                after = current.set(**values) if values else current
            except ModelError as error:
                raise ModelError(f"at t = {time:g}, {error}") from None
            yield Step(time, exact_time, change, current, after)
            current = after

    def periods(self, until: float) -> Iterator[tuple[float, float, "Model"]]:
        """Each stretch of time between changes, and the model during it."""
        start = 0.0
        current = self
        for step in self.steps_before(until):
            if step.time > start:
                yield start, step.time, current
            start = step.time
            current = step.after
        if until > start:
            yield start, until, current
