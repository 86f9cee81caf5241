"""Identities and factors of formulas. FLINT does in milliseconds what takes SymPy's `simplify` minutes."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import starmap
from math import prod

import sympy
from sympy import Expr

from hivmodels.errors import TooLargeError
from hivmodels.exact.ratios import Limits, Ratio, as_formula, rational
from hivmodels.exact.reading import RatioReader

MAX_PRODUCT_TERMS = 50_000_000
MAX_EXPANDED = 200
MAX_VARIABLES = 600


def as_ratio(expression: Expr, first: Sequence[Expr] = (), limit: int = MAX_PRODUCT_TERMS) -> tuple[Ratio, list[Expr]]:
    """The expression in lowest terms, and its variables, which begin with those in `first`.

    Anything that is not arithmetic, such as exp(−kT), counts as a variable. A product of more than `limit` terms is
    refused.
    """
    expression = _split_exponentials(sympy.S(expression))
    variables = [*first, *sorted(_variables(expression) - set(first), key=sympy.default_sort_key)]
    if len(variables) > MAX_VARIABLES:
        raise TooLargeError("the expression has too many names to simplify")
    read = RatioReader(variables, {}, limits=Limits.on_products(limit), order="lex")
    return read(expression), variables


def numerator_of(expression: Expr, limit: int = MAX_PRODUCT_TERMS) -> Expr:
    """The numerator in lowest terms, multiplied out."""
    ratio, variables = as_ratio(expression, limit=limit)
    return as_formula(ratio.top, variables)


def _split_exponentials(expression: Expr) -> Expr:
    """exp(2a - b) as A²/B, with A standing for exp(a), so that products of exponentials cancel."""
    split = {node: sympy.Mul(*starmap(_as_power, terms_of(node.args[0]))) for node in expression.atoms(sympy.exp)}
    return expression.xreplace(split) if split else expression


def _as_power(factor: sympy.Rational, rest: Expr) -> Expr:
    """exp(factor·rest) as a whole power. But exp(1.2345) is not the 2469th power of exp(1/2000)."""
    step = abs(factor) if abs(factor.p) > 24 and (factor.q > 1 or rest == 1) else sympy.Rational(1, factor.q)
    return sympy.UnevaluatedExpr(sympy.exp(rest * step)) ** (factor / step)


def terms_of(expression: Expr) -> list[tuple[Expr, Expr]]:
    """Each term's number and the rest of it, with brackets multiplied out if that gives few terms."""
    if _expanded_length(expression) <= MAX_EXPANDED:
        expression = sympy.expand(expression)
    return [term.as_coeff_Mul() for term in sympy.Add.make_args(expression)]


@lru_cache(maxsize=4096)
def _expanded_length(node: Expr) -> float:
    """An upper bound on the terms that multiplying out would make."""
    parts = [_expanded_length(part) for part in node.args]
    if node.is_Add:
        length = sum(parts)
    elif node.is_Pow and parts[0] > 1:
        length = parts[0] ** min(float(abs(node.exp.as_coeff_Add()[0])) + 1, 20) * parts[1]
    else:
        length = prod(parts)
    return min(length, 1e9)


def is_rational(expression: Expr) -> bool:
    """Whether it is a quotient of polynomials in plain symbols, so that `vanishes` decides either way."""
    return all(variable.is_Symbol for variable in _variables(expression))


@lru_cache(maxsize=4096)  # a part can recur many times in one expression
def _variables(node: Expr) -> frozenset[Expr]:
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        return frozenset().union(*map(_variables, node.args))
    return frozenset() if node.is_Rational else frozenset([node])


def vanishes(expression: Expr, limit: int = MAX_PRODUCT_TERMS) -> bool:
    """True only if the expression is zero for all values of its symbols. For rational functions, exactly then.

    Parameters
    ----------
    expression : Expr
        A SymPy expression, such as `parse` gives.
    limit : int
        A bound on the number of terms. Larger work raises an error.

    Returns
    -------
    bool

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> proofs.vanishes(parse("1/(1 + x) + x/(1 + x) - 1"))
    True
    """
    ratio, _ = as_ratio(expression, limit=limit)
    return ratio.is_zero


def factored(expression: Expr, limit: int = MAX_PRODUCT_TERMS) -> Expr:
    """The expression in lowest terms, as a product of irreducible factors.

    Parameters
    ----------
    expression : Expr
        A SymPy expression, such as `parse` gives.
    limit : int
        A bound on the number of terms. Larger work raises an error.

    Returns
    -------
    Expr

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> proofs.factored(parse("(x^2 - y^2)/(x*z + y*z)"))
    (x - y)/z
    """
    ratio, variables = as_ratio(expression, limit=limit)
    factors = []
    for polynomial, side in ((ratio.top, 1), (ratio.bottom, -1)):
        constant, parts = polynomial.factor()
        factors.append(rational(constant) ** side)
        factors += [as_formula(part, variables) ** (side * int(count)) for part, count in parts]
    # Spend a minus sign on a bracket such as (i − 1), so that it reads (1 − i).
    turnable = next((x for x in factors if x.is_Add and x.as_coeff_Add()[0] < 0), None)
    if turnable is not None and sympy.Mul(*(x for x in factors if x.is_number)) < 0:
        factors = [-1, *(-x if x is turnable else x for x in factors)]
    product = sympy.Mul(*factors)
    return product.xreplace({node: node.args[0] for node in product.atoms(sympy.UnevaluatedExpr)})
