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


def draw_indices(left: Axes, right: Axes, found: Sensitivity, names: Sequence[str]) -> None:
    """PRCC on the left and Sobol indices on the right, with their 95% intervals."""

    def bars(axes: Axes, estimates: Mapping[str, SampledIndex], shift: float = 0.0, **style: Any) -> None:
        values, margins = np.transpose([(estimates[name].value, estimates[name].margin) for name in names])
        axes.barh(np.arange(len(names)) + shift, values, xerr=margins, **style)
        axes.set(
            yticks=range(len(names)), yticklabels=[f"${latex_name(x)}$" for x in names], ylim=(len(names) - 0.4, -0.6)
        )
        axes.grid(False, axis="y")

    bars(left, found.prcc, color=[VERMILION if found.prcc[name].value > 0 else BLUE for name in names])
    left.axvline(0, color=BLACK, linewidth=0.8)
    left.set(xlabel="PRCC", xlim=(-1.05, 1.05))
    bars(right, found.first_order, shift=-0.2, height=0.4, color="#bbbbbb", label="first order")
    bars(right, found.total, shift=0.2, height=0.4, color=GREEN, label="total")
    right.set(xlabel="Sobol index", xlim=(0, None))


def plot_sensitivity(found: Sensitivity, most: int, ax: OwnAxes = None) -> Figure:
    names = found.leaders(most)
    with panels(3 if found.elasticity else 2, height=1.2 + 0.27 * len(names), sharey=True, ax=ax) as (figure, row):
        if found.elasticity:
            draw_elasticities(row[0], {name: found.elasticity.get(name, 0.0) for name in names})
        draw_indices(row[-2], row[-1], found, names)
        legend_above(figure, row[-1], ax=ax)
    return figure


@as_html.register
def _sweep_html(runs: Sweep) -> str:
    solved = np.delete(runs.values[:, -1], list(runs.failures), axis=0)
    words = paragraph(
        f"{len(runs.values):,} scenarios, of which {len(runs.failures):,} failed. At t = {runs.times[-1]:g}:"
    )
    spread = np.quantile(solved, [0, 0.5, 1], axis=0).T.tolist() if len(solved) else []
    rows = [(state, *values) for state, values in zip(symbols(runs.model.states), spread, strict=False)]
    return words + table(["State", "Least", "Median", "Greatest"], rows)


@as_html.register
def _sensitivity_html(found: Sensitivity) -> str:
    rows = []
    for name in found.leaders():
        elasticity = round(found.elasticity.get(name, np.nan), 3) if found.elasticity else ""
        estimates = (found.prcc[name], found.first_order[name], found.total[name])
        intervals = [f"{x.value:.3f} ± {x.margin:.3f}".replace("-", "−") for x in estimates]
        rows.append([sympy.Symbol(name), elasticity, *intervals])
    return markup.table_without_blank_columns(["Parameter", "Elasticity", "PRCC", "First order", "Total"], rows)
