"""What the user says about a table: which of its columns and rows to use, and how to read them."""

import datetime
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from hivmodels.errors import ModelError, unknown
from hivmodels.toolbox.fitting.cells import Column, readings, tidy

#: A mapping, or texts such as "name=value", as the command line gives them.
Pairs: TypeAlias = Mapping[str, Any] | Sequence[str] | str


@dataclass(frozen=True)
class Choices:
    origin: str = ""
    time: str = ""
    counts: str | None = None
    #: Whether to add up the rows that have the same time.
    sum: bool = False
    #: Each output, with its heading.
    columns: Sequence[tuple[str, str]] = ()
    #: Each heading, with a value that is wanted. A heading that comes twice may have either.
    where: Sequence[tuple[str, str]] = ()
    #: Each output, with its kind of noise. The output "" stands for the other columns.
    noises: Sequence[tuple[str, str]] = ()

    def is_fitted(self, heading: str) -> bool:
        """Whether --column chooses this heading, alone or as part of a pair such as positive/tested."""
        for _, chosen in self.columns:
            if _names_of(heading) & {chosen.casefold(), *chosen.casefold().split("/")}:
                return True
        return False

    def has_count_noise(self, output: str) -> bool:
        """Whether --noise says that this output's values are whole numbers."""
        noises = dict(self.noises)
        return noises.get(output, noises.get("", "")).startswith(("poisson", "negative-binomial"))

    def mentions(self, heading: str) -> bool:
        """Whether --column, --time or --where names this heading."""
        wanted = [self.time, *self.time.split("/"), *dict(self.where)]
        is_wanted = not _names_of(heading).isdisjoint(map(str.casefold, wanted))
        return bool(heading) and (self.is_fitted(heading) or is_wanted)


def _names_of(heading: str) -> set[str]:
    """Return the texts, in small letters, by which an option can name this heading: with its unit, or without."""
    without_unit = re.sub(r"(?<=\S) ?[(\[][^()\[\]]*[)\]]$", "", heading)
    return {heading.casefold(), without_unit.casefold()}


def where_options(where: Sequence[tuple[str, str]]) -> str:
    """Write headings and values as options that can be pasted into a command."""
    return " ".join("--where " + shlex.quote(f"{heading}={value}") for heading, value in where)


def pairs(given: Pairs | None, flag: str, example: str, bare: str | None = None) -> list[tuple[str, str]]:
    """Read an option as (name, value) pairs. A text with no = is refused, unless it can take the name `bare`."""
    result = []
    if isinstance(given, Mapping):
        for name, values in given.items():
            result += [(as_text(name), as_text(value)) for value in _as_iterable(values)]
        return result
    for text in map(str, _as_iterable(given or ())):
        name, equals, value = text.partition("=")
        if not equals and bare is None:
            raise ModelError(f"{flag} {text!r} has no =; write it as in {flag} {example}")
        result.append((tidy(name), tidy(value)) if equals else (bare or "", tidy(name)))
    return result


def _as_iterable(value: Any) -> Iterable[Any]:
    return value if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def as_text(value: Any) -> str:
    """A value as a file would hold it. The text of a float reads back as the same float."""
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=None)
    return tidy(str(value)).removesuffix(" 00:00:00")


def column_headed(heading: str, table: Sequence[Column]) -> Column:
    """Return the column with this heading. Capitals and a unit matter only if they tell two headings apart."""
    matches = [column for column in table if column.heading.text == heading]
    if not matches:
        matches = [column for column in table if column.heading.text.casefold() == heading.casefold()]
    if not matches:
        matches = [column for column in table if heading.casefold() in _names_of(column.heading.text)]
    if not matches:
        raise ModelError(unknown("heading", heading, [column.heading.text for column in table]))
    if len(matches) > 1:
        is_twice = matches[0].heading.text == matches[1].heading.text
        mend = "give each its own heading" if is_twice else "name one of them in full"
        raise matches[1].heading.error(f"is a second column that {heading!r} could mean; {mend}")
    return matches[0]


def column_or_pair(heading: str, table: Sequence[Column], between: str) -> Column:
    """Return the column with this heading, or else join two columns, as for year/week and positive/tested."""
    headings = set().union(*(_names_of(column.heading.text) for column in table))
    parts = [tidy(part) for part in heading.split("/", 1)]
    if heading.casefold() in headings or parts[0].casefold() not in headings:
        return column_headed(heading, table)
    first, second = (column_headed(part, table) for part in parts)
    cells = []
    for left, right in zip(first.cells, second.cells, strict=True):
        cells.append(left if left.is_missing else replace(left, text=left.text + between + right.text))
    return Column(replace(second.heading, text=f"{second.heading.text} / {first.heading.text}"), cells)


def chosen_rows(table: list[Column], where: Sequence[tuple[str, str]]) -> list[Column]:
    """Keep only the rows that --where selects."""
    for heading in dict(where):
        wanted = [value for other, value in where if other == heading]
        texts = column_headed(heading, table).texts
        distinct = set(texts)
        kept: set[str] = set()
        for value in wanted:
            matching = {text for text in distinct if _matches(text, value)}
            if not matching:
                raise ModelError(f"no row is left by --where: {unknown(heading, value, dict.fromkeys(texts))}")
            kept |= matching
        rows = [row for row, text in enumerate(texts) if text in kept]
        table = [column.rows(rows) for column in table]
    return table


def _matches(text: str, value: str) -> bool:
    """Whether a cell's text equals the value, or lies in it if it is a range such as 1990..2005.

    A year or a month at the end of a range takes in all the dates within it.
    """
    ends = value.split("..", 1)
    low = sort_key(ends[0])
    high = sort_key(ends[-1])
    label = sort_key(text)
    is_within = all((low, label, high)) and low <= label and label[: len(high)] <= high
    return is_within or text.casefold() == value.casefold()


def sort_key(text: str) -> tuple[float, ...]:
    """A number, or the numbers in a label that starts with its year. Anything else has no order."""
    if re.fullmatch(r"\d{4}(([-/_ ]?(e?w|wk|week|q) ?|[-/_ ][a-z]?)\d\d?)+", text, re.IGNORECASE):
        return tuple(map(float, re.findall(r"\d+", text)))
    return tuple(value for mark, value in readings(text).items() if mark == ".")
