"""Exact arithmetic on rational functions. FLINT does in milliseconds what takes SymPy's `simplify` minutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import starmap
from math import comb, prod

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Expr

from hivmodels.errors import AnalysisError

_MAX_PRODUCT_TERMS = 50_000_000
_MAX_EXPANDED = 200
_MAX_VARIABLES = 600


class TooLargeError(AnalysisError):
    """An expression would grow past the size that can be worked with promptly."""


@dataclass(frozen=True)
class Quotient:
    """A quotient of polynomials in lowest terms. Anything else, such as exp(-k*T), counts as a variable."""

    numerator: fmpq_mpoly
    denominator: fmpq_mpoly
    variables: tuple[Expr, ...]

    def expression(self, polynomial: fmpq_mpoly) -> Expr:
        terms = []
        for powers, coefficient in polynomial.terms():
            factors = [variable ** int(n) for variable, n in zip(self.variables, powers, strict=False) if n]
            terms.append(sympy.Mul(rational(coefficient), *factors))
        return sympy.Add(*terms)


def rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def as_quotient(expression: Expr, variables: Sequence[Expr] = (), limit: int = _MAX_PRODUCT_TERMS) -> Quotient:
    """Bring to lowest terms, with `variables` first. Refuses a product of more than `limit` terms."""
    expression = _split_exponentials(sympy.S(expression))
    found = sorted(_variables(expression) - set(variables), key=sympy.default_sort_key)
    ordered = (*variables, *found)
    if len(ordered) > _MAX_VARIABLES:
        raise TooLargeError("the expression has too many names to simplify")
    context = fmpq_mpoly_ctx.get(("x", max(len(ordered), 1)))
    one = context.constant(1)
    generators = {v: (generator, one) for v, generator in zip(ordered, context.gens(), strict=False)}

    def times(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        if len(left) * len(right) > limit:
            raise TooLargeError("the expression is too large to simplify")
        return left * right

    @cache
    def convert(node: Expr) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        if node in generators:
            return generators[node]
        if node.is_Rational:
            return context.constant(fmpq(node.p, node.q)), one
        if node.is_Pow:
            base, count = convert(node.base), abs(int(node.exp))
            longest = max(map(len, base))
            if count > 1000 or (count > 2 and count * comb(count + longest - 1, count) > limit):
                raise TooLargeError("the expression is too large to simplify")
            parts = [base if node.exp > 0 else base[::-1]] * count
        else:
            parts = [convert(arg) for arg in node.args]
        top, bottom = parts[0]
        for other_top, other_bottom in parts[1:]:
            if not node.is_Add:
                top, bottom = times(top, other_top), times(bottom, other_bottom)
            else:
                shared = bottom.gcd(other_bottom)
                top = times(top, other_bottom / shared) + times(other_top, bottom / shared)
                bottom = times(bottom, other_bottom / shared)
        if bottom.is_zero():
            raise ZeroDivisionError(f"{node} divides by zero")
        shared = top.gcd(bottom)
        return top / shared, bottom / shared

    top, bottom = convert(expression)
    sign = 1 if bottom.leading_coefficient() > 0 else -1
    return Quotient(top * sign, bottom * sign, ordered)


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
    if _expanded_length(expression) <= _MAX_EXPANDED:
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


def vanishes(expression: Expr, limit: int = _MAX_PRODUCT_TERMS) -> bool:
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
    return bool(as_quotient(expression, limit=limit).numerator.is_zero())


def factored(expression: Expr, limit: int = _MAX_PRODUCT_TERMS) -> Expr:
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
    quotient = as_quotient(expression, limit=limit)
    factors = []
    for polynomial, side in ((quotient.numerator, 1), (quotient.denominator, -1)):
        constant, parts = polynomial.factor()
        factors.append(rational(constant) ** side)
        factors += [quotient.expression(part) ** (side * int(count)) for part, count in parts]
    # Spend a minus sign on a bracket such as (i − 1), so that it reads (1 − i).
    turnable = next((x for x in factors if x.is_Add and x.as_coeff_Add()[0] < 0), None)
    if turnable is not None and sympy.Mul(*(x for x in factors if x.is_number)) < 0:
        factors = [-1, *(-x if x is turnable else x for x in factors)]
    product = sympy.Mul(*factors)
    return product.xreplace({node: node.args[0] for node in product.atoms(sympy.UnevaluatedExpr)})
