"""Rewrite a wide table, which has years or dates across its columns, as a long one with a row for each time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.cells import Cell, Column
from hivmodels.toolbox.fitting.choices import Choices, chosen_rows, where_options
from hivmodels.toolbox.fitting.dates import date_readings, period_named, read_dates
from hivmodels.toolbox.fitting.entries import PERCENT
from hivmodels.toolbox.fitting.strata import describe_choice, find_strata

#: The heading that the numbers of a wide table are given.
VALUE = "value"
#: The heading of the words in a second line of headings, once they have become labels of rows.
SERIES = "series"
_YEAR = re.compile(r"(?:X|Y|YR)?((?:18|19|20|21)\d\d(?:\.5)?)(?:\.0| ?\[YR\1\])?", re.IGNORECASE)
_SHORT_DATE = re.compile(r"(\d\d?/\d\d?/)(\d\d)")
#: Such as 1990_lower, which stands beside 1990.
_COMPANION = re.compile(r"\d{4}[ _.(\[-]+[a-z]", re.IGNORECASE)


def time_in_heading(text: str) -> str:
    """Return the year or date that a heading such as "1990 [YR1990]" or "1/22/20" names, or else ""."""
    year = _YEAR.fullmatch(text)
    if year:
        return year[1]
    short = _SHORT_DATE.fullmatch(text)
    if short:
        century = "19" if int(short[2]) >= 69 else "20"  # as in POSIX
        text = short[1] + century + short[2]
    return text if date_readings(text) or period_named(text) == "week" else ""


def is_wide(headings: Sequence[str]) -> bool:
    """Whether at least two of the headings are years or dates."""
    return len(set(map(time_in_heading, headings)) - {""}) >= 2


def unstack_subheadings(table: list[Column], notes: list[str]) -> list[Column]:
    """Give each subheading, such as Male and Female under each year, rows of its own. The first row holds them."""
    dated = [column for column in table if time_in_heading(column.heading.text)]
    subheadings = {column.cells[0].text: column.cells[0] for column in dated}
    by_heading: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in dated:
        subheading = column.cells[0]
        if subheading.text in by_heading[column.heading.text]:
            raise subheading.error(f"stands twice under {column.heading.text}; give each column its own heading")
        by_heading[column.heading.text][subheading.text] = column

    rows = range(1, len(table[0].cells))
    result = []
    for column in table:
        if column not in dated:
            heading = column.heading if column.heading.text else column.cells[0]
            result.append(Column(heading, column.cells[1:] * len(subheadings)))
    labels = [subheading for subheading in subheadings.values() for _ in rows]
    result.append(Column(Cell(SERIES, labels[0].where), labels))
    for columns in by_heading.values():
        heading = next(iter(columns.values())).heading
        cells = []
        for text in subheadings:
            cells += columns[text].cells[1:] if text in columns else [Cell("", heading.where)] * len(rows)
        result.append(Column(heading, cells))
    notes.append(f"The words under the times, such as {labels[0].text[:40]!r}, were read as labels headed {SERIES!r}.")
    return result


def make_long(table: list[Column], choices: Choices, notes: list[str]) -> tuple[list[Column], str]:
    """Return the chosen rows as columns of times, values and labels; and a sentence that says which rows they are."""
    dated = [column for column in table if time_in_heading(column.heading.text)]
    times = _read_headings(dated)
    time_heading = "year" if all(_YEAR.fullmatch(time.text) for time in times) else "date"
    labels = _label_columns([column for column in table if column not in dated], time_heading, notes)

    # The rows are chosen first, since a whole file would be too large in the long form.
    on_labels = [pair for pair in choices.where if pair[0].casefold() != time_heading]
    on_times = [pair for pair in choices.where if pair not in on_labels]
    chosen = chosen_rows([*labels, *dated], on_labels)
    labels, dated = chosen[: len(labels)], chosen[len(labels) :]
    row_count = len(dated[0].cells)
    filled = [i for i, column in enumerate(dated) if not all(cell.is_missing for cell in column.cells)]
    if not filled:
        raise ModelError("the chosen rows have no values in any year or at any date; choose others with --where")
    if row_count > 1 and not choices.sum:
        raise _several_rows_error(labels, dated)

    time_cells = []
    value_cells = []
    for i in range(filled[0], filled[-1] + 1):  # agencies pad a series with empty years
        time_cells += [times[i]] * row_count
        value_cells += dated[i].cells
    rows = list(range(row_count)) * (filled[-1] + 1 - filled[0])
    long = [
        Column(Cell(time_heading, times[0].where), time_cells),
        Column(Cell(VALUE, value_cells[0].where), value_cells),
        *(column.rows(rows) for column in labels),
    ]
    source = f"The {time_heading}s were read across the columns"
    if on_labels:
        source += f", with {where_options(on_labels)}"
    return chosen_rows(long, on_times), source + "."


def _read_headings(dated: Sequence[Column]) -> list[Cell]:
    """Return the columns' times. Days are rewritten with the year first, so that --where can take a range of them."""
    times = [replace(column.heading, text=time_in_heading(column.heading.text)) for column in dated]
    if not any(_YEAR.fullmatch(time.text) or period_named(time.text) for time in times):
        dates = read_dates(times)
        times = [
            replace(time, text=str(date).removesuffix(" 00:00:00")) for time, date in zip(times, dates, strict=True)
        ]
    seen = set()
    for time in times:
        if time.text in seen:
            raise time.error("heads a second column; keep one column for each year or date")
        seen.add(time.text)
    return times


def _label_columns(columns: Sequence[Column], time_heading: str, notes: list[str]) -> list[Column]:
    """Return the columns that say what each row is."""
    labels = []
    companions = []
    for column in columns:
        heading = column.heading
        if _COMPANION.match(heading.text):
            companions.append(heading.text)
        elif heading.text.casefold() in ("", time_heading, VALUE):
            labels.append(replace(column, heading=replace(heading, text="row")))
        elif heading.text[0].isdigit():
            raise heading.error("is not a year or a date, as the headings beside it are; mend it or remove the column")
        else:
            labels += _split_codes(column)
    if companions:
        notes.append(f"Columns such as {companions[0][:40]!r}, with words after the year, were left out.")
    return labels


def _split_codes(column: Column) -> list[Column]:
    """Eurostat packs several labels into one cell, such as F,Y15-24,AT under sex,age,geo. Give each its own column."""
    headings = column.heading.text.removesuffix("\\TIME_PERIOD").split(",")
    is_packed = all(map(str.isidentifier, headings)) and all(x.count(",") == len(headings) - 1 for x in column.texts)
    if len(headings) == 1 or not is_packed:
        return [column]
    columns = []
    for position, heading in enumerate(headings):
        cells = [replace(cell, text=cell.text.split(",")[position]) for cell in column.cells]
        columns.append(Column(replace(column.heading, text=heading), cells))
    return columns


def _several_rows_error(labels: Sequence[Column], dated: Sequence[Column]) -> ModelError:
    row_count = len(dated[0].cells)
    filled = [row for row in range(row_count) if not all(column.cells[row].is_missing for column in dated)]
    strata = find_strata([0.0] * row_count, labels)
    has_percentages = any(PERCENT.search(" ".join(column.texts)) for column in labels)
    mend = describe_choice(strata, filled[0], can_add=len(filled) == row_count and not has_percentages)
    return ModelError(f"the times run across the columns, and there are {row_count} rows, each a series. {mend}")
