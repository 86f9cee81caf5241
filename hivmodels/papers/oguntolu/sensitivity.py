"""Which way a state moves when a parameter rises: exactly at early times, and numerically after.

The n-th derivative of a state along solutions is its n-th Taylor coefficient in t, times n!. The first of these that
depends on the parameter gives the sign of its effect at early times. Later times are only sampled.
Reference: book/oguntolu-record.md, section `oguntolu-record-figures`.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.exact.algebra import factored
from hivmodels.papers.oguntolu.system import HORIZON, REDUCED, abbreviate
from hivmodels.proofs.dynamics import along_solutions
from hivmodels.solvers.simulation import simulate

#: As the parameter rises, the state rises (+1) or falls (−1).
Sentence = tuple[str, str, int]
Solver = Callable[[Model, Array], Array]
#: Other choices of the values that the paper omits or that we changed. They show how a sentence can turn on those.
SETTINGS: dict[str, dict[str, float]] = {
    "our values": {},
    "c = 0, as printed": {"c": 0},
    "c = 0, c′ = β′ = 1": {"c": 0, "c_prime": 1, "beta_prime": 1},
    "c = c′ = 0.5": {"c": 0.5, "c_prime": 0.5},
    "β′ = 0.05": {"beta_prime": 0.05},
    "σ = 1, β′ = 0.1": {"sigma": 1, "beta_prime": 0.1},
}


@cache
def early_effect(parameter: str, state: str) -> Expr:
    """The first term of the Taylor series in t of ∂state/∂parameter, in Model B from the initial state (x, y, 0)."""
    derivative = Symbol(state)
    for power in range(1, 4):
        derivative = along_solutions(derivative, REDUCED.rhs)
        slope = derivative.xreplace({Symbol("z"): sympy.S.Zero}).diff(Symbol(parameter))
        size = factored(abbreviate(slope))
        if size != 0:
            return size * Symbol("t") ** power / sympy.factorial(power)
    raise ValueError(f"{parameter} does not reach {state} by the third power of t")


def solve(model: Model, times: Array) -> Array:
    return simulate(model, times).values


def agreement(sentence: Sentence, model: Model, times: Array, solver: Solver = solve) -> Array:
    """At each time, +1 if a rise of 1% in the parameter does what the sentence says, −1 if the opposite, else 0."""
    parameter, state, direction = sentence
    raised = model.set(**{parameter: 1.01 * model.values[parameter]})
    change = (solver(raised, times) - solver(model, times))[:, REDUCED.states.index(state)]
    is_clear = np.abs(change) > 1e-8  # below that is the solver's error
    return np.where(is_clear, direction * np.sign(change), 0.0)


def when_true(sentence: Sentence, model: Model, horizon: float, solver: Solver = solve) -> str:
    """The stretches of time in which the sentence is true, from 50 times up to the horizon."""
    times = np.linspace(0, horizon, 51)[1:]
    signs = agreement(sentence, model, times, solver)
    times = times[signs != 0]
    is_true = signs[signs != 0] > 0
    if not times.size:
        return "no effect"
    if is_true.all():
        return "always"
    if not is_true.any():
        return "never"
    # The places where the truth changes come in pairs: a stretch's first sample, and the one after its last.
    stretches = np.flatnonzero(np.diff(is_true, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{times[first] if first else 0:.3g} to {times[after - 1]:.3g}" for first, after in stretches)


@cache
def by_setting(sentence: Sentence) -> dict[str, str]:
    """When the sentence is true of Model B for each set of values, up to the chapter's horizon."""
    return {name: when_true(sentence, REDUCED.set(**values), HORIZON) for name, values in SETTINGS.items()}
