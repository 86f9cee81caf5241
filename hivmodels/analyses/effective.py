"""The effective reproduction number along a solution.

Each rate is written as a rate per case, times the cases: βSI/N is (βS/N)·I. That puts the infected equations in the
form x′ = (F − V)x at every state, and not only where infection is rare. The number is the spectral radius of FV⁻¹.
It is R₀·S/N in the textbook models, and exactly 1 at an endemic equilibrium.
"""

from itertools import product

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.formulas import at_point
from hivmodels.analyses.threshold import NextGeneration
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.errors import AnalysisError
from hivmodels.solvers.outputs import values_along
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.solvers.simulation import Trajectory
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.inlining import Inliner
from hivmodels.syntax.notation import excerpt


def effective_reproduction_number(run: Trajectory) -> Array:
    """R(t) at each time of a run: the cases that one case would cause, if all rates per case stayed as they then are.

    It is about the number infected. In a growing population it starts at the threshold for counts.

    Parameters
    ----------
    run : Trajectory
        Of a model in counts.

    Returns
    -------
    ndarray, shape (times,)

    Examples
    --------
    >>> run = hivmodels.simulate(hivmodels.load("abdulrahman"), range(101))
    >>> hivmodels.effective_reproduction_number(run)[[0, 100]].round(2)
    array([2.14, 0.9 ])
    """
    if not isinstance(run, Trajectory):
        raise AnalysisError(f"R(t) needs the result of simulate, and was given a {type(run).__name__}")
    model, size = run.model, len(run.model.infected)
    if model.groups or not size:
        raise AnalysisError("R(t) needs a model in counts, with its infected states named")
    model.meaning.warn_about_r0()
    implicit = {Symbol(x.name): x.formula for x in model.meaning.implicit}
    entries = [substitute(entry, implicit) for entry in _matrix_entries(model.restored)]
    found = values_along(Scenarios(model, {}, {}, 1), entries, run.times, run.values[None])
    matrices = found.T.reshape(-1, 2, size, size)
    return np.array(
        [NextGeneration.split(model.infected, J, F).r0 if np.isfinite([F, J]).all() else np.nan for F, J in matrices]
    )


def _matrix_entries(model: Model) -> list[Expr]:
    """F and then F − V, row by row. A derived parameter that a change sets stays a name, so that the change counts."""
    changed = {name for change in model.changes for name in change.values}
    derived = {name: x for name, x in model.parameters.items() if x.free_symbols and name not in changed}
    write_out = Inliner({**derived, **model.definitions})
    rows = [[rate] for rate in model.meaning.new_infections.values()]
    for name in model.infected:
        gains = [flow.rate for flow in model.flows if flow.target == name]
        rows.append(gains + [-flow.rate for flow in model.flows if flow.source == name])
    entries = []
    for rates, state in product(rows, symbols(model.infected)):
        entries.append(sympy.Add(*(_per_case(model, write_out(rate), state) for rate in rates)))
    return entries


def _per_case(model: Model, rate: Expr, state: Symbol) -> Expr:
    """The part of a rate that is due to the cases in one state, divided by their number."""
    cases = rate.free_symbols & {*symbols(model.infected)}
    if state not in cases:
        return sympy.S.Zero
    at_rest = at_point(model, rate.args, dict.fromkeys(cases, sympy.S.Zero))
    vanishing = [part for part, value in zip(rate.args, at_rest, strict=True) if value == 0]
    if rate.is_Add and not (rate - sympy.Add(*vanishing)).has(*cases):
        return sympy.Add(*(_per_case(model, term, state) for term in vanishing))
    if rate.is_Mul and len(vanishing) == 1:
        return rate / vanishing[0] * _per_case(model, vanishing[0], state)
    if len(cases) > 1:
        raise AnalysisError(f"R(t) has no single meaning: {excerpt(rate)} is not a sum of rates per case")
    return rate / state
