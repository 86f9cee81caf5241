"""Witnesses that no verdict needs, but that let a reader check Volterra's argument by hand."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations, islice

from flint import fmpq, fmpq_mat
from sympy import Symbol

from hivmodels.analyses.formulas import NO_FORMULA
from hivmodels.core.elimination import size, solve_near
from hivmodels.core.model import Model
from hivmodels.errors import ModelError
from hivmodels.exact.algebra import factored
from hivmodels.exact.ratios import Ratio, null_space, substituted
from hivmodels.exact.reading import RatioReader
from hivmodels.exact.signs import has_positive_terms
from hivmodels.proofs.search.text import formula
from hivmodels.proofs.verifier.comparison import checked_equilibrium
from hivmodels.proofs.verifier.formulas import in_names
from hivmodels.proofs.verifier.system import InvalidError, System
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.volterra import MonomialFlow, derivative_table, flow_names, flows
from hivmodels.syntax.notation import source

#: Beyond these, a formula would be too long to help.
MAX_COEFFICIENTS = 12
MAX_STATES = 6
MAX_NODES = 90
MAX_CHOICES = 60
MAX_TRIED = 5000


def shortest_weights(system: System, weights: Mapping[str, str]) -> dict[str, str]:
    """The same weights at the equilibrium, each in the form that is shortest to print: (σ + μ)/σ, for βS*I*/(σE*)."""
    all_flows = flows(system, system.indices(weights))
    names = flow_names(all_flows)
    read = RatioReader(names, {})
    choices = _balanced_flows(all_flows, read)
    shortest = {state: _shortest(read(text), all_flows, choices) for state, text in weights.items()}
    return {state: weights[state] if form is None else formula(form, names) for state, form in shortest.items()}


def _shortest(ratio: Ratio, all_flows: Sequence[MonomialFlow], choices: Sequence[Sequence[Ratio]]) -> Ratio | None:
    """The shortest form of a formula in the flows that has no negative term; or None.

    The flows balance at the equilibrium, so some of them fix all the others. Each such choice gives another form.
    """
    rates = [flow.rate for flow in all_flows]
    forms = dict.fromkeys([ratio, *(substituted(ratio, choice) for choice in choices)])
    return min(filter(has_positive_terms, forms), key=lambda form: _length(substituted(form, rates)), default=None)


def plain_coefficients(system: System, weights: Mapping[str, str]) -> list[str] | None:
    """Each coefficient of −V′ as a formula in the flows that has no negative term; or None."""
    all_flows = flows(system, system.indices(weights))
    names = flow_names(all_flows)
    read = RatioReader(names, {})
    choices = _balanced_flows(all_flows, read)
    if not choices:
        return None
    table = derivative_table(all_flows, read.variables, read)
    coefficients: list[str] = []
    for powers in sorted(table):
        terms = [read(weight) * entry for weight, entry in zip(weights.values(), table[powers], strict=False)]
        coefficient = -sum(terms, read.number(0))
        if substituted(coefficient, choices[0]).is_zero:
            continue
        shortest = _shortest(coefficient, all_flows, choices)
        if shortest is None or len(coefficients) == MAX_COEFFICIENTS:
            return None
        coefficients.append(formula(shortest, names))
    return coefficients


def _length(ratio: Ratio) -> int:
    """The number of factors in all its terms."""
    return sum(int(sum(powers)) for powers in (*ratio.top.monoms(), *ratio.bottom.monoms()))


def _balanced_flows(all_flows: Sequence[MonomialFlow], read: RatioReader) -> list[list[Ratio]]:
    """For each choice of independent flows, every flow in terms of those."""
    effects: list[list[fmpq]] = [list(row) for row in zip(*(flow.effects for flow in all_flows), strict=True)]
    basis = fmpq_mat(null_space(effects)).transpose()  # a row for each flow
    rows = basis.tolist()
    choices = []
    for chosen in islice(combinations(range(len(rows)), basis.ncols()), MAX_TRIED):
        square = fmpq_mat([rows[i] for i in chosen])
        if square.rank() == len(chosen):
            independent = [read.variables[i] for i in chosen]
            choices.append([read.combined(row, independent) for row in (basis * square.inv()).tolist()])
        if len(choices) == MAX_CHOICES:
            break
    return choices


def endemic_formulas(model: Model, case: Case, system: System) -> dict[str, str] | None:
    """The equilibrium with every state positive, if the model's values have one and its formulas are short."""
    interior = [point for point in case.listed.points if point.is_interior]
    if not interior or system.size > MAX_STATES:
        return None
    point = model.values | dict(zip(system.states, map(float, interior[0].state), strict=True))
    with suppress(*NO_FORMULA, ModelError, InvalidError):
        equations = [in_names(system, ratio) for ratio in (*system.totals, *system.rates)]
        solved = solve_near(equations, list(map(Symbol, system.states)), point)
        if len(solved) == system.size and all(size(factored(value)) <= MAX_NODES for value in solved.values()):
            state = {name: source(solved[Symbol(name)]) for name in system.states}
            checked_equilibrium(system, state)
            return state
    return None
