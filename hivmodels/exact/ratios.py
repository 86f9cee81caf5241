"""Quotients of polynomials with rational coefficients, and the reading of a formula as one.

The arithmetic is exact, so an equality between ratios is an identity. The verifier has one test of sign, `sign_of`: a
polynomial whose coefficients all have one sign has that sign wherever all its variables are positive.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import sympy
from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Expr

from hivmodels.exact.algebra import Quotient
from hivmodels.exact.balls import enclose
from hivmodels.exact.roots import UndecidedError
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import excerpt
from hivmodels.syntax.switches import Condition, If, cases

#: A constant such as exp(−kT) is rounded to this many digits, and the result says so.
DIGITS = 12
_MAX_DEGREE = 24
_MAX_TERMS = 20_000

Polynomial: TypeAlias = fmpq_mpoly
#: A monomial, as the power of each variable.
Powers = tuple[int, ...]


@dataclass(frozen=True)
class Ratio:
    """A quotient of polynomials, in lowest terms, whose bottom has the leading coefficient 1."""

    top: Polynomial
    bottom: Polynomial

    @classmethod
    def of(cls, top: Polynomial, bottom: Polynomial | None = None) -> "Ratio":
        bottom = top.context().constant(1) if bottom is None else bottom
        if bottom.is_zero():
            raise UndecidedError("a rate divides by zero")
        if max(top.total_degree(), bottom.total_degree()) > _MAX_DEGREE or len(top) + len(bottom) > _MAX_TERMS:
            raise UndecidedError("the rates are too long for exact work")
        shared = top.gcd(bottom)
        shared *= (bottom / shared).leading_coefficient()
        return cls(top / shared, bottom / shared)

    def __hash__(self) -> int:
        return hash((str(self.top), str(self.bottom)))

    def __add__(self, other: "Ratio") -> "Ratio":
        shared = self.bottom.gcd(other.bottom)
        top = self.top * (other.bottom / shared) + other.top * (self.bottom / shared)
        return Ratio.of(top, self.bottom * (other.bottom / shared))

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        if len(self.top) * len(other.top) + len(self.bottom) * len(other.bottom) > 100 * _MAX_TERMS:
            raise UndecidedError("the rates are too long for exact work")
        return Ratio.of(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * other**-1

    def __pow__(self, exponent: int) -> "Ratio":
        base = self if exponent >= 0 else Ratio.of(self.bottom, self.top)
        return prod([base] * abs(exponent), start=Ratio.of(self.top.context().constant(1)))

    @property
    def is_zero(self) -> bool:
        return bool(self.top.is_zero())

    def holds(self, *variables: int) -> bool:
        """Whether it depends on any of these variables."""
        top, bottom = self.top.degrees(), self.bottom.degrees()
        return any(top[i] > 0 or bottom[i] > 0 for i in variables)

    def is_multiple_of(self, other: "Ratio") -> bool:
        """Whether it is a number times the other."""
        return (self / other).constant is not None

    def derivative(self, index: int) -> "Ratio":
        top = self.top.derivative(index) * self.bottom - self.top * self.bottom.derivative(index)
        return Ratio.of(top, self.bottom**2)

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


class Converter:
    """Turns formulas into ratios in the variables. Any other name is looked up in `named`.

    A constant that is not rational is rounded. If there are `spare` variables, an exponential of the parameters takes
    one instead, and so stands for any positive number.
    """

    def __init__(self, variables: Sequence[str], named: Mapping[str, Expr], spare: int = 0) -> None:
        self.ring = fmpq_mpoly_ctx.get(("x", len(variables) + spare), "degrevlex")
        self.variables = [Ratio.of(x) for x in self.ring.gens()]
        self.known = dict(zip(map(sympy.Symbol, variables), self.variables, strict=False))
        self.spare = self.variables[len(variables) :]
        self.named = named
        #: Pairs that are equal on the solutions, such as S + I + R and its fixed size. The second is used.
        self.equal: list[tuple[Ratio, Ratio]] = []
        #: Each constant that was rounded, and the decimal that stands for it.
        self.rounded: dict[str, str] = {}
        #: The exponentials that took a spare variable, in the order of those variables.
        self.exponentials: list[Expr] = []

    def __call__(self, formula: Expr | str) -> Ratio:
        node = parse(formula) if isinstance(formula, str) else formula
        while node not in self.known and node.is_Symbol and node.name in self.named:
            node = self.named[node.name]  # a long chain of names would be too deep for recursion
        if node not in self.known:
            self.known[node] = self._replaced(self._convert(node))
        return self.known[node]

    @property
    def divisors(self) -> list[Polynomial]:
        """Every polynomial that is divided by, as written: a factor that cancels still makes a rate undefined.

        A branch of an `if` that is not taken is never read, and so divides by nothing.
        """
        found: list[Polynomial] = []
        for node in self.known:
            if node.is_Pow and self(node.exp).value < 0:
                found += [factor for factor in factors_of(self(node.base).top) if factor not in found]
        return found

    def number(self, value: fmpq | int) -> Ratio:
        return Ratio.of(self.ring.constant(value))

    def combined(self, weights: Iterable[fmpq], ratios: Iterable[Ratio]) -> Ratio:
        """Σ weight·ratio."""
        return sum((self.number(c) * ratio for c, ratio in zip(weights, ratios, strict=True)), self.number(0))

    def _replaced(self, ratio: Ratio) -> Ratio:
        for old, new in self.equal:
            if len(ratio.top) == len(old.top) and ratio.is_multiple_of(old):
                return ratio / old * new
        return ratio

    def _convert(self, node: Expr) -> Ratio:
        if node.is_Rational:
            return self.number(fmpq(node.p, node.q))
        if node.is_Symbol:
            raise UndecidedError(f"the rates depend on {node.name}")
        if isinstance(node, If):
            return next(self(formula) for condition, formula in cases(node.args) if not self(condition).is_zero)
        args = list(map(self, node.args))
        if node.is_Add:
            return sum(args[1:], args[0])
        if node.is_Mul:
            return prod(args[1:], start=args[0])
        constants = [arg.constant for arg in args]
        if node.is_Pow and _is_small_integer(constants[1]):
            return args[0] ** int(args[1].value.p)
        if isinstance(node, sympy.exp) and self.spare:
            self.exponentials.append(node)
            return self.spare.pop(0)
        if any(constant is None for constant in constants):
            raise UndecidedError(f"{excerpt(node)} is not a quotient of polynomials in the states")
        return self.number(self._constant(node, constants))

    def _constant(self, node: Expr, args: list[fmpq]) -> fmpq:
        """A function of numbers: exactly if possible, and otherwise rounded, with a record in `rounded`."""
        if isinstance(node, sympy.Min | sympy.Max):
            return min(args) if isinstance(node, sympy.Min) else max(args)
        if isinstance(node, Condition):
            return fmpq(node.value(*args))
        names = [sympy.Symbol(f"x{i}") for i in range(len(args))]
        ball = enclose(node.func(*names), {x.name: arb(y) for x, y in zip(names, args, strict=True)})
        if not abs(ball) < 1e300:
            raise UndecidedError(f"{excerpt(node)} has no finite value")
        decimal = f"{float(ball):.{DIGITS}g}"
        value = sympy.Rational(decimal)
        if not ball == arb(fmpq(value.p, value.q)):  # noqa: SIM201 (for balls, != means "certainly different")
            self.rounded[excerpt(node)] = decimal
        return fmpq(value.p, value.q)


def _is_small_integer(number: fmpq | None) -> bool:
    return number is not None and number.q == 1 and abs(number) <= _MAX_DEGREE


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


def as_formula(ratio: Ratio, variables: Sequence[Expr]) -> Expr:
    quotient = Quotient(ratio.top, ratio.bottom, tuple(variables))
    return quotient.expression(ratio.top) / quotient.expression(ratio.bottom)


def evaluated(ratio: Ratio, point: Sequence[arb]) -> arb:
    return polynomial_at(ratio.top, point, arb(0)) / polynomial_at(ratio.bottom, point, arb(0))


def polynomial_at(polynomial: Polynomial, point: Sequence[Any], zero: Any) -> Any:
    """Its value in the arithmetic to which the point and `zero` belong: balls, say, or polynomials in one variable."""
    return sum((coefficient * monomial_at(powers, point) for powers, coefficient in polynomial.terms()), zero)


def monomial_at(powers: Iterable[int], point: Sequence[Any]) -> Any:
    return prod(x ** int(n) for x, n in zip(point, powers, strict=True) if n)


def sign_of(polynomial: Polynomial) -> int:
    """+1 or −1 if every coefficient has that sign, and so the polynomial too where all variables are positive."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else 0


def has_positive_terms(ratio: Ratio) -> bool:
    """Plainly so, from the coefficients, where all variables are positive."""
    return sign_of(ratio.top) * sign_of(ratio.bottom) > 0


def has_no_negative_term(ratio: Ratio) -> bool:
    return ratio.is_zero or has_positive_terms(ratio)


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
