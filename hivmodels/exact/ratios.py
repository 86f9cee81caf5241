"""Quotients of polynomials with rational coefficients. The arithmetic is exact, so an equality is an identity."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import comb, prod
from typing import Any, NamedTuple, TypeAlias

import sympy
from flint import arb, fmpq, fmpq_mat, fmpq_mpoly
from sympy import Expr

from hivmodels.errors import DivisionByZeroError, TooLargeError

Polynomial: TypeAlias = fmpq_mpoly
#: A monomial, as the power of each variable.
Powers = tuple[int, ...]


class Limits(NamedTuple):
    """Bounds on a ratio's size. They make the work finite, and give the same result on every machine."""

    #: The most terms in a product, before like ones are joined.
    product: int = 2_000_000
    exponent: int = 24
    degree: int = 24
    terms: int = 20_000

    @classmethod
    def on_products(cls, product: int) -> "Limits":
        return cls(product, exponent=1000, degree=product, terms=2 * product)


DEFAULT_LIMITS = Limits()
TOO_LONG = "the formulas are too long for exact work"


@dataclass(frozen=True)
class Ratio:
    """A quotient of polynomials, in lowest terms, whose denominator has the leading coefficient 1."""

    top: Polynomial
    bottom: Polynomial
    limits: Limits = field(default=DEFAULT_LIMITS, compare=False)

    @classmethod
    def of(cls, top: Polynomial, bottom: Polynomial | None = None, limits: Limits = DEFAULT_LIMITS) -> "Ratio":
        if bottom is None:
            return cls._of_coprime(top, top.context().constant(1), limits)
        _check_size(top, bottom, limits)  # before the greatest common divisor, which is the costly step
        return cls._of_coprime(*_cancel(top, bottom), limits)

    @classmethod
    def _of_coprime(cls, top: Polynomial, bottom: Polynomial, limits: Limits) -> "Ratio":
        """The quotient of two polynomials that have no common factor."""
        if bottom.is_zero():
            raise DivisionByZeroError("a rate divides by zero")
        _check_size(top, bottom, limits)
        leading = bottom.leading_coefficient()
        if leading == 1:
            return cls(top, bottom, limits)
        return cls(top / leading, bottom / leading, limits)

    def __hash__(self) -> int:
        return hash((str(self.top), str(self.bottom)))

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) * len(right) > self.limits.product:
            raise TooLargeError(TOO_LONG)
        return left * right

    def __add__(self, other: "Ratio") -> "Ratio":
        if self.bottom == other.bottom:
            return Ratio.of(self.top + other.top, self.bottom, self.limits)
        # a/(b·g) + c/(d·g) is (a·d + c·b)/(b·d·g). Each is in lowest terms, so only factors of g can cancel.
        b, d = _cancel(self.bottom, other.bottom)
        top = self._times(self.top, d) + self._times(other.top, b)
        top, g = _cancel(top, self.bottom / b)
        return Ratio._of_coprime(top, self._times(self._times(b, g), d), self.limits)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom, self.limits)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        # In (a/b)·(c/d), only a and d, or c and b, can have a common factor.
        a, d = _cancel(self.top, other.bottom)
        c, b = _cancel(other.top, self.bottom)
        return Ratio._of_coprime(self._times(a, c), self._times(b, d), self.limits)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * other**-1

    def __pow__(self, exponent: int) -> "Ratio":
        count = abs(exponent)
        longest = max(len(self.top), len(self.bottom))
        if count > self.limits.exponent or (
            count > 1 and comb(count + longest - 1, count) * count > self.limits.product
        ):
            raise TooLargeError(TOO_LONG)
        top, bottom = (self.top, self.bottom) if exponent >= 0 else (self.bottom, self.top)
        return Ratio._of_coprime(top**count, bottom**count, self.limits)

    @property
    def is_zero(self) -> bool:
        return bool(self.top.is_zero())

    def depends_on(self, *variables: int) -> bool:
        """Whether it depends on any of these variables."""
        top, bottom = self.top.degrees(), self.bottom.degrees()
        return any(top[i] > 0 or bottom[i] > 0 for i in variables)

    def is_multiple_of(self, other: "Ratio") -> bool:
        """Whether it is a number times the other."""
        return (self / other).constant is not None

    def derivative(self, index: int) -> "Ratio":
        # The quotient rule (a/b)′ = (a′·b − a·b′)/b², divided through by the common factor of b′ and b.
        bottom_slope, bottom = _cancel(self.bottom.derivative(index), self.bottom)
        top = self.top.derivative(index) * bottom - self.top * bottom_slope
        return Ratio.of(top, self.bottom * bottom)

    @property
    def value(self) -> fmpq:
        """The number that it must be."""
        if self.constant is None:
            raise ValueError("a number was expected")
        return self.constant

    @property
    def constant(self) -> fmpq | None:
        """The number that it is, or None if it holds a variable."""
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return fmpq(0) if self.is_zero else fmpq(self.top.leading_coefficient())


def _check_size(top: Polynomial, bottom: Polynomial, limits: Limits) -> None:
    if max(top.total_degree(), bottom.total_degree()) > limits.degree or len(top) + len(bottom) > limits.terms:
        raise TooLargeError(TOO_LONG)


def _cancel(first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Divide both polynomials by their greatest common divisor."""
    if second.is_constant():  # the usual case
        return first, second
    common = first.gcd(second)
    if common.is_one():
        return first, second
    return first / common, second / common


def factors_of(polynomial: Polynomial) -> list[Polynomial]:
    """The irreducible factors that are not numbers, each once."""
    return [factor for factor, _ in polynomial.factor()[1]]


def divides(first: Powers, second: Powers) -> bool:
    return all(a <= b for a, b in zip(first, second, strict=True))


def divided_by_variable(powers: Powers, index: int) -> Powers:
    return (*powers[:index], powers[index] - 1, *powers[index + 1 :])


def variables_in(powers: Iterable[int]) -> set[int]:
    return {index for index, power in enumerate(powers) if power}


def as_factors(powers: Powers) -> tuple[int, ...]:
    """A monomial as its variables, each as often as its power: x₀²x₂ is (0, 0, 2)."""
    return tuple(index for index, power in enumerate(powers) for _ in range(power))


def composed(polynomial: Polynomial, values: Sequence[Ratio]) -> Ratio:
    """The polynomial with a ratio in place of each variable."""
    ring = values[0].top.context()
    if all(x.bottom.is_one() for x in values):  # FLINT is much faster, but takes only polynomials
        return Ratio.of(polynomial.compose(*(x.top for x in values), ctx=ring))
    total = Ratio.of(ring.constant(0))
    for powers, coefficient in polynomial.terms():
        factors = [(x, int(n)) for x, n in zip(values, powers, strict=True) if n]
        if not any(x.is_zero for x, _ in factors):
            total += prod((x**n for x, n in factors), start=Ratio.of(ring.constant(coefficient)))
    return total


def substituted(ratio: Ratio, values: Sequence[Ratio]) -> Ratio:
    return composed(ratio.top, values) / composed(ratio.bottom, values)


def eliminated(ratio: Ratio, index: int, zero: Ratio) -> Ratio:
    """The same function where `zero` is 0, written without this variable, in which `zero` is affine."""
    values = [Ratio.of(x) for x in ratio.top.context().gens()]
    values[index] -= zero / zero.derivative(index)
    return substituted(ratio, values)


def as_formula(polynomial: Polynomial, variables: Sequence[Expr]) -> Expr:
    """The polynomial in SymPy, with these expressions for its variables."""
    terms = []
    for powers, coefficient in polynomial.terms():
        factors = [variable ** int(n) for variable, n in zip(variables, powers, strict=False) if n]
        terms.append(sympy.Mul(rational(coefficient), *factors))
    return sympy.Add(*terms)


def rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def evaluated(ratio: Ratio, point: Sequence[arb]) -> arb:
    return polynomial_at(ratio.top, point, arb(0)) / polynomial_at(ratio.bottom, point, arb(0))


def polynomial_at(polynomial: Polynomial, point: Sequence[Any], zero: Any) -> Any:
    """Its value in the arithmetic to which the point and `zero` belong: balls, say, or polynomials in one variable."""
    return sum((coefficient * monomial_at(powers, point) for powers, coefficient in polynomial.terms()), zero)


def monomial_at(powers: Iterable[int], point: Sequence[Any]) -> Any:
    return prod(x ** int(n) for x, n in zip(point, powers, strict=True) if n)


def common_denominator(ratios: Sequence[Ratio]) -> Ratio:
    """The least one, with the leading coefficient 1."""
    common = Ratio.of(ratios[0].bottom)
    for ratio in ratios:
        common *= Ratio.of(ratio.bottom / ratio.bottom.gcd(common.top))
    return common


def coefficient_table(ratios: Sequence[Ratio]) -> dict[Powers, list[fmpq]]:
    """The numerators over the common denominator: a column for each, and a row for each monomial, in order."""
    common = common_denominator(ratios).top
    columns = [(ratio.top * (common / ratio.bottom)).to_dict() for ratio in ratios]
    return {powers: [column.get(powers, fmpq(0)) for column in columns] for powers in sorted(set().union(*columns))}


def relations(ratios: Sequence[Ratio]) -> list[list[fmpq]]:
    """A basis of the numbers c with Σ c·ratio = 0."""
    return null_space(list(coefficient_table(ratios).values()) or [[0] * len(ratios)])


def null_space(rows: Sequence[Sequence[fmpq]]) -> list[list[fmpq]]:
    """A basis, from the reduced row echelon form. Each vector ends in a 1, where all the others have 0."""
    whole_numbers, _ = fmpq_mat(rows).numer_denom()
    columns, nullity = whole_numbers.nullspace()
    basis = columns.transpose().tolist()[:nullity]
    return [[fmpq(x, vector[max(variables_in(vector))]) for x in vector] for vector in basis]


def echelon_rows(rows: Sequence[Sequence[fmpq | int]]) -> dict[int, list[fmpq]]:
    """The rows of the reduced row echelon form that are not zero, each under the column of its leading 1."""
    reduced, rank = fmpq_mat(rows).rref()
    return {min(variables_in(row)): row for row in reduced.tolist()[:rank]}
