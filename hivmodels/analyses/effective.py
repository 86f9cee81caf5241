"""The effective reproduction number along a solution.

Each rate is written as a rate per case, times the cases: βSI/N is (βS/N)·I. That puts the infected equations in the
form x′ = (F − V)x at every state, and not only where infection is rare. The number is the spectral radius of FV⁻¹.
It is R₀·S/N in the textbook models, and exactly 1 at an endemic equilibrium.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.formulas import at_point
from hivmodels.analyses.threshold import NextGeneration
from hivmodels.core.description import symbols
from hivmodels.core.flows import Flow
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
        The result of `simulate`, for a model in counts with its infected states named.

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
    model = run.model
    size = len(model.infected)
    if model.groups or not size:
        raise AnalysisError("R(t) needs a model in counts, with its infected states named")
    model.meaning.warn_about_r0()
    implicit_formulas = {Symbol(implicit.name): implicit.formula for implicit in model.meaning.implicit}
    entries = [substitute(entry, implicit_formulas) for entry in _matrix_entries(model.restored)]
    entry_values = values_along(Scenarios(model, {}, {}, 1), entries, run.times, run.values[None])
    numbers = []
    for F, jacobian in entry_values.T.reshape(-1, 2, size, size):  # a pair of matrices at each time
        if np.isfinite([F, jacobian]).all():
            numbers.append(NextGeneration.split(model.infected, jacobian, F).r0)
        else:
            numbers.append(np.nan)
    return np.array(numbers)


def _matrix_entries(model: Model) -> list[Expr]:
    """F and then F − V, row by row. A derived parameter that a change sets stays a name, so that the change counts."""
    changed = {name for change in model.changes for name in change.values}
    derived = {name: value for name, value in model.parameters.items() if value.free_symbols and name not in changed}
    write_out = Inliner({**derived, **model.definitions})
    rows = [[Flow(None, name, rate)] for name, rate in model.meaning.new_infections.items()]
    for name in model.infected:
        inflows = [flow for flow in model.flows if flow.target == name]
        rows.append(inflows + [replace(flow, rate=-flow.rate) for flow in model.flows if flow.source == name])
    entries = []
    for flows, state in product(rows, symbols(model.infected)):
        parts = [_part_of_flow(model, replace(flow, rate=write_out(flow.rate)), state) for flow in flows]
        entries.append(sympy.Add(*parts))
    return entries


def _part_of_flow(model: Model, flow: Flow, state: Symbol) -> Expr:
    """A flow out of an infected state is due to that state alone. Reinfection qLI is the rate qI per member of L."""
    source = Symbol(flow.source) if flow.source in model.infected else None
    if source is None or at_point(model, [flow.rate], {source: sympy.S.Zero}) != [0]:
        return _per_case(model, flow.rate, state, cases=set(symbols(model.infected)))
    if state != source:
        return sympy.S.Zero
    return _per_case(model, flow.rate, source, cases={source})


def _per_case(model: Model, rate: Expr, state: Symbol, cases: set[Symbol]) -> Expr:
    """The part of a rate that is due to the cases in one state, divided by their number."""
    cases = cases & rate.free_symbols
    if state not in cases:
        return sympy.S.Zero
    at_rest = at_point(model, rate.args, dict.fromkeys(cases, sympy.S.Zero))
    vanishing = [part for part, value in zip(rate.args, at_rest, strict=True) if value == 0]
    if rate.is_Add and not (rate - sympy.Add(*vanishing)).has(*cases):
        return sympy.Add(*(_per_case(model, term, state, cases) for term in vanishing))
    if rate.is_Mul and len(vanishing) == 1:
        return rate / vanishing[0] * _per_case(model, vanishing[0], state, cases)
    if len(cases) > 1:
        raise AnalysisError(f"R(t) has no single meaning: {excerpt(rate)} is not a sum of rates per case")
    return rate / state
