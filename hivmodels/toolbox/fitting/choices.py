"""What the user says about a table: which of its columns and rows to use, and how to read them."""

import datetime
import re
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
    #: Each output, with its heading.
    columns: Sequence[tuple[str, str]] = ()
    #: Each heading, with a value that is wanted. A heading that comes twice may have either.
    where: Sequence[tuple[str, str]] = ()
    #: Each output, with its kind of noise. The output "" stands for the other columns.
    noises: Sequence[tuple[str, str]] = ()

    def fits(self, heading: str) -> bool:
        return any(heading.casefold() in (x.casefold(), *x.casefold().split("/")) for _, x in self.columns)

    def names(self, heading: str) -> bool:
        wanted = [self.time, *self.time.split("/"), *dict(self.where)]
        return bool(heading) and (self.fits(heading) or heading.casefold() in map(str.casefold, wanted))


def pairs(given: Pairs | None, flag: str, example: str, bare: str | None = None) -> list[tuple[str, str]]:
    """A text with no = is refused, unless it can take the name `bare`."""
    if isinstance(given, Mapping):
        return [(as_text(name), as_text(x)) for name, value in given.items() for x in _several(value)]
    found = []
    for text in map(str, _several(given or ())):
        name, equals, value = text.partition("=")
        if not equals and bare is None:
            raise ModelError(f"{flag} {text!r} has no =; write it as in {flag} {example}")
        found.append((tidy(name), tidy(value)) if equals else (bare or "", tidy(name)))
    return found


def _several(value: Any) -> Iterable[Any]:
    return value if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def as_text(value: Any) -> str:
    """A value as a file would hold it. The text of a float reads back as the same float."""
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=None)
    return tidy(str(value)).removesuffix(" 00:00:00")


def column_headed(heading: str, table: Sequence[Column]) -> Column:
    """Capitals matter only if they tell two headings apart."""
    found = [column for column in table if column.heading.text == heading]
    found = found or [column for column in table if column.heading.text.casefold() == heading.casefold()]
    if not found:
        raise ModelError(unknown("heading", heading, [column.heading.text for column in table]))
    if len(found) > 1:
        raise found[1].heading.error("heads a second column; give each its own heading")
    return found[0]


def column_or_pair(heading: str, table: Sequence[Column], between: str) -> Column:
    """Two columns can be joined, as in year/week and positive/tested, unless one is headed just so."""
    headings = {column.heading.text.casefold() for column in table}
    parts = [tidy(part) for part in heading.split("/", 1)]
    if heading.casefold() in headings or parts[0].casefold() not in headings:
        return column_headed(heading, table)
    first, second = (column_headed(part, table) for part in parts)
    rows = zip(first.cells, second.cells, strict=True)
    return Column(second.heading, [x if x.is_missing else replace(x, text=x.text + between + y.text) for x, y in rows])


def chosen_rows(table: list[Column], where: Sequence[tuple[str, str]]) -> list[Column]:
    for heading in dict(where):
        wanted = [value for other, value in where if other == heading]
        texts = [cell.text for cell in column_headed(heading, table).cells]
        kept = {text for text in set(texts) if any(_matches(text, value) for value in wanted)}
        for value in wanted:
            if not any(_matches(text, value) for text in kept):
                raise ModelError(f"no row is left by --where: {unknown(heading, value, dict.fromkeys(texts))}")
        table = [column.rows([row for row, text in enumerate(texts) if text in kept]) for column in table]
    return table


def _matches(text: str, value: str) -> bool:
    """The value may be a range, such as 1990..2005. A year or a month at its end takes in all the dates within it."""
    first, *others = value.split("..", 1)
    low, label, high = map(_in_order, [first, text, *(others or [first])])
    is_within = all((low, label, high)) and low <= label and label[: len(high)] <= high
    return is_within or text.casefold() == value.casefold()


def _in_order(text: str) -> tuple[float, ...]:
    """A number, or the numbers in a label that starts with its year. Anything else has no order."""
    if re.fullmatch(r"\d{4}([-/ ][A-Z]?\d\d?)+", text):
        return tuple(map(float, re.findall(r"\d+", text)))
    return tuple(value for mark, value in readings(text).items() if mark == ".")
