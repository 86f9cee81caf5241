"""The real roots of a polynomial, each enclosed in a ball, and signs that are certain at them."""

from collections.abc import Sequence
from typing import Any

from flint import arb, arb_mat, ctx, fmpq_poly
from sympy import Expr, Matrix, Symbol

from hivmodels.core.algebra import as_fraction
from hivmodels.errors import AnalysisError

_BITS = 400


class UndecidedError(AnalysisError):
    """A ball holds numbers of both signs."""


def _univariate(expression: Expr, variable: Symbol) -> tuple[fmpq_poly, fmpq_poly]:
    fraction = as_fraction(expression, [variable])
    if len(fraction.variables) > 1:
        raise ValueError(f"give {fraction.variables[1]} an exact value first")
    top, bottom = (
        fmpq_poly([p.to_dict().get((power,), 0) for power in range(int(p.total_degree()) + 1)])
        for p in (fraction.numerator, fraction.denominator)
    )
    return top, bottom


def real_roots(expression: Expr, variable: Symbol) -> list[arb]:
    """All distinct real zeros of a rational function, in increasing order."""
    top, _ = _univariate(expression, variable)
    if top.is_zero():
        raise UndecidedError("the function is zero everywhere")
    with ctx.workprec(_BITS):  # FLINT isolates every root, and gives the real ones an imaginary part of exactly 0
        roots: list[Any] = top.complex_roots()
        return sorted(root.real for root, _ in roots if root.imag.is_zero())


def value_at(expression: Expr, variable: Symbol, point: arb) -> arb:
    """A ball that holds the value of a rational function at every number in `point`."""
    top, bottom = _univariate(expression, variable)
    with ctx.workprec(_BITS):
        return top.numer()(point) * bottom.denom() / (bottom.numer()(point) * top.denom())


def sign(ball: arb) -> int:
    if not (ball > 0 or ball < 0 or ball.is_zero()):
        raise UndecidedError(f"the sign of {ball} is not certain")
    return int(ball > 0) - int(ball < 0)


def is_stable_at(jacobian: Matrix, variable: Symbol, point: arb) -> bool:
    """The Routh–Hurwitz test in ball arithmetic, for a matrix of rational functions. Both answers are certain."""
    with ctx.workprec(_BITS):
        entries = [value_at(entry, variable, point) for entry in jacobian]
        coefficients = arb_mat(jacobian.rows, jacobian.cols, entries).charpoly().coeffs()[::-1]
        # A negative coefficient settles it, even where a Hurwitz determinant is too near zero to tell.
        return not any(c < 0 for c in coefficients) and all(sign(d) > 0 for d in _hurwitz(coefficients))


def _hurwitz(coefficients: Sequence[arb]) -> list[arb]:
    by_place = dict(enumerate(coefficients))
    return [
        arb_mat([[by_place.get(2 * j - i + 1, 0) for j in range(size)] for i in range(size)]).det()
        for size in range(1, len(coefficients))
    ]
