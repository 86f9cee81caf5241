"""The Hurwitz determinants of a polynomial, in any arithmetic that has a determinant.

For a₀λⁿ + a₁λⁿ⁻¹ + … + aₙ, the Hurwitz matrix has the rows (a₁, a₃, a₅, …), (a₀, a₂, a₄, …), (0, a₁, a₃, …) and so on.
If a₀ > 0, every root has a negative real part exactly when its n leading minors are all positive.

Reference: F. R. Gantmacher, The Theory of Matrices, volume II, Chelsea, 1959.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flint import arb, arb_mat, fmpq_poly

Number = TypeVar("Number")


def hurwitz_minors(coefficients: Sequence[Number], determinant: Callable[[list[list[Any]]], Number]) -> list[Number]:
    """The leading minors, smallest first. The coefficients start at the highest power; `determinant` is given rows."""
    degree = len(coefficients) - 1

    def entry(row: int, column: int) -> Number | int:
        index = 2 * column - row + 1
        return coefficients[index] if 0 <= index <= degree else 0

    matrix = [[entry(row, column) for column in range(degree)] for row in range(degree)]
    return [determinant([row[:size] for row in matrix[:size]]) for size in range(1, degree + 1)]


def is_hurwitz(coefficients: Sequence[arb]) -> bool | None:
    """For a monic polynomial: True if every root has Re < 0, False if one has Re > 0, and None if neither is certain.

    With no root to the right of the imaginary axis, no coefficient and no Hurwitz determinant is negative: the
    polynomial is a limit of stable ones, for which they are all positive.
    """
    if any(coefficient < 0 for coefficient in coefficients):
        return False
    determinants = hurwitz_minors(coefficients, lambda rows: arb_mat(rows).det())
    if any(determinant < 0 for determinant in determinants):
        return False
    if all(determinant > 0 for determinant in determinants):
        return True
    return None


def isolated_roots(polynomial: fmpq_poly) -> list[arb]:
    """The distinct real roots, in increasing order. FLINT gives those an imaginary part of exactly 0."""
    return sorted(root.real for root, _ in polynomial.complex_roots() if root.imag.is_zero())
