"""The disease-free state, F, V and R₀ as formulas. Each step has a bound on its size, so none can hang.

The steps are those of `rest` and `threshold`, in symbols. Where the equations have several solutions, the one through
the numerical disease-free state is taken. The formulas for that state and for R₀ are compared with the numbers before
they are returned.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.threshold import components, period_and_depths
from hivmodels.core.description import structural, symbols
from hivmodels.core.elimination import MAX_TERMS, bounded, size, solve_linear, solve_near
from hivmodels.core.model import Model
from hivmodels.core.phrases import multiply_out
from hivmodels.core.proportions import reduced
from hivmodels.core.scaling import Groups, populations
from hivmodels.core.slopes import NoFormulaError, slope_formulas, values_at
from hivmodels.errors import ModelError, TooLargeError
from hivmodels.exact.algebra import as_ratio, factored, vanishes
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.inlining import dependency_order

#: With more infected states than this, no formula for R₀ is sought.
MAX_INFECTED = 24
#: The most uninfected states in equations that are not linear, or that leave the state open.
_MAX_UNKNOWNS = 12
#: What it means when one of these is raised: there is no formula of a useful size.
NO_FORMULA = (TooLargeError, ZeroDivisionError, NoFormulaError)


def starred(state: str) -> Symbol:
    """The symbol for a state's disease-free value, where it has no formula."""
    return Symbol(f"{state}_star")


def disease_free_formula(model: Model | Baseline) -> dict[str, Expr]:
    """Each state's disease-free value. If that depends on the start, or has no formula, a starred symbol."""
    baseline = Baseline.of(model)
    if baseline.is_closed:
        return {name: starred(name) if value else sympy.S.Zero for name, value in baseline.state.items()}
    formulas = rest_formula(baseline)
    if formulas is None:  # an uninfected state that is empty here need not be at other values
        return {name: sympy.S.Zero if name in baseline.model.infected else starred(name) for name in baseline.state}
    return formulas


def rest_formula(baseline: Baseline) -> dict[str, Expr] | None:
    """The disease-free state in the parameters alone, at the population's full size; or None."""
    model = baseline.model
    with suppress(*NO_FORMULA):
        solved = _closed_rest(baseline) if baseline.is_closed else _open_rest(baseline)
        state = {name: factored(solved.get(Symbol(name), sympy.S.Zero), MAX_TERMS) for name in model.states}
        values = [evaluate(formula, model.values) for formula in state.values()]
        if np.allclose(values, baseline.rest, rtol=1e-6, atol=1e-9 * baseline.sizes):
            return state
    return None


def uninfected_rates(model: Model, rates: Mapping[str, Expr] | None = None) -> dict[Symbol, Expr]:
    """The equations for the uninfected states when nobody is infected."""
    absent = dict.fromkeys(symbols(model.infected), sympy.S.Zero)
    rates = rates or model.rhs
    kept = {Symbol(name): rate for name, rate in rates.items() if name not in model.infected}
    without_infection = at_point(model, list(kept.values()), absent)
    return dict(zip(kept, without_infection, strict=True))


def at_point(model: Model, expressions: Sequence[Expr], point: Mapping[Symbol, Expr]) -> list[Expr]:
    """Substitute, taking the parameters to be positive, so that min(0, cap) and 0^p are 0."""
    values = values_at(expressions, point, _may_be_negative(model))
    return [values[expression] for expression in expressions]


def conserved_groups(model: Model, with_infection: bool = True) -> Groups:
    """The populations whose totals stay the same for all parameter values: always, or while nobody is infected."""
    if model.groups:
        return model.groups
    always, without_infection = _conserved_groups(model)
    return always if with_infection else without_infection


@structural
def _conserved_groups(model: Model) -> tuple[Groups, Groups]:
    def conserved_by(rates: Mapping[Symbol, Expr]) -> Groups:
        return tuple(group for group in populations(model) if _is_conserved(group, rates))

    whole_rates = {Symbol(name): rate for name, rate in model.rhs.items()}
    return conserved_by(whole_rates), conserved_by(uninfected_rates(model))


def _is_conserved(group: Sequence[str], rates: Mapping[Symbol, Expr]) -> bool:
    with suppress(*NO_FORMULA):
        total_rate = sympy.Add(*(rates.get(name, 0) for name in symbols(group)))
        return vanishes(total_rate, MAX_TERMS)
    return False


def _may_be_negative(model: Model) -> list[str]:
    return [name for name in model.inputs if model.note(name).min < 0]


def _linear_part(rates: Mapping[Symbol, Expr]) -> Matrix | None:
    """The matrix A in x′ = Ax + b, or None if the equations are not of that form."""
    unknowns = {name: column for column, name in enumerate(rates)}
    matrix = sympy.zeros(len(rates))
    for row, rate in enumerate(rates.values()):
        used = rate.free_symbols & unknowns.keys()
        _, variables = as_ratio(rate, limit=MAX_TERMS)
        if any(not variable.is_Symbol and variable.has(*used) for variable in variables):
            return None  # an unknown is inside a function, such as exp or min
        for name in used:
            matrix[row, unknowns[name]] = rate.diff(name)
    return None if matrix.free_symbols & unknowns.keys() else matrix


def _open_rest(baseline: Baseline) -> dict[Symbol, Expr]:
    """Solve the uninfected equations. In proportions, each group's first state is whatever the others leave."""
    model = baseline.model
    rates = uninfected_rates(model, reduced(model))
    matrix = _linear_part(rates)
    if matrix is not None:
        origin = dict.fromkeys(rates, sympy.S.Zero)
        constants = [-substitute(rate, origin) for rate in rates.values()]
        solution = solve_linear(matrix, Matrix(len(rates), 1, constants))
        solved = dict(zip(rates, solution, strict=True))
    else:
        solved = _solve_near_rest(baseline, list(rates.values()), list(rates))
    for first, *others in map(symbols, model.groups):
        solved[first] = 1 - sympy.Add(*(solved.get(name, 0) for name in others))
    return solved


def _closed_rest(baseline: Baseline) -> dict[Symbol, Expr]:
    """Solve the uninfected equations of a closed population. Each conserved total keeps its initial value."""
    model = baseline.model
    rates = uninfected_rates(model)
    start = {name: model.inline(model.initial[name.name]) for name in rates}
    if all(vanishes(substitute(rate, start), MAX_TERMS) for rate in rates.values()):
        return start
    matrix = _linear_part(rates)
    if matrix is None or matrix.rows > _MAX_UNKNOWNS or size(sympy.Add(*matrix)) > 200:
        raise NoFormulaError
    moved = Matrix([name - value for name, value in start.items()])
    conserved = [weights.dot(moved) for weights in matrix.T.nullspace(iszerofunc=vanishes)]
    return _solve_near_rest(baseline, [*rates.values(), *conserved], list(rates))


def _solve_near_rest(baseline: Baseline, equations: list[Expr], unknowns: list[Symbol]) -> dict[Symbol, Expr]:
    """The solution that passes through the numerical disease-free state."""
    point = baseline.model.values | baseline.state
    solved = solve_near(equations, unknowns, point) if len(unknowns) <= _MAX_UNKNOWNS else {}
    spare = equations if len(equations) > len(unknowns) else []  # each step uses up one equation
    if len(solved) < len(unknowns):
        raise NoFormulaError
    if not all(vanishes(substitute(equation, solved), MAX_TERMS) for equation in spare):
        raise NoFormulaError
    return solved


def linearised(model: Model, rates: Sequence[Expr], state: Mapping[str, Expr]) -> Matrix:
    """The slopes of written-out rates with respect to the infected states."""
    point = {Symbol(name): value for name, value in state.items()}
    return slope_formulas(rates, symbols(model.infected), point, _may_be_negative(model))


def next_generation_formula(model: Model | Baseline) -> tuple[Matrix, Matrix]:
    """F and V as SymPy matrices, with rows and columns in the order of the infected states.

    Parameters
    ----------
    model : Model
        The model, with its infected states named.

    Returns
    -------
    F, V : Matrix
        The new infections, and the other transitions, at the disease-free state.

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> F, V = hivmodels.next_generation_formula(model)
    >>> F.shape
    (6, 6)
    """
    baseline = Baseline.of(model)
    F, V = matrices_at(baseline.model, disease_free_formula(baseline))
    with suppress(*NO_FORMULA):
        F = with_positive_factors(F, present_values(baseline))
    return F, V


def matrices_at(model: Model, state: Mapping[str, Expr]) -> tuple[Matrix, Matrix]:
    """Return F and V at a state that is given as formulas."""
    incidence = [model.inline(rate) for rate in model.meaning.new_infections.values()]
    others = [new - model.rhs_by_flow[name] for name, new in zip(model.infected, incidence, strict=True)]
    V = linearised(model, others, state).applyfunc(_multiply_out_if_shorter)
    F = linearised(model, incidence, state).applyfunc(_as_one_fraction)
    return F, V


@lru_cache(maxsize=1024)
def _as_one_fraction(entry: Expr) -> Expr:
    """Cancel what the disease-free state brings into an entry of F, so that βS/(S + R) reads βμ/(μ + φ)."""
    with suppress(*NO_FORMULA):
        return _shortest(sympy.together(bounded(entry)))
    return entry


def _multiply_out_if_shorter(entry: Expr) -> Expr:
    # An outflow that is split between two states, as pγ + (1 − p)γ, is shorter once it is multiplied out.
    expanded = sympy.Add(*multiply_out(entry))
    return min(entry, expanded, key=size)


def r0_formula(model: Model | Baseline) -> Expr | None:
    """R₀ in closed form, or None if it has none of a useful size. A starred state stands for its disease-free value.

    Parameters
    ----------
    model : Model
        The model, with its infected states named.

    Returns
    -------
    Expr or None
        In the parameters.

    Examples
    --------
    >>> sis = hivmodels.define(
    ...     infected=["I"],
    ...     parameters={"beta": 0.5, "gamma": 0.2},
    ...     initial={"I": 0.01},
    ...     equations={"I": "beta*I*(1 - I) - gamma*I"},
    ... )
    >>> hivmodels.r0_formula(sis)
    beta/gamma
    """
    baseline = Baseline.of(model)
    return _r0_at(baseline, disease_free_formula(baseline))


def _r0_at(baseline: Baseline, state: Mapping[str, Expr]) -> Expr | None:
    if len(baseline.model.infected) > MAX_INFECTED:
        return None
    try:
        formula = radius_formula(*matrices_at(baseline.model, state))
    except NO_FORMULA:
        return None
    values = present_values(baseline)
    is_right = abs(evaluate(formula, values) - baseline.r0) <= 1e-7 * baseline.r0
    return with_positive_factors(formula, values) if is_right else None


def pinned_parameters(baseline: Baseline, formula: Expr, parts: Mapping[Symbol, Expr] | None = None) -> list[str]:
    """The inputs whose very values R₀'s formula rests on: immigration that is 0, say, or births that equal deaths."""

    def is_still_valid(names: Sequence[str]) -> bool:
        values = baseline.model.values
        # Each input moves by a different fraction, so that two which are equal do not stay so.
        moved = {name: (values[name] or 0.01) * (1 - 0.01 / number) for number, name in enumerate(names, 1)}
        with suppress(ModelError):
            near = baseline.set(**moved)
            return math.isclose(evaluate(formula, present_values(near, parts)), near.r0, rel_tol=1e-7)
        return False

    inputs = [name for name in baseline.model.inputs if name in baseline.given.names_used]
    if is_still_valid(inputs):
        return []
    return [name for name in inputs if not is_still_valid([name])]


def present_values(baseline: Baseline, parts: Mapping[Symbol, Expr] | None = None) -> dict[str, float]:
    """The value of every name that a formula here can use, and of any parts that it names."""
    values = {starred(name).name: value for name, value in baseline.state.items()}
    values |= baseline.model.values
    named = {symbol.name: part for symbol, part in (parts or {}).items()}
    for name in dependency_order(named):
        values[name] = evaluate(named[name], values)
    return values


def with_positive_factors(formula: Expr, values: Mapping[str, float]) -> Expr:
    """The same formula, with brackets turned round so that −a/(b − c) reads a/(c − b)."""

    def with_brackets_turned(product: Expr) -> Expr:
        sign = 1
        factors = []
        for factor in product.args:
            base, exponent = factor.as_base_exp()
            if base.is_Add and exponent.is_Integer and evaluate(base, values) < 0:
                sign *= (-1) ** exponent
                base = -base
            factors.append(base**exponent)
        return sympy.Mul(sign, *factors)

    return formula.replace(lambda node: node.is_Mul and node.could_extract_minus_sign(), with_brackets_turned)


def r0_with_conditions(model: Model | Baseline) -> list[Expr]:
    """R₀'s formula, then the quantities that are all finite and non-negative where it is valid; or nothing."""
    baseline = Baseline.of(model)
    with suppress(*NO_FORMULA):
        # Equations that are not linear can come to rest elsewhere at other values.
        rates = uninfected_rates(baseline.model, reduced(baseline.model))
        if _linear_part(rates) is None:
            return []
        state = rest_formula(baseline)
        if state is None:
            return []
        formula = _r0_at(baseline, state)
        if formula is None:
            return []
        F, V = matrices_at(baseline.model, state)
        times_infected = solve_linear(V.T, sympy.ones(V.rows, 1))  # all positive exactly when V is an M-matrix
        transitions = sympy.diag(*V.diagonal()) - V
        entries = {*F, *transitions, *state.values()} - {0}
        people = sympy.Add(*state.values()) or sympy.S.One
        return [formula, people, 1 / people, *times_infected, *sorted(entries, key=sympy.default_sort_key)]
    return []


def radius_formula(F: Matrix, V: Matrix) -> Expr:
    """The spectral radius of FV⁻¹. Only the states that new infections enter matter."""
    rows = [i for i in range(F.rows) if any(F.row(i))]
    time_spent = solve_linear(V, sympy.eye(V.rows)[:, rows])
    K = (F[rows, :] * time_spent).applyfunc(bounded)
    return _spectral_radius(K)


def _spectral_radius(K: Matrix) -> Expr:
    """The largest of the spectral radii of K's strongly connected parts, such as strains."""
    graph = np.array([entry != 0 for entry in K], dtype=bool).reshape(K.shape)
    radii = {_radius_of_part(K.extract(part, part), graph[np.ix_(part, part)]) for part in components(graph)}
    radii = radii - {0}
    return sympy.Max(*radii, evaluate=False) if radii else sympy.S.Zero


def _radius_of_part(K: Matrix, graph: np.ndarray) -> Expr:
    """The spectral radius of a strongly connected part, in the cases that have a closed form."""
    if K.rows == 1:
        return _shortest(K[0, 0])
    period, depths = period_and_depths(graph)
    if period > 1:  # infection passes through classes in turn, as host and vector: go once round, and take the root
        classes = [np.flatnonzero(depths % period == turn).tolist() for turn in range(period)]
        first = min(range(period), key=lambda turn: len(classes[turn]))
        product = sympy.eye(len(classes[first]))
        for turn in range(first, first + period):
            block = K.extract(classes[turn % period], classes[(turn + 1) % period])
            product = (product * block).applyfunc(bounded)
        return _spectral_radius(product) ** sympy.Rational(1, period)
    if has_rank_one(K):
        # Every other eigenvalue is zero. Papers often keep one term for each state that new cases enter.
        by_state = sympy.Add(*map(_shortest, K.diagonal()))
        return min(_shortest(K.trace()), sympy.factor_terms(by_state), key=size)
    if K.rows == 2:
        a, b, c, d = map(_shortest, K)
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    raise NoFormulaError("FV⁻¹ has no closed form for its largest eigenvalue")


def has_rank_one(K: Matrix) -> bool:
    """Whether some diagonal entry is not zero, and every 2 × 2 minor that contains it vanishes."""
    pivot = next((i for i in range(K.rows) if K[i, i] != 0), None)
    if pivot is None:
        return False
    others = [i for i in range(K.rows) if i != pivot]
    for i in others:
        for j in others:
            minor = K[i, j] * K[pivot, pivot] - K[i, pivot] * K[pivot, j]
            if not vanishes(minor, MAX_TERMS):
                return False
    return True


def _shortest(expression: Expr) -> Expr:
    forms = [sympy.factor_terms(bounded(expression))]
    with suppress(TooLargeError):
        forms.insert(0, factored(expression, MAX_TERMS))
    return min(forms, key=size)
