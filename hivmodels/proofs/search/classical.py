"""Find the witnesses for the theorems that hold for all parameter values.

The arguments are in verifier/comparison.py and verifier/volterra.py. Here a few candidates are made for each, and the
first that the verifier accepts is kept.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, combinations, islice, product
from typing import TypeVar

import numpy as np
from flint import arb
from scipy.optimize import linprog
from sympy import Matrix

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.form import without_running_totals
from hivmodels.analyses.formulas import NO_FORMULA, matrices_at, rest_formula
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.core.scaling import populations
from hivmodels.errors import ModelError
from hivmodels.exact.ratios import Ratio, evaluated
from hivmodels.exact.reading import RatioReader
from hivmodels.proofs.conditional.family import Hints
from hivmodels.proofs.search.approximate import rounded
from hivmodels.proofs.search.bounds import least_weights
from hivmodels.proofs.search.charts import leaders
from hivmodels.proofs.search.functions import linear_function
from hivmodels.proofs.search.printing import endemic_formulas, plain_coefficients, shortest_weights
from hivmodels.proofs.search.text import case_of, formula, short_fraction
from hivmodels.proofs.verifier.comparison import check_comparison
from hivmodels.proofs.verifier.falling import falling_terms
from hivmodels.proofs.verifier.region import totals_decay
from hivmodels.proofs.verifier.system import InvalidError, System
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.volterra import check_volterra, cycles, derivative_table, flow_names, flows
from hivmodels.proofs.verifier.witnesses import ComparisonWitness, Formulas, General, Witness
from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import source

T = TypeVar("T")
MAX_FREE_PARAMETERS = 60
#: What it means when one of these is raised: this construction does not work for this model.
FAILURES = (InvalidError, ModelError)


def free_parameters(model: Model, case: Case, chosen: General | None = None) -> tuple[General, System] | None:
    """The parameters to leave free, and the system in them; or None if not even positivity was shown."""
    free = chosen["free"] if chosen else _positive_inputs(model)
    witness: General = chosen or {"free": free, "shares": [name for name in model.shares if name in free]}
    with suppress(*FAILURES):
        if 0 < len(free) <= MAX_FREE_PARAMETERS:
            system = Case(case.model, case.witness | {"general": witness}).general
            if system:
                return witness, system
    return None


def general_witness(
    model: Model, case: Case, populations: Sequence[Sequence[str]], chosen: General | None = None
) -> General | None:
    """Collect the witnesses for all parameter values; or None if not even positivity was shown.

    Unless the free parameters are `chosen`, every positive one is free that can be.
    """
    freed = free_parameters(model, case, chosen)
    if freed is None:
        return None
    witness, system = freed
    with suppress(*FAILURES):
        order = _bounded_order(system, populations)
        if order:
            witness["populations"] = order
            baseline = Baseline.of(model)
            comparison = _first_valid(_comparisons(baseline, order), system, check_comparison)
            if comparison:
                witness["comparison"] = _with_function(comparison, baseline, system)
    with suppress(*FAILURES):
        weights = _first_valid(_volterra_weights(system), system, check_volterra)
        if weights:
            witness["volterra"] = weights  # kept if what follows, which is only for printing, grows too long
            witness["volterra"] = weights = shortest_weights(system, weights)
            coefficients = plain_coefficients(system, weights)
            if coefficients:
                witness["volterra_derivative"] = coefficients
            state = endemic_formulas(model, case, system)
            if state:
                witness["endemic"] = state
    return witness


def with_hints(model: Model, free: Sequence[str], shares: Sequence[str]) -> tuple[Case, Hints]:
    """What the proof of a conditional theorem starts from. The free parameters must be positive in this model."""
    case = case_of(model)
    groups = case.witness["groups"] or populations(without_running_totals(model))
    case.system  # noqa: B018  (if the rates cannot be read exactly, this says why)
    general = general_witness(model, case, groups, {"free": list(free), "shares": list(shares)})
    if general:
        case.witness["general"] = general
    hints = Hints()
    with suppress(*NO_FORMULA, ModelError):
        baseline = Baseline.of(model)
        comparisons = list(_comparisons(baseline, groups))
        if comparisons:
            state = comparisons[0]["state"]
            regions = {str(comparison["bounds"]): comparison["bounds"] for comparison in comparisons}
            hints = Hints(state, regions=list(regions.values()))
            hints = hints._replace(F=_as_text(_matrices(baseline, state)[0]))
    return case, hints


def _matrices(baseline: Baseline, state: Formulas) -> tuple[Matrix, Matrix]:
    return matrices_at(baseline.model, {name: parse(text) for name, text in state.items()})


def _as_text(matrix: Matrix) -> list[list[str]]:
    return [list(map(source, row)) for row in matrix.tolist()]


def dying_out(model: Model, case: Case, populations: Sequence[Sequence[str]]) -> Iterator[Witness]:
    """The case's witness, with each candidate for showing that infection dies out at the model's own values."""
    system = rounded(case.system)
    forms = (False, True) if case.equations.factors else (False,)
    with suppress(*FAILURES):
        comparisons = list(_comparisons(Baseline.of(model), populations))
        weights = least_weights(falling_terms(system), [1.0] * system.size, False) if system.groups else None
        if weights and comparisons:
            for digits in (2, 3, 12):
                # Larger weights leave room to round them.
                exact = [str(short_fraction(10 * weight, digits)) for weight in weights]
                yield case.witness | {"falling": {"state": comparisons[0]["state"], "weights": exact}}
        for by_tangent, comparison in product(forms, comparisons):
            yield case.witness | {"comparison": comparison, "by_tangent": by_tangent}


def _positive_inputs(model: Model) -> list[str]:
    """The positive inputs, except those in an exponent, and shares that are at their limit of 1."""
    fixed = {name for name in model.shares if model.values[name] >= 1}
    for node in nodes(*model.rhs.values()):
        if node.is_Pow:
            fixed |= {symbol.name for symbol in node.exp.free_symbols}
    return [name for name in model.inputs if model.values[name] > 0 and name not in fixed]


def _first_valid(candidates: Iterable[T], system: System, check: Callable[[System, T], object]) -> T | None:
    for candidate in candidates:
        with suppress(*FAILURES):
            check(system, candidate)
            return candidate
    return None


def _bounded_order(system: System, populations: Sequence[Sequence[str]]) -> list[list[str]] | None:
    """The populations in an order in which each is bounded by the earlier ones: hosts before the virus they shed."""
    order = sorted(map(list, populations), key=lambda population: set(population) <= set(system.equations.infected))
    candidates = [order]
    # A burst of virus from each dying cell can look like a flow within one population, so try one or two states apart.
    for virus in chain(combinations(system.equations.infected, 1), combinations(system.equations.infected, 2)):
        hosts = [[name for name in population if name not in virus] for population in order]
        candidates.append([*filter(None, hosts), list(virus)])
    return next((candidate for candidate in candidates if totals_decay(system, candidate)), None)


def _with_function(bare: ComparisonWitness, baseline: Baseline, system: System) -> ComparisonWitness:
    """The witness with F and a linear function, as far as they have short formulas that the verifier accepts."""
    fuller: list[ComparisonWitness] = []
    with suppress(*NO_FORMULA, ModelError):
        F, V = _matrices(baseline, bare["state"])
        fuller.append(bare | {"F": _as_text(F)})
        pieces, parts = linear_function(baseline, F, V)
        fuller.append(fuller[0] | {"pieces": pieces, "parts": parts})
    return _first_valid(reversed(fuller), system, check_comparison) or bare


def _comparisons(baseline: Baseline, populations: Sequence[Sequence[str]]) -> Iterator[ComparisonWitness]:
    """For each population: no bound, one on each uninfected state, or one on its total."""
    state = rest_formula(baseline)
    if state is None:
        return
    options: list[list[list[list[str]]]] = []  # for each population, its choices; each choice is a list of bounds
    for population in populations:
        inhabited = sorted((name for name in population if state[name] != 0), key=lambda name: -baseline.state[name])
        whole = [*inhabited, *(name for name in population if name not in inhabited)]
        if inhabited:
            options.append([[], [[name] for name in inhabited], [whole]])
    # The same choice for every population comes first, and then a few mixtures.
    for choice in [*zip(*options, strict=True), *islice(product(*options), 9)]:
        bounds = [bound for bounds in choice for bound in bounds]
        yield {"state": {name: source(value) for name, value in state.items()}, "bounds": bounds}


def _volterra_weights(system: System) -> Iterator[dict[str, str]]:
    """Solve the linear programme at one random set of flows, and then solve its tight inequalities as formulas.

    The coefficients of V′ are linear in the weights, and none may be positive. With the first weight set to 1, a vertex
    of that set is fixed by the coefficients that are zero there. Those are likely to be the same for all flows.
    """
    rng = np.random.default_rng(0)
    states = leaders(system)
    count = len(states)
    all_flows = flows(system, states)
    rays = np.array([list(map(float, ray)) for ray in cycles(all_flows)])
    sizes = rng.uniform(0.5, 1.5, len(rays)) @ (rays / rays.max(axis=1, keepdims=True))
    names = flow_names(all_flows)
    convert = RatioReader(names, {})
    coefficients = derivative_table(all_flows, convert.variables, convert).values()
    rows = sorted(coefficients, key=lambda row: sum(len(entry.top) for entry in row))
    table = np.array([[_value(entry, sizes) for entry in row] for row in rows])
    limits = [(1.0, 1.0)] + [(1e-4, 1e4)] * (count - 1)
    tried = []
    for cost in (np.ones(count), -np.ones(count), *rng.normal(size=(3, count))):
        solved = linprog(cost, A_ub=table, b_ub=np.zeros(len(table)), bounds=limits)
        if not solved.success:
            return
        tight = _independent_tight_rows(table, solved.x)
        if len(tight) == count - 1 and tight not in tried:
            tried.append(tight)
            weights = [convert.number(1), *_solve_for_weights([rows[index] for index in tight], sizes)]
            yield {system.states[i]: formula(weight, names) for i, weight in zip(states, weights, strict=True)}


def _independent_tight_rows(table: Array, weights: Array) -> list[int]:
    """The rows that are zero at these weights, without any that follows from the earlier ones."""
    is_tight = np.abs(table @ weights) < 1e-8 * (np.abs(table) @ weights)
    tight: list[int] = []
    for index in np.flatnonzero(is_tight).tolist():
        if np.linalg.matrix_rank(table[[*tight, index], 1:], rtol=1e-9) > len(tight):
            tight.append(index)
    return tight


def _value(ratio: Ratio, point: Sequence[float]) -> float:
    return float(evaluated(ratio, [arb(x) for x in point]))


def _solve_for_weights(rows: list[list[Ratio]], point: Sequence[float]) -> list[Ratio]:
    """The weights after the first, which is 1, that make these rows zero.

    This is Gauss–Jordan elimination on formulas. Each pivot is the largest at the point, so that it does not vanish.
    """
    rows = [[*row[1:], -row[0]] for row in rows]
    for column in range(len(rows)):
        best = max(range(column, len(rows)), key=lambda r: abs(_value(rows[r][column], point)))
        rows[column], rows[best] = rows[best], rows[column]
        pivot = [entry / rows[column][column] for entry in rows[column]]
        for r, row in enumerate(rows):
            rows[r] = [a - row[column] * b for a, b in zip(row, pivot, strict=True)]
        rows[column] = pivot
    return [row[-1] for row in rows]
