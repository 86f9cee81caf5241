"""The Hurwitz determinants of a polynomial, in any arithmetic that has a determinant.

For a₀λⁿ + a₁λⁿ⁻¹ + … + aₙ, the Hurwitz matrix has the rows (a₁, a₃, a₅, …), (a₀, a₂, a₄, …), (0, a₁, a₃, …) and so on.
If a₀ > 0, every root has a negative real part exactly when its n leading minors are all positive.

Reference: F. R. Gantmacher, The Theory of Matrices, volume II, Chelsea, 1959.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Number = TypeVar("Number")


def hurwitz_minors(coefficients: Sequence[Number], determinant: Callable[[list[list[Any]]], Number]) -> list[Number]:
    """The leading minors, smallest first. The coefficients start at the highest power; `determinant` is given rows."""
    degree = len(coefficients) - 1

    def entry(row: int, column: int) -> Number | int:
        index = 2 * column - row + 1
        return coefficients[index] if 0 <= index <= degree else 0

    matrix = [[entry(row, column) for column in range(degree)] for row in range(degree)]
    return [determinant([row[:size] for row in matrix[:size]]) for size in range(1, degree + 1)]
