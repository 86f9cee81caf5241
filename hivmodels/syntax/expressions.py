"""Text to SymPy, by a parser of our own: nothing is evaluated as Python, and every name is a plain symbol."""

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import ModelError, unknown
from hivmodels.syntax.arithmetic import apply, check_numbers, power
from hivmodels.syntax.switches import COMPARISONS, And, If, Not, Or, absolute, as_condition, is_condition

TIME = Symbol("t")
MAX_NESTING = 40
MAX_LENGTH = 20_000

FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "sqrt": sympy.Pow,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": absolute,
    "min": sympy.Min,
    "max": sympy.Max,
    "if": If,
}
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴-⁹]+")
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\xad", "")
)
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<mark>\*\*|[<>=!]=|\S)"
)
_PI = {"pi", "π"}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str, names: Collection[str] | None = None) -> Expr:
    """Read an expression. Decimals are kept exact. If `names` is given, no other name may appear.

    Parameters
    ----------
    text : str
        As in a model file. Every name is a plain symbol, even I, E and gamma.
    names : collection of str, optional
        The names that the expression may use. By default, any.

    Returns
    -------
    Expr

    Examples
    --------
    >>> hivmodels.parse("0.5*beta*S*I/N^2")
    I*S*beta/(2*N**2)
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the expression is longer than the limit of {MAX_LENGTH:,} characters")
    if re.search(r"[\\\b\f]", text):  # TOML reads \b of \beta and \f of \frac as control characters
        raise ModelError("this looks like LaTeX; write it without backslashes, as in beta*S*I/N")
    return _Parser(plain_characters(text), names).parse()


def plain_characters(text: str) -> str:
    """Pasted mathematics as it would be typed: − × · ² and italic or variant letters become their plain forms."""
    raised = _SUPERSCRIPTS.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", raised).translate(_PASTED).strip()


class _Parser:
    """A recursive-descent parser. Each level of precedence has a method, from `disjunction` down to `atom`."""

    def __init__(self, text: str, names: Collection[str] | None) -> None:
        self.text = text
        self.names = names
        self.tokens = [_Token(match.lastgroup or "", match.group(), match.start()) for match in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *marks: str) -> str:
        """Consume and return the next token if it is one of these. Otherwise return the empty string."""
        if self.next.text not in marks:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def fail(self, cause: str, token: _Token | None = None) -> NoReturn:
        start = (token or self.next).start
        excerpt = self.text[max(0, start - 30) : start + 30]
        raise ModelError(f"at character {start + 1} of {excerpt!r}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        """Raise an error at the next token, with advice if the mistake is a common one."""
        token = self.next
        before = self.tokens[self.position - 1]
        if token.kind == "end":
            self.fail(f"the expression ends where {wanted} should follow")
        if token.text == "%":
            self.fail("write a percentage as a fraction: 5% is 0.05")
        if token.text in ("&", "|", "!"):
            self.fail("join conditions with the words and, or and not")
        if token.text == "=" and self.depth:
            self.fail("write == to compare two values")
        if token.text == "," and before.kind == "number":
            self.fail("a comma in a number; write decimals with a point and no separators, as in 0.5 or 1000")
        if before.text in FUNCTIONS and token.text == "(":
            self.fail(
                f"the model declares {before.text}, which hides the function of that name; "
                f"rename your {before.text} to use the function, or write * for a product"
            )
        if before.kind == "name" and token.text == "(" and self.tokens[self.position + 1].text == TIME.name:
            self.fail(f"write {before.text} for {before.text}(t), or use * for a product; delays are not supported")
        if token.kind != "mark" or token.text in _CLOSING:
            self.fail(f"no operator between {before.text!r} and {token.text!r}; write * for a product")
        self.fail(f"found {token.text!r} where {wanted} should be")

    def parse(self) -> Expr:
        result = self.disjunction()
        if self.next.kind != "end":
            self.unexpected("an operator")
        return check_numbers(result)

    def joined(self, kind: type[And | Or], part: Callable[[], Expr]) -> Expr:
        """One part, or several with this kind's word between them."""
        parts = [part()]
        while self.take(kind.symbol):
            parts.append(part())
        return kind(*map(as_condition, parts)) if len(parts) > 1 else parts[0]

    def disjunction(self) -> Expr:
        return self.joined(Or, self.conjunction)

    def conjunction(self) -> Expr:
        return self.joined(And, self.negation)

    def negation(self) -> Expr:
        if self.next.text == "not" and "not" not in (self.names or ()):
            following = self.tokens[self.position + 1]
            if following.kind in ("name", "number") or following.text in _CLOSING:
                self.position += 1
                return Not(as_condition(self.comparison()))
        return self.comparison()

    def comparison(self) -> Expr:
        """Read a sum, or a chain of comparisons: 10 <= t < 20 means 10 <= t and t < 20."""
        left = self.sum()
        links = []
        while self.next.text in COMPARISONS:
            symbol = self.take(*COMPARISONS)
            right = self.sum()
            links.append(COMPARISONS[symbol](check_numbers(left), check_numbers(right)))
            left = right
        if len(links) > 1:
            return And(*links)
        return links[0] if links else left

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            sign = self.take("+", "-")
            terms.append(self.product() if sign == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> Expr:
        # The sign is a factor of its own, or SymPy would turn −(1 − ε)·β into (ε − 1)·β.
        sign = self.take("+", "-")
        factors = [-1 if sign == "-" else 1, self.factor()]
        while self.next.text in ("*", "/"):
            operator = self.take("*", "/")
            factors.append(self.factor() if operator == "*" else 1 / self.factor())
        return sympy.Mul(*factors)

    def factor(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"brackets and powers are nested more than {MAX_NESTING} deep")
        sign = self.take("+", "-")
        if sign:
            result = self.factor() if sign == "+" else -self.factor()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = power(result, self.factor())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        token = self.next
        opening = self.take(*_CLOSING)
        if opening:
            inside = self.disjunction()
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
        _, _, exponent = token.text.lower().partition("e")
        if len(token.text) > 100 or abs(int(exponent or 0)) > 300:
            self.fail("the number is too long, too large or too small to work with", token)
        return sympy.Rational(token.text)

    def name(self, token: _Token) -> Expr:
        declared = self.names is not None and token.text in self.names
        if token.text in FUNCTIONS and not declared and self.take("("):
            return self.call(token)
        if self.names is None or declared:
            return Symbol(token.text)
        # Only a model's whole list of names, which has t, can show that it has no π of its own.
        if token.text in _PI and TIME.name in self.names and _PI.isdisjoint(self.names):
            return sympy.pi
        if self.next.text == "(":
            message = unknown("function", token.text, FUNCTIONS)
            if token.text.lower().startswith(("log", "lg")):
                message += " (log and ln are both the natural logarithm)"
            self.fail(message, token)
        if token.text in FUNCTIONS:
            self.fail(f"{token.text} is a function, so it needs round brackets: {token.text}(…)", token)
        if token.text == "e" and self.next.text in ("^", "**"):
            self.fail("unknown name 'e'; for the exponential e^x, write exp(x)", token)
        for cut in range(1, min(len(token.text), 100)):
            first, second = token.text[:cut], token.text[cut:]
            if first in self.names and second in self.names and second != "t":
                self.fail(f"unknown name {token.text!r}; did you mean '{first}*{second}'?", token)
        self.fail(unknown("name", token.text, self.names), token)

    def call(self, token: _Token) -> Expr:
        args = [self.disjunction()]
        while self.take(","):
            args.append(self.disjunction())
        self.close("(")
        if token.text == "if":
            if len(args) < 3 or len(args) % 2 == 0:
                self.fail("if takes a condition, a value where it holds, and a value otherwise: if(t < 5, a, b)", token)
            return If(*(as_condition(arg) if is_condition(i, args) else arg for i, arg in enumerate(args)))
        if token.text in ("min", "max"):
            if len(args) == 1:
                self.fail(f"{token.text} takes two or more arguments", token)
        elif len(args) > 1:
            self.fail(f"{token.text} takes one argument", token)
        if token.text == "sqrt":
            args.append(sympy.S.Half)
        return apply(FUNCTIONS[token.text], *args)


def unused(wanted: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as make it new."""
    while wanted in taken:
        wanted += "_"
    return wanted
