"""What the notebooks of the first release use of Oguntolu's folder."""

import numpy as np
from matplotlib.figure import Figure
from sympy import Symbol

from hivmodels.analyses.analysis import analyse
from hivmodels.display.plots import GREY, as_percent, legend_above, panels
from hivmodels.exact.algebra import vanishes
from hivmodels.papers.oguntolu.plane import CURVE, PLANE_RATES, x, y, z
from hivmodels.papers.oguntolu.system import BISTABLE, SHARES
from hivmodels.proofs.dynamics import Steps
from hivmodels.proofs.signs import Domain, is_positive
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.expressions import parse


def bistability() -> Figure:
    """Prevalence in (1)–(3) below its threshold, from starts on the line through the unstable equilibrium."""
    model = SHARES.set(**BISTABLE)
    times = np.linspace(0, 2000, 401)
    saddle = analyse(model).endemic[0]
    with panels() as (figure, axes):
        for factor in (0.5, 0.9, 1.1, 2.5):
            y = factor * saddle.state["y"]
            z = factor * saddle.state["z"]
            run = simulate(model.start(x=f"1 - {y!r} - {z!r}", y=y, z=z), times)
            axes.plot(times, run.prevalence, label=f"from {y + z:.0%}")
        axes.axhline(saddle.prevalence, color=GREY, linewidth=1, linestyle=":")
        axes.set_xlabel("time")
        as_percent(axes)
        legend_above(figure, axes)
    return figure


#: On that curve y′ = 0 where this is 0, with g = α₀ − α + σ.
CUBIC = "(alpha_1*s + alpha_2*sigma)*(s^2 + (g - b)*s - sigma*b) - s*(s + g)*(alpha_0*s + alpha*sigma)"


def verify_plane(multiplier: str = "1/(x*y*z)") -> Steps:
    """Dulac's test for cycles, and the identities that bound the prevalence and count the equilibria."""
    on_simplex = {x: 1 - y - z}
    field = PLANE_RATES * parse(multiplier).xreplace(on_simplex)
    shrinking = parse("alpha_2/y^2 + sigma/(x*z^2) + b*(y + z)/(x^2*y*z)")
    prevalence = parse("x*((alpha_1 - alpha_0)*y + (alpha_2 - alpha)*z) - b*(y + z)")
    treated_harmless = (PLANE_RATES[0] / y).xreplace(CURVE | {Symbol("alpha_2"): 0})
    quadratic = parse(
        "((alpha_1 - alpha_0)*s*(s + g) - (alpha_1*b + alpha*sigma)*s - sigma*(alpha_1*b + alpha*g))"
        "/(alpha_0*s + alpha*sigma)"
    ).xreplace({Symbol("g"): parse("alpha_0 - alpha + sigma")})
    cubic = parse(CUBIC).xreplace({Symbol("g"): parse("alpha_0 - alpha + sigma")})
    return {
        "an equilibrium obeys the cubic": vanishes(
            (PLANE_RATES[0] / y).xreplace(CURVE) * parse("s*(alpha_0*s + alpha*sigma)") - cubic
        ),
        "the divergence is as stated": vanishes(field[0].diff(y) + field[1].diff(z) + shrinking.xreplace(on_simplex)),
        "it is negative inside the triangle": is_positive(shrinking, Domain(positive=("b", "x", "y", "z"))),
        "the prevalence changes as stated": vanishes(sum(PLANE_RATES) - prevalence.xreplace(on_simplex)),
        "z′ = 0 on the curve that is searched for equilibria": vanishes(PLANE_RATES[1].xreplace(CURVE)),
        "with α_2 = 0, an equilibrium obeys the stated equation": vanishes(treated_harmless - quadratic),
    }
