"""What the kernel needs of a model's equations: their source, and what it must watch for as it steps.

A table is not compiled row by row. It becomes one straight line, whose level and slope are inputs, and the kernel is
run once for each row. So a long table costs no more to compile, or to evaluate, than a short one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.core.description import structural, symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, Compiled, compile_written_out
from hivmodels.syntax.arithmetic import apply, nodes, substitute
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.switches import AtMost, If, Less, cases, inside_absolute
from hivmodels.toolbox.sweeps.gaps import Gaps, is_straight
from hivmodels.toolbox.sweeps.source import replace_parts, write_rates

#: With more gaps than this, compiling would take longer than most sweeps do by LSODA.
_MAX_GAPS = 200
#: Stands for the time in a model that has a `t` of its own. No user's name has a space.
_UNUSED_TIME = Symbol("the time")


@dataclass(frozen=True)
class Lines:
    """A table as straight lines. Line i applies from `starts[i]` until the next start."""

    starts: Array
    #: From the inputs, each line's level at its start and then its slope.
    coefficients: Compiled


@dataclass(frozen=True)
class Program:
    """A model's equations, prepared for the kernel."""

    #: Its inputs are the model's, and then each table's start, level and slope.
    source: str
    #: The number of rows that follow the rates of change; see `machine.advance`.
    watched: int
    tables: tuple[Lines, ...]
    #: From those same inputs, the frequency of each wave.
    frequencies: Compiled
    #: Whether some gap may have zeros that lie close together.
    is_irregular: bool


@structural
def program_of(model: Model) -> Program | None:
    """Return the model's program, or None if the kernel cannot solve the model."""
    if model.groups:  # proportions that must sum to 1 need the care that `simulate` takes
        return None
    transfers = None
    if _has_interventions(model):
        transfers = tuple(model.inline(flow.rate) for flow in model.flows if flow.source and flow.target)
    time = _UNUSED_TIME if model.declares_t else TIME
    return _build_program(model.states, model.inputs, time, tuple(model.rhs.values()), transfers)


def _has_interventions(model: Model) -> bool:
    """Whether anything switches or is driven, beyond parameters that change at fixed times."""
    return (
        model.depends_on_time
        or model.switches_on_states
        or any(inside_absolute(node) is not None for node in nodes(*model.rhs.values()))
        or any(change.moves or change.at.free_symbols for change in model.changes)
    )


@lru_cache(maxsize=32)
def _build_program(
    states: tuple[str, ...],
    inputs: tuple[str, ...],
    time: Symbol,
    rates: tuple[Expr, ...],
    transfers: tuple[Expr, ...] | None,
) -> Program | None:
    """Build the program. `transfers` are the rates of the flows between states; if it is None, nothing is watched."""
    variables = symbols(states)
    formulas = rates if transfers is None else rates + transfers
    tables = [node for node in nodes(*formulas) if _is_table(node, variables, time)]
    lines = {}
    names = list(inputs)
    for number, table in enumerate(tables):
        names += [f"{part} {number}" for part in ("start", "level", "slope")]
        start, level, slope = symbols(names[-3:])
        lines[table] = level + slope * (time - start)
    rows = replace_parts(rates, lines)
    gaps = Gaps(() if transfers is None else rows, variables, time)
    if len(gaps.formulas) > _MAX_GAPS:
        return None
    if transfers is not None:
        lowest_flow = apply(sympy.Min, sympy.S.One, *replace_parts(transfers, lines))
        rows += [lowest_flow, *gaps.formulas]
    return Program(
        source=write_rates(rows, variables, symbols(names), time),
        watched=len(rows) - len(rates),
        tables=tuple(_table_as_lines(table, inputs) for table in tables),
        frequencies=compile_written_out((), tuple(names), tuple(gaps.frequencies)),
        is_irregular=gaps.is_irregular,
    )


def _is_table(node: Expr, states: Sequence[Symbol], time: Symbol) -> bool:
    """Whether it chooses among straight lines at fixed times. Such a formula may be typed, or come from SBML."""
    if not isinstance(node, If) or node.has(*states):
        return False
    conditions, formulas = zip(*cases(node.args), strict=True)
    has_fixed_times = all(
        isinstance(condition, Less | AtMost) and condition.args[0] == time and condition.args[1].is_Number
        for condition in conditions[:-1]
    )
    return has_fixed_times and all(is_straight(formula, time) for formula in formulas)


def _table_as_lines(table: Expr, inputs: tuple[str, ...]) -> Lines:
    conditions, formulas = zip(*cases(table.args), strict=True)
    ends = [condition.args[1] for condition in conditions[:-1]]
    starts = list(accumulate(ends, max, initial=sympy.S.Zero))  # a running maximum, so that they never decrease
    coefficients = []
    for start, formula in zip(starts, formulas, strict=True):
        level = substitute(formula, {TIME: start})
        coefficients += [level, formula.diff(TIME)]
    return Lines(np.array(starts, dtype=float), compile_written_out((), inputs, tuple(coefficients)))
