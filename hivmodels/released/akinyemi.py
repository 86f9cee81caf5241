"""What the notebooks of the first release use of Akinyemi's folder."""

from collections.abc import Mapping

import numpy as np
import sympy
from matplotlib.figure import Figure
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.stability import routh_hurwitz
from hivmodels.core.model import Model
from hivmodels.display.markup import Html, table
from hivmodels.display.plots import BLUE, legend_above, panels, time_label
from hivmodels.errors import AnalysisError
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.akinyemi import equilibria
from hivmodels.papers.akinyemi.derivatives import jacobian
from hivmodels.papers.akinyemi.equilibria import GAMMA, C, N, S, endemic_state, inverse_of_v, r0
from hivmodels.papers.akinyemi.system import (
    DOMAIN,
    ELIMINATION,
    EXITS,
    MODEL,
    NOTATION,
    SCENARIOS,
    WEIGHTS,
    at,
    expand,
)
from hivmodels.papers.shared import at_state
from hivmodels.proofs.dynamics import Steps, along_solutions
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.released import akinyemi_existence as existence  # noqa: F401
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.notation import latex_name


def stages() -> Figure:
    parts = {"expected time (years)": equilibria.durations(), "part of $R_0$": equilibria.r0_by_stage()}
    with panels(2, height=2.8) as (figure, grid):
        for axes, (label, forms) in zip(grid, parts.items(), strict=True):
            heights = [float(at(form)) for form in forms.values()]
            axes.bar_label(axes.bar([f"${latex_name(state)}$" for state in forms], heights, color=BLUE), fmt="%.2f")
            axes.set(ylabel=label, xlabel="class", xmargin=0.03, ymargin=0.1)
            axes.grid(False, axis="x")
    return figure


def lyapunov_decay(years: float) -> Figure:
    model = MODEL.set(**ELIMINATION)
    times = np.linspace(0, years, 301)
    size = model.values["pi"] / model.values["mu"]
    with panels(2) as (figure, (left, right)):
        for share in (0.01, 0.1, 0.5):
            run = simulate(model.start(S=(1 - share) * size, E_u=share * size), times)
            left.semilogy(times, run.infected, label=f"{share:.0%} infected at first")
            right.semilogy(times, NOTATION.values_at({"L": lyapunov_function()}, run.values, model)["L"])
        left.set(xlabel=time_label(model), ylabel="infected (people)")
        right.set(xlabel=time_label(model), ylabel="$L$ (infections to come)")
        legend_above(figure, left)
    return figure


def control_table(scenarios: dict[str, Model] = SCENARIOS) -> Html:
    rows = []
    for label, model in scenarios.items():
        r0 = float(at(equilibria.r0(), model))
        years = float(at(sympy.Add(*equilibria.durations().values()), model))
        stable = endemic_is_stable(model) if r0 > 1 else ""
        rows.append((label, f"{r0:.3f}", f"{years:.1f}", f"{max(0, 1 - 1 / r0):.1%}", stable))
    return table(["Controls", "R_0", "Years lived with HIV", "Endemic prevalence", "Certified stable"], rows)


def future_infections() -> dict[str, Expr]:
    """The infections still to come from one person in each class, if everyone else is susceptible."""
    return dict(zip(MODEL.infected, C * Matrix([list(WEIGHTS.values())]) * inverse_of_v(), strict=True))


def lyapunov_function(weights: Mapping[str, Expr] | None = None) -> Expr:
    return sympy.Add(*(v * Symbol(state) for state, v in (weights or future_infections()).items()))


def verify_lyapunov_function(weights: Mapping[str, Expr] | None = None) -> Steps:
    """For all parameter values. Where R₀ ≤ 1, the last step gives L′ ≤ 0."""
    weights = weights or future_infections()
    rate = along_solutions(expand(lyapunov_function(weights)), MODEL.rhs)
    return {
        "each v is at least c·w/k, so L ≥ 0 and ΓS is at most a multiple of L": all(
            is_nonnegative(expand(v - C * WEIGHTS[state] / EXITS[state]), DOMAIN) for state, v in weights.items()
        ),
        "L′ = Γ(R_0·S − N)": vanishes(rate - expand(GAMMA * (r0() * S - N))),
        "L′ ≤ (R_0 − 1)ΓS": is_nonnegative(expand((r0() - 1) * GAMMA * S) - rate, DOMAIN),
    }


def exact_endemic_state(model: Model = MODEL) -> dict[str, Expr]:
    if at(r0(), model) <= 1:
        raise AnalysisError("R₀ is at most 1, so there is no endemic state")
    return {name: at(value, model) for name, value in endemic_state().items()}


def endemic_jacobian(model: Model = MODEL) -> Matrix:
    """A matrix of exact fractions."""
    return at_state(at(jacobian(), model), exact_endemic_state(model))


def endemic_is_stable(model: Model = MODEL) -> bool:
    """The Routh–Hurwitz test, without rounding."""
    return routh_hurwitz(endemic_jacobian(model))


def endemic_is_unstable(model: Model = MODEL) -> bool:
    """True proves that an eigenvalue has real part at least 1/1000. Failing the unshifted test would allow 0."""
    return not routh_hurwitz(endemic_jacobian(model) - sympy.eye(8) / 1000)


#: Far from HIV: a brief burst of transmission, then three slow stages with none. The endemic state is unstable.
OSCILLATING = {
    "beta": 205,
    "gamma_1": 200,
    "gamma_2": 200,
    "theta_c": 0,
    "mu": 0.001,
    "alpha": 0,
    "tau_u": 0,
    "tau_c": 0,
}
