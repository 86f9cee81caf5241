"""Names and expressions as readers expect them: `tau_c` as τ_c in text, and as \\tau_c in LaTeX."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from html import escape

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from hivmodels.errors import ModelError
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.switches import inside_absolute

_GREEK_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon
    phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_COMMANDS = {letter: f"\\{name}" for name, letter in _GREEK.items()} | {"ε": r"\varepsilon"}
#: A Greek letter with its subscript run on, as in beta1 or muH.
_JOINED = re.compile(rf"^({'|'.join([*_GREEK, *_GREEK.values()])})([0-9]+|[A-Z][A-Z0-9]?)(?=_|$)")
_MARKS = {"star": "*", "prime": "′"}
_LATEX_MARKS = {"*": "^{*}", "′": "'", "": ""}
_SUBSCRIPT = re.compile(r"((?:(?<![A-Za-z_])[A-Za-z]|[^\W\d_A-Za-z])\*?)_([A-Za-z0-9]{1,4})(?![A-Za-z0-9_])")


def _split(name: str) -> tuple[str, str, str]:
    """The letter, its subscript and its mark: beta_m_star is β, m and *."""
    base, *rest = name.split("_")
    if not base or "" in rest:
        return name, "", ""
    mark = ""
    if rest and rest[-1] in _MARKS:
        mark = _MARKS[rest.pop()]
    return _GREEK.get(base, base), ",".join(rest), mark


def spelled_out(name: str) -> str:
    """Write Greek letters as words: β as beta."""
    return name.translate({ord(letter): word for word, letter in _GREEK.items()})


def plain_name(name: str) -> str:
    base, subscript, mark = _split(name)
    return base + (f"_{subscript}" if subscript else "") + mark


def describe_values(values: Mapping[str, float], empty: str = "") -> str:
    return ", ".join(f"{plain_name(name)} = {value:g}" for name, value in values.items()) or empty


def latex_name(name: str) -> str:
    def word(text: str) -> str:
        if text in _COMMANDS:
            return _COMMANDS[text]
        safe = re.sub(r"[^\w,]", "", text).replace("_", r"\_")
        return safe if len(safe) == 1 or safe.isdigit() else rf"\mathrm{{{safe}}}"

    # Only typeset names are respelled. Plain text must read back as the model's own names.
    name = re.sub("^eps(?![a-z])", "epsilon", name)
    name = _JOINED.sub(r"\1_\2", name)
    base, subscript, mark = _split(name)
    lowered = f"_{{{word(subscript)}}}" if subscript else ""
    return word(base) + lowered + _LATEX_MARKS[mark]


def signed_terms(expression: Expr) -> list[Expr]:
    """A sum's terms with the positive ones first, so that it reads 1 − x and not −x + 1."""
    return sorted(expression.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


class _TextPrinter(StrPrinter):
    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return signed_terms(expr)

    def _print_Max(self, node: Expr) -> str:
        inside = inside_absolute(node)
        return str(self._print_LatticeOp(node)) if inside is None else f"abs({self._print(inside)})"


class _PlainPrinter(_TextPrinter):
    def _print_Symbol(self, symbol: Symbol) -> str:
        return plain_name(symbol.name).replace("*", "∗")


class _LatexPrinter(LatexPrinter):
    last: tuple[str, ...] = ()

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        if all(term.is_Symbol and term.name in self.last for term in expr.args):  # S + I + R, in the model's order
            return sorted(expr.args, key=lambda term: self.last.index(term.name))
        return signed_terms(expr)

    def _print_Max(self, node: Expr, exp: str | None = None) -> str:
        inside = inside_absolute(node)
        if inside is None:
            return str(super()._print_Max(node, exp))
        return str(self._print_Abs(sympy.Abs(inside, evaluate=False), exp))

    def _print_Mul(self, expr: Expr) -> str:
        """Coefficients before states, as in βSI."""
        states = [factor for factor in expr.args if factor.is_Symbol and factor.name in self.last]
        if not states:
            return str(super()._print_Mul(expr))
        is_negative = expr.could_extract_minus_sign()
        sign = "-" if is_negative else ""
        magnitude = -expr if is_negative else expr
        numerator, denominator = sympy.fraction(magnitude)
        if denominator != 1:
            return rf"{sign} \frac{{{self._print(numerator)}}}{{{self._print(denominator)}}}".strip()
        coefficient = sympy.Mul(*(factor for factor in sympy.Mul.make_args(magnitude) if factor not in states))
        head = "" if coefficient == 1 else self._print(coefficient)
        if coefficient.is_Add:
            head = rf"\left({head}\right)"
        states.sort(key=lambda symbol: self.last.index(symbol.name))
        tail = map(self._print, states)
        return " ".join([sign, head, *tail]).strip()


def plain(expression: Expr) -> str:
    """Write the expression as one line of Unicode text."""
    text = re.sub(r"\*\*2(?!\d)", "²", _PlainPrinter().doprint(expression))
    return text.replace("**", "^").replace("*", "·").replace("-", "−").replace("∗", "*")


def above_zero(expression: Expr) -> str:
    """The statement that it is positive, with anything subtracted on the right: b + γ > h."""
    subtracted = sympy.Add(*(term for term in sympy.Add.make_args(expression) if term.could_extract_minus_sign()))
    return f"{plain(expression - subtracted)} > {plain(-subtracted)}"


class _SourcePrinter(_TextPrinter):
    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    def _print_Abs(self, node: Expr) -> str:
        return f"abs({self._print(node.args[0])})"

    def _print_LatticeOp(self, node: Expr) -> str:
        args = sorted(node.args, key=sympy.default_sort_key)
        return f"{node.func.__name__.lower()}({self.stringify(args, ', ')})"


def is_decimal(number: Expr) -> bool:
    """Whether a float's shortest decimal form spells it exactly."""
    return bool(number.is_Rational and sympy.Rational(repr(float(number))) == number)


def source(expression: Expr) -> str:
    """The expression as it is typed in a model file. A fraction that is a short decimal is written as one."""
    if expression.is_Rational and expression.q > 1 and is_decimal(expression):
        return repr(float(expression))
    return str(_SourcePrinter().doprint(expression)).replace("**", "^")


def marked(expression: Expr) -> str:
    """A formula for a verdict's text: between backticks, so that a page can typeset it, if it can be read back."""
    text = source(expression)
    with suppress(ModelError):
        if parse(text) == expression:
            return f"`{text}`"
    return plain(expression)


def with_formulas(text: str) -> Iterator[str | Expr]:
    """The pieces of a text, with each formula between backticks read as in a model file."""
    for number, piece in enumerate(re.split(r"`([^`]+)`", text)):
        try:
            yield parse(piece) if number % 2 else piece
        except ModelError:
            yield piece


def plain_text(text: str) -> str:
    return "".join(plain(piece) if isinstance(piece, Expr) else piece for piece in with_formulas(text))


def excerpt(expression: Expr, length: int = 80) -> str:
    """The start of an expression, for a message."""
    text = plain(expression)
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"


def latex(expression: Expr | sympy.Matrix, last: Collection[str] = ()) -> str:
    """LaTeX for an expression or a matrix. The symbols in `last` go at the end of a product."""
    symbol_names = {}
    for symbol in sympy.S(expression).free_symbols:
        text = latex_name(symbol.name)
        if text.endswith(("'", "*}")):  # braces let a starred or primed symbol take a power
            text = f"{{{text}}}"
        if text.startswith(r"\mathrm"):  # space keeps two words from running together in a product
            text = rf"{{{text}\,}}"
        symbol_names[symbol] = text
    printer = _LatexPrinter({"symbol_names": symbol_names, "mat_delim": "("})
    printer.last = tuple(last)
    return str(printer.doprint(expression))


def html_literal(text: str) -> str:
    """Text that neither a browser nor MathJax will read as markup."""
    return re.sub(r"[\\$]", r"<span>\g<0></span>", escape(text))


def html_text(text: str) -> str:
    """Plain text made safe for a page, with subscripts such as R_C lowered."""
    text = re.sub(r"(?<=[ (])-(?=\d)", "−", html_literal(text))
    text = _SUBSCRIPT.sub(r"\1<sub>\2</sub>", text)
    return re.sub(r"\^(\w{1,3})\b", r"<sup>\1</sup>", text)
