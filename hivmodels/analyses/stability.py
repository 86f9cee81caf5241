"""The Routh–Hurwitz test, which decides stability from a polynomial's coefficients without finding its roots."""

from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from hivmodels.core.arithmetic import exact


def characteristic_coefficients(matrix: sympy.Matrix) -> list[Expr]:
    """The coefficients of det(λI − matrix), highest power first. Floats are read as the decimals they print as."""
    matrix = sympy.Matrix(matrix)
    exact_matrix = DomainMatrix.from_Matrix(matrix.xreplace({x: exact(float(x)) for x in matrix.atoms(sympy.Float)}))
    return [exact_matrix.domain.to_sympy(coefficient) for coefficient in exact_matrix.charpoly()]


def hurwitz_determinants(coefficients: Sequence[Expr]) -> list[Expr]:
    """For a polynomial with a positive leading coefficient: all positive exactly when every root has Re < 0."""
    degree = len(coefficients) - 1
    hurwitz = sympy.Matrix(degree, degree, lambda i, j: dict(enumerate(coefficients)).get(2 * j - i + 1, 0))
    return [hurwitz[:size, :size].det(method="berkowitz") for size in range(1, degree + 1)]


def routh_hurwitz(matrix: sympy.Matrix) -> bool:
    """Whether every eigenvalue of a matrix of numbers has a negative real part, in exact arithmetic."""
    return all(determinant > 0 for determinant in hurwitz_determinants(characteristic_coefficients(matrix)))
