"""Sweeps and sensitivities, as figures and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivmodels.core.description import symbols
from hivmodels.display import markup
from hivmodels.display.markup import paragraph, table
from hivmodels.display.plots import BLACK, BLUE, GREEN, VERMILION, OwnAxes, draw_elasticities, legend_above, panels
from hivmodels.display.rich import as_html
from hivmodels.syntax.notation import latex_name
from hivmodels.toolbox.sweeps.global_sensitivity import SampledIndex
from hivmodels.toolbox.sweeps.sensitivity_study import Sensitivity
from hivmodels.toolbox.sweeps.sweeps import Sweep


def draw_indices(left: Axes, right: Axes, study: Sensitivity, names: Sequence[str]) -> None:
    """Draw PRCC on the left and Sobol indices on the right, with their 95% intervals."""

    def draw_bars(axes: Axes, estimates: Mapping[str, SampledIndex], shift: float = 0.0, **style: Any) -> None:
        values = np.array([estimates[name].value for name in names])
        margins = np.array([estimates[name].margin for name in names])
        axes.barh(np.arange(len(names)) + shift, values, xerr=margins, **style)
        labels = [f"${latex_name(name)}$" for name in names]
        axes.set(yticks=range(len(names)), yticklabels=labels, ylim=(len(names) - 0.4, -0.6))
        axes.grid(False, axis="y")

    draw_bars(left, study.prcc, color=[VERMILION if study.prcc[name].value > 0 else BLUE for name in names])
    left.axvline(0, color=BLACK, linewidth=0.8)
    left.set(xlabel="PRCC", xlim=(-1.05, 1.05))
    draw_bars(right, study.first_order, shift=-0.2, height=0.4, color="#bbbbbb", label="first order")
    draw_bars(right, study.total, shift=0.2, height=0.4, color=GREEN, label="total")
    right.set(xlabel="Sobol index", xlim=(0, None))


def plot_sensitivity(study: Sensitivity, most: int, ax: OwnAxes = None) -> Figure:
    """Plot the indices of the `most` parameters that matter most, beside their elasticities if there are any."""
    names = study.leaders(most)
    panel_count = 3 if study.elasticity else 2
    height = 1.2 + 0.27 * len(names)
    with panels(panel_count, height=height, sharey=True, ax=ax) as (figure, row):
        if study.elasticity:
            draw_elasticities(row[0], {name: study.elasticity.get(name, 0.0) for name in names})
        draw_indices(row[-2], row[-1], study, names)
        legend_above(figure, row[-1], ax=ax)
    return figure


@as_html.register
def _sweep_html(runs: Sweep) -> str:
    final_states = np.delete(runs.values[:, -1], list(runs.failures), axis=0)
    summary = paragraph(
        f"{len(runs.values):,} scenarios, of which {len(runs.failures):,} failed. At t = {runs.times[-1]:g}:"
    )
    quantiles = np.quantile(final_states, [0, 0.5, 1], axis=0).T.tolist() if len(final_states) else []
    rows = [(state, *values) for state, values in zip(symbols(runs.model.states), quantiles, strict=False)]
    return summary + table(["State", "Least", "Median", "Greatest"], rows)


@as_html.register
def _sensitivity_html(study: Sensitivity) -> str:
    rows = []
    for name in study.leaders():
        elasticity = round(study.elasticity.get(name, np.nan), 3) if study.elasticity else ""
        estimates = (study.prcc[name], study.first_order[name], study.total[name])
        intervals = [f"{index.value:.3f} ± {index.margin:.3f}".replace("-", "−") for index in estimates]
        rows.append([sympy.Symbol(name), elasticity, *intervals])
    return markup.table_without_blank_columns(["Parameter", "Elasticity", "PRCC", "First order", "Total"], rows)
