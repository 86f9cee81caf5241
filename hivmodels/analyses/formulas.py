"""The disease-free state, F, V and R₀ as formulas. Each step has a bound on its size, so none can hang."""

from collections.abc import Iterable
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.threshold import disease_free, disease_free_is_isolated, reproduction_number, settled_form
from hivmodels.core.algebra import TooLargeError, factored, vanishes
from hivmodels.core.arithmetic import evaluate, substitute
from hivmodels.core.model import Model, symbols
from hivmodels.core.proportions import reduced

#: The most nodes in a formula worth showing, and the most terms in a product while simplifying one.
_MAX_SIZE = 3000
_MAX_TERMS = 20_000
_MAX_INFECTED = 24


def starred(state: str) -> Symbol:
    """The symbol for a state's disease-free value, where it has no formula."""
    return Symbol(f"{state}_star")


def disease_free_formula(model: Model) -> dict[str, Expr]:
    """Each state's disease-free value. If the equations for it are not linear or do not fix it, a starred symbol."""
    model = settled_form(model)
    rest = disease_free(model)
    free = {name: starred(name) if value else sympy.S.Zero for name, value in rest.state.items()}
    if not disease_free_is_isolated(model, rest.vector):
        return free
    if len(model.infected) == len(model.states):
        return free
    free |= {name: starred(name) for name in model.states if name not in model.infected}
    absent = dict.fromkeys(symbols(model.infected), sympy.S.Zero)
    rates = {name: substitute(rate, absent) for name, rate in reduced(model).items() if name not in model.infected}
    unknowns = symbols(rates)
    matrix = Matrix(len(rates), len(rates), lambda i, j: list(rates.values())[i].diff(unknowns[j]))
    if matrix.free_symbols & set(unknowns):
        return free
    constants = [-substitute(rate, dict.fromkeys(unknowns, sympy.S.Zero)) for rate in rates.values()]
    try:
        solved = dict(zip(rates, solve_linear(matrix, Matrix(len(rates), 1, constants)), strict=True))
        for first, *others in model.groups:
            solved[first] = 1 - sympy.Add(*(solved.get(name, 0) for name in others))
        return {name: factored(solved.get(name, 0), _MAX_TERMS) for name in model.states}
    except (TooLargeError, ZeroDivisionError):
        return free


def next_generation_formula(model: Model) -> tuple[Matrix, Matrix]:
    """F and V, with rows and columns in the order of `model.infected`."""
    model = settled_form(model)
    rest = {Symbol(name): value for name, value in disease_free_formula(model).items()}
    incidence = [model.inline(rate) for rate in model.incidence.values()]
    others = [new - model.rhs[name] for name, new in zip(model.infected, incidence, strict=True)]

    def linearised(rates: Iterable[Expr]) -> Matrix:
        return Matrix([[_slope(rate, Symbol(name), rest) for name in model.infected] for rate in rates])

    return linearised(incidence), linearised(others)


def _slope(rate: Expr, state: Symbol, rest: dict[Symbol, Expr]) -> Expr:
    if state not in rate.free_symbols:
        return sympy.S.Zero
    # Emptying the other infected states first leaves far less to differentiate.
    alone = substitute(rate, {name: value for name, value in rest.items() if value == 0 and name != state})
    return substitute(alone.diff(state), rest)


def r0_formula(model: Model) -> Expr | None:
    """R₀ in closed form, or None if it has none of a useful size.

    There is one when FV⁻¹ has rank one, has two rows, is triangular, or passes infection round a single cycle.
    """
    model = settled_form(model)
    if len(model.infected) > _MAX_INFECTED:
        return None
    try:
        F, V = next_generation_formula(model)
        rows = [i for i in range(F.rows) if any(F.row(i))]
        time_spent = solve_linear(V, sympy.eye(V.rows)[:, rows])
        formula = _spectral_radius((F[rows, :] * time_spent).applyfunc(_bounded))
    except (TooLargeError, ZeroDivisionError):
        return None
    values = {starred(name).name: value for name, value in disease_free(model).state.items()} | model.values
    agrees = formula is not None and abs(evaluate(formula, values) - (r0 := reproduction_number(model))) <= 1e-7 * r0
    return formula if agrees else None


def r0_with_conditions(model: Model) -> list[Expr]:
    """R₀'s formula, then the quantities that are all finite and non-negative where it is valid; or nothing."""
    formula = r0_formula(model)
    if formula is not None:
        F, V = next_generation_formula(model)
        with suppress(TooLargeError):
            stays = solve_linear(V.T, sympy.ones(V.rows, 1))  # all positive exactly when V is an M-matrix
            signs = {*F, *(sympy.diag(*V.diagonal()) - V)} - {0}
            size = sympy.Add(*disease_free_formula(model).values()) or sympy.S.One
            size = size.xreplace({starred(name): sympy.S.One for name in model.states})
            needed = [formula, size, 1 / size, *stays, *sorted(signs, key=sympy.default_sort_key)]
            if all(symbol.name in model.inputs for x in needed for symbol in x.free_symbols):
                return needed
    return []


def _spectral_radius(K: Matrix) -> Expr | None:
    size = K.rows
    targets = {i: [j for j in range(size) if j != i and K[j, i] != 0] for i in range(size)}
    try:
        TopologicalSorter(targets).prepare()
    except CycleError:
        pass
    else:
        diagonal = {_shortest(K[i, i]) for i in range(size)} - {0}
        return sympy.Max(*diagonal, evaluate=False) if len(diagonal) > 1 else sympy.Add(*diagonal)
    if K.trace() == 0 and _is_one_cycle(targets):
        return _shortest(sympy.Mul(*(K[j, i] for i, (j,) in targets.items()))) ** sympy.Rational(1, size)
    if _has_rank_one(K):
        return _shortest(K.trace())
    if size == 2:
        a, b, c, d = map(_shortest, K)
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return None


def _is_one_cycle(targets: dict[int, list[int]]) -> bool:
    visited, node = set(), 0
    while node not in visited and len(targets[node]) == 1:
        visited.add(node)
        node = targets[node][0]
    return node == 0 and len(visited) == len(targets)


def _has_rank_one(K: Matrix) -> bool:
    pivot = next((i for i in range(K.rows) if K[i, i] != 0), None)
    pairs = [(i, j) for i in range(K.rows) for j in range(K.rows) if pivot not in (i, j)]
    return pivot is not None and all(
        vanishes(K[i, j] * K[pivot, pivot] - K[i, pivot] * K[pivot, j], _MAX_TERMS) for i, j in pairs
    )


def solve_linear(matrix: Matrix, right: Matrix) -> Matrix:
    """Elimination down the diagonal, which suits M-matrices, without expanding anything."""
    size = matrix.rows
    rows = [{j: x for j, x in enumerate([*matrix.row(i), *right.row(i)]) if x != 0} for i in range(size)]
    waiting = list(range(size))
    while waiting:
        # The pivot that fills in least keeps the formulas short.
        i = min(waiting, key=lambda k: (len(rows[k]) - 1) * sum(k in rows[j] for j in waiting if j != k))
        waiting.remove(i)
        if i not in rows[i]:
            raise ZeroDivisionError("the matrix has a zero pivot")
        pivot = rows[i].pop(i)
        rows[i] = {j: x / pivot for j, x in rows[i].items()}
        for other in rows:
            if i in other:
                factor = other.pop(i)
                other.update({j: _bounded(other.get(j, 0) - factor * x) for j, x in rows[i].items()})
    return Matrix(size, right.cols, lambda i, j: rows[i].get(size + j, 0))


def _size(expression: Expr) -> int:
    return sum(1 for _ in zip(sympy.preorder_traversal(expression), range(_MAX_SIZE + 1), strict=False))


def _bounded(expression: Expr) -> Expr:
    if _size(expression) > _MAX_SIZE:
        raise TooLargeError("the formula is too large to be of use")
    return expression


def _shortest(expression: Expr) -> Expr:
    forms = [sympy.factor_terms(_bounded(expression))]
    with suppress(TooLargeError):
        forms.insert(0, factored(expression, _MAX_TERMS))
    return min(forms, key=_size)
