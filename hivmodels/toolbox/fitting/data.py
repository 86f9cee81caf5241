"""Read a table into times and numbers. What could mean two things is refused or noted, and never guessed in silence."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError, locating_errors, unknown
from hivmodels.toolbox.fitting.cells import Cell, Column, decimal_marks, read_numbers, tidy
from hivmodels.toolbox.fitting.choices import Choices, as_text, chosen_rows, column_or_pair
from hivmodels.toolbox.fitting.table import LONG_FILE_FACTOR, check_size, read_table
from hivmodels.toolbox.fitting.times import Clock, is_time, is_time_heading, read_times

_HEADING = re.compile(
    r"(?P<prefix>(?:new|net|current|integrated|entering)[ _])?"
    r"(?P<name>.*?)(?: ?[(\[](?P<unit>[^()\[\]]*)[)\]]|,? ?(?P<sign>%))?",
    re.I,
)
#: Not the sign in "95% CI".
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|\bper ?cent(age)?\b", re.I)
_PLAIN_UNITS = re.compile(
    r"|(in )?%|per ?cent(age)?|n|count|number|people|persons|individuals|cases|fraction|proportion", re.I
)
_SCALED = re.compile(r"\bper[ _]+(\d|hundred|thousand|mill)|thousands|millions|000s|‰|\blog", re.I)
_LIMIT = re.compile(r"(<=|>=|[<>≤≥]) ?(?=[-+.\d])")
_COUNT = r"(\d{1,3}(?:[, .']\d{3})+|\d+)(?:\.0)?"
_OUT_OF = re.compile(rf"{_COUNT}(?: ?/ ?| of | out of ){_COUNT}", re.ASCII)


@dataclass(frozen=True)
class Entries:
    """One column, with an entry for each row."""

    cells: list[Cell]
    #: NaN for an empty cell. For a censored value, the limit; and for a survey, the positives.
    values: Array
    #: "<", "≤", ">" or "≥" for a censored value, and otherwise "".
    signs: Array
    #: For a survey, the number tested, and otherwise NaN.
    tested: Array


@dataclass(frozen=True)
class Data:
    """The rows are in order of time."""

    clock: Clock
    columns: dict[str, Entries]  # by output, such as "X" or "new X"
    notes: tuple[str, ...]  # how the table was read, where a reader should know


def read_data(
    source: str | os.PathLike[str] | Mapping[str, Any] | Any, names: Collection[str], choices: Choices, time_unit: str
) -> Data:
    """Read a CSV file, a mapping or a DataFrame. `names` are the model's outputs."""
    notes: list[str] = []
    allowance = LONG_FILE_FACTOR if choices.where else 1
    if not isinstance(source, str | os.PathLike):
        return _interpret(_columns_of(source, allowance), True, names, choices, time_unit, notes)

    def is_known(heading: str) -> bool:
        return bool(output_named(heading, names)) or choices.mentions(heading)

    with locating_errors(os.fspath(source)):
        table, separator = read_table(Path(source), is_known, notes, allowance)
        return _interpret(table, separator in ", ", names, choices, time_unit, notes)


def _interpret(
    table: list[Column],
    point_is_usual: bool,
    names: Collection[str],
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
    table = chosen_rows(table, choices.where)
    check_size(len(table[0].cells), 0)
    time_column = column_or_pair(choices.time, table, "-") if choices.time else _time_column(table, names, choices)
    others = [column for column in table if column is not time_column]
    observed = _chosen_columns(others, names, choices, notes) or _named_columns(others, names, choices, notes)

    marks = decimal_marks(cell for column in (time_column, *observed.values()) for cell in column.cells)

    def marks_for(column: Column) -> set[str]:
        # Between commas, 1.234 is a plain number. Nothing makes 1,234 one, nor 1.234 between semicolons.
        plain = point_is_usual and not any("," in cell.text for cell in column.cells)
        return marks | {"."} if plain else marks

    clock = read_times(time_column.heading, time_column.cells, marks_for(time_column), choices, time_unit, notes)
    if np.any(np.diff(clock.times) < 0):
        notes.append("The rows were sorted by time.")
    unused = [
        column for column in others if column not in observed.values() and not choices.is_fitted(column.heading.text)
    ]
    notes[:0] = _on_repeats(clock, unused)
    order = np.argsort(clock.times, kind="stable")
    columns = {}
    for key, column in observed.items():
        entries = _read_entries(key, column.rows(order), marks_for(column), notes)
        if np.isnan(entries.values).all():
            notes.append(f"The column {key} is empty, and was left out.")
        else:
            columns[key] = entries
    if not columns:
        raise ModelError("there are no observations: every cell beside the times is empty")
    clock = replace(clock, cells=time_column.rows(order).cells, times=clock.times[order], ends=clock.ends[order])
    return Data(clock, columns, tuple(notes))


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
        raise first.heading.error("does not hold the times; put time first, or name its column with --time")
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
        if _PERCENT.search(output):
            column = replace(column, heading=replace(column.heading, text="%"))
        columns[key] = column
        if _SCALED.search(heading):
            notes.append(f"The scale of {heading!r} is not converted, so {key} must be on the same one.")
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
            hint = "--time" if is_time_heading(heading.text) else "--column OUTPUT=HEADING"
            raise ModelError(
                f"{heading.where}: {_unknown_output(heading.text, names)} (columns can be chosen with {hint})"
            )
        if key in columns:
            raise heading.error(f"is a second column for {key}; keep one, or give replicates a row each")
        if not _PLAIN_UNITS.fullmatch(_heading_parts(heading.text)["unit"].strip()):
            raise heading.error(
                f"has a unit that is not converted; if it is the model's own, head the column {key!r}, or choose it "
                "with --column"
            )
        columns[key] = column
    return columns


def _is_remarks(column: Column) -> bool:
    """Whether every cell is empty or is words."""
    return all(
        cell.is_missing or (re.search(r"[^\W\d]{2}|^[^\W\d]$", cell.text) and not cell.text[0].isdigit())
        for cell in column.cells
    )


def _on_repeats(clock: Clock, unused: Sequence[Column]) -> list[str]:
    """Note any repeated times. Rows for several countries look like replicates, unless a column tells them apart."""
    count = len(set(clock.times))
    if count == len(clock.times):
        return []
    note = "Some times repeat, and their rows were read as independent replicates, and not added up."
    texts = {}
    for column in unused:
        texts[column.heading.text] = [cell.text for cell in column.cells]
    distinguishing = [name for name in texts if len(set(zip(clock.times, texts[name], strict=True))) > count]
    if distinguishing:
        name = min(distinguishing, key=lambda name: len(set(texts[name])))
        note += (
            f" They differ in {name!r}. If they are separate series, choose one, as with "
            f"--where '{name}={texts[name][0]}'."
        )
    return [note]


def _read_entries(key: str, column: Column, marks: set[str], notes: list[str]) -> Entries:
    """Read a column's cells, each of which is a number, a limit such as <50, or a survey such as 24/300."""
    numbers = []
    signs = []
    tested = []
    for cell in column.cells:
        limit = _LIMIT.match(cell.text)
        text = cell.text[limit.end() :] if limit else cell.text
        total = np.nan
        survey = _OUT_OF.fullmatch(text)
        if survey:
            text = re.sub(r"\D", "", survey[1])
            total = float(re.sub(r"\D", "", survey[2]))
        if total == 0 and text == "0":  # nobody was tested, so the value is missing
            text = ""
        numbers.append(replace(cell, text=text))
        signs.append(limit[1].replace("<=", "≤").replace(">=", "≥") if limit else "")
        tested.append(total)
    is_survey = np.isfinite(tested).any()
    percent = bool(_PERCENT.search(column.heading.text)) and not is_survey
    if percent or any(cell.text.endswith("%") for cell in column.cells):
        notes.append(f"The column {key} holds percentages, so 5% was read as 0.05.")
    if any(cell.text.casefold() in ("nd", "n.d.") for cell in column.cells):
        notes.append(f"In {key}, ND was read as no data. If it means not detected, write the limit, as in <50.")
    values = read_numbers(numbers, marks, percent, notes)
    return Entries(column.cells, np.array(values), np.array(signs), np.array(tested))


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
