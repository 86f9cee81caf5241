"""Text to SymPy, by a parser of our own: nothing is evaluated as Python, and every name is a plain symbol."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, NoReturn

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import ModelError, unknown

TIME = Symbol("t")
MAX_NESTING = 40
MAX_EXPONENT = 1000
MAX_NUMBER_BITS = 4000

FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    # Unevaluated, because SymPy compares every pair of arguments to simplify these.
    "min": lambda *args: sympy.Min(*args, evaluate=False),
    "max": lambda *args: sympy.Max(*args, evaluate=False),
}
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<mark>\*\*|\S)"
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str, names: Collection[str] | None = None) -> Expr:
    """Read an expression. Decimals are kept exact. If `names` is given, no other name may appear."""
    return _Parser(text, names).whole()


def exact(value: float) -> Expr:
    """The fraction that a float's shortest decimal form spells: 0.1 is 1/10."""
    if not math.isfinite(value):
        raise ModelError(f"{value} is not a finite number")
    return sympy.Rational(repr(float(value)))


def substitute(expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Replace symbols, refusing the huge powers that a replacement can hide."""
    if not expression.args:
        return values.get(expression, expression)
    args = [substitute(arg, values) for arg in expression.args]
    if all(new is old for new, old in zip(args, expression.args, strict=True)):
        return expression
    if isinstance(expression, sympy.Min | sympy.Max):
        return expression.func(*args, evaluate=False)
    return _power(*args) if expression.is_Pow else expression.func(*args)


def _power(base: Expr, exponent: Expr) -> Expr:
    # SymPy works out powers of numbers exactly and at once, so their size is checked first.
    size = max((abs(number) for number in exponent.atoms(sympy.Rational)), default=1)
    bits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sympy.Rational)), default=1)
    if size > MAX_EXPONENT or size * bits > MAX_NUMBER_BITS:
        raise ModelError(f"a power is too large to work with (exponents go up to {MAX_EXPONENT})")
    return base**exponent


class _Parser:
    def __init__(self, text: str, names: Collection[str] | None) -> None:
        self.text, self.names = text, names
        self.tokens = [_Token(m.lastgroup or "", m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *marks: str) -> str:
        if self.next.text not in marks:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def fail(self, cause: str, token: _Token | None = None) -> NoReturn:
        start = (token or self.next).start
        excerpt = self.text[max(0, start - 30) : start + 30]
        raise ModelError(f"at character {start + 1} of {excerpt!r}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        token, before = self.next, self.tokens[self.position - 1]
        if token.kind == "end":
            self.fail(f"the expression ends where {wanted} should follow")
        if token.text == "," and before.kind == "number":
            self.fail("a comma in a number; write decimals with a point and no separators, as in 0.5 or 1000")
        if token.kind != "mark" or token.text in _CLOSING:
            self.fail(f"no operator between {before.text!r} and {token.text!r}; write * for a product")
        self.fail(f"found {token.text!r} where {wanted} should be")

    def whole(self) -> Expr:
        result = self.sum()
        if self.next.kind != "end":
            self.unexpected("an operator")
        if result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            self.fail("the value is not a finite real number (a division by zero?)", self.tokens[0])
        return result

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else 1 / self.signed())
        return sympy.Mul(*factors)

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"brackets and powers are nested more than {MAX_NESTING} deep")
        if sign := self.take("+", "-"):
            result = self.signed() if sign == "+" else -self.signed()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = _power(result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        token = self.next
        if opening := self.take(*_CLOSING):
            inside = self.sum()
            self.close(opening)
            return inside
        if token.kind not in ("number", "name"):
            self.unexpected("a number or a name")
        self.position += 1
        return self.number(token) if token.kind == "number" else self.name(token)

    def close(self, opening: str) -> None:
        if not self.take(_CLOSING[opening]):
            self.unexpected(repr(_CLOSING[opening]))

    def number(self, token: _Token) -> Expr:
        if len(token.text) > 100 or abs(int(token.text.lower().partition("e")[2] or 0)) > 300:
            self.fail("the number is too long, too large or too small to work with", token)
        return sympy.Rational(token.text)

    def name(self, token: _Token) -> Expr:
        declared = self.names is not None and token.text in self.names
        if token.text in FUNCTIONS and not declared and self.take("("):
            return self.call(token)
        if self.names is None or declared:
            return Symbol(token.text)
        if self.next.text == "(":
            self.fail(unknown("function", token.text, FUNCTIONS), token)
        self.fail(unknown("name", token.text, self.names), token)

    def call(self, token: _Token) -> Expr:
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        self.close("(")
        if (token.text in ("min", "max")) != (len(args) > 1):
            count = "one argument" if len(args) > 1 else "two or more arguments"
            self.fail(f"{token.text} takes {count}", token)
        return FUNCTIONS[token.text](*args)
