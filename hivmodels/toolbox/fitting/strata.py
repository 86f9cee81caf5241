"""Rows that share a time, such as one for each sex: find what tells them apart, and add them up for --sum.

A *stratum* is one such group of people. A sum is used only if every stratum is in it, and none is in it twice.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.cells import Cell, Column, readings
from hivmodels.toolbox.fitting.choices import where_options
from hivmodels.toolbox.fitting.entries import Entries

_TOTAL = re.compile(
    r"(.*\b)?(sub)?totals?\b.*|(all|both)(?![ _]other)([ _].*)?|overall|persons|(fe)?males? (and|&|\+) (fe)?males?"
    r"|_?t|btsx|sex_btsx",
    re.IGNORECASE,
)
#: A label that names a kind of number, and not a group of people. Low and High alone could be levels of risk.
_KIND_OF_NUMBER = re.compile(
    r"((point|best|central|low|high) )?estimates?|(lower|upper)([ _].*(bound|limit|ci|estimate))?"
    r"|rates?( per .*)?|population|per ?cent(age)?|%",
    re.IGNORECASE,
)
#: The ways to write a range of ages, such as 15-24, 50+ and <15. Eurostat writes the last two as Y_GE50 and Y_LT15.
_RANGES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!\d)(?P<low>\d{1,3}) ?(-|to|t) ?(?P<high>\d{1,3})(?!\d)",
        r"(?<!\d)(?P<low>\d{1,3})( years)? ?(\+|plus|(and|or) (over|older|above))",
        r"(>=?|≥|over|_g[et]) ?(?P<low>\d{1,3})(?!\d)",
        r"(<=?|≤|under|_l[et]) ?(?P<high>\d{1,3})(?!\d)",
    )
]
MAX_LISTED = 6  # labels in one sentence


def find_strata(times: Sequence[float], columns: Sequence[Column]) -> list[Column]:
    """Return as few of the columns as tell apart the rows that share a time."""
    most_rows = max(Counter(times).values())
    strata = []
    for column in columns:
        labels = set(column.texts)
        is_measurement = len(labels) > most_rows and any(map(readings, labels))
        if len(labels) > 1 and not is_measurement:
            strata.append(column)

    def count_distinct(kept: Sequence[Column]) -> int:
        return len(set(zip(times, *(column.texts for column in kept), strict=True)))

    def rank(column: Column) -> tuple[bool, int, bool]:
        """Of two columns that would serve, keep one that shows a total, then one with few labels, then one of words."""
        labels = set(column.texts)
        return not _total_label(column), len(labels), all(map(readings, labels))

    distinct = count_distinct(strata)
    ranked = sorted(strata, key=rank)
    for column in reversed(ranked):
        others = [other for other in strata if other is not column]
        if count_distinct(others) == distinct:
            strata = others
    return strata


def describe_choice(strata: Sequence[Column], row: int, can_add: bool) -> str:
    """Say how to get one series from rows that share a time. `row` serves as the example."""
    sentences = []
    if strata:
        example = [(column.heading.text, _total_label(column) or column.cells[row].text) for column in strata]
        sentences.append(f"They differ in {_list_headings(strata)}.")
        sentences.append(f"To fit one series, choose it, as with {where_options(example)}.")
    if can_add and not any(map(_total_label, strata)) and not any(map(_kind_of_number, strata)):
        sentences.append("If they are parts of one total, add them up with --sum.")
    return " ".join(sentences)


def group_rows(times: Sequence[float], strata: Sequence[Column]) -> list[list[int]]:
    """Return the rows at each time. Refuse rows that are not parts of one total, each of them once."""
    for column in strata:
        label = _kind_of_number(column)
        if label:
            heading = column.heading.text
            raise ModelError(
                f"--sum would add up different kinds of number: {_list_some(column.texts)}, under {heading!r}. Choose "
                f"one kind, as with {where_options([(heading, column.texts[0])])}, or rename {label!r} if it is a "
                "group of people"
            )
    totals = [(column.heading.text, _total_label(column)) for column in strata if _total_label(column)]
    if totals:
        heading, label = totals[0]
        raise ModelError(
            f"--sum would count people twice, because {label!r} under {heading!r} is a total of other rows. Use the "
            f"total alone, with {where_options(totals[:1])}, or choose each of its parts with a --where of its own. "
            "If it is not a total, rename it"
        )
    groups = defaultdict(list)
    seen = set()
    for row, time in enumerate(times):
        key = (time, _name_stratum(strata, row))
        if strata and key in seen:
            raise (
                strata[0]
                .cells[row]
                .error("has a second row at the same time, which --sum would count twice; remove one")
            )
        seen.add(key)
        groups[time].append(row)
    return list(groups.values())


def add_up(
    key: str,
    entries: Entries,
    groups: Sequence[list[int]],
    strata: Sequence[Column],
    times: Sequence[Cell],
    notes: list[str],
) -> Entries:
    """Return a column with one entry for each group of rows. `times` holds the time of each row, as it was written."""
    if entries.is_ratio or (key == "prevalence" and np.isnan(entries.tested).all() and np.nanmax(entries.values) < 1):
        raise ModelError(
            f"{key} holds proportions or rates, which --sum cannot add up. Choose one series with --where, or fit "
            "counts, or give positives over tested, as in 24/300"
        )
    names = {_name_stratum(strata, row) for row in range(len(times))}
    size = len(names) if strata else max(map(len, groups))
    values = np.full(len(groups), np.nan)
    signs = np.full(len(groups), "")
    incomplete = []
    halved = []
    for i, rows in enumerate(groups):
        parts = np.where(entries.tested[rows] == 0, 0, entries.values[rows])
        is_below = np.isin(entries.signs[rows], ["<", "≤"])
        is_above = np.isin(entries.signs[rows], [">", "≥"])
        if len(rows) < size or np.isnan(parts).any() or (is_below.any() and is_above.any()):
            if np.isfinite(parts).any():
                incomplete.append(times[rows[0]].text)
        elif is_below.any() and parts[~is_below].any():
            # As a limit, 300 + "<5" would be "<305", which forgets that the sum is at least 300.
            halves = np.where(parts % 1 == 0, parts // 2, parts / 2)
            values[i] = np.where(is_below, halves, parts).sum()
            halved.append(times[rows[0]].text)
        elif entries.tested[rows].sum() != 0:
            values[i] = parts.sum()
            signs[i] = min(filter(None, entries.signs[rows]), default="")  # a strict limit makes the sum's strict

    if incomplete and np.isnan(values).all():
        raise ModelError(
            f"--sum found no time at which all {size} rows have a value of {key}. Choose the rows to add with --where"
        )
    if incomplete:
        notes.append(
            f"The sum of {key} was left out at {_list_some(incomplete)}, where not all {size} rows have a value. "
            "If a missing row or an empty cell means none, write 0."
        )
    if halved:
        notes.append(
            f"In the sum of {key} at {_list_some(halved)}, a value below a limit was counted as half of that limit, "
            "as 2 for <5. The intervals do not allow for this."
        )
    notes += _on_hidden_totals(entries, groups, strata)
    tested = np.array([entries.tested[rows].sum() for rows in groups])
    cells = []
    for rows, sign, value in zip(groups, signs, values, strict=True):
        cells.append(Cell(f"{sign}{value:.10g}", f"the sum for {times[rows[0]].text}"))
    return Entries(cells, values, signs, tested)


def describe_sum(groups: Sequence[list[int]], strata: Sequence[Column]) -> str:
    """Say which rows were added up."""
    size = max(map(len, groups))
    if size == 1:
        return "No two rows have the same time, so --sum added nothing."
    parts = [f"{column.heading.text} ({_list_some(column.texts)})" for column in strata]
    over = f", over {' and '.join(parts)}" if parts else ""
    return f"Each value is the sum of {size} rows{over}."


def _on_hidden_totals(entries: Entries, groups: Sequence[list[int]], strata: Sequence[Column]) -> list[str]:
    """Note a label, such as "World", whose rows hold half of every sum, as a total beside its parts would."""
    values = np.nan_to_num(entries.values)
    halves = np.array([values[rows].sum() / 2 for rows in groups])
    notes = []
    for column in strata:
        sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(groups)))
        for i, rows in enumerate(groups):
            for row in rows:
                sums[column.cells[row].text][i] += values[row]
        for label, by_time in sums.items():
            if len(sums) > 2 and halves.any() and np.allclose(by_time, halves, rtol=0.02):
                notes.append(
                    f"{label!r} is about the sum of the other rows. If it is their total, --sum has counted people "
                    f"twice: use it alone, with {where_options([(column.heading.text, label)])}."
                )
    return notes


def on_overlapping_ranges(strata: Sequence[Column]) -> list[str]:
    """Note two labels, such as the ages 15-24 and 15-49, that seem to have people in common."""
    notes = []
    for column in strata:
        labels = {_read_range(label): label for label in dict.fromkeys(column.texts)}
        # In order of their lower ends, if any two ranges overlap then two neighbours do. 0-15 and 15-30 only touch.
        for first, second in pairwise(sorted(filter(None, labels))):
            if second[0] < first[1]:
                notes.append(
                    f"{labels[first]!r} and {labels[second]!r} under {column.heading.text!r} seem to overlap. If they "
                    "do, --sum has counted people twice: choose groups that do not, each with a --where of its own."
                )
                break
    return notes


def _read_range(label: str) -> tuple[float, float] | None:
    """Return the ends of the range that a label holds, or None if it holds none."""
    for pattern in _RANGES:
        match = pattern.search(label)
        if match:
            ends = match.groupdict()
            return float(ends.get("low", 0)), float(ends.get("high", math.inf))
    return None


def _total_label(column: Column) -> str:
    """Return the label, such as "Both sexes", that stands for all of the column's others, or else ""."""
    return next(filter(_TOTAL.fullmatch, dict.fromkeys(column.texts)), "")


def _kind_of_number(column: Column) -> str:
    """Return a label, such as "Rate", which shows that the column's labels are not groups of people, or else ""."""
    return next(filter(_KIND_OF_NUMBER.fullmatch, dict.fromkeys(column.texts)), "")


def _name_stratum(strata: Sequence[Column], row: int) -> tuple[str, ...]:
    return tuple(column.cells[row].text for column in strata)


def _list_headings(strata: Sequence[Column]) -> str:
    return " and ".join(repr(column.heading.text) for column in strata)


def _list_some(texts: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - MAX_LISTED} more" if len(distinct) > MAX_LISTED else ""
    return ", ".join(distinct[:MAX_LISTED]) + more
