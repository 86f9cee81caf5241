"""The phase plane of two states."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivmodels.analyses.analysis import analyse
from hivmodels.analyses.formulas import conserved_groups
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import call, compile_written_out, input_vector
from hivmodels.display.plots import BLACK, BLUE, legend_above, panels
from hivmodels.errors import AnalysisError, check_keys
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import latex_name


def phase_plane(
    model: Model,
    x: str,
    y: str,
    starts: Sequence[Mapping[str, float]] = ({},),
    until: float = 100,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Solutions in the plane of two states, with the equilibria.

    Where those two states have equations of their own, the direction of the flow is drawn too.

    Parameters
    ----------
    model : Model
        The model to solve.
    x, y : str
        The states across and up.
    starts : list of mappings
        Initial conditions, each given by the states that it changes. By default, the model's own alone.
    until : float
        How long each solution is followed.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> model = hivmodels.load("oguntolu")
    >>> figure = hivmodels.plot.phase_plane(model, "S", "I", starts=[{}, {"I": 500}])
    """
    check_keys((x, y), model.states, kind="state")
    times = until * np.linspace(0, 1, 2001) ** 2  # close together at first, where solutions move fastest
    with panels(height=3.9, ax=ax) as (figure, axes):
        for number, start in enumerate(starts):
            run = simulate(model.start(**start), times)
            axes.plot(run[x], run[y], "-", color=BLUE, linewidth=1.5, label="solution" if number == 0 else None)
            axes.plot(run[x][0], run[y][0], ".", color=BLUE, label="initial condition" if number == 0 else None)
        _mark_equilibria(axes, model, x, y)
        axes.margins(0.04)
        axes.set(xlabel=f"${latex_name(x)}$", ylabel=f"${latex_name(y)}$", xlim=axes.get_xlim(), ylim=axes.get_ylim())
        axes.grid(False)
        _draw_flow(axes, model, x, y)
        legend_above(figure, axes, ax=ax)
    return figure


def _mark_equilibria(axes: Axes, model: Model, x: str, y: str) -> None:
    with suppress(AnalysisError):
        analysis = analyse(model)
        points = (analysis.disease_free, *analysis.other_disease_free, *analysis.endemic)
        if analysis.model.groups != model.groups or not {x, y} <= {*analysis.model.states}:
            return  # the equilibria are on another scale, or leave out a running total
        for stable, face, label in ((True, BLACK, "stable"), (False, "white", "not stable")):
            places = [(point.state[x], point.state[y]) for point in points if point.stable == stable]
            if places:
                axes.plot(*np.transpose(places), "o", color=BLACK, markerfacecolor=face, label=label, zorder=5)


def _fixed_by_totals(model: Model, x: str, y: str) -> dict[sympy.Symbol, sympy.Expr]:
    """The states that are whatever x and y leave of a conserved total."""
    fixed = {}
    for group in conserved_groups(model):
        plotted = [name for name in group if name in (x, y)]
        others = [name for name in group if name not in (x, y)]
        if len(others) == 1:
            size = sum(model.initial_values[name] for name in group)
            fixed[sympy.Symbol(others[0])] = size - sympy.Add(*symbols(plotted))
    return fixed


def _draw_flow(axes: Axes, model: Model, x: str, y: str) -> None:
    """Draw streamlines, if the two rates depend on these two states alone, given the conserved totals."""
    fixed = _fixed_by_totals(model, x, y)
    rates = [model.rhs[name].xreplace(fixed) for name in (x, y)]
    other_states = symbols({*model.states} - {x, y})
    if model.depends_on_time or sympy.Tuple(*rates).has(*other_states):
        return
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    across, up = np.meshgrid(np.linspace(max(left, 0), right, 60), np.linspace(max(bottom, 0), top, 60))
    function = compile_written_out((x, y), model.inputs, (*rates, *fixed.values()))
    values = call(function, np.array([across, up]), input_vector(model))
    is_outside = (values[2:] < 0).any(axis=0)  # where a state that a total fixes would be negative
    values[:, is_outside] = np.nan
    u, v = np.ma.masked_invalid(values[:2])
    axes.streamplot(across, up, u, v, color="#c4c4c4", linewidth=0.7, density=0.9, arrowsize=0.8, zorder=1)
