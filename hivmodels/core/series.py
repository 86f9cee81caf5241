"""Expand an expression along a ray, x = x₀ + εd with ε small and positive, in powers of ε that need not be whole.

Ordinary differentiation fails where a rate has a corner or a root, as min(I, cap) and I^p have on the edge of the
region. An expansion looks only along the ray, and so only inside the region. Its leading powers then say whether there
is a slope and a curvature at all. The coefficients are balls, so the same code serves numbers and certificates.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.exact import balls
from hivmodels.exact.balls import BITS, Balls, enclose, is_nonzero, precise
from hivmodels.syntax.arithmetic import KeptPower
from hivmodels.syntax.switches import Condition, If, Relation, cases

_MAX_ORDER = 2  # powers of ε kept beyond the leading one
_MAX_TERMS = 8


class UndefinedError(ArithmeticError):
    """Its one argument is the part of an expression that has no value at the start of the ray, or just after it."""


@dataclass(frozen=True)
class Series:
    """The sum of terms[p]·ε^p, with a remainder of order ε^error."""

    terms: Mapping[float, arb]
    error: float = math.inf

    @classmethod
    def of(cls, terms: Iterable[tuple[float, arb]], error: float = math.inf) -> "Series":
        """Gather like powers, and move what is too high to keep into the remainder."""
        gathered: dict[float, arb] = {}
        for power, coefficient in terms:
            power = round(power, 12)
            gathered[power] = gathered[power] + coefficient if power in gathered else coefficient
        powers = sorted(power for power, coefficient in gathered.items() if not coefficient.is_zero())
        kept = [power for power in powers[:_MAX_TERMS] if power <= powers[0] + _MAX_ORDER and power < error]
        dropped = powers[len(kept) :]
        return cls({power: gathered[power] for power in kept}, min([error, *dropped]))

    @property
    def lowest(self) -> float:
        """The leading power of ε."""
        return min(self.terms, default=self.error)

    @property
    def slope(self) -> arb | None:
        """The derivative along the ray, or None if it is infinite or unknown."""
        if self.error <= 1 or any(0 < power < 1 for power in self.terms):
            return None
        return self[1]

    def __getitem__(self, power: float) -> arb:
        return self.terms.get(power, arb(0))

    def __mul__(self, other: "Series") -> "Series":
        products = []
        for p, a in self.terms.items():
            for q, b in other.terms.items():
                products.append((p + q, a * b))
        error = min(self.error + other.lowest, other.error + self.lowest)
        return Series.of(products, error)

    def scaled(self, factor: arb, power: float = 0) -> "Series":
        """This series times factor·ε^power."""
        return Series.of(((p + power, factor * a) for p, a in self.terms.items()), self.error + power)


def total(parts: Sequence[Series]) -> Series:
    """The sum of several series."""
    terms = (term for part in parts for term in part.terms.items())
    return Series.of(terms, min((part.error for part in parts), default=math.inf))


@precise(BITS)
def expand(expressions: Iterable[Expr], point: Balls, direction: Balls) -> list[Series]:
    """Each expression along the ray from `point`. Names that `direction` leaves out stay where they are."""

    @cache
    def series(node: Expr) -> Series:
        if node.is_Symbol:
            result = Series.of([(0, point[node.name]), (1, direction.get(node.name, arb(0)))])
        elif not node.args:
            result = Series.of([(0, enclose(node, {}))])
        elif isinstance(node, If):  # a formula that is not chosen need have no value
            chosen = next(formula for condition, formula in cases(node.args) if series(condition).terms)
            result = series(chosen)
        elif isinstance(node, Condition):
            result = _condition(node.func, [series(arg) for arg in node.args])
        else:
            result = _apply(node.func, [series(arg) for arg in node.args])
        if not all(coefficient.is_finite() for coefficient in result.terms.values()):
            raise UndefinedError(node)
        return result

    return [series(expression) for expression in expressions]


_UNDEFINED = Series({0: arb.nan()})


def _condition(kind: type[Condition], args: list[Series]) -> Series:
    """1 or 0, as the condition holds or not just after the start of the ray."""
    if not issubclass(kind, Relation):
        return Series.of([(0, arb(kind.value(*(arg[0] for arg in args))))])
    difference = total([args[0], _negated(args[1])])
    if not difference.terms and difference.error < math.inf:
        return _UNDEFINED
    outcome = balls.switched(kind, [difference[difference.lowest], arb(0)])
    return Series.of([(0, outcome)]) if outcome.is_exact() else _UNDEFINED


def _apply(function: type, args: list[Series]) -> Series:
    if function is sympy.Add:
        return total(args)
    if function is sympy.Mul:
        return reduce(Series.__mul__, args)
    if function in (sympy.Pow, KeptPower):
        return _power(*args)
    if function is sympy.Min:
        return reduce(_smaller, args)
    if function is sympy.Max:
        return _negated(reduce(_smaller, map(_negated, args)))
    if function is sympy.Abs:
        return _negated(_smaller(args[0], _negated(args[0])))
    constant_term = args[0][0]
    derivatives = [enclose(derivative, {"x": constant_term}) for derivative in _derivatives(function)]
    return _taylor(args[0], derivatives)


@cache
def _derivatives(function: type) -> list[Expr]:
    """A smooth function of x, and its first four derivatives."""
    x = Symbol("x")
    return [function(x).diff(x, order) for order in range(5)]


def _taylor(argument: Series, derivatives: Sequence[arb]) -> Series:
    """A smooth function of a series, from its derivatives at the series' constant term."""
    increment = Series({power: coefficient for power, coefficient in argument.terms.items() if power}, argument.error)
    parts = [Series.of([(0, derivatives[0])])]
    raised = increment  # increment^order
    for order, derivative in enumerate(derivatives[1:], 1):
        if raised.lowest > _MAX_ORDER:
            break
        parts.append(raised.scaled(derivative / math.factorial(order)))
        raised *= increment
    return total([*parts, Series({}, raised.lowest)])


def _power(base: Series, exponent: Series) -> Series:
    if any(exponent.terms) or exponent.error < math.inf:  # the exponent varies along the ray
        logarithm = _apply(sympy.log, [base])
        return _apply(sympy.exp, [exponent * logarithm])
    n = exponent[0]
    if n.is_zero():
        return Series({0: arb(1)})
    if base.lowest > 0 and not n > 0:
        return _UNDEFINED
    if not base.terms:
        return Series({}, base.error * float(n))
    if base.lowest > 0:  # (cε^p + …)^n is ε^(pn) times a smooth power
        smooth_power = _power(base.scaled(arb(1), -base.lowest), exponent)
        return smooth_power.scaled(arb(1), base.lowest * float(n))
    derivatives = []
    falling = arb(1)  # the falling factorial n(n − 1)…(n − order + 1)
    for order in range(5):
        derivatives.append(falling if falling.is_zero() else falling * balls.power(base[0], n - order))
        falling *= n - order
    return _taylor(base, derivatives)


def _negated(series: Series) -> Series:
    return series.scaled(arb(-1))


def _smaller(first: Series, second: Series) -> Series:
    difference = total([first, _negated(second)])
    leading = difference[difference.lowest]
    if is_nonzero(leading):
        return first if leading < 0 else second
    powers = {*first.terms, *second.terms}  # too close to tell, so the result must enclose both
    return Series.of(((p, first[p].union(second[p])) for p in powers), min(first.error, second.error))
