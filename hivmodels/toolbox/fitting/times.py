"""Turn a column of numbers, calendar years or dates into the model's time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.cells import Cell, read_numbers, readings
from hivmodels.toolbox.fitting.choices import Choices, sort_key, where_options
from hivmodels.toolbox.fitting.dates import (
    as_week,
    date_readings,
    date_text,
    days_text,
    months_later,
    period_named,
    read_dates,
)

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
_ABBREVIATIONS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
_GIVE_ORIGIN = "say which year or date is time 0"
_WEEKS = {"W": "ISO's, from Monday", "EW": "the CDC's, from Sunday"}
_WEEK_HEADING = re.compile(r"\b(epi|mmwr|cdc|iso|calendar)?(year|yr)?(week|wk)(num|number|no|id)?\b|^mmwr$")
CDC_HEADING = re.compile(r"(?<![a-z])epi(?!s)|mmwr|cdc", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    """When each row is, in the model's time."""

    cells: Sequence[Cell]
    #: What each label names; for a period, its start.
    times: Array
    #: Where the period that starts there ends. If the label names none, it is as long as the usual step.
    ends: Array
    #: What the labels are: "period", "year" or "date" on the calendar, "converted" from another unit, or "plain".
    kind: str
    #: Each of those times, and time 0, as the table would give it: all dates, or all numbers.
    labels: Mapping[float, Any]
    #: The unit of labels that are numbers.
    unit: str = ""

    def instant(self, time: float) -> str:
        label = self.labels[time]
        return date_text(label) if isinstance(label, datetime) else f"{self.unit or 'time'} {label:.10g}"

    def span(self, start: float, end: float) -> str:
        first = self.labels[start]
        last = self.labels[end]
        if isinstance(first, datetime) and isinstance(last, datetime):
            return days_text(first, last)
        return f"{self.instant(start)} to {self.instant(end)}"

    def period(self, starts: Array, ends: Array) -> str:
        """What most of these spans are, such as a week."""
        usual = median_low(self.labels[end] - self.labels[start] for start, end in zip(starts, ends, strict=True))
        days = usual / timedelta(days=1) if isinstance(usual, timedelta) else usual * _DAYS.get(self.unit, 0)
        for name, length in _DAYS.items():
            if abs(days / length - 1) < 0.04:
                return name
        return "span"


def is_time(text: str) -> bool:
    return bool(readings(text) or date_readings(text)) or period_named(text) == "week"


def is_time_heading(text: str) -> bool:
    return bool(re.match(r"(t|times?|dates?)\b", text, re.IGNORECASE) or unit_in(text))


def read_times(
    heading: Cell, cells: Sequence[Cell], marks: set[str], choices: Choices, time_unit: str, notes: list[str]
) -> Clock:
    """The rows' times, in their own order."""
    origin = choices.origin
    week_kind = "EW" if CDC_HEADING.search(heading.text) else "W"
    if period_named(origin) == "week":
        start = _read_origin(as_week(Cell(origin, "the origin"), week_kind).text)
    else:
        start = _read_origin(origin)
    written = cells
    for cell in cells:
        if cell.is_missing:
            raise cell.error("is not a time; every row of data needs one")
        if cell.text.endswith("%"):
            raise cell.error("is not a time; put time first, or name its column with --time")
    if unit_in(heading.text) == "week" or all(period_named(cell.text) == "week" for cell in cells):
        cells = _as_weeks(heading, cells, week_kind, notes)
    _refuse_doubtful_months(cells)
    _refuse_financial_years(cells)
    numbers = [cell for cell in cells if readings(cell.text)]
    all_dates = all(date_readings(cell.text) for cell in cells)  # 20200423 is a number too
    if 2 * len(numbers) < len(cells) or (all_dates and (start != 0 or not numbers)):
        dates = read_dates(cells)
        if start is None or not (isinstance(start, datetime) or _is_year(start)):
            raise written[0].error(f"is a date; {_GIVE_ORIGIN}, as in --origin {min(dates):%Y-%m-%d}")
        # With --counts through, each day stands for its last moment.
        late = timedelta(days=1 if choices.counts == "through" else 0)
        clock = _calendar_clock(cells, [date + late for date in dates], _as_date(start), _model_unit(time_unit))
        notes.append(f"Time 0 is {origin}, and the first date was read as {dates[0]:%Y-%m-%d}.")
    else:
        for cell in cells:
            if not readings(cell.text):
                raise _not_a_time_error(heading, cell, numbers)
        values = read_numbers(cells, marks, False, notes)
        clock = _number_clock(heading, cells, values, start, time_unit, notes)
    if clock.times.min() < 0:
        raise _too_early_error(heading, written, clock, choices)
    return clock


def _too_early_error(heading: Cell, cells: Sequence[Cell], clock: Clock, choices: Choices) -> ModelError:
    """Offer an earlier origin and, if --where can express it, the range of rows that are late enough."""
    order = np.argsort(clock.times)
    earliest = clock.labels[clock.times[order[0]]]
    origin = f"{earliest:%Y-%m-%d}" if clock.kind in ("date", "period") else cells[order[0]].text
    zero = f"time 0 (the origin, {choices.origin})" if choices.origin else "time 0"
    cause = f"is before {zero}, where the model starts; start the model earlier, with --origin {origin}"
    later = [cells[row].text for row in order if clock.times[row] >= 0]
    if later and sort_key(later[0]) and "/" not in choices.time:
        cause += f", or leave out the early rows, with {where_options([(heading.text, f'{later[0]}..{later[-1]}')])}"
    return cells[order[0]].error(cause)


def _as_weeks(heading: Cell, cells: Sequence[Cell], kind: str, notes: list[str]) -> list[Cell]:
    """Rewrite labels such as 2020-02 as weeks, of the kind that the heading names."""
    other = "W" if kind == "EW" else "EW"
    weeks = [as_week(cell, kind) for cell in cells]
    if weeks != list(cells):
        notes.append(
            f"Under {heading.text!r}, {cells[0].text} is a week. The weeks are {_WEEKS[kind]}; for {_WEEKS[other]}, "
            f"head the column '{'epiweek' if other == 'EW' else 'week'}'."
        )
    return weeks


def _calendar_clock(cells: Sequence[Cell], dates: list[datetime], start: datetime, unit: str) -> Clock:
    """Make the clock for a column of dates."""
    periods = [period_named(cell.text) for cell in cells]
    month_steps = [_months_between(earlier, later) for earlier, later in pairwise(sorted(set(dates)))]
    months = median_low(month_steps or [0])
    if all(periods):
        ends = [_end_of(period, date) for period, date in zip(periods, dates, strict=True)]
    elif months and all(date.day == dates[0].day <= 28 for date in dates):
        ends = _snap_to_next_label(dates, [months_later(date, months) for date in dates])
    else:
        ends = _one_step_on(dates, timedelta(days=1))
    moments = [*dates, *ends]
    times = _from_dates(moments, start, unit)
    labels = {0.0: start} | dict(zip(times, moments, strict=True))
    kind = "period" if all(periods) else "date"
    return Clock(cells, np.array(times[: len(cells)]), np.array(times[len(cells) :]), kind, labels)


def _months_between(earlier: datetime, later: datetime) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month


def _end_of(period: str, start: datetime) -> datetime:
    if period == "week":
        return start + timedelta(weeks=1)
    return months_later(start, 3 if period == "quarter" else 1)


def _one_step_on(labels: Sequence[Any], step_if_alone: Any) -> list[Any]:
    """Return the end of each label's period, which is one usual step later. The labels are numbers or dates."""
    steps = [later - earlier for earlier, later in pairwise(sorted(set(labels)))]
    step = median_low(steps or [step_if_alone])
    return _snap_to_next_label(labels, [label + step for label in labels])


def _snap_to_next_label(labels: Sequence[Any], ends: Sequence[Any]) -> list[Any]:
    """End a period at the next label if it would run past it, or stop just short, as steps of 0.1 can by rounding."""
    following = dict(pairwise(sorted(set(labels))))
    return [
        following[label] if label in following and following[label] - label < 1.1 * (end - label) else end
        for label, end in zip(labels, ends, strict=True)
    ]


def _refuse_doubtful_months(cells: Sequence[Cell]) -> None:
    if len(cells) > 1 and all(re.fullmatch(r"(19|20)\d\d[.,](0[1-9]|1[0-2])", cell.text) for cell in cells):
        raise cells[0].error(
            "is ambiguous: it could be a month or a year with decimals; write a month as in 2020-04-01, and a year "
            "with three decimals, as in 2020.040"
        )


def _refuse_financial_years(cells: Sequence[Cell]) -> None:
    """Labels such as 2010/11 do not say on which day the year begins. Some of them could be months, too."""
    for cell in cells:
        years = re.fullmatch(r"((?:19|20)\d\d)[-/](?:19|20)?(\d\d)", cell.text)
        if not years or int(years[2]) != (int(years[1]) + 1) % 100:
            return
    if len(cells) > 1:
        year = cells[0].text[:4]
        raise cells[0].error(
            "seems to be a span of two years, such as a financial year; write the day on which each row's period "
            f"begins, as in {year}-07-01, and for counts give --counts during"
        )


def _not_a_time_error(heading: Cell, cell: Cell, numbers: Sequence[Cell]) -> ModelError:
    """Refuse a label such as Unknown or <2010, and offer the range that leaves its row out."""
    cause = "is not a number, unlike the other times; mend this cell"
    ordered = sorted(filter(sort_key, (number.text for number in numbers)), key=sort_key)
    if ordered:
        cause += f", or leave out its row, with {where_options([(heading.text, f'{ordered[0]}..{ordered[-1]}')])}"
    return cell.error(cause)


def _read_origin(text: str) -> float | datetime | None:
    if not text:
        return None
    number = readings(text.replace(",", "."))
    if "." in number and not date_readings(text) and abs(number["."]) < 1e15:
        return number["."]
    return read_dates([Cell(text, "the origin")])[0]


def _number_clock(
    heading: Cell,
    cells: Sequence[Cell],
    values: list[float],
    start: float | datetime | None,
    time_unit: str,
    notes: list[str],
) -> Clock:
    """Make the clock for a column of numbers, which may be calendar years."""
    first = cells[0]
    unit = unit_in(heading.text)
    years = all(map(_is_year, values)) or (unit == "year" and any(map(_is_year, values)))
    on_calendar = isinstance(start, datetime) or (start is not None and _is_year(start))
    if years and start is None:
        raise first.error(
            f"looks like a calendar year; {_GIVE_ORIGIN}, as in --origin {int(min(values))}, "
            "or give --origin 0 if these are the model's own times"
        )
    if min(values) > 10_000 and (on_calendar or (start is None and "date" in heading.text.casefold())):
        raise first.error("may be a spreadsheet's number for a date; save the dates as in 2020-04-23")
    if years and on_calendar:
        if unit not in (None, "year"):
            raise first.error(f"looks like a year, in a column of {unit}s; write dates as in 2020-04 or 2020-04-23")
        unit = "year"
        if time_unit:
            _model_unit(time_unit)
        else:
            notes.append("The model has no time_unit, so its time was taken to be in years.")
    if isinstance(start, datetime) and not years:
        notes.append(
            "The times are plain numbers, and were taken to count from the origin already. If they are weeks or months "
            "of a year that has its own column, name both, as in --time year/week."
        )
    if isinstance(start, datetime):
        start = start.year + _from_dates([start], datetime(start.year, 1, 1), "year")[0] if years else 0.0
    are_bare_years = years and on_calendar and all(value.is_integer() and _is_year(value) for value in values)
    ends = [value + 1 for value in values] if are_bare_years else _one_step_on(values, 1.0)
    moments = [*values, *ends]
    # Rounding undoes the error of the subtraction, so that 1985.1 - 1985 is 0.1.
    times = [round(moment - start, 10) for moment in moments] if start else moments
    kind = "plain"
    model_unit = _unit(time_unit)
    if unit and model_unit and unit != model_unit:
        notes.append(f"The times are in {unit}s, and were converted to the model's {model_unit}s.")
        kind = "converted"
        times = [time * _DAYS[unit] / _DAYS[model_unit] for time in times]
    labels: dict[float, Any] = {0.0: start or 0.0} | dict(zip(times, moments, strict=True))
    if are_bare_years:
        kind = "year"
        labels = {time: _as_date(label) for time, label in labels.items()}
    return Clock(
        cells, np.array(times[: len(cells)]), np.array(times[len(cells) :]), kind, labels, unit or model_unit or ""
    )


def _from_dates(dates: list[datetime], start: datetime, unit: str) -> list[float]:
    """Convert dates to the model's time.

    Dates that are whole months from the start count as equal months, if the unit is a month or more.
    """
    if _DAYS[unit] >= _DAYS["month"] and all((date.day, date.time()) == (start.day, start.time()) for date in dates):
        months_in_unit = round(_DAYS[unit] / _DAYS["month"])
        return [_months_between(start, date) / months_in_unit for date in dates]
    return [(date - start) / timedelta(days=_DAYS[unit]) for date in dates]


def _as_date(start: float | datetime) -> datetime:
    if isinstance(start, datetime):
        return start
    year = int(start)
    part = start % 1
    if (12 * part).is_integer():
        return datetime(year, 1 + int(12 * part), 1)
    return datetime(year, 1, 1) + timedelta(days=part * _DAYS["year"])


def _is_year(value: float) -> bool:
    return 1800 <= value <= 2200


def _unit(word: str) -> str | None:
    singular = word.casefold().strip().removesuffix("s")
    return singular if singular in _DAYS else _ABBREVIATIONS.get(singular)


def unit_in(heading: str) -> str | None:
    """The first unit that a heading such as "time (days)" names."""
    text = heading.casefold()
    if _WEEK_HEADING.search(re.sub(r"[(\[].*", "", text).replace("_", " ")):
        return "week"  # even in year_week
    # A lone letter is a unit only as in "t (d)".
    words = [word for word in re.findall(r"[^\W_]+", text) if len(word) > 1 or re.search(rf"[(\[/]{word}\b", text)]
    return next(filter(None, map(_unit, words)), None)


def _model_unit(time_unit: str) -> str:
    unit = _unit(time_unit)
    if unit:
        return unit
    cause = f"the model's time_unit is {time_unit!r}" if time_unit else "the model has no time_unit"
    raise ModelError(
        f'the times are on the calendar, but {cause}; add time_unit = "years" (or "months", "weeks" or "days") '
        "at the top of the model file"
    )
