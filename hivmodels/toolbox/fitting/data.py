"""Read a table into times and numbers. What could mean two things is refused or noted, and never guessed in silence."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hivmodels.errors import ModelError, locating_errors
from hivmodels.toolbox.fitting.cells import Cell, Column, decimal_marks, tidy
from hivmodels.toolbox.fitting.choices import Choices, as_text, chosen_rows
from hivmodels.toolbox.fitting.columns import (
    find_observed_columns,
    find_time_column,
    name_wide_values,
    offer_finer_time,
    on_descriptions,
    output_named,
)
from hivmodels.toolbox.fitting.entries import Entries, read_entries, without_range
from hivmodels.toolbox.fitting.strata import (
    add_up,
    describe_choice,
    describe_sum,
    find_strata,
    group_rows,
    on_overlapping_ranges,
)
from hivmodels.toolbox.fitting.table import LONG_FILE_FACTOR, TextTable, check_size, read_table
from hivmodels.toolbox.fitting.times import Clock, read_times
from hivmodels.toolbox.fitting.wide import is_wide, make_long


@dataclass(frozen=True)
class Data:
    """The rows are in order of time."""

    clock: Clock
    columns: dict[str, Entries]  # by output, such as "X" or "new X"
    notes: tuple[str, ...]  # how the table was read, where a reader should know
    #: Sentences that say how the values were taken from a wide table, or added up.
    steps: tuple[str, ...] = ()


def read_data(
    source: str | os.PathLike[str] | Mapping[str, Any] | Any,
    names: Collection[str],
    choices: Choices,
    time_unit: str,
    parameters: Collection[str] = (),
) -> Data:
    """Read a CSV file, a mapping or a DataFrame. `names` are the model's outputs, which include its `parameters`."""
    notes: list[str] = []
    allowance = LONG_FILE_FACTOR if choices.where or choices.sum else 1
    if not isinstance(source, str | os.PathLike):
        return _interpret(TextTable(_columns_of(source, allowance)), names, parameters, choices, time_unit, notes)

    def is_known(heading: str) -> bool:
        return bool(output_named(heading, names)) or choices.mentions(heading)

    with locating_errors(os.fspath(source)):
        table = read_table(Path(source), is_known, notes, allowance)
        return _interpret(table, names, parameters, choices, time_unit, notes)


def _choose_rows(
    table: list[Column], names: Collection[str], parameters: Collection[str], choices: Choices, notes: list[str]
) -> tuple[list[Column], Choices, list[str]]:
    """Return the rows that --where chooses, with times down the table; the choices for it; and the steps taken."""
    if len(table) < 2 or not table[0].cells:
        raise ModelError(
            "the data need a column of times, at least one other column, and at least one row; if the times are a "
            "DataFrame's index, pass frame.reset_index()"
        )
    headings = [column.heading.text for column in table]
    if not is_wide(headings) or any(choices.is_fitted(text) or output_named(text, names) for text in headings):
        return chosen_rows(table, choices.where), choices, []
    table, step = make_long(table, choices, notes)
    varying = [name for name in names if name not in parameters]
    table, choices = name_wide_values(table, varying, choices)
    return table, choices, [step]


class _DecimalMarks:
    """The decimal marks that a table shows, for reading the cells such as 1,234 that do not show theirs."""

    def __init__(self, columns: Iterable[Column], point_is_usual: bool) -> None:
        self.point_is_usual = point_is_usual
        self.shown: set[str] = set()
        for column in columns:
            self.shown |= decimal_marks(map(without_range, column.cells))

    def of(self, column: Column, are_counts: bool = False) -> set[str]:
        has_comma = any("," in cell.text for cell in column.cells)
        if self.point_is_usual and not has_comma:  # between commas, 1.234 is a plain number
            return self.shown | {"."}
        if are_counts and not self.shown:  # counts are whole, so the mark in 1,234 or 1.234 separates thousands
            return {"." if has_comma else ","}
        return self.shown


def _interpret(
    whole: TextTable,
    names: Collection[str],
    parameters: Collection[str],
    choices: Choices,
    time_unit: str,
    notes: list[str],
) -> Data:
    """Find the times and the observed columns in a table of text, and read them as numbers in order of time."""
    table, choices, steps = _choose_rows(whole.columns, names, parameters, choices, notes)
    check_size(len(table[0].cells), 0, LONG_FILE_FACTOR if choices.sum else 1)
    time_column = find_time_column(table, names, choices)
    others = [column for column in table if column is not time_column]
    observed = find_observed_columns(others, names, choices, notes)
    marks = _DecimalMarks([time_column, *observed.values()], whole.point_is_usual)

    clock = read_times(time_column.heading, time_column.cells, marks.of(time_column), choices, time_unit, notes)
    if np.any(np.diff(clock.times) < 0):
        notes.append("The rows were sorted by time.")
    order = np.argsort(clock.times, kind="stable")
    times = clock.times[order].tolist()
    columns = _read_observations({key: column.rows(order) for key, column in observed.items()}, marks, choices, notes)

    unused = [
        column for column in others if column not in observed.values() and not choices.is_fitted(column.heading.text)
    ]
    has_ratios = any(entries.is_ratio or np.isfinite(entries.tested).any() for entries in columns.values())
    notes[:0] = on_descriptions(observed, unused, whole.titles, has_ratios)  # first, since the estimates may be far out
    strata = find_strata(times, [column.rows(order) for column in unused])
    if choices.sum:
        groups = group_rows(times, strata)
        check_size(len(groups), 0)
        for key, entries in columns.items():
            columns[key] = add_up(key, entries, groups, strata, time_column.rows(order).cells, notes)
        notes += on_overlapping_ranges(strata)
        steps.append(describe_sum(groups, strata))
        order = order[[rows[0] for rows in groups]]
    elif len(set(times)) < len(times):
        notes.insert(0, _on_replicates(columns, strata, offer_finer_time(time_column, unused, choices)))
    clock = replace(clock, cells=time_column.rows(order).cells, times=clock.times[order], ends=clock.ends[order])
    return Data(clock, columns, tuple(notes), tuple(steps))


def _read_observations(
    observed: Mapping[str, Column], marks: _DecimalMarks, choices: Choices, notes: list[str]
) -> dict[str, Entries]:
    """Read each column as numbers, and leave out the empty ones."""
    columns = {}
    for key, column in observed.items():
        entries = read_entries(key, column, marks.of(column, choices.has_count_noise(key)), notes)
        if np.isnan(entries.values).all():
            notes.append(f"The column {key} is empty, and was left out.")
        else:
            columns[key] = entries
    if not columns:
        raise ModelError("there are no observations: every cell beside the times is empty")
    return columns


def _on_replicates(columns: Mapping[str, Entries], strata: Sequence[Column], remedy: str) -> str:
    """Write the note on rows that share a time. Without a `remedy`, it says how to choose among them or add them."""
    if not remedy:
        is_filled = np.isfinite(next(iter(columns.values())).values)
        can_add = not any(entries.is_ratio for entries in columns.values())
        remedy = describe_choice(strata, int(np.argmax(is_filled)), can_add)
    return f"Some times repeat, and their rows were read as independent replicates, and not added up. {remedy}".strip()


def _columns_of(source: Any, allowance: int) -> list[Column]:
    """Turn a mapping or a DataFrame into columns of text, as a file would give them."""
    if not hasattr(source, "items"):
        raise ModelError(f"the data must be a file's path, a mapping or a DataFrame, not {type(source).__name__}")
    columns: list[Column] = []
    for number, (name, values) in enumerate(source.items(), 1):
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
            raise ModelError(f"column {name!r} must be a list of values")
        values = list(values)
        check_size(len(values), number, allowance)
        if columns and len(values) != len(columns[0].cells):
            raise ModelError(f"column {name!r} has {len(values)} values, but there are {len(columns[0].cells)} times")
        cells = [Cell(as_text(value), f"row {row}, column {name!r}") for row, value in enumerate(values, 1)]
        columns.append(Column(Cell(tidy(str(name)), f"column {number}"), cells))
    return columns
