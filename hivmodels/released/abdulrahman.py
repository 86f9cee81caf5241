"""What the notebooks of the first release use of Abdulrahman's folder."""

import numpy as np
from matplotlib.figure import Figure

from hivmodels.analyses.analysis import analyse
from hivmodels.display.plots import (
    GREY,
    as_percent,
    legend_above,
    panels,
    plot_infected,
    time_label,
)
from hivmodels.papers.abdulrahman import printed
from hivmodels.papers.abdulrahman.figure_claims import r_c
from hivmodels.papers.abdulrahman.system import (
    BISTABLE,
    CONTROLS,
    SEEDED,
    SHARES,
)
from hivmodels.released import abdulrahman_elimination as elimination  # noqa: F401
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import latex_name


def paper_figure(number: int, years: float = 100) -> Figure:
    """One of Figures 1–10, at Table 3.1 and the controls in its caption."""
    runs = {}
    for curve in printed.CAPTIONS[number]:
        model = SEEDED.set(**curve.controls)
        setting = ", ".join(f"${latex_name(name)}$ = {level:g}" for name, level in curve.controls.items())
        if len(curve.controls) in (0, len(CONTROLS)):
            setting = f"all controls {model.values['tau_c']:g}"
        if number in (1, 3):  # these show one setting from two starts
            scenarios = {f"{n} infected at first": model.set(I_0=n) for n in (100, 500)}
        else:
            scenarios = {setting: model}
        for label, scenario in scenarios.items():
            run = simulate(scenario, np.linspace(0, years, 301))
            runs[f"{label}\n$R_C$ = {float(r_c(curve.controls)):.3f}"] = run
    return plot_infected(runs, "log" if number in (2, 5) else "linear")


def bistability() -> Figure:
    """The counterexample to Theorem 2, from starts on the line through its disease-free and unstable states."""
    model = SHARES.set(**BISTABLE)
    found = analyse(model)
    rest = found.disease_free.vector
    lower, _ = found.endemic
    with panels() as (figure, axes):
        for prevalence in (0.03, 0.055, 0.07, 0.2):
            start = rest + prevalence / lower.prevalence * (lower.vector - rest)
            run = simulate(model.start(**dict(zip(model.states, start, strict=True))), np.linspace(0, 1000, 401))
            axes.plot(run.times, run.prevalence, label=f"from {100 * prevalence:g}%")
        axes.axhline(lower.prevalence, color=GREY, linewidth=1)
        axes.annotate("unstable equilibrium", (990, lower.prevalence + 0.012), ha="right", color="#555555")
        axes.set(xlabel=time_label(model), ylim=(0, None))
        as_percent(axes)
        legend_above(figure, axes)
    return figure


#: The true Ĝ.
CORRECTED_G_HAT = {name: f"-{form}" for name, form in printed.G_HAT.items()}
CORRECTED_G_HAT["Ĝ for i_F"] += " + (alpha_I*i_F + alpha_T*t_F)*(s_F_star - s_F)"
