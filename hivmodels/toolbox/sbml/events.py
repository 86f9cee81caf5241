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

_MAX_COMPARISONS = 200


@dataclass(frozen=True)
class Firing:
    event: Event
    at: Expr
    #: True for `time > 10`, which does not yet hold at 10.
    is_after: bool
    assignments: Mapping[str, Expr]


@dataclass(frozen=True)
class Schedule:
    #: The values of the parameters that never change.
    fixed: Mapping[str, float]
    #: Writes out the rules for everything else.
    inline: Callable[[Expr], Expr]

    def firings(self, events: Sequence[Event]) -> list[Firing]:
        """In the order in which to apply them, one after another."""
        found = []
        for event in events:
            with locating_errors(event.name):
                own = list(self.firings_of(event))
            if not own:
                warnings.warn(f"{event.name} never fires at the file's values, and is left out", stacklevel=2)
            found += own

        def moment(firing: Firing) -> tuple[float, bool]:
            return evaluate(firing.at, self.fixed), firing.is_after

        groups = groupby(sorted(found, key=moment), key=moment)
        return [firing for _, group in groups for firing in self.in_turn(list(group))]

    def varying(self, expression: Expr) -> list[str]:
        return sorted(symbol.name for symbol in self.inline(expression).free_symbols if symbol.name not in self.fixed)

    def number(self, what: str, expression: Expr) -> float:
        if names := self.varying(expression):
            refuse(f"{what} that depends on {names[0]}")
        if not math.isfinite(value := evaluate(expression, self.fixed)):
            raise ModelError(f"{what} has no finite value")
        return value

    def firings_of(self, event: Event) -> Iterator[Firing]:
        trigger = self.inline(event.trigger)
        if names := [name for name in self.varying(trigger) if name != CLOCK.name]:
            raise ModelError(f"its trigger depends on {names[0]}, and only events at fixed times are supported")
        if (delay := self.number("a delay", event.delay)) < 0:
            raise ModelError("its delay is negative")
        if event.delay != 0 and event.uses_trigger_values and any(map(self.varying, event.assignments.values())):
            refuse("a delay between computing a value and assigning it")
        for at, is_after, lasts in self.rises(trigger, event.starts_true):
            if not event.is_persistent and lasts <= delay:
                refuse("a trigger that is not persistent, and can cancel its event,")
            yield Firing(event, at + event.delay, is_after, event.assignments)

    def rises(self, trigger: Expr, starts_true: bool) -> list[tuple[Expr, bool, float]]:
        """Each time at which the trigger turns true, whether only just after it, and how long it then stays true."""
        lines: dict[Expr, tuple[float, float | None]] = {}
        formulas = {0.0: S.Zero}
        if len(parts := comparisons(trigger)) > _MAX_COMPARISONS:
            raise ModelError(f"its trigger has more than the limit of {_MAX_COMPARISONS} comparisons")
        for comparison in parts:
            slope, offset = _line(difference(comparison))
            if not (steepness := self.number("its trigger", slope)):
                lines[comparison] = self.number("its trigger", offset), None
                continue
            crossing = self.number("its trigger", -offset / slope)
            lines[comparison] = math.copysign(1, steepness), crossing
            if crossing >= 0 and formulas.get(crossing, S.Zero).is_number:
                formulas[crossing] = -offset / slope

        def is_true(time: float, is_after: bool) -> bool:
            signs = {
                key: sign if crossing is None else sign * (time - crossing or is_after)
                for key, (sign, crossing) in lines.items()
            }
            return bool(trigger.xreplace(truth_values(signs)))

        moments = [(time, is_after) for time in sorted(formulas) for is_after in (False, True)]
        truths = [is_true(*moment) for moment in moments]
        found = []
        for index, (time, is_after) in enumerate(moments):
            if truths[index] and not (truths[index - 1] if index else starts_true):
                end = moments[truths.index(False, index)][0] if False in truths[index:] else math.inf
                found.append((formulas[time], is_after, end - time))
        return found

    def in_turn(self, group: list[Firing]) -> list[Firing]:
        """Simultaneous firings, in a form that gives SBML's result when they are applied in order."""
        if len(group) > _MAX_COMPARISONS:
            raise ModelError(f"more than the limit of {_MAX_COMPARISONS} events fire at once")
        reads = [{name for value in firing.assignments.values() for name in self.varying(value)} for firing in group]
        writes = [set(firing.assignments) for firing in group]
        pairs = list(permutations(range(len(group)), 2))
        rewritten = [(a, b) for a, b in pairs if _disagree(group[a], group[b], reads[a])]
        reread = [(a, b) for a, b in pairs if reads[a] & writes[b]]
        ranks = [
            math.nan if firing.event.priority is None else self.number("an event's priority", firing.event.priority)
            for firing in group
        ]
        early = [firing.event.uses_trigger_values for firing in group]
        for a, b in rewritten + [(a, b) for a, b in reread if not early[a]]:
            if not (ranks[a] < ranks[b] or ranks[a] > ranks[b]):
                raise ModelError(
                    f"{group[a].event.name} and {group[b].event.name} fire together, and no priority settles their "
                    "order; such simultaneous events are not supported"
                )
        order = sorted(range(len(group)), key=lambda index: math.inf if math.isnan(ranks[index]) else -ranks[index])
        if not any(early[a] and order.index(b) < order.index(a) for a, b in reread):
            return [group[index] for index in order]
        if not all(early[a] for a, _ in reread):
            refuse("a mixture of useValuesFromTriggerTime among simultaneous events")
        # All use the values from before any of them, as the parts of one change do.
        merged = {name: value for index in order for name, value in group[index].assignments.items()}
        return [replace(group[0], assignments=merged)]


def _disagree(first: Firing, second: Firing, reads: Collection[str]) -> bool:
    """Whether it matters which of the two sets something last."""
    shared = [name for name in first.assignments if name in second.assignments]
    return any(name in reads or first.assignments[name] != second.assignments[name] for name in shared)


def _line(expression: Expr) -> tuple[Expr, Expr]:
    """The slope and offset of an expression that is linear in time."""
    for node in nodes(expression):
        timed = [part for part in node.args if part.has(CLOCK)]
        if timed and not (node.is_Add or (node.is_Mul and len(timed) == 1)):
            refuse("a trigger that is not linear in time")
    return expression.diff(CLOCK), substitute(expression, {CLOCK: S.Zero})
