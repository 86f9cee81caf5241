"""The real roots of a polynomial, each enclosed in a ball, and signs that are certain at them."""

from flint import arb, arb_mat, fmpq_mpoly, fmpq_poly
from sympy import Expr, Matrix, Symbol

from hivmodels.errors import UndecidedError
from hivmodels.exact.algebra import as_ratio
from hivmodels.exact.balls import precise
from hivmodels.exact.roots import is_hurwitz, isolated_roots

_BITS = 400


def _univariate(expression: Expr, variable: Symbol) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and denominator of a rational function of one variable."""
    ratio, variables = as_ratio(expression, [variable])
    if len(variables) > 1:
        raise ValueError(f"give {variables[1]} an exact value first")

    def in_one_variable(polynomial: fmpq_mpoly) -> fmpq_poly:
        coefficients = polynomial.to_dict()
        return fmpq_poly([coefficients.get((power,), 0) for power in range(int(polynomial.total_degree()) + 1)])

    return in_one_variable(ratio.top), in_one_variable(ratio.bottom)


@precise(_BITS)
def real_roots(expression: Expr, variable: Symbol) -> list[arb]:
    """All distinct real zeros of a rational function, in increasing order.

    Parameters
    ----------
    expression : Expr
        With exact numbers for all but the variable.
    variable : Symbol
        The variable of the function.

    Returns
    -------
    list of flint.arb
        Balls, each certain to hold one zero.

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> [round(float(root), 4) for root in proofs.real_roots(parse("x^3 - 2*x"), parse("x"))]
    [-1.4142, 0.0, 1.4142]
    """
    top, _ = _univariate(expression, variable)
    if top.is_zero():
        raise UndecidedError("the function is zero everywhere")
    return isolated_roots(top)


@precise(_BITS)
def value_at(expression: Expr, variable: Symbol, point: arb) -> arb:
    """A ball that holds the value of a rational function at every number in `point`.

    Parameters
    ----------
    expression : Expr
        With exact numbers for all but the variable.
    variable : Symbol
        The variable of the function.
    point : flint.arb
        A ball, such as `real_roots` gives.

    Returns
    -------
    flint.arb

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> x = parse("x")
    >>> _, root = proofs.real_roots(x**2 - 2, x)
    >>> round(float(proofs.value_at(1 / x, x, root)), 4)
    0.7071
    """
    top, bottom = _univariate(expression, variable)
    return top.numer()(point) * bottom.denom() / (bottom.numer()(point) * top.denom())


def sign(ball: arb) -> int:
    """−1, 0 or 1, for certain. Raises `AnalysisError` if the ball holds numbers of both signs.

    Parameters
    ----------
    ball : flint.arb
        A ball, such as `real_roots` or `value_at` gives.

    Returns
    -------
    int

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> x = parse("x")
    >>> [proofs.sign(root) for root in proofs.real_roots(x**2 - 2, x)]
    [-1, 1]
    """
    if ball > 0:
        return 1
    if ball < 0:
        return -1
    if ball.is_zero():
        return 0
    raise UndecidedError(f"the sign of {ball} is not certain")


@precise(_BITS)
def is_stable_at(jacobian: Matrix, variable: Symbol, point: arb) -> bool:
    """The Routh–Hurwitz test in ball arithmetic, for a matrix of rational functions. Both answers are certain."""
    entries = [value_at(entry, variable, point) for entry in jacobian]
    stable = is_hurwitz(arb_mat(jacobian.rows, jacobian.cols, entries).charpoly().coeffs()[::-1])
    if stable is None:
        raise UndecidedError("an eigenvalue is on the imaginary axis, or too near it to tell")
    return stable
