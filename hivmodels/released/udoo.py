"""What the notebooks of the first release use of Udoo's folder."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial
from sympy import Expr, Symbol

from hivmodels.analyses.formulas import r0_formula
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.display.plots import BLACK, GREY, as_percent, panels, time_label
from hivmodels.exact.algebra import factored, vanishes
from hivmodels.papers.shared import SHADE
from hivmodels.papers.udoo import bounds, picard
from hivmodels.papers.udoo.elimination import CEILING, POTENTIAL
from hivmodels.papers.udoo.equilibria import branch, for_sex
from hivmodels.papers.udoo.system import (
    DOMAIN,
    NOTATION,
    SEXES,
    SHARES,
    VARIABLES,
    abbreviate,
    at,
    field,
)
from hivmodels.proofs.dynamics import Steps, along_solutions
from hivmodels.proofs.signs import Domain, is_nonnegative, is_positive
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.expressions import parse

_CEILING_RATE = "b - (b + delta_{x})*s_{x} + alpha_0*s_{x}*(1 - s_{x})"


LYAPUNOV = "(a_{y} - a_{y}_star)*i_{x}/(b + sigma_{x}) + a_{y}_star*(i_{x} + r_{x})/b"


def value(formula: Expr, model: Model) -> float:
    return float(at(formula, model))


def is_r0(formula: Expr, model: Model) -> bool:
    """Infection alternates between the sexes, so R₀ is a square root, and it is the squares that are compared."""
    derived = r0_formula(model)
    return derived is not None and vanishes(abbreviate(derived**2) - formula**2)


def verify_lyapunov_function(template: str = LYAPUNOV) -> Steps:
    """The inequalities behind the condition on R_BAR, throughout Ω and for all parameter values."""
    rates = {name: abbreviate(rate) for name, rate in SHARES.rhs.items()}
    forces = {Symbol(name): abbreviate(SHARES.definitions[name]) for name in ("B_m", "B_f")}
    # The hypotheses α ≤ α₀ and a* ≤ a, as substitutions.
    given: Mapping[Symbol, Expr] = {Symbol("alpha"): parse("rho*alpha_0")} | {
        Symbol(f"a_{x}"): parse(f"a_{x}_star + extra_{x}") for x in "mf"
    }
    domain = replace(DOMAIN, at_most_one=("rho",))

    def at_most(rate: Expr, ceiling: str) -> bool:
        return is_nonnegative((parse(ceiling).xreplace(forces) - rate).xreplace(given), domain)

    steps: Steps = {}
    for x, y in SEXES:
        ceiling_rate = _CEILING_RATE.format(x=x)
        at_ceiling = parse(ceiling_rate).xreplace({Symbol(f"s_{x}"): parse(CEILING.format(x=x))})
        function = parse(template.format(x=x, y=y))
        steps |= {
            f"s_{x}′ ≤ g(s_{x})": at_most(rates[f"s_{x}"], ceiling_rate),
            f"g vanishes at the ceiling for s_{x}": sympy.expand(sympy.numer(sympy.together(at_ceiling))) == 0,
            f"W_{x} ≥ 0": is_nonnegative(function.xreplace(given), domain),
            f"W_{x}′ ≤ H_{x} s_{x} B_{x} − B_{y}": at_most(
                along_solutions(function, rates), f"{POTENTIAL.format(x=x, y=y)}*s_{x}*B_{x} - B_{y}"
            ),
        }
    return steps


#: The relative change in one sex's gain as its disease deaths rise from 0. w is the treated's part in its
#: transmission, and alpha_bar the mean extra death rate of its infected.
GAIN_SLOPE = parse("1/(b + alpha_0 + sigma) - 1/alpha_bar + w/(b + alpha) - delta/(b*(b + delta))")


_MEANS = {
    Symbol("w"): parse("a_star*sigma/(a*(b + alpha) + a_star*sigma)"),
    Symbol("alpha_bar"): parse("(alpha_0*(b + alpha) + alpha*sigma)/(b + alpha + sigma)"),
}


def verify_reduction() -> Steps:
    """The branch solves all eight equations, whatever the forces of infection may be."""
    solved = branch()
    steps = {f"{name}′ = 0": vanishes(rate.xreplace(solved)) for name, rate in SHARES.equations.items()}
    totals = [sympy.Add(*symbols(group)).xreplace(solved) for group in SHARES.groups]
    steps["the shares sum to 1"] = all(vanishes(total - 1) for total in totals)
    return steps


def verify_gain_slope(formula: Expr = GAIN_SLOPE) -> Steps:
    """The gain is the force of infection that a sex exerts, over the force that it feels."""
    d = Symbol("d_m")
    slope = formula.xreplace(_MEANS)
    gain = parse("(a_f*i_m + a_f_star*r_m)/i_m*s_m/(d_m + alpha_0 + sigma_m)").xreplace(branch())
    gain = factored(gain)  # i_m cancels, so that d = b can be substituted
    derived = (-gain.diff(d) / gain).xreplace({d: Symbol("b")})
    domain = Domain(positive=("b", "alpha_0", "a", "rho"), at_most_one=("rho",))
    milder = {Symbol("alpha"): parse("rho*alpha_0")}
    unprotected = slope.xreplace({Symbol("a_star"): 0, Symbol("delta"): 0})
    vaccinated = (unprotected - slope).xreplace({Symbol("delta"): parse("b^2/alpha + extra")})
    return {
        "Γ is the gain's relative slope": vanishes(derived - for_sex(slope, "m", "f")),
        "Γ < 0 if the treated do not transmit": is_positive(
            -(slope.xreplace({Symbol("a_star"): 0}) * _MEANS[Symbol("alpha_bar")]).xreplace(milder), domain
        ),
        "the last two terms of Γ sum to at most 0 if δα ≥ b²": is_nonnegative(vaccinated),
    }


def picard_iteration() -> Figure:
    """Iterates far beyond the guaranteed interval, and their errors within it."""
    promise = picard.promise(SHARES)
    run = simulate(SHARES, np.linspace(0, 12, 161))
    approximations = iterates(SHARES, 10)
    steps = range(6)
    with panels(2, height=3.3) as (figure, (curves, gaps)):
        for n in (1, 4, 7, 10):
            curves.plot(run.times, approximations[n][1](run.times), label=f"$n = {n}$")
        curves.plot(run.times, run["i_f"], color=BLACK, linestyle="-", linewidth=1.1, label="solver")
        curves.axvspan(0, promise.h, color=SHADE, linewidth=0)
        curves.set(xlabel=time_label(SHARES), ylim=(0, 0.3))
        as_percent(curves, "$i_f$")
        curves.legend(loc="upper left")
        gaps.plot(steps, [promise.error(n, promise.h) for n in steps], "s--", color=GREY, label="bound")
        gaps.plot(steps, errors(SHARES, steps[-1], promise.h), "o-", color=BLACK, label="actual")
        gaps.set(yscale="log", xlabel="iterate $n$", ylabel="largest error up to $t = h$", xlim=(-0.2, 5.2))
        gaps.legend(loc="lower left")
    return figure


def iterates(model: Model, count: int) -> list[list[Polynomial]]:
    """x_0 to x_count. f is quadratic, so x_n is a polynomial in t, of degree up to 2ⁿ − 1."""
    values = NOTATION.values(model)
    rates = sympy.lambdify(bounds.X, [rate.xreplace(values) for rate in field(model).values()])
    found = [[Polynomial([model.initial_values[name]]) for name in VARIABLES]]
    for _ in range(count):
        # Adding the zero polynomial converts a rate that is a plain number.
        slopes = [Polynomial([0]) + rate for rate in rates(*found[-1])]
        found.append([start + slope.integ() for start, slope in zip(found[0], slopes, strict=True)])
    return found


def errors(model: Model, count: int, until: float) -> Array:
    """Each iterate's largest distance from the solver's solution, at 51 times from 0 to `until`."""
    run = simulate(model, np.linspace(0, until, 51))
    solution = np.array([run[name] for name in VARIABLES])
    approximations = np.array([[x(run.times) for x in iterate] for iterate in iterates(model, count)])
    return np.asarray(np.abs(approximations - solution).max(axis=(1, 2)))  # over the variables and the times
