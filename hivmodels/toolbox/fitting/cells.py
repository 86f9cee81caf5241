"""Read numbers as people write them in tables.

Each cell is read twice, with a point and with a comma as its decimal mark. Most cells allow one reading, and so show
which mark the table uses. That settles the cells such as 1,234 that allow two. If nothing does, they are refused.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hivmodels.errors import ModelError

SUPPRESSED = frozenset(["suppressed", "data suppressed", "*", "**"])
MISSING = SUPPRESSED.union(
    ["no data", "not available", "data not available"],
    ["", *"na n/a n.a. n.a #n/a <na> nan nat null none missing nd n.d. \\n . .. ... … - -- ? :".split()],
)
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("’‘ʼ", "'")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060\ufeff", "")
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
)
_MARK = re.compile(r"( [bdepu]{1,3}| ?[*†‡]+)$")  # the letters are Eurostat's, as p for provisional
_MARK_NAMES = {".": "point", ",": "comma"}


def _number_pattern(mark: str, separators: str) -> re.Pattern[str]:
    # Thousands come in threes, or as in India (12,34,567). A number with an exponent has no separators.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separators}])(?:\d{{3}}(?P=gap))*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?:(?P<plain>{plain})(?:[eE](?P<power>[-+]?\d{{1,4}}))?"
        rf"|(?P<grouped>(?:{grouped})(?:[{mark}]\d+)?))(?: ?%)?",
        re.ASCII,
    )


_NUMBERS = {".": _number_pattern(".", ", '"), ",": _number_pattern(",", ". '")}


@dataclass(frozen=True)
class Cell:
    text: str
    where: str  # such as "line 4, column 2"

    @property
    def is_missing(self) -> bool:
        return self.text.casefold() in MISSING

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.where}: {self.text[:60]!r} {cause}")


def tidy(text: str) -> str:
    """Normalise spaces and minus signs, and strip what makes a spreadsheet keep a cell as text: '12 or ="12"."""
    text = " ".join(unicodedata.normalize("NFC", text).translate(_PLAIN).split())
    wrapped = re.fullmatch(r"""=?["“](.*)["”]|'(.*?)'?""", text)
    if not wrapped:
        return text
    return (wrapped[1] or wrapped[2] or "").strip()


def readings(text: str, percent: bool = False) -> dict[str, float]:
    """The value under each decimal mark that makes the text a number."""
    values = {}
    for mark, pattern in _NUMBERS.items():
        match = pattern.fullmatch(text)
        if match:
            digits = re.sub(rf"[^\d{mark}]", "", match["plain"] or match["grouped"]).replace(",", ".")
            # Moving the exponent makes 7.3% exactly the number 0.073, which dividing by 100 would not.
            power = int(match["power"] or 0) - (2 if percent or text.endswith("%") else 0)
            if digits.count(".") <= 1:
                values[mark] = float(f"{match['sign']}{digits}e{power}")
    return values


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells show to be in use."""
    marks: set[str] = set()
    for cell in cells:
        options = readings(cell.text)
        if len(options) == 1:
            marks.update(options)
    return marks


def read_numbers(cells: Sequence[Cell], table_marks: set[str], percent: bool, notes: list[str]) -> list[float]:
    """A column's values, with NaN where one is missing. `table_marks` serve if the column shows no mark itself."""
    marks = decimal_marks(cells) or table_marks or _marks_from_padding(cells)
    some_percent = not percent and any(cell.text.endswith("%") for cell in cells)
    values = []
    settled = []  # notes on the cells that the table's decimal mark decided
    for cell in cells:
        if cell.is_missing:
            values.append(math.nan)
            continue
        options = readings(cell.text, percent)
        if not options and readings(_MARK.sub("", cell.text)):
            raise cell.error(
                "is not a number; look up the flag or footnote's mark at its end, and then delete the mark"
            )
        if not options:
            raise cell.error(
                "is not a number; write one number, or a limit such as <50, or leave the cell empty if nothing was "
                "measured"
            )
        if len(set(options.values())) == 1:
            value = next(iter(options.values()))
        elif len(marks) == 1:
            (mark,) = marks
            value = options[mark]
            if mark == "," or "," in cell.text:
                settled.append(
                    f"The table's decimal mark is a {_MARK_NAMES[mark]}, so {cell.text} ({cell.where}) "
                    f"was read as {value:g}."
                )
        else:
            raise _ambiguity_error(cell, options)
        if not math.isfinite(value):
            raise cell.error("is too large")
        if some_percent and value and not cell.text.endswith("%"):
            raise cell.error("has no % sign, though others in its column do; give the sign to all or to none")
        values.append(value)
    notes.extend(settled[:1])
    return values


def _ambiguity_error(cell: Cell, options: dict[str, float]) -> ModelError:
    """Refuse a cell such as 1,234, and offer for each reading a spelling that settles the whole table."""
    small, large = sorted(options.values(), key=abs)
    other_mark = "." if "," in cell.text else ","
    as_large = re.sub(r"(?<=[.,]\d{3})", f"{other_mark}0", cell.text)
    as_small = re.sub(r"(?<=[.,]\d{3})", "0", cell.text)
    return cell.error(
        f"is ambiguous: it could be {small:g} or {large:g}, and the other cells do not settle whether the decimal "
        f"mark is a point or a comma; write this one cell as {as_large} if it is {large:g}, or as {as_small} if it is "
        f"{small:g}"
    )


def _marks_from_padding(cells: Sequence[Cell]) -> set[str]:
    """Infer the decimal mark from a trailing zero.

    Beside 987, the cell 1,230 has a thousands separator: decimals would be 987,000 and 1,230, or 987 and 1,23.
    """
    if not any(re.fullmatch(r"[1-9]\d\d", cell.text) for cell in cells):
        return set()
    padded = (re.fullmatch(r"[1-9]\d{0,2}([.,])\d\d0", cell.text) for cell in cells)
    return {"." if match[1] == "," else "," for match in padded if match}


@dataclass(frozen=True, eq=False)
class Column:
    heading: Cell
    cells: list[Cell]

    @property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.cells]

    def rows(self, positions: Iterable[int]) -> "Column":
        return Column(self.heading, [self.cells[row] for row in positions])
