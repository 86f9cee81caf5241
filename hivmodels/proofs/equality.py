"""Prove that two formulas are equal, or show a point at which they differ. With neither, the question stays open.

Quotients of polynomials are always decided. Roots and powers are split over factors that are known to be positive, and
a maximum is compared term by term. No step squares both sides, which would lose a sign.
"""

import random
from collections import defaultdict
from math import lcm

import sympy
from flint import arb
from sympy import Expr

from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import as_ratio, factored, terms_of, vanishes
from hivmodels.exact.balls import BITS, enclose, precise
from hivmodels.exact.ratios import as_formula
from hivmodels.proofs.signs import ORTHANT, Domain, is_nonnegative
from hivmodels.syntax.arithmetic import nodes

MAX_TERMS = 200_000
MAX_ROOT_ORDER = 24
MAX_POINTS = 40


def is_identity(left: Expr, right: Expr, domain: Domain | None = ORTHANT) -> bool | None:
    """Whether the two were proved equal wherever both are defined; or None if they are too large to compare.

    False means only "not proved", unless both are rational. With no domain, nothing is assumed about signs.
    """
    try:
        if vanishes(left - right, MAX_TERMS):
            return True
        if domain is None:
            return False
        left_terms = _largest_of(left, domain)
        right_terms = _largest_of(right, domain)
        matches = []
        for term in left_terms:
            matches.append([_vanishes_with_roots(term - other, domain) for other in right_terms])
        each_left_matches = all(any(row) for row in matches)
        each_right_matches = all(any(column) for column in zip(*matches, strict=True))
        return each_left_matches and each_right_matches
    except TooLargeError:
        return None
    except ZeroDivisionError:
        return False


def _known_nonnegative(expression: Expr, domain: Domain) -> bool:
    ratio, _ = as_ratio(expression, limit=MAX_TERMS)
    return len(ratio.top) < 2000 and is_nonnegative(expression, domain)


def _largest_of(expression: Expr, domain: Domain) -> list[Expr]:
    """Terms whose maximum is the expression. Adding, and multiplying by what is positive, keep their order."""
    if isinstance(expression, sympy.Max):
        return [term for part in expression.args for term in _largest_of(part, domain)]
    with_extrema = [part for part in expression.args if part.has(sympy.Max, sympy.Min)]
    if len(with_extrema) != 1:
        return [expression]
    (inner,) = with_extrema
    others = [part for part in expression.args if part is not inner]
    if expression.is_Add or (expression.is_Mul and _known_nonnegative(sympy.Mul(*others), domain)):
        return [expression.func(term, *others) for term in _largest_of(inner, domain)]
    if expression.is_Pow and inner is expression.base and expression.exp.is_number:
        if isinstance(inner, sympy.Min) and expression.exp < 0:  # 1/min(a, b) = max(1/a, 1/b)
            terms = list(inner.args)
        elif expression.exp > 0:
            terms = _largest_of(inner, domain)
        else:
            return [expression]
        if all(_is_root(term) or _known_nonnegative(term, domain) for term in terms):
            return [term**expression.exp for term in terms]
    return [expression]


def _is_root(node: Expr) -> bool:
    return bool(node.is_Pow and not node.exp.is_Integer)


def _vanishes_with_roots(expression: Expr, domain: Domain) -> bool:
    """Write each power in terms of z = b^(e/q), for positive factors b; then use z^q = b where e is 1.

    Only the outermost powers are rewritten. What is left is zero if its numerator is, which is asked in the same way.
    """
    powers = [node for node in nodes(expression) if _is_root(node)]
    outermost = [node for node in powers if not any(other is not node and other.has(node) for other in powers)]
    if not outermost:
        return vanishes(expression, MAX_TERMS)
    pieces = {node: _pieces(node, domain) for node in outermost}

    orders: dict[tuple[Expr, Expr], int] = defaultdict(lambda: 1)  # q, for each b and e
    for node in outermost:
        for base, number, rest in pieces[node]:
            orders[base, rest] = lcm(orders[base, rest], number.q)
    if max(orders.values(), default=1) > MAX_ROOT_ORDER:
        raise TooLargeError("a root is of too high an order")

    roots = {key: sympy.Dummy() for key in orders}
    in_roots = {}
    for node in outermost:
        factors = (roots[base, rest] ** (number * orders[base, rest]) for base, number, rest in pieces[node])
        in_roots[node] = sympy.Mul(*factors)
    ratio, variables = as_ratio(expression.xreplace(in_roots), list(roots.values()), MAX_TERMS)
    numerator = as_formula(ratio.top, variables).replace(sympy.UnevaluatedExpr, lambda inside: inside)
    for (base, rest), z in roots.items():
        if rest == 1:
            numerator = _with_low_powers(numerator, z, order=orders[base, rest], base=base)
    return _vanishes_with_roots(numerator, domain)


def _with_low_powers(polynomial: Expr, z: Expr, order: int, base: Expr) -> Expr:
    """The polynomial with every power of z below `order`, by z^order = base."""
    replacements = {}
    for power in {z, *(x for x in polynomial.atoms(sympy.Pow) if x.base == z)}:
        whole, left_over = divmod(int(power.as_base_exp()[1]), order)
        replacements[power] = z**left_over * base**whole
    return polynomial.xreplace(replacements)


def _pieces(power: Expr, domain: Domain) -> list[tuple[Expr, Expr, Expr]]:
    """A power as a product of base^(number·rest), with the base, the number and the rest of each factor.

    The number is rational, and the rest is 1 or holds symbols. The factors whose sign is unknown stay together.
    """
    bases = []
    unknown = sympy.S.One
    for factor in sympy.Mul.make_args(factored(power.base, MAX_TERMS)):
        base, count = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
        if base.is_Rational and max(abs(base.p), base.q) < 10**12:
            bases += [(sympy.Integer(prime), n * count) for prime, n in sympy.factorrat(abs(base)).items()]
            unknown *= sympy.sign(base) ** count
        elif _known_nonnegative(base, domain):
            bases.append((base, count))
        elif count.is_Integer and _known_nonnegative(-base, domain):
            bases.append((-base, count))
            unknown *= (-1) ** count
        else:
            unknown *= factor
    if unknown != 1:
        bases.append((unknown, sympy.S.One))
    return [(base, number * count, rest) for base, count in bases for number, rest in terms_of(power.exp)]


@precise(BITS)
def differ(left: arb, right: arb) -> bool:
    """Whether two balls are certainly apart, by more than the rounding of a long power when a formula is read."""
    return bool(abs(left - right) > 1e-14 * abs(left).max(abs(right)))


def counterexample(left: Expr, right: Expr) -> dict[str, Expr] | None:
    """Positive values at which the two formulas certainly differ, or None. If possible they can all be proportions."""
    rng = random.Random(0)
    names = sorted(symbol.name for symbol in left.free_symbols | right.free_symbols)
    for attempt in range(MAX_POINTS):
        spread = 0 if attempt < MAX_POINTS // 2 else 3
        denominator = 1000 if attempt == 0 else 100
        point = {}
        for name in names:
            mantissa = sympy.Rational(rng.randrange(1, 100), denominator)
            point[name] = mantissa * sympy.S(10) ** rng.randint(-spread, spread)
        balls = {name: enclose(value, {}) for name, value in point.items()}
        if differ(enclose(left, balls), enclose(right, balls)):
            return point
    return None
