"""Read a table into times and numbers. What could mean two things is refused or noted, and never guessed in silence."""

import os
import re
import shlex
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hivmodels.errors import ModelError, locating_errors, unknown
from hivmodels.toolbox.fitting.cells import Cell, Column, decimal_marks, tidy
from hivmodels.toolbox.fitting.choices import Choices, as_text, chosen_rows, column_or_pair
from hivmodels.toolbox.fitting.entries import PERCENT, Entries, read_entries, without_range
from hivmodels.toolbox.fitting.strata import add_up, describe_choice, describe_sum, find_strata, group_rows
from hivmodels.toolbox.fitting.table import LONG_FILE_FACTOR, check_size, read_table
from hivmodels.toolbox.fitting.times import Clock, is_time, is_time_heading, read_times, unit_in
from hivmodels.toolbox.fitting.wide import VALUE, is_wide, make_long

_HEADING = re.compile(
    r"(?P<prefix>(?:new|net|current|integrated|entering)[ _])?"
    r"(?P<name>.*?)(?: ?[(\[](?P<unit>[^()\[\]]*)[)\]]|,? ?(?P<sign>%))?",
    re.I,
)
_PLAIN_UNITS = re.compile(
    r"|(in )?%|per ?cent(age)?|n|count|number|people|persons|individuals|cases|fraction|proportion", re.I
)
_SCALED = re.compile(r"\bper[ _]+(\d|hundred|thousand|mill)|thousands|millions|000s|‰|\blog", re.I)
_LOGARITHM = re.compile(r"\blog(?!ged|istic)", re.I)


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
        return _interpret(_columns_of(source, allowance), True, names, parameters, choices, time_unit, notes)

    def is_known(heading: str) -> bool:
        return bool(output_named(heading, names)) or choices.mentions(heading)

    with locating_errors(os.fspath(source)):
        table, separator = read_table(Path(source), is_known, notes, allowance)
        return _interpret(table, separator in ", ", names, parameters, choices, time_unit, notes)


def _interpret(
    table: list[Column],
    point_is_usual: bool,
    names: Collection[str],
    parameters: Collection[str],
    choices: Choices,
    time_unit: str,
    notes: list[str],
) -> Data:
    """Find the times and the observed columns in a table of text, and read them as numbers in order of time."""
    if len(table) < 2 or not table[0].cells:
        raise ModelError(
            "the data need a column of times, at least one other column, and at least one row; if the times are a "
            "DataFrame's index, pass frame.reset_index()"
        )
    steps = []
    varying = [name for name in names if name not in parameters]
    headings = [column.heading.text for column in table]
    if is_wide(headings) and not any(choices.is_fitted(text) or output_named(text, names) for text in headings):
        table, step = make_long(table, choices, notes)
        steps.append(step)
        table, choices = _name_values(table, varying, choices)
    else:
        table = chosen_rows(table, choices.where)
    check_size(len(table[0].cells), 0, LONG_FILE_FACTOR if choices.sum else 1)
    time_column = column_or_pair(choices.time, table, "-") if choices.time else _time_column(table, names, choices)
    others = [column for column in table if column is not time_column]
    observed = _chosen_columns(others, names, choices, notes) or _named_columns(others, names, choices, notes)

    marks: set[str] = set()
    for column in (time_column, *observed.values()):
        marks |= decimal_marks(map(without_range, column.cells))

    def marks_for(column: Column, are_counts: bool = False) -> set[str]:
        has_comma = any("," in cell.text for cell in column.cells)
        if point_is_usual and not has_comma:  # between commas, 1.234 is a plain number
            return marks | {"."}
        if are_counts and not marks:  # counts are whole, so the mark in 1,234 or 1.234 separates thousands
            return {"." if has_comma else ","}
        return marks

    clock = read_times(time_column.heading, time_column.cells, marks_for(time_column), choices, time_unit, notes)
    if np.any(np.diff(clock.times) < 0):
        notes.append("The rows were sorted by time.")
    unused = [
        column for column in others if column not in observed.values() and not choices.is_fitted(column.heading.text)
    ]
    order = np.argsort(clock.times, kind="stable")
    times = clock.times[order].tolist()
    strata = find_strata(times, [column.rows(order) for column in unused])
    columns = {}
    for key, column in observed.items():
        entries = read_entries(key, column.rows(order), marks_for(column, choices.has_count_noise(key)), notes)
        if np.isnan(entries.values).all():
            notes.append(f"The column {key} is empty, and was left out.")
        else:
            columns[key] = entries
    if not columns:
        raise ModelError("there are no observations: every cell beside the times is empty")
    if choices.sum:
        groups = group_rows(times, strata)
        check_size(len(groups), 0)
        for key, entries in columns.items():
            columns[key] = add_up(key, entries, groups, strata, time_column.rows(order).cells, notes)
        steps.append(describe_sum(groups, strata))
        order = order[[rows[0] for rows in groups]]
    elif len(set(times)) < len(times):
        is_filled = np.isfinite(next(iter(columns.values())).values)
        note = "Some times repeat, and their rows were read as independent replicates, and not added up."
        can_add = not any(entries.is_ratio for entries in columns.values())
        remedy = _offer_finer_time(time_column, unused, choices)
        remedy = remedy or describe_choice(strata, int(np.argmax(is_filled)), can_add)
        notes.insert(0, f"{note} {remedy}".strip())
    clock = replace(clock, cells=time_column.rows(order).cells, times=clock.times[order], ends=clock.ends[order])
    return Data(clock, columns, tuple(notes), tuple(steps))


def _name_values(table: list[Column], names: Collection[str], choices: Choices) -> tuple[list[Column], Choices]:
    """Settle which output the values of a wide table are, and their unit. The rows' labels may say both."""
    times, values, *label_columns = table
    labels = [column.cells[0].text for column in label_columns if len(set(column.texts)) == 1]
    if not choices.columns:
        outputs = [label for label in labels if output_named(label, names)] or list(names)
        if len(outputs) > 1:
            raise ModelError(
                "the times run across the columns, so no heading says what the values are; "
                + _offer_column(VALUE, names)
            )
        choices = replace(choices, columns=[(outputs[0], VALUE)])
    units = []
    for column in label_columns:
        units += [label for label in dict.fromkeys(column.texts) if PERCENT.search(label) or _SCALED.search(label)]
    if units:
        unit = tidy(re.sub(r"[()\[\]]", " ", units[0]))
        values = replace(values, heading=replace(values.heading, text=f"{VALUE} ({unit})"))
    return [times, values, *label_columns], choices


def _offer_column(heading: str, names: Collection[str]) -> str:
    """Write the hint that fits a column to an output."""
    output = output_named(heading, names) or next(iter(names))
    if _LOGARITHM.search(heading) and not _LOGARITHM.search(output):
        return _offer_logarithm(output, heading)
    return f"say which of the model's outputs to fit, as in --column {shlex.quote(f'{output}={heading}')}"


def _offer_logarithm(output: str, heading: str) -> str:
    """Write the hint that fits a column of logarithms to an output that is not one."""
    name = output.split()[-1]
    function = "log2" if re.search(r"log ?2", heading, re.I) else "log10"
    return (
        f'add log_{name} = "{function}({name})" under [definitions] in the model file, and give '
        f"--column {shlex.quote(f'log_{name}={heading}')} with normal noise"
    )


def _offer_finer_time(time_column: Column, unused: list[Column], choices: Choices) -> str:
    """Write the hint for a column of years that has its weeks or months in another column, or else nothing."""
    years = time_column.heading.text
    if "/" in choices.time or unit_in(years) != "year":
        return ""
    for column in unused:
        unit = unit_in(column.heading.text)
        if unit in ("week", "month"):
            return f"To give each row its {unit}, add --time {shlex.quote(f'{years}/{column.heading.text}')}."
    return ""


def _time_column(table: list[Column], names: Collection[str], choices: Choices) -> Column:
    """The first column or, if that is plainly something else, the only one that is headed like time."""
    first, *others = table
    heading = first.heading.text
    clocks = [
        column
        for column in others
        if is_time_heading(column.heading.text) and not output_named(column.heading.text, names)
    ]
    if output_named(heading, names):
        # A model may define "year" for itself. But a lone T is its state, unless the state has another column.
        is_twice = any(other.heading.text == heading for other in others)
        is_clock = is_time_heading(heading) and (len(heading) > 1 or is_twice or bool(choices.columns))
    else:
        has_no_time = not any(is_time(cell.text) for cell in first.cells)
        may_be_a_label = choices.mentions(heading) or (choices.columns and clocks) or has_no_time
        is_clock = is_time_heading(heading) or not may_be_a_label
    if not is_clock and len(clocks) != 1:
        example = f", as in --time {shlex.quote(clocks[-1].heading.text)}" if clocks else ""
        if [column.heading.text.casefold()[-4:] for column in clocks] == ["year", "week"]:
            example = ", as in --time " + shlex.quote("/".join(column.heading.text for column in clocks))
        raise first.heading.error(f"does not hold the times; put time first, or name its column with --time{example}")
    return first if is_clock else clocks[0]


def _chosen_columns(
    table: list[Column], names: Collection[str], choices: Choices, notes: list[str]
) -> dict[str, Column]:
    columns = {}
    for output, heading in choices.columns:
        key = output_named(output, names)
        if not key:
            raise ModelError(f"--column: {_unknown_output(output, names)}")
        if key in columns:
            raise ModelError(f"--column gives {key} twice")
        column = column_or_pair(heading, table, "/")
        if _SCALED.search(column.heading.text):
            note = f"The scale of {column.heading.text!r} is not converted, so {key} must be on the same one."
            if _LOGARITHM.search(column.heading.text) and not _LOGARITHM.search(key):
                note += f" If {key} is not a logarithm, {_offer_logarithm(key, column.heading.text)}."
            notes.append(note)
        if PERCENT.search(output):
            column = replace(column, heading=replace(column.heading, text="%"))
        columns[key] = column
    return columns


def _named_columns(
    table: list[Column], names: Collection[str], choices: Choices, notes: list[str]
) -> dict[str, Column]:
    """Return the columns whose headings name outputs. Any other column of numbers may be misspelt, and is refused."""
    columns = {}
    for column in table:
        heading = column.heading
        key = output_named(heading.text, names)
        if choices.mentions(heading.text):
            continue
        if not key and _is_remarks(column):
            notes.append(f"The column {heading.text[:40]!r} holds no numbers, and was left out.")
            continue
        if not key:
            # Measurements vary more than labels do, so the most varied column is the likeliest to be wanted.
            candidates = [other for other in table if not (_is_remarks(other) or choices.mentions(other.heading.text))]
            likeliest = max(candidates, key=lambda other: len(set(other.texts))).heading.text
            hint = _offer_column(likeliest, names)
            if is_time_heading(heading.text):
                hint += f". If this column holds the times, add --time {shlex.quote(heading.text)}"
            raise ModelError(
                f"{heading.where}: {_unknown_output(heading.text, names)}\nTo use the file as it is, {hint}"
            )
        if key in columns:
            raise heading.error(f"is a second column for {key}; keep one, or give replicates a row each")
        if not _PLAIN_UNITS.fullmatch(_heading_parts(heading.text)["unit"].strip()):
            hint = f"if the model uses the same unit, say so with --column {shlex.quote(f'{key}={heading.text}')}"
            if _LOGARITHM.search(heading.text) and not _LOGARITHM.search(key):
                hint += f". If not, {_offer_logarithm(key, heading.text)}"
            raise heading.error(f"has a unit that is not converted; {hint}")
        columns[key] = column
    return columns


def _is_remarks(column: Column) -> bool:
    """Whether every cell is empty or is words."""
    return all(
        cell.is_missing or (re.search(r"[^\W\d]{2}|^[^\W\d]$", cell.text) and not cell.text[0].isdigit())
        for cell in column.cells
    )


def output_named(heading: str, names: Collection[str]) -> str | None:
    """Return the output that a heading names, such as "new C", or None.

    Capitals matter only in short names, where i and I are different things.
    """
    parts = _heading_parts(heading)
    if parts["prefix"] + parts["name"] in names:  # such as new_cases
        return parts["prefix"] + parts["name"]
    name = unicodedata.normalize("NFKC", parts["name"])
    matches = [other for other in names if unicodedata.normalize("NFKC", other) == name]
    if not matches and len(name) > 2:
        matches = [other for other in names if other.casefold() == name.casefold().replace(" ", "_")]
    if len(matches) != 1:
        return None
    prefix = parts["prefix"][:-1].casefold()
    return f"{prefix} {matches[0]}".strip()


def _heading_parts(heading: str) -> dict[str, str]:
    match = _HEADING.fullmatch(heading[:200])
    assert match  # the name matches any one line
    return match.groupdict("")


def _unknown_output(heading: str, names: Collection[str]) -> str:
    parts = _heading_parts(heading)
    known = [f"new {name}" for name in names] if heading.casefold().startswith("new") else names
    return unknown("column", parts["prefix"] + parts["name"], known)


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
