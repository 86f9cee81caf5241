"""Refute a paper's Lyapunov function, its condition (H2) or its invariant region, at one set of parameter values.

Each function returns a sentence with the state at which the inequality fails, or nothing.
"""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.form import without_running_totals
from hivmodels.analyses.formulas import linearised, rest_formula
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import initial_vector
from hivmodels.core.scaling import population_sizes
from hivmodels.proofs.conditional.invariance import slacks_of
from hivmodels.proofs.conditional.statement import Statement, value_at
from hivmodels.proofs.search.failures import (
    Failure,
    Region,
    find_exit,
    find_failure,
    on_level,
    rate_of_change,
    rest_balls,
    state_balls,
    typical_state,
    usual_region,
)
from hivmodels.proofs.search.text import case_of
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.notation import plain, plain_name

_USUAL_REGION = "That state is in the usual invariant region; if the paper has a smaller one, add it as a theorem."


def _describe(failure: Failure) -> str:
    values = (f"{plain_name(name)} = {evaluate(value, {}):.10g}" for name, value in failure.state.items())
    return ", ".join(values)


def refute_invariance(model: Model, region: Sequence[Expr]) -> str:
    """A solution leaves the region if it crosses a face, or if a state turns negative."""
    if model.depends_on_time:
        return ""
    slacks = slacks_of(region)
    inside = Region(slacks, on_level(model).formulas)
    sizes = population_sizes(model, initial_vector(model))
    for slack in [*slacks, *symbols(without_running_totals(model).states)]:
        for centre in (sizes / len(sizes), 100 * sizes, sizes / 1000):
            failure = find_exit(model, slack, inside, centre, {})
            if failure:
                return (
                    f"The state {_describe(failure)} is on the face where {plain(slack)} = 0. The rate of change of "
                    f"that quantity is {-failure.value:.4g} there, so solutions leave the region."
                )
    return ""


def refute_printed_proof(model: Model, statement: Statement) -> str:
    baseline = Baseline.of(model)
    form = baseline.model  # in proportions, if the population grows
    rest = rest_formula(baseline)
    if rest is None:
        return ""
    known = rest_balls(form, rest)
    centre = typical_state(baseline)
    function = statement.lyapunov
    if function is not None and function.has(*(value_at("endemic", name) for name in form.states)):
        case = case_of(model)
        endemic = [point for point in case.listed.points if point.is_interior]
        if len(endemic) != 1:
            return ""
        state = dict(zip(case.system.states, endemic[0].state, strict=True))
        known |= state_balls("endemic", state)
        centre = np.array([float(state[name]) for name in form.states])
    tallies = symbols(model.meaning.tallies)
    claimed = [] if form.groups else [x for x in slacks_of(statement.papers_region) if not x.has(*tallies)]
    region = usual_region(baseline, rest, claimed, known)
    where = "That state is in the paper's region." if claimed else _USUAL_REGION

    if function is not None and not function.has(*tallies):
        failure = find_failure(form, rate_of_change(form, function), region, centre, known)
        if failure:
            return f"ℒ′ = {failure.value:.4g} > 0 at {_describe(failure)}. {where}"
    if statement.castillo_chavez:
        rates = [form.rhs[name] for name in form.infected]
        linear = linearised(form, rates, rest) * Matrix(symbols(form.infected))
        for name, rate, bound in zip(form.infected, rates, linear, strict=True):
            failure = find_failure(form, sympy.Add(rate, -bound), region, centre, known)
            if failure:
                return (
                    f"condition (H2) needs Ĝ ≥ 0, but its entry for {plain(Symbol(name))} is {-failure.value:.4g} at "
                    f"{_describe(failure)}. {where}"
                )
    return ""
