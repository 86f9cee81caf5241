"""One form for all the ways of typing a rate: a sum of products, with each fraction in its shortest form.

βSI/N − γI, (βS/N − γ)I and (βSI − γI(S + I))/(S + I) all become the two terms βSI/(S + I) and −γI. There are two steps.

1. Everything is multiplied out. `if(c, a, b)` is read as c·a + (1 − c)·b, where the condition c counts as 1 or 0.
2. Terms with a sum in their divisor are put over a common denominator, cancelled, and divided again wherever the
   numerator holds a multiple of that sum. The result of cancelling depends on the function alone, so the terms do too.

Each step is an identity. A part that would grow past `MAX_TERMS` is left whole, as one factor.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import ModelError, TooLargeError
from hivmodels.exact.algebra import factored
from hivmodels.syntax import switches
from hivmodels.syntax.arithmetic import apply, evaluate

MAX_TERMS = 400
#: An `if` with more cases is a table in all but name, and is left whole.
MAX_CASES = 8
MAX_POWER = 8

ONE = sympy.S.One
#: A sum, as each product of factors and the number in front of it.
Terms = dict[Expr, Expr]


@dataclass(frozen=True)
class Context:
    """What step 2 needs to know about a model."""

    states: frozenset[Symbol]
    infected: frozenset[Symbol]
    #: Each divisor is written so that it is positive at these values.
    point: Mapping[str, float]


def canonical_terms(expression: Expr, context: Context) -> Terms:
    """The terms of an expression, in a fixed order."""
    terms = expanded(expression)
    in_divisors = set()
    for product in terms:
        for divisor in divisors_of(product):
            in_divisors |= divisor.free_symbols

    # Terms can only cancel if they have the same factors from outside the divisors.
    groups: dict[Expr, Terms] = defaultdict(dict)
    for product, number in terms.items():
        outside, inside = product.as_independent(*in_divisors, as_Add=False)
        groups[outside][inside] = number

    result: Terms = {}
    for outside, group in groups.items():
        if any(map(divisors_of, group)):
            group = _shortest_fractions(group, context)
        add_terms(result, _product({outside: ONE}, group))
    return {product: result[product] for product in sorted(result, key=sympy.default_sort_key)}


def as_sum(terms: Terms) -> Expr:
    return sympy.Add(*(number * product for product, number in terms.items()))


def add_terms(total: Terms, terms: Terms, times: Expr = ONE) -> None:
    """Add a multiple of `terms` to `total`, in place."""
    for product, number in terms.items():
        total[product] = total.get(product, 0) + times * number
        if total[product] == 0:
            del total[product]


def scaled(terms: Terms, times: Expr) -> Terms:
    return {product: times * number for product, number in terms.items()}


@lru_cache(maxsize=16384)
def divisors_of(product: Expr) -> tuple[Expr, ...]:
    """The sums by which a product divides, each as often as it does so."""
    divisors = []
    for factor in sympy.Mul.make_args(product):
        if factor.is_Pow and factor.base.is_Add and factor.exp.is_Integer and factor.exp < 0:
            divisors += [factor.base] * -int(factor.exp)
    return tuple(divisors)


def expanded(expression: Expr) -> Terms:
    """The terms after step 1 alone."""
    return dict(_expand(sympy.S(expression)))


@lru_cache(maxsize=16384)
def _expand(node: Expr) -> Terms:
    """The result is remembered, so callers must not change it."""
    if node.is_Number:
        return {ONE: node} if node != 0 else {}
    if not node.args:
        return {node: ONE}
    try:
        return _expand_parts(node)
    except (TooLargeError, ModelError):
        number, product = node.as_coeff_Mul()
        return {product: number}


def _expand_parts(node: Expr) -> Terms:
    if node.is_Add:
        total: Terms = {}
        for part in node.args:
            add_terms(total, _expand(part))
        return total
    if node.is_Mul:
        return _product(*map(_expand, node.args))
    if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= MAX_POWER:
        return _product(*[_expand(node.base)] * int(node.exp))
    if isinstance(node, switches.If) and len(switches.cases(node.args)) <= MAX_CASES:
        return _expand(_as_arithmetic(node))
    if isinstance(node, switches.Connective):
        return _expand(node.value(*node.args))

    arguments = [as_sum(_expand(argument)) for argument in node.args]
    if isinstance(node, switches.Relation):
        return _comparison(type(node), *arguments)
    if isinstance(node, sympy.exp):
        result = sympy.Mul(*(apply(sympy.exp, term) for term in sympy.Add.make_args(arguments[0])))
    else:
        result = apply(node.func, *arguments)
    number, product = result.as_coeff_Mul()
    return {product: number} if number else {}


def _product(*factors: Terms) -> Terms:
    result: Terms = {ONE: ONE}
    for factor in factors:
        if len(result) * len(factor) > MAX_TERMS:
            raise TooLargeError("the product has too many terms")
        earlier, result = result, {}
        for left, left_number in earlier.items():
            for right, right_number in factor.items():
                number, product = _times(left, right).as_coeff_Mul()
                add_terms(result, {product: number}, left_number * right_number)
    return result


def _times(left: Expr, right: Expr) -> Expr:
    """A condition is 0 or 1, and so is its own square."""
    product = left * right
    factors = sympy.Mul.make_args(product)
    squares = {x: x.base for x in factors if x.is_Pow and isinstance(x.base, switches.Relation) and x.exp == 2}
    return product.xreplace(squares) if squares else product


def _as_arithmetic(choice: Expr) -> Expr:
    *conditional, (_, result) = switches.cases(choice.args)
    for condition, formula in reversed(conditional):
        holds = switches.as_condition(condition)
        result = holds * formula + (1 - holds) * result
    return result


def _comparison(kind: type, left: Expr, right: Expr) -> Terms:
    """Every comparison in terms of < and ==. So a ≥ b is 1 − (a < b)."""
    if kind in (switches.Greater, switches.AtMost):
        left, right = right, left
    is_equality = kind in (switches.Equal, switches.Unequal)
    condition = switches.Equal(left, right) if is_equality else switches.Less(left, right)
    is_negated = kind in (switches.AtLeast, switches.AtMost, switches.Unequal)
    terms = expanded(condition) if condition.is_Number else {condition: ONE}
    if is_negated:
        terms = scaled(terms, -ONE)
        add_terms(terms, {ONE: ONE})
    return terms


def _shortest_fractions(terms: Terms, context: Context) -> Terms:
    """Step 2, for terms that may cancel each other."""
    try:
        numerator, divisors = _over_one_denominator(terms, context.point)
        return _partial_fractions(numerator, divisors, context)
    except (TooLargeError, ZeroDivisionError):
        return terms


def _over_one_denominator(terms: Terms, point: Mapping[str, float]) -> tuple[Terms, list[Expr]]:
    """The numerator in lowest terms, and the sums that it is divided by."""
    above, divisors = [], []
    for factor in sympy.Mul.make_args(_in_lowest_terms(as_sum(terms))):
        if not divisors_of(factor):
            above.append(_expand(factor))
        for divisor in divisors_of(factor):
            sign = -ONE if evaluate(divisor, point) < 0 else ONE
            above.append({ONE: sign})
            divisors.append(sign * divisor)
    return _product(*above), sorted(divisors, key=sympy.default_sort_key)


@lru_cache(maxsize=1024)
def _in_lowest_terms(expression: Expr) -> Expr:
    return factored(expression, limit=10 * MAX_TERMS)


def _partial_fractions(numerator: Terms, divisors: list[Expr], context: Context) -> Terms:
    if not divisors or not numerator:
        return numerator
    divisor, *others = divisors
    quotient, remainder = _divide(numerator, _expand(divisor), context)
    result = _partial_fractions(quotient, others, context)
    add_terms(result, _product(_partial_fractions(remainder, others, context), {1 / divisor: ONE}))
    return result


def _divide(numerator: Terms, divisor: Terms, context: Context) -> tuple[Terms, Terms]:
    """The quotient and the remainder."""
    quotient: Terms = {}
    remainder = dict(numerator)
    multipliers = {product / part for product in numerator for part in _leading_parts(product, divisor)}
    for multiplier in sorted(multipliers, key=sympy.default_sort_key):
        ratio = _times_contained(remainder, multiplier, divisor, context)
        if ratio:
            add_terms(quotient, {multiplier: ratio})
            add_terms(remainder, _product({multiplier: ONE}, divisor), -ratio)
    return quotient, remainder


def _leading_parts(product: Expr, divisor: Terms) -> list[Expr]:
    """The divisor's first term, and any term of it whose square the product holds."""
    squared = [base for base, power in product.as_powers_dict().items() if power == 2 and base in divisor]
    return [min(divisor, key=sympy.default_sort_key), *squared]


def _times_contained(numerator: Terms, multiplier: Expr, divisor: Terms, context: Context) -> Expr:
    """How many times the numerator holds multiplier·divisor; or 0."""
    is_population = divisor.keys() <= context.states and not divisor.keys() <= context.infected
    squares = [part for part in divisor if is_population and multiplier.as_powers_dict().get(part) == 1]
    if len(squares) == 1:
        # Like terms have merged, as in SI/(S + I) − I. Infection has no term in I², so that term shows the multiple.
        square = squares[0]
        is_whole = square in context.infected or all(multiplier * part in numerator for part in divisor)
        return numerator.get(multiplier * square, 0) / divisor[square] if is_whole else sympy.S.Zero
    if not all(multiplier * part in numerator for part in divisor):
        return sympy.S.Zero
    ratios = Counter(numerator[multiplier * part] / number for part, number in divisor.items())
    ratio, count = ratios.most_common(1)[0]
    return ratio if count > 1 else sympy.S.Zero
