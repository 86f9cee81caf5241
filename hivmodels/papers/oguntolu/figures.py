"""The paper's Figures 1–6, redrawn under stated assumptions, and the chapter's additions."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from hivmodels.analyses.analysis import analyse
from hivmodels.analyses.baseline import reproduction_number
from hivmodels.core.model import Model
from hivmodels.core.proportions import in_proportions
from hivmodels.display.markup import Html, table
from hivmodels.display.plots import BLACK, BLUE, as_percent, legend_above, panels
from hivmodels.papers.oguntolu import printed, series
from hivmodels.papers.oguntolu.figure_claims import CLASSES
from hivmodels.papers.oguntolu.sensitivity import SETTINGS, by_setting, early_effect, when_true
from hivmodels.papers.oguntolu.system import COUNTS, HORIZON, REDUCED
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import describe_values, latex_name, plain_name


def two_models(counts: Model, reduced: Model, horizon: float) -> Figure:
    """Plot Model A (`counts`) and Model B (`reduced`) from the same initial condition, scaled to sum to 1."""
    times = np.linspace(0, horizon, 401)
    total = sum(reduced.initial_values.values())
    models = {
        "Model A (standard incidence)": in_proportions(counts),
        "Model B (mass action)": reduced.start(
            **{name: value / total for name, value in reduced.initial_values.items()}
        ),
    }
    with panels(2) as (figure, (totals, shares)):
        for label, model in models.items():
            run = simulate(model, times)
            totals.plot(times, run.total, label=label)
            shares.plot(times, run.prevalence)
        totals.set(xlabel="time", ylabel="sum, $x + y + z$", ylim=(0, None))
        shares.set(xlabel="time", ylim=(0, None))
        as_percent(shares)
        legend_above(figure, totals)
    return figure


def global_stability(below: Model, above: Model) -> Figure:
    """Plot solutions of Model B from nine initial conditions, on each side of the threshold."""
    times = np.append(0, np.geomspace(0.01, 600, 300))
    with panels(2, sharey=True) as (figure, both):
        for axes, model in zip(both, (below, above), strict=True):
            for x, y in product((0.5, 4.0, 7.0), (0.1, 1.5, 3.0)):
                run = simulate(model.start(x=x, y=y, z=0), times)
                axes.plot(run["x"], run.infected, "-", color=BLUE, linewidth=1)
                axes.plot(x, y, ".", color=BLUE)
            found = analyse(model)
            for point in (found.disease_free, *found.endemic):
                infected = point.state["y"] + point.state["z"]
                axes.plot(
                    point.state["x"], infected, "o", color=BLACK, markerfacecolor=BLACK if point.stable else "white"
                )
            axes.set(xlabel="number susceptible, $x$", title=f"$R_0$ = {found.r0:.2f}", xmargin=0.05)
        both[0].set_ylabel("number infected, $y + z$")
    return figure


def series_accuracy() -> Figure:
    """The error at t = 2 against α₁, and the series for y over a long time."""
    contacts = np.geomspace(0.003, 0.3, 9)
    times = np.linspace(0, 40, 401)
    errors = np.array([series.errors(series.with_contact(REDUCED, alpha_1), [2], 4)[:, 0] for alpha_1 in contacts])
    sums = series.partial_sums(REDUCED, times, 4)
    with panels(2) as (figure, (left, right)):
        for order in (1, 2, 4):
            left.loglog(contacts, errors[:, order])
            right.plot(times, sums[order, :, 1], label=f"series to order {order}")
        right.plot(times, simulate(REDUCED, times)["y"], "-", color=BLACK, linewidth=1.2, label="numerical solution")
        left.set(xlabel=r"transmission rate, $\alpha_1$", ylabel="largest error at $t = 2$")
        right.set(xlabel="time", ylabel="number untreated, $y$")
        legend_above(figure, right, columns=2)
    return figure


def paper_figure(number: int, horizon: float) -> Figure:
    """Plot the corrected series and the numerical solution, with the parameter at half, once and twice its baseline."""
    parameter, state, _ = printed.SENTENCES[number]
    times = np.linspace(0, horizon, 201)
    column = REDUCED.states.index(state)
    with panels(2, height=2.6, sharey=True) as (figure, (left, right)):
        for value in REDUCED.values[parameter] * np.array([0.5, 1, 2]):
            model = REDUCED.set(**{parameter: value})
            label = f"${latex_name(parameter)}$ = {value:g}"
            left.plot(times, series.partial_sums(model, times, 1)[1, :, column], label=label)
            right.plot(times, simulate(model, times)[state])
        left.set(xlabel="time", ylabel=f"number {CLASSES[state]}, ${state}$", title="series to order 1")
        right.set(xlabel="time", title="numerical solution")
        legend_above(figure, left)
    return figure


def resonance_table() -> Html:
    """The two-term series at t = 2 in each resonant case, and whether integrating (28)–(33) gives the same."""
    rows = []
    for name, (relation, setting) in series.RESONANCES.items():
        model = REDUCED.set(**setting)
        closed = series.exact_sum(model, 2, 1, relation)
        agrees = np.allclose(closed, series.partial_sums(model, [2], 1)[1, 0], rtol=1e-8)
        rows.append((name, describe_values(setting), *closed, agrees))
    return table(["Resonance", "Example", "x(2)", "y(2)", "z(2)", "Agrees"], rows)


def usable_table() -> Html:
    """The first time at which the series for y is out by 5%."""
    orders = (1, 2, 4, 8)
    times = np.linspace(0, 100, 1001)
    rows = []
    for alpha_1 in (0.01, 0.03, 0.1, 0.3):
        model = series.with_contact(REDUCED, alpha_1)
        until = series.usable_until(model, times, max(orders))
        cells = [until[order] if np.isfinite(until[order]) else "over 100" for order in orders]
        rows.append((alpha_1, f"{reproduction_number(model):.2f}", *cells))
    return table(["α_1", "R_0", *(f"Order {order}" for order in orders)], rows)


def early_table() -> Html:
    """Each sentence of the paper, beside the first effect of its parameter."""
    rows = [
        (number, f"{state} {'rises' if sign > 0 else 'falls'} with {plain_name(name)}", early_effect(name, state))
        for number, (name, state, sign) in printed.SENTENCES.items()
    ]
    return table(["Figure", "The paper says", "The derivative starts as"], rows)


def sentence_table() -> Html:
    """When each sentence is true, under our assumptions and under others."""
    sentences = printed.SENTENCES.values()
    rows = [(name, *(by_setting(s)[name] for s in sentences)) for name in SETTINGS]
    rows.append(("Model A, in numbers", *(when_true(s, COUNTS, HORIZON) for s in sentences)))
    rows.append(("series as in our copy", *(when_true(s, REDUCED, HORIZON, series.printed_sum) for s in sentences)))
    return table(["Values", *(f"Figure {number}" for number in printed.SENTENCES)], rows)
