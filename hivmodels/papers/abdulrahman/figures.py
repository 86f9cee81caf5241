"""The paper's Figures 1–10, redrawn from their captions, and the chapter's additions."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hivmodels.claims.ledger import read
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.display.markup import Html, table
from hivmodels.display.plots import (
    BLACK,
    GREY,
    ORANGE,
    legend_above,
    panels,
    parameter_label,
    time_label,
)
from hivmodels.papers.abdulrahman import derived, printed
from hivmodels.papers.abdulrahman.equilibria import backward_criterion
from hivmodels.papers.abdulrahman.figure_claims import r_c, reproduces
from hivmodels.papers.abdulrahman.system import (
    BISTABLE,
    CONTROLS,
    COUNTS,
    all_controls,
    at,
)
from hivmodels.papers.shared import SHADE
from hivmodels.solvers.scenarios import on_grid
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import describe_values

_CONTROL_NAMES = {
    "tau_c": "condoms",
    "tau_w": "treating children",
    "tau_x": "treating adults",
    "tau_y": "treating children with AIDS",
    "tau_z": "treating adults with AIDS",
}


def describe_controls(controls: Mapping[str, float]) -> str:
    if len(controls) == len(CONTROLS) and len(set(controls.values())) == 1:
        return f"all {controls['tau_c']:g}"
    return describe_values(controls, "no control")


def caption_table() -> Html:
    """All 23 values, at Table 3.1."""
    formula = read(printed.R_C["R_C"])
    rows = []
    for number, curves in printed.CAPTIONS.items():
        for curve in curves:
            computed = float(r_c(curve.controls))
            as_printed = float(at(formula, COUNTS.set(**curve.controls)))
            matches = "yes" if reproduces(curve) else Html("<strong>no</strong>")
            controls = describe_controls(curve.controls)
            rows.append((number, controls, f"{curve.r_c:.3f}", f"{computed:.5f}", f"{as_printed:.5f}", matches))
    return table(("Figure", "Controls", "Caption", "Computed R_C", "By (3.8) as printed", "Caption matches"), rows)


def two_thresholds() -> Figure:
    """Both thresholds as all controls rise together, and the long run of Figure 2's second curve."""
    levels = np.linspace(0, 0.3, 301)
    prevalence, number = (
        on_grid(x, COUNTS, **dict.fromkeys(CONTROLS, levels)) for x in (derived.r_c(), derived.r_counts())
    )
    run = simulate(COUNTS.set(**all_controls(0.1)), np.linspace(0, 1000, 301))
    with panels(2) as (figure, (left, right)):
        left.plot(levels, prevalence, label="$R_C$, for prevalence")
        left.plot(levels, number, label="$R_N$, for the number infected")
        between = levels[(prevalence < 1) & (number > 1)]
        left.axvspan(between[0], between[-1], ymax=0.72, color=SHADE, linewidth=0, zorder=0)
        left.axhline(1, color=GREY, linewidth=1)
        left.set(xlabel="level of all five controls", ylabel="reproduction number", ylim=(0, 2.7))
        left.legend(handlelength=1.6, borderaxespad=0)
        right.semilogy(run.times, run.total, color=BLACK, linestyle="-", label="whole population")
        right.semilogy(run.times, run.infected, color=ORANGE, linestyle="--", label="infected")
        right.set(xlabel=time_label(COUNTS), ylabel="people (log scale)")
        right.legend()
    return figure


def direction_map() -> Figure:
    """Where the bifurcation is backward, in two planes through the counterexample."""
    planes = {"eta": (0.02, 1.25, "infectiousness on treatment, "), "tau_x": (0.002, 1, "adult treatment ")}
    criterion = backward_criterion()
    model = COUNTS.set(**BISTABLE)
    with panels(2, height=3.4) as (figure, both):
        for axes, (name, (low, high, meaning)) in zip(both, planes.items(), strict=True):
            x, y = np.meshgrid(np.geomspace(0.02, 2, 160), np.geomspace(low, high, 160))
            slope = on_grid(criterion, model, sigma_F=x, **{name: y})
            axes.contourf(x, y, slope, [0, np.inf], colors=[SHADE], hatches=["/"])
            axes.contour(x, y, slope, [0], colors=BLACK, linewidths=1.2)
            axes.plot(BISTABLE["sigma_F"], BISTABLE[name], "s", color=BLACK, mfc="white", label="second counterexample")
            axes.set(xscale="log", xlabel="progression " + parameter_label(model, "sigma_F"))
            axes.set(yscale="log", ylabel=meaning + parameter_label(model, name))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
        both[0].plot(COUNTS.values["sigma_F"], COUNTS.values["eta"], "o", color=BLACK, label="Table 3.1")
        regions = [
            Patch(fc=SHADE, ec=BLACK, hatch="/", label="backward"),
            Patch(fc="white", ec=BLACK, label="forward"),
        ]
        figure.legend(handles=[*regions, *both[0].get_legend_handles_labels()[0]], loc="outside upper center", ncols=4)
    return figure


def single_controls(years: float = 100) -> Figure:
    """R_C against each control alone, and the number living with AIDS at the paper's high level."""
    levels = np.linspace(0, 1, 201)
    times = np.linspace(0, years, 301)

    def with_aids(model: Model) -> Array:
        run = simulate(model, times)
        return np.asarray(run["A_U"] + run["A_F"])

    with panels(2) as (figure, (left, right)):
        for name in CONTROLS:
            left.plot(levels, on_grid(derived.r_c(), COUNTS, **{name: levels}))
            right.plot(times, with_aids(COUNTS.set(**{name: 0.75})), label=_CONTROL_NAMES[name])
        right.plot(times, with_aids(COUNTS), color=BLACK, linestyle="-", linewidth=0.9, label="no control")
        left.axhline(1, color=GREY, linewidth=1)
        left.set(xlabel="level of the one control in use", ylabel="$R_C$", ylim=(0, None))
        right.set(xlabel=time_label(COUNTS), ylabel="living with AIDS (people)", ylim=(0, None))
        legend_above(figure, right, columns=3)
    return figure
