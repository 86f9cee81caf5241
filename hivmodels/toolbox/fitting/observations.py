"""Decide, once, what each cell means: its output, its instant or span of time, its noise, and whether it is censored.

The likelihood sees only what is made here.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError, check_keys, unknown
from hivmodels.solvers.outputs import output_names
from hivmodels.toolbox.fitting.cells import Cell, readings
from hivmodels.toolbox.fitting.choices import Choices
from hivmodels.toolbox.fitting.columns import output_named
from hivmodels.toolbox.fitting.data import Data
from hivmodels.toolbox.fitting.entries import Entries
from hivmodels.toolbox.fitting.meanings import ColumnMeaning, meaning_of
from hivmodels.toolbox.fitting.noise import KINDS, Binomial, Counts, Noise
from hivmodels.toolbox.fitting.times import Clock

#: A step this many times the usual one is longer by more than a calendar's unevenness.
_LONG_STEP = 1.5
#: So many counts seldom all rise by chance.
_MIN_RISING = 12


@dataclass(frozen=True, eq=False)
class Observed:
    """One column's observations. The model is evaluated for empty cells too, so `starts` and `times` cover those."""

    title: str
    meaning: ColumnMeaning
    #: For a count, the start and the end of each span. Otherwise both are the instants.
    starts: Array
    times: Array
    #: The positions, in those arrays, of the observations; and their cells.
    rows: Array
    cells: Sequence[Cell]
    noise: Noise
    #: How all this was read, in a line.
    reading: str


@dataclass(frozen=True, eq=False)
class Observations:
    series: Sequence[Observed]
    #: The model, with the tallies that the counts need.
    tallied: Model
    #: The time of each row's label.
    row_times: Array
    notes: Sequence[str]


def observe(model: Model, data: Data, choices: Choices) -> Observations:
    """Turn each column of the data into observations of the model, with notes on whatever could be read two ways."""
    clock = data.clock
    counts = choices.counts
    series = []
    notes = list(data.notes)
    if counts not in (None, "during", "ending") and (counts, clock.kind) != ("through", "date"):
        raise ModelError(f"--counts must be 'during' or 'ending' here, and not {counts!r}; 'through' is for dates only")
    is_during = counts == "during" if counts else clock.kind == "period"
    kinds = _noise_kinds(choices.noises, data.columns, output_names(model))
    totals = _cumulative_totals(model, counts)
    tallied = model
    for key, entries in data.columns.items():
        kind, stated = kinds[key]
        values = entries.values[np.isfinite(entries.values)]
        # Without being asked, only incidence is taken for a count, since it alone is often published as one.
        looks_counted = issubclass(kind, Counts) or (clock.kind != "plain" and not (values % 1).any())
        has_counts = bool(counts) or (key == "incidence" and looks_counted)
        often_falls = bool(np.mean(values < 0) > 0.1)
        tallied, meaning = meaning_of(tallied, key, has_counts, often_falls)
        notes += _on_meaning(totals, key, meaning, values)
        # A cumulative total for a period is taken at its end, as its counts are.
        is_at_end = is_during and (meaning.is_count or key in totals)
        times = clock.ends if is_at_end else clock.times
        if not (meaning.is_count or is_at_end) and clock.kind in ("year", "period"):
            notes.append(_on_first_day(model, key))
        if not meaning.is_count:
            starts = times
        elif is_during:
            starts = clock.times
        else:
            starts = _previous_times(times)
        is_known = np.isfinite(starts)
        if np.isfinite(entries.values[~is_known]).any():
            notes.append(
                f"The first value of {key} is left out, because no row before it says when its count began. To use "
                "it, add that row, with an empty cell."
            )
        used = np.flatnonzero(is_known & np.isfinite(entries.values))
        if used.size:
            noise = _make_noise(key, kind, stated, entries, used)
            line = _describe_reading(clock, meaning, starts[used], times[used], noise)
            line = " ".join([line, *data.steps])
            cells = [entries.cells[row] for row in used]
            rows = used - np.sum(~is_known)
            series.append(Observed(key, meaning, starts[is_known], times[is_known], rows, cells, noise, line))
    counted = [column for column in series if column.meaning.is_count]
    if counted:
        notes += _on_spans(clock, counted[0], counts)
    elif counts and not data.columns.keys() & totals:
        notes.append(
            "--counts had no effect, because no column was read as a count over a period. To count those who enter a "
            "state X, head the column 'new X', or give --column 'new X=HEADING'."
        )
    if any(isinstance(column.noise, Counts) and (column.noise.observed % 1).any() for column in series):
        notes.append(
            "Some values are not whole numbers. With this kind of noise, the intervals are right for counts only."
        )
    return Observations(series, tallied, clock.times, notes)


def _cumulative_totals(model: Model, counts: str | None) -> set[str]:
    """The states that are read as cumulative totals.

    A state that nobody leaves, such as the R of an SIR epidemic, is both a class and a cumulative total.
    It is read as a total only if the user gives --counts.
    """
    totals = set(model.meaning.tallies)
    if counts:
        entered = {flow.target for flow in model.flows if flow.target}
        totals |= entered - {flow.source for flow in model.flows}
    return totals


def _noise_kinds(
    noises: Sequence[tuple[str, str]], keys: Collection[str], names: Collection[str]
) -> dict[str, tuple[type[Noise], float | None]]:
    """For each column, its kind of noise and any stated dispersion."""
    kinds = dict.fromkeys(keys, _parse_noise(dict(noises).get("", "normal")))
    for output, text in noises:
        wanted = output_named(output, names)
        matching = [key for key in keys if key == wanted]
        if not matching:
            matching = [key for key in keys if key.split()[-1] == wanted]
        if output and not matching:
            raise ModelError(f"--noise: {unknown('column', output, keys)}")
        kinds |= dict.fromkeys(matching, _parse_noise(text))
    return kinds


def _parse_noise(text: str) -> tuple[type[Noise], float | None]:
    """Read a text such as "normal:2.5" as a kind of noise and its stated dispersion, if any."""
    name, colon, size = text.partition(":")
    check_keys([name], KINDS, kind="kind of noise")
    stated = readings(size.strip()).get(".")
    if colon and not (KINDS[name].dispersion_name and stated and 0 < stated < np.inf):
        raise ModelError(
            f"cannot read the noise {text!r}; a kind with a dispersion takes one above 0, as in normal:2.5"
        )
    return KINDS[name], stated


def _make_noise(key: str, kind: type[Noise], stated: float | None, entries: Entries, used: Array) -> Noise:
    """Make a column's noise model, and refuse any cell that is impossible under it."""
    for row in used:
        cell = entries.cells[row]
        tested = entries.tested[row]
        if kind is Binomial and np.isnan(tested):
            raise cell.error("is not positives over tested, as in 24/300, which binomial noise needs")
        if kind is not Binomial and np.isfinite(tested):
            raise cell.error(f"is positives over tested; fit it with --noise '{key}=binomial'")
        cause = kind.why_impossible(entries.values[row], tested)
        if cause:
            raise cell.error(f"cannot be fitted: {cause}")
    return kind(entries.values[used], entries.signs[used], np.nan_to_num(entries.tested[used], nan=1), stated)


def _previous_times(times: Array) -> Array:
    """The time of the row before each. The first has none, but time 0 serves if it is about one step earlier."""
    distinct, position = np.unique(times, return_inverse=True)
    steps = np.diff(distinct)
    is_near = distinct[0] > 0 and (not steps.size or distinct[0] <= _LONG_STEP * max(steps[0], np.median(steps)))
    return np.asarray(np.append(0.0 if is_near else np.nan, distinct)[position])


def _describe_reading(clock: Clock, meaning: ColumnMeaning, starts: Array, times: Array, noise: Noise) -> str:
    """Say in one line how a column was read."""
    if meaning.is_count:
        line = f"{meaning.words} in each {clock.period(starts, times)}; the first is {clock.span(starts[0], times[0])}"
        if times[-1] > times[0]:
            line += f", and the last {clock.span(starts[-1], times[-1])}"
    else:
        line = f"{meaning.words} at each instant; the first is {clock.instant(times[0])}"
    censored = f", {np.count_nonzero(noise.sides)} censored," if noise.sides.any() else ""
    count = f"{len(times)} values" if len(times) > 1 else "1 value"
    return f"{line}. {count}{censored} with {noise.title} noise."


def _on_meaning(totals: set[str], key: str, meaning: ColumnMeaning, values: Array) -> Iterator[str]:
    """Yield notes where a column could mean something else."""
    if meaning.other:
        words, output = meaning.other
        yield (
            f"{key} was read as {meaning.words.rstrip(',')}. It could also be {words}: for that, head it '{output}', "
            f"or give --column '{output}=HEADING'."
        )
    if key in totals:
        yield (
            f"{key} is a cumulative total, whose errors add up, so the intervals are too narrow. It is better to "
            f"subtract each value from the next, and head those differences 'new {key}'."
        )
    elif meaning.is_count and len(values) >= _MIN_RISING and (np.diff(values) > 0).all():
        yield f"The values of {key} never fall. If they are a cumulative total, fit their differences instead."


def _on_first_day(model: Model, key: str) -> str:
    """Write the note for a value that is labelled by a period, and was taken at the period's first moment."""
    note = f"{key} was compared with the model on the first day of each period."
    if key in _cumulative_totals(model, "during"):
        note += " If it is a cumulative total that includes that period, give --counts during."
    return f"{note} For mid-year values, write the times as in 1990.5 or 1990-07-01."


def _on_spans(clock: Clock, series: Observed, counts: str | None) -> Iterator[str]:
    """Yield notes where the labels leave the spans in doubt."""
    starts = series.starts[series.rows]
    ends = series.times[series.rows]
    if counts is None and clock.kind in ("year", "date", "converted"):
        row = np.searchsorted(clock.times, ends[0])
        note = (
            f"Each count was taken to end at its label, so the one at {clock.cells[row].text} covers "
            f"{clock.span(starts[0], ends[0])}. If it covers {clock.span(ends[0], clock.ends[row])}, give "
            "--counts during."
        )
        through = " If it ends with that day itself, as a week ending on it does, give --counts through."
        yield note + through if clock.kind == "date" else note
    lengths = ends - starts
    for row in np.flatnonzero(lengths > _LONG_STEP * np.median(lengths))[:1]:
        yield (
            f"The rows have a gap. The count at {series.cells[row].where} was taken to cover all the time since the "
            f"row before, {clock.span(starts[row], ends[row])}, and so were any others after gaps. If rows are "
            "missing, and it is no longer than the rest, add those rows with empty cells, or give --counts during."
        )
