"""The Routh–Hurwitz test, which decides stability from a polynomial's coefficients without finding its roots."""

from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix

from hivmodels.exact.roots import hurwitz_minors
from hivmodels.syntax.arithmetic import exact


def characteristic_coefficients(matrix: sympy.Matrix) -> list[Expr]:
    """The coefficients of det(λI − matrix), highest power first. Floats are read as the decimals they print as.

    Parameters
    ----------
    matrix : Matrix
        A square matrix of numbers or expressions.

    Returns
    -------
    list of Expr

    Examples
    --------
    >>> from hivmodels import proofs
    >>> proofs.characteristic_coefficients([[-1, 2], [0.5, -3]])
    [1, 4, 2]
    """
    matrix = sympy.Matrix(matrix)
    decimals = {number: exact(float(number)) for number in matrix.atoms(sympy.Float)}
    exact_matrix = DomainMatrix.from_Matrix(matrix.xreplace(decimals))
    return [exact_matrix.domain.to_sympy(coefficient) for coefficient in exact_matrix.charpoly()]


def hurwitz_determinants(coefficients: Sequence[Expr]) -> list[Expr]:
    """Return the Hurwitz determinants of a polynomial.

    If the leading coefficient is positive, they are all positive exactly when every root has a negative real part.

    Parameters
    ----------
    coefficients : list of Expr
        The polynomial's coefficients, highest power first.

    Returns
    -------
    list of Expr

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> proofs.hurwitz_determinants([parse(x) for x in "1abc"])
    [a, a*b - c, a*b*c - c**2]
    """
    return hurwitz_minors(coefficients, lambda rows: sympy.Matrix(rows).det(method="berkowitz"))


def routh_hurwitz(matrix: sympy.Matrix) -> bool:
    """Whether every eigenvalue of a matrix of numbers has a negative real part, in exact arithmetic.

    Parameters
    ----------
    matrix : Matrix
        A square matrix of numbers.

    Returns
    -------
    bool

    Examples
    --------
    >>> from hivmodels import proofs
    >>> proofs.routh_hurwitz([[-1, 2], [0.5, -3]])
    True
    """
    determinants = hurwitz_determinants(characteristic_coefficients(matrix))
    return all(determinant > 0 for determinant in determinants)
