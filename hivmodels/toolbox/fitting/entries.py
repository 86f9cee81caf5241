"""Read a column of observations: numbers, limits such as <50, and surveys such as 24/300."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.toolbox.fitting.cells import SUPPRESSED, Cell, Column, read_numbers

#: Not the sign in "95% CI".
PERCENT = re.compile(r"(?<!\d)(?<!\d )%|\bper ?cent(age)?\b", re.I)
_LIMIT = re.compile(r"(<=|>=|[<>≤≥]) ?(?=[-+.\d])")
_COUNT = r"(\d{1,3}(?:[, .']\d{3})+|\d+)(?:\.0)?"
_OUT_OF = re.compile(rf"{_COUNT}(?: ?/ ?| of | out of ){_COUNT}", re.ASCII)
_RATE = re.compile(r"\bper[ _]+(\d|hundred|thousand|mill)|‰|\blog|\bproportion", re.I)
#: As in "1200 [1000 - 1500]".
_WITH_RANGE = re.compile(r"(.+?) ?[(\[][<>]?[\d., ]+(?:-|to) ?[<>]?[\d., ]+[)\]]")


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
    #: Whether the values are percentages, rates per head or logarithms, whose sum means nothing.
    is_ratio: bool = False


def read_entries(key: str, column: Column, marks: set[str], notes: list[str]) -> Entries:
    """Read a column's cells, each of which is a number, a limit such as <50, or a survey such as 24/300."""
    numbers = []
    signs = []
    tested = []
    for cell in column.cells:
        text = without_range(cell).text
        limit = _LIMIT.match(text)
        text = text[limit.end() :] if limit else text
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
    percent = bool(PERCENT.search(column.heading.text)) and not is_survey
    has_percentages = percent or any(cell.text.endswith("%") for cell in numbers)
    if has_percentages:
        notes.append(f"The column {key} holds percentages, so 5% was read as 0.05.")
    if any(cell.text.casefold() in ("nd", "n.d.") for cell in column.cells):
        notes.append(f"In {key}, ND was read as no data. If it means not detected, write the limit, as in <50.")
    if any(cell.text.casefold() in SUPPRESSED for cell in column.cells):
        notes.append(
            f"In {key}, suppressed cells were read as no data. If they hide small counts, write a limit, as in <5."
        )
    if any(without_range(cell) != cell for cell in column.cells):
        notes.append(f"In {key}, the ranges in brackets were not used.")
    is_ratio = has_percentages or (bool(_RATE.search(column.heading.text)) and not is_survey)
    values = read_numbers(numbers, marks, percent, notes)
    return Entries(column.cells, np.array(values), np.array(signs), np.array(tested), is_ratio)


def without_range(cell: Cell) -> Cell:
    """Return an estimate without the range that an agency prints after it."""
    match = _WITH_RANGE.fullmatch(cell.text[:100])
    return replace(cell, text=match[1]) if match else cell
