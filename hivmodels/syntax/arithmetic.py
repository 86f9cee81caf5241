"""Building and evaluating expressions within limits, so that no input can set SymPy an endless sum."""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import ModelError
from hivmodels.syntax.switches import If, Switch, cases

MAX_EXPONENT = 1000
MAX_NUMBER_BITS = 4000
_MAX_LOG = 700  # exp(700) is close to the largest float
_MAX_NUMBER = sympy.Integer(10) ** 305


class KeptPower(sympy.Function):
    """A power of two numbers that is too long to work out, such as 0.37^0.123. It is kept as it is, and not rounded."""

    nargs = 2

    def _eval_evalf(self, prec: int) -> Expr:
        base, exponent = (sympy.N(arg, prec) for arg in self.args)
        return base**exponent

    def _sympystr(self, printer: Any) -> str:
        base, exponent = map(printer._print, self.args)
        return f"(({base})**({exponent}))"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        base, exponent = map(printer._print, self.args)
        text = rf"\left({base}\right)^{{{exponent}}}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _pythoncode(self, printer: Any) -> str:
        return repr(evaluate(self, {}))

    _numpycode = _javascript = _pythoncode


def exact(value: float) -> Expr:
    """The fraction that a float's shortest decimal form spells: 0.1 is 1/10."""
    if not math.isfinite(value):
        raise ModelError(f"{value} is not a finite number")
    return sympy.Rational(repr(float(value)))


@lru_cache(maxsize=1024)  # SymPy converts by way of mpmath, which is slow
def _as_float(number: Expr) -> float:
    return float(number)


def evaluate(expression: Expr, values: Mapping[str, float]) -> float:
    """The expression's value in floating point, or NaN if it has no real one."""
    try:
        if not expression.args:
            return values[expression.name] if expression.is_Symbol else _as_float(expression)
        operation = expression.value if isinstance(expression, Switch) else _ARITHMETIC[expression.func]
        return float(operation(*(evaluate(arg, values) for arg in expression.args)))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


# SymPy's own `evalf` has unbounded precision, and would try to compute exp(exp(exp(9))).
_ARITHMETIC: dict[type, Callable[..., float]] = {
    sympy.Add: lambda *terms: math.fsum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    KeptPower: math.pow,
    sympy.exp: math.exp,
    sympy.log: math.log,
    sympy.sin: math.sin,
    sympy.cos: math.cos,
    sympy.tanh: math.tanh,
    sympy.Abs: abs,
    sympy.Min: min,
    sympy.Max: max,
}


def nodes(*expressions: Expr) -> list[Expr]:
    """Every distinct part of the expressions, each after its own parts. A part that recurs is visited once."""
    visited: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node not in visited:
            for part in node.args:
                visit(part)
            visited[node] = None

    for expression in expressions:
        visit(expression)
    return list(visited)


def substitute(expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Replace symbols, refusing the huge numbers that a replacement can hide."""

    @cache
    def replace(node: Expr) -> Expr:
        if not node.args:
            return values.get(node, node)
        if isinstance(node, If):  # a formula that is not chosen need have no value
            for condition, formula in cases(node.args):
                if replace(condition) == 1:
                    return replace(formula)
                if replace(condition) != 0:
                    break
        args = tuple(map(replace, node.args))
        return node if args == node.args else apply(node.func, *args)

    return replace(expression)


def apply(function: Callable[..., Expr], *args: Expr) -> Expr:
    """Build function(*args). SymPy works out what it can, exactly and at once, so the size is checked first."""
    if function in (sympy.Min, sympy.Max):  # to simplify these, it would compare every pair of arguments
        return function(*args, evaluate=False)
    if function is sympy.Pow:
        return power(*args)
    if function is sympy.exp and args[0].has(sympy.log):  # exp(n·log(x)) becomes a power
        largest = max(map(abs, args[0].atoms(sympy.Rational)), default=1)
        if largest * _max_bits(args[0]) > 10 * MAX_NUMBER_BITS:
            raise ModelError("an exponential of a logarithm is too large to work with; write it as a power")
    if function is sympy.exp:
        constant_term, _ = args[0].as_independent(Symbol, as_Add=True)
        if evaluate(constant_term, {}) > _MAX_LOG:
            raise ModelError("an exponential is too large to work with")
    return function(*args)


def _max_bits(expression: Expr) -> int:
    """The length in bits of the largest numerator or denominator in the expression."""
    lengths = [max(abs(number.p), number.q).bit_length() for number in expression.atoms(sympy.Rational)]
    return max(lengths, default=1)


def power(base: Expr, exponent: Expr) -> Expr:
    """Build base^exponent. Its numerical factor is rounded to a float if the exact one would be too costly."""
    if not exponent.is_number:
        return base**exponent
    number, rest = (base, sympy.S.One) if base.is_number else base.as_coeff_Mul()
    size = abs(evaluate(exponent, {}))
    if size > MAX_EXPONENT or size * abs(math.log(abs(evaluate(number, {})) or 1)) > _MAX_LOG:
        raise ModelError(f"a power is too large or too small to work with (exponents go up to {MAX_EXPONENT})")
    # Exactly, 0.9999^365 has thousands of digits and 0.37^0.123456789 takes for ever.
    is_too_long = size * _max_bits(number) > MAX_NUMBER_BITS
    is_high_root = exponent.is_Rational and exponent.q > 12
    if (is_too_long or is_high_root) and number not in (-1, 0, 1):
        sign = sympy.S(-1 if evaluate(number, {}) < 0 else 1)
        return KeptPower(sign * number, exponent) * (sign * rest) ** exponent
    return base**exponent


@lru_cache(maxsize=4096)  # a model's expressions are checked again in each of its copies
def check_numbers(expression: Expr) -> Expr:
    """Return the expression, or raise an error if floating point cannot represent a number in it."""
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        raise ModelError(
            "the value is not a finite real number; look for a division by zero, the logarithm of zero, "
            "or the root or logarithm of a negative number"
        )
    for number in expression.atoms(sympy.Rational):
        if abs(number) > _MAX_NUMBER or number.q.bit_length() > MAX_NUMBER_BITS:
            raise ModelError("a number is too large or too small to work with")
    return expression
