"""The chapter's plots and tables. The paper has only a flow diagram, so all of these are additions."""

import warnings

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from sympy import Expr, Symbol

from hivmodels.claims.ledger import read
from hivmodels.core.numeric import Array
from hivmodels.display.markup import Html, table
from hivmodels.display.plots import BLACK, BLUE, VERMILION, as_percent, legend_above, panels, time_label
from hivmodels.errors import NegativeStateWarning
from hivmodels.papers.shared import SHADE
from hivmodels.papers.udoo import bounds, elimination, printed
from hivmodels.papers.udoo.system import PRINTED, SHARES, expand
from hivmodels.solvers.scenarios import on_grid
from hivmodels.solvers.simulation import Trajectory, simulate

_BAND = "#f2b94b"
_PALE = "#dcecf7"
_DEEP = "#8fc1e3"


def printed_and_corrected(years: float, **setting: float) -> dict[str, Trajectory]:
    times = np.linspace(0, years, 401)
    # Negative proportions are what the printed system is run to show.
    with warnings.catch_warnings(action="ignore", category=NegativeStateWarning):
        wrong = simulate(PRINTED.set(**setting), times)
    return {"corrected system": simulate(SHARES.set(**setting), times), "printed system": wrong}


def sign_error(years: float, **setting: float) -> Figure:
    """Plot prevalence among females, and the proportion of them infected or vaccinated, in both systems."""
    with panels(2) as (figure, (infected, total)):
        for label, run in printed_and_corrected(years, **setting).items():
            infected.plot(run.times, run["i_f"] + run["r_f"], label=label)
            total.plot(run.times, run["i_f"] + run["v_f"] + run["r_f"])
        top = max(1.15, total.get_ylim()[1])
        total.axhspan(1, top, color=SHADE, linewidth=0, zorder=0)
        infected.set(xlabel=time_label(SHARES), ylim=(0, None))
        total.set(xlabel=time_label(SHARES), ylim=(0, top))
        as_percent(infected, "females infected")
        as_percent(total, "females infected\nor vaccinated")
        legend_above(figure, infected)
    return figure


def constants_table(letter: str) -> Html:
    """The l_ij or the M_j at the bundled values, leaving out those that are zero in every column."""
    forms = printed.LIPSCHITZ | printed.BOUNDS
    method = bounds.termwise(SHARES)
    as_printed = bounds.evaluated(forms, SHARES)
    rederived = bounds.evaluated(method, SHARES)
    proved = bounds.guaranteed(SHARES)
    seen = bounds.sampled(SHARES)
    rows = []
    for name in method:
        numbers = [column.get(name) for column in (as_printed, rederived, proved, seen)]
        if name.startswith(letter) and any(numbers):
            cells = ["lost" if number is None else f"{float(number):.4f}" for number in numbers]
            rows.append([Symbol(name), read(forms.get(name, method[name])), *cells])
    return table(["", "Formula", "Printed", "Rederived", "Proved", "Sampled"], rows)


def _at_rates(formula: Expr, delta: Array, sigma: Array) -> Array:
    return on_grid(expand(formula), SHARES, delta_m=delta, delta_f=delta, sigma_m=sigma, sigma_f=sigma)


def elimination_map() -> Figure:
    """The thresholds in the plane of vaccination and treatment, each at one rate for both sexes."""
    values = SHARES.values
    sigma, delta = np.meshgrid(np.linspace(0, 1, 240), np.linspace(0, 0.3, 240))
    formulas = (elimination.R0, elimination.R_COUNTS, elimination.R_BAR, elimination.PRINTED_R0)
    r0, r_counts, r_bar, wrong = (_at_rates(formula, delta, sigma) for formula in formulas)
    # Where b + σ ≤ α₀ the printed infection grows even with no transmission.
    wrong = np.ma.masked_where(values["b"] + sigma <= values["alpha_0"], wrong)
    with panels(height=4.3) as (figure, axes):
        axes.contourf(sigma, delta, r0, [0, 1], colors=[_BAND])
        axes.contourf(sigma, delta, r_counts, [0, 1], colors=[_PALE])
        axes.contourf(sigma, delta, r_bar, [0, 1], colors=[_DEEP])
        axes.contour(sigma, delta, r0, [1], colors=[BLUE])
        axes.contour(sigma, delta, wrong, [1], colors=[VERMILION], linestyles="--")
        axes.plot(values["sigma_m"], values["delta_m"], "o", color=BLACK)
        axes.set(xlabel=r"treatment rate $\sigma$ (per year)", ylabel=r"vaccination rate $\delta$ (per year)")
        axes.grid(False)
        handles = [
            Line2D([], [], color=BLUE, label="$R_0 = 1$, corrected system"),
            Line2D([], [], color=VERMILION, linestyle="--", label="$R_0 = 1$, printed system"),
            Line2D([], [], color=BLACK, marker="o", linestyle="", label="assumed values"),
            Patch(color=_BAND, label="$R_0 < 1 < R_N$: low prevalence falls, number grows"),
            Patch(color=_PALE, label="$R_N < 1$: low prevalence and number both fall"),
            Patch(color=_DEEP, label=r"$\bar R < 1$: any prevalence falls to zero"),
        ]
        figure.legend(handles=handles, loc="outside upper center", ncols=2)
    return figure
