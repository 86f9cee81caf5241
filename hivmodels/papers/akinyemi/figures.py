"""The lesson's and the record's figures and longer tables. The paper has no figure, so all are additions."""

import numpy as np
import sympy
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from hivmodels.analyses.formulas import next_generation_formula
from hivmodels.claims.ledger import Comparison, read
from hivmodels.display.markup import Html, inline, table
from hivmodels.display.plots import BLACK, GREY, as_percent, legend_above, panels, parameter_label, time_label
from hivmodels.papers.akinyemi import derivatives, equilibria, printed
from hivmodels.papers.akinyemi.system import CONTROLS, ELIMINATION, MODEL, NOTATION, SCENARIOS, at, expand
from hivmodels.proofs import exact_values
from hivmodels.solvers.scenarios import on_grid
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import latex_name

_CELLS = {
    "right": ("right", "#bfe6da"),
    "N fixed": ("right if $N$ is held constant", "#f5c09a"),
    "differs": ("has another symbol", "#f7ecb0"),
    "garbled": ("garbled", "#d9d9d9"),
    "missing": ("missing", "white"),
}


def census() -> dict[str, str]:
    """Each derivative's entry in the chart."""
    legible = printed.NONLINEAR | printed.LINEAR
    wrong = Comparison(derivatives.true, expand=expand).wrong(legible)
    wrong_with_n_fixed = Comparison(derivatives.frozen, expand=expand).wrong(legible)

    def reading(name: str) -> str:
        if name not in legible:
            return derivatives.condition(name)
        if name not in wrong:
            return "right"
        return "differs" if name in wrong_with_n_fixed else "N fixed"

    return {name: reading(name) for name in derivatives.NAMES}


def census_chart() -> Figure:
    found = list(census().values())
    with panels(height=3.7) as (figure, axes):
        for index, kind in enumerate(found):
            row, column = divmod(index, 8)
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fc=_CELLS[kind][1], ec=GREY, lw=0.5))
            axes.text(column, row, kind, ha="center", va="center", size=9)
        axes.set(xlim=(-0.5, 7.5), ylim=(7.5, -0.5), xlabel="with respect to", ylabel="derivative of")
        axes.set_xticks(range(8), [f"${latex_name(state)}$" for state in MODEL.states])
        axes.set_yticks(range(8), [f"$f_{row}$" for row in range(1, 9)])
        axes.grid(False)
        keys = [Patch(fc=fill, ec=GREY, label=f"{text} ({found.count(k)})") for k, (text, fill) in _CELLS.items()]
        figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def _partial(name: str) -> Html:
    top, bottom = (latex_name(part) for part in name.replace("∂", "").split("/"))
    return inline(rf"\partial {top}/\partial {bottom}")


def derivative_table(*only: str) -> Html:
    """The derivatives as our copy has them and as they should be: all 64, or only those with the given readings."""
    kinds = census()
    rows = []
    for name, right in derivatives.corrected().items():
        form = printed.PARTIALS.get(name)
        if not only or kinds[name] in only:
            rows.append((_partial(name), read(form) if form else "", right, kinds[name]))
    return table(["Derivative", "Our copy", "True", "Reading"], rows)


def bounds_table() -> Html:
    """The 16 derivatives that are not constant."""
    bounds = derivatives.bounds()
    sampled = derivatives.largest_sampled()
    rows = []
    for state in MODEL.states:
        cells = []
        for equation in (1, 2):
            name = printed.partial(equation, state)
            cells += [f"{float(bounds[name]):.5f}", f"{sampled[name]:.5f}"]
        rows.append([sympy.Symbol(state), *cells])
    return table(["With respect to", "f_1: guaranteed", "f_1: sampled", "f_2: guaranteed", "f_2: sampled"], rows)


def derivatives_along_a_run(years: float) -> Figure:
    run = simulate(MODEL, np.linspace(0, years, 301))
    states = ("S", "E_c")
    with panels(2) as (figure, grid):
        for axes, state in zip(grid, states, strict=True):
            name = printed.partial(2, state)
            forms = {"true": derivatives.true()[name], "printed": read(printed.NONLINEAR[name])}
            for label, values in NOTATION.values_at(forms, run.values).items():
                axes.plot(run.times, values, label=label)
            axes.set(xlabel=time_label(MODEL), ylabel=rf"$\partial f_2/\partial {latex_name(state)}$ (per year)")
            axes.set_ylim(bottom=0)
        legend_above(figure, axes)
    return figure


def population_bounds(years: float) -> Figure:
    values = MODEL.values
    times = np.linspace(0, years, 301)
    floor = values["pi"] / (values["mu"] + values["delta"])
    ceiling = values["pi"] / values["mu"]
    starts = {
        "assumed initial condition": MODEL,
        "everyone has AIDS": MODEL.start(S=0, E_u=0, A_u=ceiling),
        "nearly empty": MODEL.start(S=0, E_u=ceiling / 1000),
    }
    with panels() as (figure, axes):
        for label, model in starts.items():
            axes.plot(times, simulate(model, times).total, label=label)
        for level, label in ((floor, r"$\pi/(\mu + \delta)$"), (ceiling, r"$\pi/\mu$")):
            axes.axhline(level, color=GREY, linewidth=1, linestyle="-")
            axes.annotate(label, (years, level), (-4, 4), textcoords="offset points", ha="right")
        axes.set(xlabel=time_label(MODEL), ylabel="total population, $N$", ylim=(0, 1.12 * ceiling))
        legend_above(figure, axes)
    return figure


def outbreaks_below_threshold(years: float) -> Figure:
    """Plot the number infected and the Lyapunov function from three initial conditions, with R₀ below 1."""
    model = MODEL.set(**ELIMINATION)
    times = np.linspace(0, years, 301)
    population = model.values["pi"] / model.values["mu"]
    F, V = (np.array(matrix.xreplace(exact_values(model)), float) for matrix in next_generation_formula(model))
    to_come = F[0] @ np.linalg.inv(V)
    with panels(2) as (figure, (first, second)):
        for cases in (1_000, 10_000, 50_000):
            run = simulate(model.start(S=population - cases, E_u=cases), times)
            first.semilogy(times, run.infected, label=f"{cases:,} cases at first")
            second.semilogy(times, run.values[:, 1:] @ to_come)
        first.set(xlabel=time_label(MODEL), ylabel="number infected")
        second.set(xlabel=time_label(MODEL), ylabel="infections still to come, $L$")
        legend_above(figure, first)
    return figure


def control_curves() -> Figure:
    """R₀ as each control's first parameter varies. A second one keeps its assumed ratio to the first."""
    levels = np.linspace(0, 1, 201)
    with panels(3, sharey=True, height=2.8) as (figure, grid):
        for axes, (control, (first, *others)) in zip(grid, CONTROLS.items(), strict=True):
            moved = {name: levels * MODEL.values[name] / MODEL.values[first] for name in (first, *others)}
            axes.plot(levels, on_grid(expand(equilibria.r0()), MODEL, **moved))
            axes.plot(MODEL.values[first], float(at(equilibria.r0())), "o", color=BLACK)
            axes.axhline(1, color=GREY, linewidth=1, linestyle=":")
            axes.set(xlabel=f"{control}, {parameter_label(MODEL, first)}")
        grid[0].set(ylabel="$R_0$", ylim=(0, None))
    return figure


def control_runs(years: float) -> Figure:
    times = np.linspace(0, years, 301)
    with panels(2) as (figure, (left, right)):
        for label, model in SCENARIOS.items():
            run = simulate(model, times)
            left.plot(times, run.prevalence, label=label)
            deaths = NOTATION.values_at({"deaths": read("delta*(A_u + A_c + psi*I_T)")}, run.values, model)
            right.plot(times, deaths["deaths"])
        left.set(xlabel=time_label(MODEL), ylim=(0, None))
        right.set(xlabel=time_label(MODEL), ylim=(0, None), ylabel="AIDS deaths (per year)")
        as_percent(left)
        legend_above(figure, left, columns=3)
    return figure
