"""Read dates as people write them, and write spans of them. A month, a quarter or a week is dated by its first day."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta

from hivmodels.toolbox.fitting.cells import Cell

_MONTHS = "january february march april may june july august september october november december".split()
_CLOCK = re.compile(r"[t ](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(?:z| ?utc|\+00:?00)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR = r"(?P<year>[12]\d{3})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>\d\d?)"
_NAME = r"(?P<name>[a-z]{3,9})"
_GAP = r"[-/., ]{1,2}"
_WEEK = r"(?P<kind>w|wk|week|ew|(?:epi|mmwr|cdc)[ _]?(?:w|wk|week))[-_ ]?(?P<week>\d\d?)"
_ISO_KINDS = ("w", "wk", "week")
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}[-/_., ]{{0,2}}{_WEEK}",
        rf"{_WEEK}(?:{_GAP}|_| of ){_YEAR}",
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",  # with points, the day always comes first
        rf"{_YEAR}[-/m]{_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        r"(?P<month>\d\d)\.(?P<year>(?:19|20)\d\d)",
        rf"{_DAY}(?:{_GAP})?{_NAME}(?:{_GAP})?{_YEAR}",
        rf"{_NAME}{_GAP}(?:{_DAY}{_GAP})?{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_YEAR}[- ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]{_YEAR}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)?",
    )
]
_EITHER_WAY = {
    "day": re.compile(rf"{_DAY}[-/]{_MONTH}[-/]{_YEAR}", re.ASCII),
    "month": re.compile(rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}", re.ASCII),
}


def date_readings(text: str) -> dict[str, datetime]:
    """The date if the "day" comes first, and if the "month" does, where each exists. Most forms give both alike."""
    text = _WEEKDAY.sub("", text.casefold())
    clock = _CLOCK.search(text)
    text = text[: clock.start()] if clock else text
    dates = {}
    for first, either_way in _EITHER_WAY.items():
        match = _first_match([*_FORMS, either_way], text)
        if match:
            with suppress(ValueError):  # no such day
                dates[first] = datetime.combine(_day(match.groupdict()), _time_of_day(clock))
    return dates


def _first_match(forms: Sequence[re.Pattern[str]], text: str) -> re.Match[str] | None:
    for form in forms:
        match = form.fullmatch(text)
        if match:
            return match
    return None


def read_dates(cells: Sequence[Cell]) -> list[datetime]:
    """Read a column of dates. All must put the day and the month in one order, and none may be ambiguous."""
    options = [date_readings(cell.text) for cell in cells]
    orders = set(_EITHER_WAY)
    for cell, dates in zip(cells, options, strict=True):
        if not dates and period_named(cell.text) == "week":
            raise cell.error(
                "is not a date that exists, since that year has no such week. ISO's years and the CDC's differ in "
                "which have a week 53; the weeks are the CDC's only under a heading such as 'epiweek' or 'mmwr_week'"
            )
        if not dates:
            raise cell.error(
                "is not a date that exists, with a four-digit year; write a day as in 2020-04-23, or a week as in "
                "2020-W17"
            )
        orders &= dates.keys()
        if not orders:
            raise cell.error("has its day and month the other way round from a date above; write dates as 2020-04-23")
    for cell, dates in zip(cells, options, strict=True):
        if len({dates[order] for order in orders}) > 1:
            raise cell.error(
                f"is ambiguous: it could be {dates['day']:%Y-%m-%d} (day first) or {dates['month']:%Y-%m-%d} "
                "(month first); write dates in that form, year first"
            )
    return [dates[min(orders)] for dates in options]


def _day(parts: dict[str, str]) -> datetime:
    year = int(parts["year"])
    if "week" in parts and parts["kind"] not in _ISO_KINDS:
        return _sunday_week(year, int(parts["week"]))
    if "week" in parts:
        return datetime.fromisocalendar(year, int(parts["week"]), 1)
    if "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    elif "name" in parts:
        month = next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(parts["name"])), 0)
    else:
        month = int(parts["month"])
    return datetime(year, month, int(parts.get("day") or 1))


def _sunday_week(year: int, week: int) -> datetime:
    """Return the Sunday on which a CDC week starts. As in ISO's, the first week is the one that contains 4 January."""
    fourth = datetime(year, 1, 4)
    sunday = fourth + timedelta(weeks=week - 1, days=-(fourth.isoweekday() % 7))
    if (sunday + timedelta(days=3)).year != year:
        raise ValueError("no such week")
    return sunday


def _time_of_day(clock: re.Match[str] | None) -> time:
    if not clock:
        return time()
    hour = int(clock[1])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    return time(hour, int(clock[2]), int(clock[3] or 0))


def as_week(cell: Cell, kind: str) -> Cell:
    """Rewrite a label as a week of this kind: W for ISO's, or EW for the CDC's. 2020-02 is then not February."""
    year = r"(?P<year>(?:19|20)\d\d)"
    bare_forms = [
        re.compile(rf"{year}(?:[-/_ ]|(?=\d\d$))(?P<week>\d\d?)"),
        re.compile(rf"(?P<week>\d\d?)[-/_ ]{year}"),
    ]
    match = _first_match([*bare_forms, *_FORMS], cell.text.casefold())
    parts = match.groupdict() if match else {}
    if "week" not in parts:
        return cell
    if "kind" in parts and (kind == "W" or parts["kind"] not in _ISO_KINDS):
        return cell  # the label itself already says as much
    return replace(cell, text=f"{parts['year']}-{kind}{parts['week']}")


def period_named(text: str) -> str:
    """The word week, quarter or month, if the label can only be such a period."""
    match = _first_match(_FORMS, text.casefold())
    if not match or match.groupdict().get("day"):
        return ""
    for period in ("week", "quarter"):
        if period in match.groupdict():
            return period
    return "month"


def months_later(date: datetime, count: int) -> datetime:
    years, month = divmod(date.month - 1 + count, 12)
    return date.replace(year=date.year + years, month=month + 1)


def date_text(date: datetime) -> str:
    clock = "" if date.time() == time() else f" at {date:%H:%M}"
    return f"{date.day} {_MONTHS[date.month - 1].title()} {date.year}{clock}"


def days_text(start: datetime, end: datetime) -> str:
    """The days from `start` up to `end`, which is not one of them."""
    if start.time() != time() or end.time() != time():
        return f"{date_text(start)} to {date_text(end)}"
    last = end - timedelta(days=1)
    if (start.year, start.month) != (last.year, last.month):
        return f"{date_text(start)} to {date_text(last)}"
    return date_text(last) if start == last else f"{start.day}–{date_text(last)}"
