"""Linear algebra on formulas: solving, and stability for all values that meet some assumptions.

A matrix with no negative entry off its diagonal is stable exactly when Gaussian elimination on its negative meets only
positive pivots [1]. Any other matrix gets the Routh–Hurwitz test (exact/roots.py).

References
----------
[1] A. Berman and R. J. Plemmons, "Nonnegative Matrices in the Mathematical Sciences", SIAM (1994), chapter 6.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

from hivmodels.errors import UndecidedError
from hivmodels.exact.assumptions import POSITIVE, Assumptions
from hivmodels.exact.ratios import Limits, Ratio
from hivmodels.exact.roots import hurwitz_minors
from hivmodels.proofs.verifier.linear import Matrix, is_cooperative

MAX_HURWITZ_SIZE = 4
#: Determinants have a high degree, even where they have few terms.
_WIDE_LIMITS = Limits(product=4_000_000, degree=120, terms=40_000)


def widen(ratio: Ratio) -> Ratio:
    """The same ratio, on which arithmetic may reach a higher degree."""
    return replace(ratio, limits=_WIDE_LIMITS)


def dot(first: Sequence[Ratio], second: Sequence[Ratio]) -> Ratio:
    products = [widen(a) * b for a, b in zip(first, second, strict=True)]
    return sum(products[1:], products[0])


def negate(matrix: Matrix) -> Matrix:
    return [[-entry for entry in row] for row in matrix]


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def _reduce_row(row: Sequence[Ratio], pivot_row: Sequence[Ratio], column: int) -> list[Ratio]:
    """The row, less the multiple of the pivot's row that empties this column."""
    factor = widen(row[column]) / pivot_row[column]
    return [widen(entry) - factor * other for entry, other in zip(row, pivot_row, strict=True)]


def pivots(matrix: Matrix) -> Iterator[Ratio]:
    """Those of elimination down the diagonal. The caller must stop at one that may be zero."""
    rows = list(matrix)
    for column in range(len(matrix)):
        pivot_row, *rows = rows
        yield pivot_row[column]
        rows = [_reduce_row(row, pivot_row, column) for row in rows]


def solve(matrix: Matrix, right: Sequence[Ratio], assumptions: Assumptions) -> list[Ratio]:
    """Solve a linear system that is known to have a solution. It may have more equations than unknowns."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    count = len(matrix[0])
    for column in range(count):
        usable = next((i for i in range(column, len(rows)) if 0 not in assumptions.signs(rows[i][column])), None)
        if usable is None:
            raise UndecidedError("a linear system was not shown to have only one solution")
        pivot_row = rows.pop(usable)
        rows = [_reduce_row(row, pivot_row, column) for row in rows]
        rows.insert(column, pivot_row)
    return [widen(rows[i][-1]) / rows[i][i] for i in range(count)]


def is_stable(matrix: Matrix, assumptions: Assumptions) -> bool:
    """Whether every eigenvalue was shown to have a negative real part."""
    for members in _blocks(matrix):
        block = [[-matrix[i][j] for j in members] for i in members]
        if is_cooperative(negate(block)):
            quantities = pivots(block)
        elif len(members) <= MAX_HURWITZ_SIZE:
            quantities = _hurwitz_quantities(block)
        else:
            return False
        if not all(assumptions.signs(quantity) == POSITIVE for quantity in quantities):
            return False
    return True


def _blocks(matrix: Matrix) -> list[list[int]]:
    """The sets of states that all act on each other. The eigenvalues are those of these blocks."""
    size = len(matrix)
    reaches = {(i, j) for i, j in product(range(size), repeat=2) if i == j or not matrix[i][j].is_zero}
    for k, i, j in product(range(size), repeat=3):
        if (i, k) in reaches and (k, j) in reaches:
            reaches.add((i, j))
    blocks = [[j for j in range(size) if (i, j) in reaches and (j, i) in reaches] for i in range(size)]
    return [block for i, block in enumerate(blocks) if block[0] == i]


def _hurwitz_quantities(negated: Matrix) -> Iterator[Ratio]:
    """For det(λ + negated): its last coefficient, and its Hurwitz determinants but the last, which is a product."""
    one = widen(negated[0][0]) ** 0

    def determinant(rows: Sequence[Sequence[Any]]) -> Ratio:
        total = one - one if rows else one
        for column, entry in enumerate(rows[0] if rows else ()):
            if entry != 0 and not entry.is_zero:
                term = determinant([[*row[:column], *row[column + 1 :]] for row in rows[1:]]) * entry
                total += -term if column % 2 else term
        return total

    coefficients = [one]
    for size in range(1, len(negated) + 1):  # each is the sum of the principal minors of its size
        subsets = combinations(range(len(negated)), size)
        minors = [determinant([[negated[i][j] for j in subset] for i in subset]) for subset in subsets]
        coefficients.append(sum(minors[1:], minors[0]))
    yield coefficients[-1]
    yield from hurwitz_minors(coefficients, lambda rows: determinant(rows) if len(rows) < len(negated) else one)
