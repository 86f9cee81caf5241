"""The one reader of formulas for exact work. It turns a formula into a `Ratio`, and never rounds.

A constant that is not rational, such as exp(−kT), becomes one more variable q > 0. Ball arithmetic gives two fractions
with low < constant < high, and the constant is written (low + high·q)/(1 + q). As q runs over the positive numbers,
that runs over the whole interval. So whatever is shown for all positive variables is true of the constant itself.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from math import prod
from typing import NamedTuple, Self

import sympy
from flint import arb, fmpq, fmpq_mpoly_ctx
from sympy import Expr

from hivmodels.errors import UndecidedError
from hivmodels.exact.balls import BITS, enclose, precise
from hivmodels.exact.ratios import DEFAULT_LIMITS, Limits, Polynomial, Ratio, evaluated, factors_of, rational
from hivmodels.exact.signs import has_positive_terms
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import excerpt
from hivmodels.syntax.switches import Condition, If, Relation, cases

#: The ends of a constant's interval agree to about this many bits.
INTERVAL_BITS = 100
SMALLEST_CONSTANT = arb(2) ** -5000


class Constant(NamedTuple):
    """What a spare variable stands for."""

    #: The variable itself, as a formula that holds the constant.
    formula: Expr
    #: The variable's true value; or NaN if it stands for any positive number.
    value: arb
    low: fmpq = fmpq(0)
    high: fmpq = fmpq(1)


class RatioReader:
    """Called on a formula, gives it as a ratio in the `variables`. Any other name is looked up in `named`.

    There are `spare` variables for constants. With `keeps_exponentials`, an exponential is not enclosed, but stands for
    any positive number, and so may hold free parameters.
    """

    def __init__(
        self,
        variables: Sequence[str | Expr],
        named: Mapping[str, Expr],
        spare: int = 0,
        keeps_exponentials: bool = False,
        limits: Limits = DEFAULT_LIMITS,
        order: str = "degrevlex",
    ) -> None:
        self.ring = fmpq_mpoly_ctx.get(("x", max(len(variables) + spare, 1)), order)
        self.limits = limits
        self.variables = [Ratio(x, self.ring.constant(1), limits) for x in self.ring.gens()]
        self.symbols = [sympy.Symbol(x) if isinstance(x, str) else x for x in variables]
        self.known = dict(zip(self.symbols, self.variables, strict=False))
        self.named = named
        self.keeps_exponentials = keeps_exponentials
        #: Pairs that are equal on the solutions, such as S + I + R and its fixed size. The second is used.
        self.equal: list[tuple[Ratio, Ratio]] = []
        #: The positions of the spare variables; and what each stands for, as far as they are in use.
        self.spare = range(len(variables), len(variables) + spare)
        self.constants: list[Constant] = []
        #: By function and arguments, so that exp(−kT) is one constant however it is written.
        self.calls: dict[tuple[object, ...], Ratio] = {}

    def __call__(self, formula: Expr | str) -> Ratio:
        node = parse(formula) if isinstance(formula, str) else formula
        while node not in self.known and node.is_Symbol and node.name in self.named:
            node = self.named[node.name]  # a long chain of names would be too deep for recursion
        if node not in self.known:
            self.known[node] = self._with_equal_values(self._convert(node))
        return self.known[node]

    def with_names(self, named: Mapping[str, Expr]) -> Self:
        """A reader with the same variables and constants, which knows some more names."""
        reader = copy(self)
        reader.known = dict(self.known)
        reader.named = {**self.named, **named}
        return reader

    @property
    def divisors(self) -> list[Polynomial]:
        """Every polynomial that is divided by, as written: a factor that cancels still makes a rate undefined.

        A branch of an `if` that is not taken is never read, and so divides by nothing.
        """
        divisors: list[Polynomial] = []
        for node in self.known:
            if node.is_Pow and (self(node.exp).constant or 0) < 0:
                divisors += [factor for factor in factors_of(self(node.base).top) if factor not in divisors]
        return divisors

    @property
    def encloses_a_constant(self) -> bool:
        return any(constant.value.is_finite() for constant in self.constants)

    def spare_values(self) -> list[arb]:
        """The true value of each spare variable. One that is not in use is 1, and one that is free has none."""
        values = [constant.value for constant in self.constants]
        return values + [arb(1)] * (len(self.spare) - len(values))

    def number(self, value: fmpq | int) -> Ratio:
        return Ratio.of(self.ring.constant(value), limits=self.limits)

    def combined(self, weights: Iterable[fmpq], ratios: Iterable[Ratio]) -> Ratio:
        """Σ weight·ratio."""
        return sum((self.number(c) * ratio for c, ratio in zip(weights, ratios, strict=True)), self.number(0))

    def _with_equal_values(self, ratio: Ratio) -> Ratio:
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
            return next(self(formula) for condition, formula in cases(node.args) if self._sign(node, self(condition)))
        args = list(map(self, node.args))
        if node.is_Add:
            return sum(args[1:], args[0])
        if node.is_Mul:
            return prod(args[1:], start=args[0])
        exponent = args[1].constant if node.is_Pow else None
        is_whole = exponent is not None and exponent.q == 1
        if is_whole and (abs(args[1].value) <= self.limits.exponent or not self._is_constant(args[0])):
            return args[0] ** int(args[1].value.p)
        if (node.func, *args) not in self.calls:
            self.calls[node.func, *args] = self._call(node, args)
        return self.calls[node.func, *args]

    def _is_constant(self, ratio: Ratio) -> bool:
        return not ratio.depends_on(*range(self.spare.start))

    def _call(self, node: Expr, args: list[Ratio]) -> Ratio:
        """A function of constants."""
        if isinstance(node, sympy.exp) and self.keeps_exponentials and not args[0].is_zero:
            return self._new_variable(Constant(node, arb.nan()))
        if not all(map(self._is_constant, args)):
            raise UndecidedError(f"{excerpt(node)} is not a quotient of polynomials in the states")
        if isinstance(node, Relation):
            return self.number(node.value(self._sign(node, args[0] - args[1]), 0))
        if isinstance(node, Condition):
            return self.number(node.value(*(abs(self._sign(node, arg)) for arg in args)))
        if isinstance(node, sympy.Min | sympy.Max):
            direction = 1 if isinstance(node, sympy.Max) else -1
            return next(x for x in args if all(direction * self._sign(node, x - y) >= 0 for y in args))
        with precise(4 * BITS):
            point = [arb.nan()] * self.spare.start + self.spare_values()
            balls = {f"x{i}": evaluated(arg, point) for i, arg in enumerate(args)}
            return self._enclosed(node, enclose(node.func(*map(sympy.Symbol, balls)), balls))

    def _sign(self, node: Expr, constant: Ratio) -> int:
        if constant.is_zero:
            return 0
        for sign in (1, -1):
            if has_positive_terms(self.number(sign) * constant):
                return sign
        raise UndecidedError(f"it is too close to tell which case of {excerpt(node)} applies")

    def _enclosed(self, node: Expr, ball: arb) -> Ratio:
        if not (abs(ball) < 1e300 and (abs(ball) > SMALLEST_CONSTANT or ball.is_zero())):
            raise UndecidedError(f"{excerpt(node)} has no finite value, or is too near zero")
        if ball.is_exact():
            return self.number(_as_fraction(ball))
        with precise(INTERVAL_BITS + 8):
            interval = ball * arb(1, 2.0**-INTERVAL_BITS)
            low = _as_fraction(interval.lower())
            high = _as_fraction(interval.upper())
        if not (arb(low) < ball < arb(high)):
            raise UndecidedError(f"{excerpt(node)} could not be enclosed")
        formula = (node - rational(low)) / (rational(high) - node)
        q = self._new_variable(Constant(formula, (ball - low) / (high - ball), low, high))
        return (self.number(low) + self.number(high) * q) / (self.number(1) + q)

    def _new_variable(self, constant: Constant) -> Ratio:
        if len(self.constants) == len(self.spare):
            raise UndecidedError("there are more constants that are not rational than can be kept exact")
        self.constants.append(constant)
        return self.variables[self.spare[len(self.constants) - 1]]


def _as_fraction(number: arb) -> fmpq:
    mantissa, exponent = number.man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
