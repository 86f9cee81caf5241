"""Solve equations by substitution, as one would on paper, and without letting the formulas grow past a limit."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import as_ratio, factored, is_rational
from hivmodels.exact.ratios import as_formula
from hivmodels.syntax.arithmetic import evaluate, nodes, substitute

#: The most nodes in a formula worth showing, and the most terms in a product while simplifying one.
MAX_SIZE = 3000
MAX_TERMS = 20_000
#: A factor with more terms gives a root that is too large to substitute.
MAX_FACTOR_TERMS = 500


def size(expression: Expr) -> int:
    """The number of nodes, counted only just past MAX_SIZE."""
    return len(list(islice(sympy.preorder_traversal(expression), MAX_SIZE + 1)))


def bounded(expression: Expr) -> Expr:
    if size(expression) > MAX_SIZE:
        raise TooLargeError("the formula is too large to be of use")
    return expression


def solve_linear(matrix: Matrix, right: Matrix) -> Matrix:
    """Elimination down the diagonal, which suits M-matrices, without expanding anything."""
    count = matrix.rows
    # Each row is its entries that are not zero, by column.
    rows = []
    for row in matrix.row_join(right).tolist():
        rows.append({j: entry for j, entry in enumerate(row) if entry != 0})
    waiting = list(range(count))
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
                other.update({j: bounded(other.get(j, 0) - factor * x) for j, x in rows[i].items()})
    return Matrix(count, right.cols, lambda i, j: rows[i].get(count + j, 0))


def solve_near(equations: Sequence[Expr], unknowns: Sequence[Symbol], point: Mapping[str, float]) -> dict[Symbol, Expr]:
    """Formulas for the solution of `equations` = 0 that passes through a known point, for as many unknowns as can be.

    Each step takes a factor of an equation that is zero at the point, and solves it for an unknown in which it is
    linear or, failing that, quadratic. So the point chooses among the solutions, as I = 0 or βS = γ. The result is
    exact.
    """
    solved: dict[Symbol, Expr] = {}
    while True:
        options = []
        for index, equation in enumerate(equations):
            options += [(index, unknown, root) for unknown, root in _roots(equation, tuple(unknowns))]
        options.sort(key=lambda option: _cost(option[2], unknowns))
        chosen = next((option for option in options if _is_near(option[2], point[option[1].name], point)), None)
        if chosen is None:
            return solved
        index, unknown, root = chosen
        step = {unknown: root}
        solved = {name: bounded(factored(substitute(x, step), MAX_TERMS)) for name, x in solved.items()} | step
        equations = [bounded(substitute(x, step)) for number, x in enumerate(equations) if number != index]


def solve_in_parts(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], point: Mapping[str, float]
) -> dict[Symbol, Expr]:
    """As `solve_near`, but each sum that holds no unknown is kept whole, as papers do with k = γ + μ."""
    equations = [sympy.collect(x, unknowns) for x in equations]
    sums = [node for node in nodes(*equations) if node.is_Add and not node.has(*unknowns)]
    names = {node: Symbol(f"part {number}") for number, node in enumerate(sums)}
    values = {name.name: evaluate(node, point) for node, name in names.items()}
    solved = solve_near([x.xreplace(names) for x in equations], unknowns, {**point, **values})
    return {x: root.xreplace({name: node for node, name in names.items()}) for x, root in solved.items()}


def _cost(root: Expr, unknowns: Sequence[Symbol]) -> tuple[bool, int, int]:
    return not is_rational(root), sum(map(root.has, unknowns)), size(root)


def _is_near(root: Expr, wanted: float, point: Mapping[str, float]) -> bool:
    """Equal but for rounding, which a difference of large terms magnifies."""
    top, bottom = sympy.fraction(root)
    largest = max(abs(evaluate(term, point)) for term in sympy.Add.make_args(top)) * abs(evaluate(1 / bottom, point))
    return abs(evaluate(root, point) - wanted) <= 1e-6 * abs(wanted) + 1e-10 * largest


@lru_cache(maxsize=1024)
def _roots(equation: Expr, unknowns: tuple[Symbol, ...]) -> list[tuple[Symbol, Expr]]:
    """Each way to solve a factor of the numerator for an unknown. A quadratic must hold no other unknown."""
    ratio, variables = as_ratio(equation, unknowns, MAX_TERMS)
    solutions = []
    for factor, _ in ratio.top.factor()[1]:
        for index, unknown in enumerate(unknowns):
            if factor.degrees()[index] not in (1, 2) or len(factor) > MAX_FACTOR_TERMS:
                continue
            slope = factor.derivative(index)
            parts = (
                as_formula(part.subs({index: 0}), variables) for part in (factor, slope, slope.derivative(index) / 2)
            )
            c, b, a = (part.replace(sympy.UnevaluatedExpr, lambda inside: inside) for part in parts)
            if a == 0 and not sympy.Tuple(b, c).has(unknown):
                solutions.append((unknown, -c / b))
            elif not sympy.Tuple(a, b, c).has(*unknowns):
                solutions += [(unknown, (-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a)) for sign in (1, -1)]
    return solutions
