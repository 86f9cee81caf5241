"""A fit as text, as a table, as figures and as a page."""

import math
import os
import textwrap
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from hivmodels.display import markup
from hivmodels.display.markup import Html, paragraph, table
from hivmodels.display.plots import BLACK, BLUE, GREY, VERMILION, OwnAxes, legend_above, literal, panels, time_label
from hivmodels.display.rich import as_html
from hivmodels.display.sentences import meaning_sentences
from hivmodels.errors import ModelError
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import latex_name, plain_text
from hivmodels.toolbox.fitting.observations import Observed
from hivmodels.toolbox.fitting.profiles import CUT
from hivmodels.toolbox.fitting.results import Estimate, Fit, Profile
from hivmodels.toolbox.output import write_whole
from hivmodels.toolbox.report.contents import Block, Picture
from hivmodels.toolbox.report.page import page_html

#: The most characters on one line of a profile's axis label.
_PROFILE_LABEL_WIDTH = 26


def plot_fit(fit: Fit, ax: OwnAxes = None) -> Figure:
    """A row for each column of the data: the fit, and its residuals."""
    label = time_label(fit.model) + (f" from {literal(fit.origin)}" if fit.origin else "")
    with panels(2, len(fit.observed), height=2.9, squeeze=False, width_ratios=[3, 2], ax=ax) as (figure, grid):
        for (left, right), series in zip(grid, fit._series, strict=True):
            title = series.title
            _draw_data(left, series)
            _draw_model(left, fit, series)
            right.axhline(0, color=GREY, linewidth=1)
            right.plot(fit.times, fit.residuals[title], "o", color=BLACK, markersize=3.5)
            limit = max(3.0, 1.1 * np.nanmax(np.abs(fit.residuals[title])))
            left.set(xlabel=label, ylabel=literal(fit.labels[title]), xmargin=0.02)
            right.set(xlabel=label, ylabel="residual", ylim=(-limit, limit), xmargin=0.03)
        legend_above(figure, grid[0, 0], ax=ax)
    return figure


def _draw_data(axes: Axes, series: Observed) -> None:
    times = series.times[series.rows]
    noise = series.noise
    for side, marker, label in ((0, "o", "data"), (-1, "v", "below a limit"), (1, "^", "above a limit")):
        rows = noise.sides == side
        if rows.any():
            axes.plot(
                times[rows],
                (noise.observed / noise.tested)[rows],
                marker,
                label=label,
                color=BLACK,
                markersize=5 if side else 3.5,
                mfc="white" if side else BLACK,
                zorder=3,
            )
    if noise.name == "lognormal" and noise.observed.max() > 100 * noise.observed.min():
        axes.set_yscale("log")


def _draw_model(axes: Axes, fit: Fit, series: Observed) -> None:
    """Draw the model's curve and the band of its noise.

    A count belongs to the data's own spans, and a survey's band to its own size. The rest is drawn between the data.
    """
    expected = fit.expected[series.title]
    dispersion = fit.dispersion.get(series.title, 1.0)
    times = fit.times[np.isfinite(expected)]
    curve = expected[np.isfinite(expected)]
    if not series.meaning.is_count:
        times = np.union1d(np.linspace(fit.times[0], fit.times[-1], 300), times)
        curve = simulate(fit.model, times)[series.title.split()[-1]]
    axes.plot(times, curve, "-", color=BLUE, label="model")
    shade: dict[str, Any] = {"color": BLUE, "alpha": 0.18, "label": "95% of the noise"}
    if series.noise.name == "binomial":
        rows = np.isfinite(fit.observed[series.title])
        axes.vlines(fit.times[rows], *series.noise.band(expected[rows], dispersion), linewidth=6, **shade)
    else:
        axes.fill_between(times, *series.noise.band(curve, dispersion), linewidth=0, **shade)


def plot_profiles(fit: Fit, ax: OwnAxes = None) -> Figure:
    """Draw the profile likelihood of each free parameter, and of R₀."""
    if not fit.profiles:
        raise ModelError("this fit has no profiles; fit again without profiles=False")
    columns = 2 if len(fit.profiles) in (2, 4) else min(3, len(fit.profiles))
    rows = math.ceil(len(fit.profiles) / columns)
    shape = (columns, rows) if ax is None else (1, len(fit.profiles))
    with panels(*shape, height=2.5, squeeze=False, sharey=True, ax=ax) as (figure, grid):
        for axes, (name, profile) in zip(grid.flat, fit.profiles.items(), strict=False):
            estimate = fit.estimates.get(name) or fit.r0_estimate
            _draw_profile(axes, profile, fit.log_likelihood, estimate or Estimate(math.nan))
            axes.set_xlabel(_profile_label(fit, name))
        for axes in grid.flat[len(fit.profiles) :]:
            axes.remove()
        for axes in grid[:, 0]:
            axes.set(ylabel="loss of log-likelihood", ylim=(-0.15, 3))
        legend_above(figure, grid[0, 0], ax=ax)
    return figure


def _profile_label(fit: Fit, name: str) -> str:
    """The quantity's symbol, and below it the meaning that the model gives it, if any."""
    if name not in fit.estimates:
        return "$R_0$"
    meaning = textwrap.wrap(fit.model.note(name).meaning, _PROFILE_LABEL_WIDTH)
    return "\n".join([f"${latex_name(name)}$", *map(literal, meaning)])


def _draw_profile(axes: Axes, profile: Profile, top: float, estimate: Estimate) -> None:
    values = profile.values
    losses = top - profile.log_likelihoods
    axes.plot(values, losses, ".-", color=BLUE, label="profile")
    axes.axhline(CUT, color=VERMILION, linestyle="--", linewidth=1.2, label="95% cut-off")
    axes.plot(estimate.value, 0, "o", color=BLACK, label="estimate", clip_on=False)
    axes.set_xmargin(0.05)
    if values.min() >= 0 and values.max() > 12 * (estimate.lower or estimate.value) > 0:
        axes.set_xscale("log", nonpositive="mask")
        if values.min() < estimate.value / 1000:  # the profile ends at zero, which the axis cannot show
            axes.set_xlim(min(estimate.lower or np.inf, estimate.value / 1000) / 2, 1.5 * values.max())
        axes.xaxis.set_minor_formatter(NullFormatter())
        if values.max() < 100 * values.min():  # or else there may be only one tick
            axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter=lambda x, _: _format_number(x, ","))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.ticklabel_format(axis="x", scilimits=(-3, 5), useOffset=False)


def _rows(fit: Fit, separator: str = "") -> list[tuple[str, list[str]]]:
    """Return each quantity's name, with the texts of its estimate and its interval."""
    estimates = list(fit.estimates.items())
    if fit.r0_estimate:
        estimates.append(("R_0", fit.r0_estimate))
    column_count = len(_headings(fit))
    return [(name, _cells(estimate, separator)[:column_count]) for name, estimate in estimates]


def _cells(estimate: Estimate, separator: str) -> list[str]:
    return ["open" if number is None else _format_number(number, separator) for number in astuple(estimate)]


def _format_number(value: float, separator: str) -> str:
    """Write four significant figures. Below a billion a large number is written out, with `separator` for thousands."""
    rounded = float(f"{value:.4g}")
    if 1000 <= abs(rounded) < 1e9:
        return f"{rounded:{separator}.0f}"
    return f"{value:.4g}"


def _headings(fit: Fit) -> list[str]:
    return ["Estimate", "95% from", "to"] if fit.profiles else ["Estimate"]


def _sentences(fit: Fit) -> list[str]:
    lines = [f"The log-likelihood is {fit.log_likelihood:.2f}."]
    for series in fit._series:
        title = series.title
        noise = series.noise
        line = f"{title}: {series.reading}"
        if title in fit.dispersion:
            line += f" The {noise.dispersion_name} is {fit.dispersion[title]:.3g}"
            line += ", as stated." if noise.stated else "."
        lines.append(line)
    return [*lines, *fit.notes]


@as_html.register
def fit_table(fit: Fit) -> Html:
    rows = [(sympy.Symbol(name), *cells) for name, cells in _rows(fit, ",")]
    summary, *notes = map(paragraph, _sentences(fit))
    if fit.model.infected:
        notes.append(markup.meaning(fit.model.meaning.population, fit.model.meaning.new_infections, fit.model.states))
    return Html(summary + table(["Quantity", *_headings(fit)], rows) + f'<div class="fit-notes">{"".join(notes)}</div>')


def fit_text(fit: Fit) -> str:
    """Write the estimates and the notes as plain text."""
    rows = [["", *_headings(fit)]]
    for name, cells in _rows(fit):
        rows.append(["R₀" if name == "R_0" else name, *cells])
    width = max(len(name) for name, *_ in rows)
    lines = []
    for name, *cells in rows:
        lines.append(name.ljust(width) + "".join(cell.rjust(12) for cell in cells))
    sentences = _sentences(fit)
    if fit.model.infected:
        meaning = fit.model.meaning
        sentences.append(plain_text(" ".join(meaning_sentences(meaning.population, meaning.new_infections))))
    # An option such as --origin 2020-03-01 must not be split at a hyphen.
    paragraphs = [textwrap.fill(sentence, 100, break_on_hyphens=False) for sentence in sentences]
    return "\n\n".join(["\n".join(lines), *paragraphs])


def save_page(fit: Fit, path: str | os.PathLike[str]) -> None:
    fit_caption = (
        "The data and the fitted model. The band is the noise alone, without the doubt in the parameters. Residuals "
        "should scatter about 0 with no pattern, mostly between −2 and 2. An open triangle is a limit, and points to "
        "the side on which the value lies."
    )
    profile_caption = (
        "How much worse the best fit becomes when one quantity is held and the rest are fitted again. The 95% interval "
        "is where the profile lies below the cut-off. An open side is one on which the data set no limit, short of the "
        "parameter's own bound."
    )
    sections: dict[str, list[Block]] = {
        "Estimates": [fit_table(fit)],
        "Fit and residuals": [Picture(plot_fit(fit), fit_caption)],
    }
    if fit.profiles:
        sections["Profiles"] = [Picture(plot_profiles(fit), profile_caption)]
    sections["The fitted model"] = [markup.equations(fit.model), markup.parameter_table(fit.model)]
    footer = "The intervals take the model, its fixed parameters and the kind of noise to be right."
    write_whole(Path(path), page_html(f"{fit.model.name}: fit to data", sections, footer))
