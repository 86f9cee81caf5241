"""Decide which column of a table holds the times, and which of the model's outputs each other column is fitted to."""

import re
import shlex
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from hivmodels.errors import ModelError, unknown
from hivmodels.toolbox.fitting.cells import Column, tidy
from hivmodels.toolbox.fitting.choices import Choices, column_or_pair
from hivmodels.toolbox.fitting.entries import PERCENT
from hivmodels.toolbox.fitting.times import is_time, is_time_heading, unit_in
from hivmodels.toolbox.fitting.wide import VALUE

_HEADING = re.compile(
    r"(?P<prefix>(?:new|net|current|integrated|entering)[ _])?"
    r"(?P<name>.*?)(?: ?[(\[](?P<unit>[^()\[\]]*)[)\]]|,? ?(?P<sign>%))?",
    re.I,
)
_PLAIN_UNITS = re.compile(
    r"|(in )?%|per ?cent(age)?|n|count|number|people|persons|individuals|cases|fraction|proportion", re.I
)
_SCALED = re.compile(r"\bper[ _]+(\d|hundred|thousand|mill)|thousands|millions|000s|‰|\blog", re.I)
_CUMULATIVE = re.compile(r"(?<!non-)(?<![a-z])(cumul|cum(?![a-z]))", re.I)
_LOGARITHM = re.compile(r"\blog(?!ged|istic)", re.I)


def name_wide_values(table: list[Column], names: Collection[str], choices: Choices) -> tuple[list[Column], Choices]:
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
    as_it_is = f"say which of the model's outputs to fit, as in --column {shlex.quote(f'{output}={heading}')}"
    return _offer_logarithm(output, heading) or as_it_is


def _offer_logarithm(output: str, heading: str) -> str:
    """Write the hint that fits a column of logarithms to an output that is not one, or else nothing."""
    if not _LOGARITHM.search(heading) or _LOGARITHM.search(output):
        return ""
    name = output.split()[-1]
    function = "log2" if re.search(r"log ?2", heading, re.I) else "log10"
    return (
        f'add log_{name} = "{function}({name})" under [definitions] in the model file, and give '
        f"--column {shlex.quote(f'log_{name}={heading}')} with normal noise"
    )


def offer_finer_time(time_column: Column, unused: Sequence[Column], choices: Choices) -> str:
    """Write the hint for a column of years that has its weeks or months in another column, or else nothing."""
    years = time_column.heading.text
    if "/" in choices.time or unit_in(years) != "year":
        return ""
    for column in unused:
        unit = unit_in(column.heading.text)
        if unit in ("week", "month"):
            return f"To give each row its {unit}, add --time {shlex.quote(f'{years}/{column.heading.text}')}."
    return ""


def find_time_column(table: list[Column], names: Collection[str], choices: Choices) -> Column:
    """The one that --time names, or the first or, if that is plainly something else, the only one headed like time."""
    if choices.time:
        return column_or_pair(choices.time, table, "-")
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


def find_observed_columns(
    table: list[Column], names: Collection[str], choices: Choices, notes: list[str]
) -> dict[str, Column]:
    """Return the columns to fit, by output: those that --column gives, or else those that are headed by an output."""
    if not choices.columns:
        return _named_columns(table, names, choices, notes)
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
            remedy = _offer_logarithm(key, column.heading.text)
            notes.append(f"{note} If {key} is not a logarithm, {remedy}." if remedy else note)
        if PERCENT.search(output):
            column = replace(column, heading=replace(column.heading, text="%"))
        columns[key] = column
    return columns


def on_descriptions(
    observed: Mapping[str, Column], others: Sequence[Column], titles: Sequence[str], has_ratios: bool
) -> Iterator[str]:
    """Yield a note where a heading, a title, or a label that all the rows have speaks against the way a column is read.

    `has_ratios` says whether some column was read as percentages, rates or surveys, which would explain a % sign.
    """
    descriptions = [column.cells[0].text for column in others if len(set(column.texts)) == 1] + list(titles)
    percent = "" if has_ratios else next(filter(PERCENT.search, descriptions), "")
    for key, column in observed.items():
        heading = column.heading.text
        is_count = key.startswith(("new ", "net ", "entering ", "integrated "))
        if percent and not is_count:
            yield (
                f"The file says {percent[:80]!r}, but the values of {key} were read as they stand. If they are "
                f"percentages, give --column {shlex.quote(f'{key} (%)={heading}')}."
            )
        cumulative = next(filter(_CUMULATIVE.search, [heading, *descriptions]), "")
        if cumulative and is_count:
            yield (
                f"The file says {cumulative[:80]!r}, but {key} is the count in one period. If the values are totals "
                "so far, subtract each from the next, and fit those differences."
            )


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
            hint = _offer_column(_likeliest_heading(table, names, choices), names)
            if is_time_heading(heading.text):
                hint += f". If this column holds the times, add --time {shlex.quote(heading.text)}"
            raise ModelError(
                f"{heading.where}: {_unknown_output(heading.text, names)}\nTo use the file as it is, {hint}"
            )
        if key in columns:
            raise heading.error(f"is a second column for {key}; keep one, or give replicates a row each")
        if not _PLAIN_UNITS.fullmatch(_heading_parts(heading.text)["unit"].strip()):
            hint = f"if the model uses the same unit, say so with --column {shlex.quote(f'{key}={heading.text}')}"
            remedy = _offer_logarithm(key, heading.text)
            if remedy:
                hint += f". If not, {remedy}"
            raise heading.error(f"has a unit that is not converted; {hint}")
        columns[key] = column
    return columns


def _likeliest_heading(table: list[Column], names: Collection[str], choices: Choices) -> str:
    """Guess the column to fit: one that an output heads, or else the most varied, since labels vary less."""

    def rank(column: Column) -> tuple[bool, int]:
        return bool(output_named(column.heading.text, names)), len(set(column.texts))

    candidates = [column for column in table if not (_is_remarks(column) or choices.mentions(column.heading.text))]
    return max(candidates, key=rank).heading.text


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
