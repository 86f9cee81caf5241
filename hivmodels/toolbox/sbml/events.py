"""Events at fixed times, as timed changes.

An event fires when its trigger turns from false to true. If each comparison in the trigger is linear in time, it
changes at one known time, so the trigger need only be decided at those times and between them.
"""

import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, permutations

from sympy import Expr, S

from hivmodels.errors import ModelError, locating_errors
from hivmodels.syntax.arithmetic import evaluate, nodes, substitute
from hivmodels.toolbox.sbml.conditions import comparisons, difference, truth_values
from hivmodels.toolbox.sbml.contents import Event
from hivmodels.toolbox.sbml.document import refuse
from hivmodels.toolbox.sbml.formulas import CLOCK

_MAX_COMPARISONS = 200  # in one trigger
_MAX_SIMULTANEOUS_EVENTS = 200


@dataclass(frozen=True)
class Firing:
    event: Event
    at: Expr
    #: True for `time > 10`, which is not yet true at 10.
    is_after: bool
    assignments: Mapping[str, Expr]


@dataclass(frozen=True)
class Schedule:
    """Works out when events fire."""

    #: The values of the parameters that never change.
    fixed: Mapping[str, float]
    #: Writes out the rules for everything else.
    inline: Callable[[Expr], Expr]

    def firings(self, events: Sequence[Event]) -> list[Firing]:
        """Return the firings of all the events, in the order in which to apply them."""
        unordered = []
        for event in events:
            with locating_errors(event.name):
                event_firings = list(self.firings_of(event))
            if not event_firings:
                warnings.warn(f"{event.name} never fires at the file's values, and is left out", stacklevel=2)
            unordered += event_firings

        def moment(firing: Firing) -> tuple[float, bool]:
            return evaluate(firing.at, self.fixed), firing.is_after

        ordered = []
        for _, group in groupby(sorted(unordered, key=moment), key=moment):
            ordered += self.order_simultaneous(list(group))
        return ordered

    def varying_names(self, expression: Expr) -> list[str]:
        return sorted(symbol.name for symbol in self.inline(expression).free_symbols if symbol.name not in self.fixed)

    def constant_value(self, description: str, expression: Expr) -> float:
        """Evaluate an expression that must be constant and finite. The description is for error messages."""
        varying = self.varying_names(expression)
        if varying:
            refuse(f"{description} that depends on {varying[0]}")
        value = evaluate(expression, self.fixed)
        if not math.isfinite(value):
            raise ModelError(f"{description} has no finite value")
        return value

    def firings_of(self, event: Event) -> Iterator[Firing]:
        trigger = self.inline(event.trigger)
        varying = [name for name in self.varying_names(trigger) if name != CLOCK.name]
        if varying:
            raise ModelError(f"its trigger depends on {varying[0]}, and only events at fixed times are supported")
        delay = self.constant_value("a delay", event.delay)
        if delay < 0:
            raise ModelError("its delay is negative")
        if event.delay != 0 and event.uses_trigger_values and any(map(self.varying_names, event.assignments.values())):
            refuse("a delay between computing a value and assigning it")
        for at, is_after, duration in self.trigger_times(trigger, event.starts_true):
            if not event.is_persistent and duration <= delay:
                refuse("a trigger that is not persistent, and can cancel its event,")
            yield Firing(event, at + event.delay, is_after, event.assignments)

    def trigger_times(self, trigger: Expr, starts_true: bool) -> list[tuple[Expr, bool, float]]:
        """Return each time at which the trigger turns true, whether only just after it, and how long it stays true."""
        parts = comparisons(trigger)
        if len(parts) > _MAX_COMPARISONS:
            raise ModelError(f"its trigger has more than the limit of {_MAX_COMPARISONS} comparisons")
        # The difference of a comparison's two sides is either constant, or crosses zero at one time.
        constant_differences: dict[Expr, float] = {}
        crossings: dict[Expr, tuple[float, float]] = {}  # the sign of the slope, and the time
        time_formulas = {0.0: S.Zero}
        for comparison in parts:
            slope, offset = _slope_and_offset(difference(comparison))
            slope_value = self.constant_value("its trigger", slope)
            if slope_value == 0:
                constant_differences[comparison] = self.constant_value("its trigger", offset)
                continue
            crossing = self.constant_value("its trigger", -offset / slope)
            crossings[comparison] = math.copysign(1, slope_value), crossing
            if crossing >= 0 and time_formulas.get(crossing, S.Zero).is_number:
                time_formulas[crossing] = -offset / slope

        def is_true(time: float, is_after: bool) -> bool:
            differences = dict(constant_differences)
            for comparison, (sign, crossing) in crossings.items():
                if time == crossing and is_after:
                    differences[comparison] = sign
                else:
                    differences[comparison] = sign * (time - crossing)
            return bool(trigger.xreplace(truth_values(differences)))

        moments = [(time, is_after) for time in sorted(time_formulas) for is_after in (False, True)]
        truths = [is_true(*moment) for moment in moments]
        times = []
        for index, (time, is_after) in enumerate(moments):
            was_true = truths[index - 1] if index else starts_true
            if truths[index] and not was_true:
                end = math.inf
                if False in truths[index:]:
                    end, _ = moments[truths.index(False, index)]
                times.append((time_formulas[time], is_after, end - time))
        return times

    def priority(self, event: Event) -> float:
        """Return the event's priority. If it has none, return NaN, which is neither above nor below any other."""
        if event.priority is None:
            return math.nan
        return self.constant_value("an event's priority", event.priority)

    def order_simultaneous(self, group: list[Firing]) -> list[Firing]:
        """Return simultaneous firings in a form that gives SBML's result when they are applied in order."""
        if len(group) > _MAX_SIMULTANEOUS_EVENTS:
            raise ModelError(f"more than the limit of {_MAX_SIMULTANEOUS_EVENTS} events fire at once")
        reads = []
        for firing in group:
            reads.append({name for value in firing.assignments.values() for name in self.varying_names(value)})
        writes = [set(firing.assignments) for firing in group]
        pairs = list(permutations(range(len(group)), 2))
        write_conflicts = [(a, b) for a, b in pairs if _disagree(group[a], group[b], reads[a])]
        read_conflicts = [(a, b) for a, b in pairs if reads[a] & writes[b]]  # a reads something that b sets
        priorities = [self.priority(firing.event) for firing in group]
        uses_old_values = [firing.event.uses_trigger_values for firing in group]

        order_matters = write_conflicts + [(a, b) for a, b in read_conflicts if not uses_old_values[a]]
        for a, b in order_matters:
            if not (priorities[a] < priorities[b] or priorities[a] > priorities[b]):
                raise ModelError(
                    f"{group[a].event.name} and {group[b].event.name} fire together, and no priority settles their "
                    "order; such simultaneous events are not supported"
                )
        # The highest priority goes first, and events without one go last.
        sort_keys = [math.inf if math.isnan(priority) else -priority for priority in priorities]
        order = sorted(range(len(group)), key=lambda index: sort_keys[index])
        needs_overwritten_value = any(uses_old_values[a] and order.index(b) < order.index(a) for a, b in read_conflicts)
        if not needs_overwritten_value:
            return [group[index] for index in order]
        if not all(uses_old_values[a] for a, _ in read_conflicts):
            refuse("a mixture of useValuesFromTriggerTime among simultaneous events")
        # All use the values from before any of them, as the parts of one change do.
        merged: dict[str, Expr] = {}
        for index in order:
            merged.update(group[index].assignments)
        return [replace(group[0], assignments=merged)]


def _disagree(first: Firing, second: Firing, reads: Collection[str]) -> bool:
    """Return whether it matters which of the two sets something last."""
    shared = [name for name in first.assignments if name in second.assignments]
    return any(name in reads or first.assignments[name] != second.assignments[name] for name in shared)


def _slope_and_offset(expression: Expr) -> tuple[Expr, Expr]:
    """Return the slope and offset of an expression that is linear in time."""
    for node in nodes(expression):
        timed = [part for part in node.args if part.has(CLOCK)]
        if timed and not (node.is_Add or (node.is_Mul and len(timed) == 1)):
            refuse("a trigger that is not linear in time")
    return expression.diff(CLOCK), substitute(expression, {CLOCK: S.Zero})
