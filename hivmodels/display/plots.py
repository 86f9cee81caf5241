"""One style for every figure, and the plots that any model can have."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivmodels.analyses.bifurcation import Bifurcation
from hivmodels.analyses.continuation import PointOnBranch
from hivmodels.core.model import Model
from hivmodels.errors import ModelError
from hivmodels.solvers.simulation import Trajectory
from hivmodels.syntax.notation import latex_name

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes repeat the distinction.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#777777"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
_DASHES = ("-", "--", "-.", ":", "-", "--", "-.", ":")
WIDTH = 7.4
#: Axes to draw in, one for each panel, in place of a new figure.
OwnAxes: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": plt.cycler(color=COLOURS, linestyle=_DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.titlesize": "medium",
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.9,
    "legend.frameon": False,
    "font.size": 10,
    "figure.dpi": 120,
    "figure.facecolor": "white",
    "image.cmap": "cividis",
}


@contextmanager
def panels(
    columns: int = 1, rows: int = 1, height: float = 3.1, *, ax: OwnAxes = None, **options: Any
) -> Iterator[tuple[Figure, Any]]:
    """A figure and its axes in the book's style, which does not outlast the `with` block. Or `ax`, and its figure.

    Parameters
    ----------
    columns, rows : int
        The number of panels across and down.
    height : float
        Of each row, in inches.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.
    options : keywords
        For matplotlib's `subplots`, such as `sharex`.

    Yields
    ------
    figure, axes
        As `subplots` gives them.

    Examples
    --------
    >>> with hivmodels.plot.panels(columns=2) as (figure, (left, right)):
    ...     lines = left.plot([0, 1], [1, 2])
    """
    with plt.rc_context(STYLE):
        if ax is None:
            width = WIDTH if columns > 1 else 0.82 * WIDTH
            yield plt.subplots(rows, columns, figsize=(width, height * rows), layout="constrained", **options)
            return
        given = np.ravel(np.array(ax, dtype=object))
        if given.size != rows * columns:
            raise ModelError(f"ax needs one axes for each panel of this figure: {rows * columns}, and not {given.size}")
        figure = given[0].get_figure(root=True)
        grid = given.reshape(rows, columns)
        if options.get("squeeze", True):
            grid = grid.squeeze()[()]  # [()] takes a single Axes out of its array
        yield figure, grid


def png_url(figure: Figure) -> str:
    """Render the figure as a data URL, and close it."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=min(200, 12_000 / figure.get_figwidth()))
    plt.close(figure)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def legend_above(figure: Figure, axes: Axes, columns: int = 4, ax: OwnAxes = None) -> None:
    """One legend for all panels, outside them, where it cannot cover a curve. In a user's own axes it stays inside."""
    handles, labels = axes.get_legend_handles_labels()
    if ax is None:
        figure.legend(handles, labels, loc="outside upper center", ncols=min(columns, len(labels)))
    else:
        axes.legend(handles, labels)


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics by matplotlib."""
    return text.replace("$", r"\$")


def time_label(model: Model) -> str:
    return f"time ({literal(model.time_unit)})" if model.time_unit else "time"


def parameter_label(model: Model, name: str) -> str:
    unit = model.note(name).unit
    return f"${latex_name(name)}$" + (f" ({literal(unit)})" if unit else "")


def _state_label(model: Model, name: str) -> str:
    if model.groups:
        return "proportion of group"
    return literal(model.note(name).unit) or "size"


def as_percent(axes: Axes, label: str = "prevalence") -> None:
    axes.yaxis.set_major_formatter(lambda proportion, _: f"{100 * proportion:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.set_ylabel(f"{label} (%)")


def plot_states(run: Trajectory, states: Sequence[str] | None = None, ax: OwnAxes = None) -> Figure:
    """The states over time, with the uninfected beside the infected, or all together in a single `ax`.

    Parameters
    ----------
    run : Trajectory
        A result of `simulate`.
    states : list of str, optional
        The states to draw. By default, all.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> run = hivmodels.simulate(hivmodels.load("abdulrahman"), range(101))
    >>> figure = hivmodels.plot.trajectory(run, ["S_F", "I_F"])
    """
    shown = list(states or run.model.states)
    uninfected = [name for name in shown if name not in run.model.infected]
    infected = [name for name in shown if name in run.model.infected]
    sides = [names for names in (uninfected, infected) if names]
    if isinstance(ax, Axes):
        sides = [shown]
    with panels(len(sides), squeeze=False, height=3.4, ax=ax) as (figure, grid):
        for axes, names in zip(grid[0], sides, strict=True):
            if len(names) > len(COLOURS) and names in (uninfected, infected):
                kind = "infected" if names[0] in run.model.infected else "uninfected"
                axes.plot(run.times, sum(run[name] for name in names), label=f"sum of {len(names)} {kind} states")
            else:
                for name in names:
                    axes.plot(run.times, run[name], label=f"${latex_name(name)}$")
            axes.set(xlabel=time_label(run.model), ylabel=_state_label(run.model, names[0]))
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, columnspacing=1.0)
    return figure


def plot_infected(runs: Mapping[str, Trajectory], scale: str = "linear", ax: OwnAxes = None) -> Figure:
    """The number infected beside the prevalence, one labelled curve a run."""
    with panels(2, ax=ax) as (figure, (number_axes, prevalence_axes)):
        for label, run in runs.items():
            number_axes.plot(run.times, run.infected, label=label)
            prevalence_axes.plot(run.times, run.prevalence)
        for axes in (number_axes, prevalence_axes):
            axes.set_xlabel(time_label(run.model))
            axes.set(yscale=scale, ylim=(0 if scale == "linear" else None, None))
        number_axes.set_ylabel("number infected")
        as_percent(prevalence_axes)
        legend_above(figure, number_axes, ax=ax)
    return figure


def draw_elasticities(axes: Axes, elasticities: Mapping[str, float]) -> None:
    labels = [f"${latex_name(name)}$" for name in elasticities]
    values = list(elasticities.values())
    colours = [VERMILION if value > 0 else BLUE for value in values]
    bars = axes.barh(range(len(elasticities)), values, tick_label=labels, color=colours)
    axes.bar_label(bars, [f"{value:.2g}".replace("-", "−") for value in values], padding=3, fontsize=9)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    limit = 1.65 * max(map(abs, values))
    axes.set(xlabel="elasticity of $R_0$", xlim=(-limit, limit), ylim=(len(elasticities) - 0.4, -0.6))
    axes.grid(False, axis="y")


def draw_bifurcation(axes: Axes, bifurcation: Bifurcation, r0_name: str = "R_0") -> None:
    """Equilibrium prevalence against the parameter: solid where stable, dashed where not."""
    _draw_branches(axes, bifurcation)
    if bifurcation.crossings:
        zeros = [0] * len(bifurcation.crossings)
        axes.plot(bifurcation.crossings, zeros, "o", color=BLACK, markersize=5, label=f"${r0_name} = 1$")
    marked = (
        (bifurcation.folds, "s", "fold"),
        (bifurcation.branch_points, "^", "branch point"),
        (bifurcation.hopf, "D", "Hopf point"),
    )
    for points, marker, label in marked:
        if points:
            places = np.transpose([(point.value, point.prevalence) for point in points])
            axes.plot(*places, marker, color=BLACK, markerfacecolor="white", markersize=6, label=label)
    present = bifurcation.model.values[bifurcation.parameter]
    axes.axvline(present, color=GREY, linewidth=1.2, linestyle=":", label="value in use")

    low, high = _range_to_show(bifurcation)
    shown = []
    for branch in bifurcation.branches:
        shown += [point for point in branch if low <= point.value <= high]
    top = max((point.equilibrium.prevalence for point in shown), default=0.0) or 1.0
    xlabel = parameter_label(bifurcation.model, bifurcation.parameter)
    axes.set(xlim=(low, high), ylim=(-0.04 * top, 1.12 * top), xlabel=xlabel)
    as_percent(axes)


def _range_to_show(bifurcation: Bifurcation) -> tuple[float, float]:
    """The threshold in the middle, with room for the value in use and every marked point."""
    present = bifurcation.model.values[bifurcation.parameter]
    note = bifurcation.model.note(bifurcation.parameter)
    marks = list(bifurcation.crossings)
    marks += [fold.value for fold in bifurcation.folds]
    marks += [point.value for point in bifurcation.branch_points]
    marks += [hopf.value for hopf in bifurcation.hopf]
    centre = present if bifurcation.threshold is None else bifurcation.threshold
    low = max(note.min, min(0.0, 2 * centre, 1.15 * present))
    high = min(note.max, max(2 * centre, 1.15 * present, 1.15 * max(marks, default=0.0)))
    return low, high or 1.0


def _draw_branches(axes: Axes, bifurcation: Bifurcation) -> None:
    styles: dict[bool, dict[str, Any]] = {
        True: {"color": BLUE, "linestyle": "-"},
        False: {"color": VERMILION, "linestyle": "--"},
    }
    for stable, style in styles.items():  # for the legend
        axes.plot([], [], label="stable" if stable else "unstable", **style)
    for start, end, stable in bifurcation.disease_free:
        axes.plot([start, end], [0, 0], **styles[stable])
    for branch in bifurcation.branches:
        curve = []
        if branch is bifurcation.branch and bifurcation.threshold is not None:
            curve.append((bifurcation.threshold, 0.0))  # the branch's first point is just short of the threshold
        for stable, steps in groupby(pairwise(branch), key=_is_stable_between):
            for step in steps:
                curve += [(point.value, point.equilibrium.prevalence) for point in step]
            axes.plot(*np.transpose(curve), **styles[stable])
            curve = []


def _is_stable_between(step: tuple[PointOnBranch, PointOnBranch]) -> bool:
    """Whether a step along a branch is stable. Stability may change at one end, so the clearer end decides."""
    ends = [point.equilibrium for point in step]
    return max(ends, key=lambda end: abs(end.abscissa)).stable


def plot_bifurcation(*bifurcations: Bifurcation, r0_name: str = "R_0", ax: OwnAxes = None) -> Figure:
    """Draw each bifurcation diagram in a panel of its own."""
    with panels(len(bifurcations), squeeze=False, ax=ax) as (figure, grid):
        for axes, bifurcation in zip(grid[0], bifurcations, strict=True):
            draw_bifurcation(axes, bifurcation, r0_name)
        most_labelled = max(grid[0], key=lambda axes: len(axes.get_legend_handles_labels()[1]))
        has_long_label = any(bifurcation.branch_points for bifurcation in bifurcations)
        legend_above(figure, most_labelled, columns=4 if has_long_label else 6, ax=ax)
    return figure
