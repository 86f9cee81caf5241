"""Conditions, and the choice between formulas that they make: `if(t < 10, a, b)`.

SymPy's own Piecewise contains truth values and rearranges them, which can take minutes. These nodes contain ordinary
expressions and stay as they were written. A condition has the value 1 where it holds, and 0 where it does not.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import sympy
from sympy import Expr


class Switch(sympy.Function):
    """Each kind can find its `value` from numbers, and writes itself for SymPy's printers."""

    @classmethod
    def value(cls, *args: Any) -> Any:
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _printed(self, printer: Any) -> list[str]:
        return [printer._print(arg) for arg in self.args]


class Condition(Switch):
    #: How it is written in a model file, in LaTeX and in JavaScript.
    symbol: ClassVar[str]
    in_latex: ClassVar[str]
    in_javascript: ClassVar[str]

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        if all(arg.is_Number and arg.is_finite for arg in args):
            return sympy.Integer(cls.value(*args))
        return None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero  # away from the switch

    def _operator(self, printer: Any) -> str:
        return self.in_latex if printer.printmethod == "_latex" else self.symbol

    def bare(self, printer: Any) -> str:
        """As in a model file or in LaTeX, without brackets around the whole."""
        return f" {self._operator(printer)} ".join(self._printed(printer))

    def _sympystr(self, printer: Any) -> str:
        return f"({self.bare(printer)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left[{self.bare(printer)}\right]"  # 0 and 1 are their own powers

    def _javascript(self, printer: Any) -> str:
        operands = [f"({operand})" for operand in self._printed(printer)]
        return "Number(" + f" {self.in_javascript} ".join(operands) + ")"


class Relation(Condition):
    nargs = 2
    test: ClassVar[Callable[[Any, Any], Any]]

    @classmethod
    def value(cls, *args: Any) -> int:
        if any(arg != arg for arg in args):
            raise ValueError("a comparison with NaN")
        return int(bool(cls.test(*args)))

    def _pythoncode(self, printer: Any) -> str:
        left, right = self._printed(printer)
        return f"(1.0 if {left} {self.symbol} {right} else 0.0)"

    def _numpycode(self, printer: Any) -> str:
        # Real parts, so that a complex step does not tip the balance.
        left, right = self._printed(printer)
        real = printer._module_format("numpy.real")
        return f"(1.0*({real}({left}) {self.symbol} {real}({right})))"


class Less(Relation):
    symbol = "<"
    in_latex = "<"
    in_javascript = "<"
    test = operator.lt


class AtMost(Relation):
    symbol = "<="
    in_latex = r"\le"
    in_javascript = "<="
    test = operator.le


class Greater(Relation):
    symbol = ">"
    in_latex = ">"
    in_javascript = ">"
    test = operator.gt


class AtLeast(Relation):
    symbol = ">="
    in_latex = r"\ge"
    in_javascript = ">="
    test = operator.ge


class Equal(Relation):
    symbol = "=="
    in_latex = "="
    in_javascript = "==="
    test = operator.eq


class Unequal(Relation):
    symbol = "!="
    in_latex = r"\ne"
    in_javascript = "!=="
    test = operator.ne


COMPARISONS = {kind.symbol: kind for kind in (Less, AtMost, Greater, AtLeast, Equal, Unequal)}


class Connective(Condition):
    """Its arguments are conditions, so it is arithmetic on 0 and 1."""

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.value(*self.args))})"

    _numpycode = _pythoncode

    def bare(self, printer: Any) -> str:
        parts = [arg.bare(printer) if isinstance(arg, Relation) else printer._print(arg) for arg in self.args]
        return f" {self._operator(printer)} ".join(parts)


class And(Connective):
    symbol = "and"
    in_latex = r"\text{ and }"
    in_javascript = "&&"

    @classmethod
    def value(cls, *args: Any) -> Any:
        return math.prod(args)


class Or(Connective):
    symbol = "or"
    in_latex = r"\text{ or }"
    in_javascript = "||"

    @classmethod
    def value(cls, *args: Any) -> Any:
        return 1 - And.value(*(1 - arg for arg in args))


class Not(Connective):
    nargs = 1
    symbol = "not"
    in_latex = r"\text{not }"

    @classmethod
    def value(cls, *args: Any) -> Any:
        return 1 - args[0]

    def bare(self, printer: Any) -> str:
        return f"{self._operator(printer)} {printer._print(self.args[0])}"

    def _javascript(self, printer: Any) -> str:
        return f"(1 - {printer._print(self.args[0])})"


class If(Switch):
    """If(c₁, a₁, c₂, a₂, …, otherwise): the formula after the first condition that holds."""

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        kept: list[Expr] = []
        for condition, formula in cases(args):
            if not condition.is_Number:
                kept += [condition, formula]
            elif condition != 0:
                kept.append(formula)
                break
        formulas = {*kept[1::2], kept[-1]}
        if len(formulas) == 1:
            return kept[-1]
        return cls(*kept) if len(kept) < len(args) else None

    @classmethod
    def value(cls, *args: Any) -> Any:
        for condition, formula in cases(args):
            if condition != condition:  # NaN
                raise ValueError("a condition has no value")
            if condition != 0:
                return formula

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return If(*(arg if is_condition(i, self.args) else arg.diff(symbol) for i, arg in enumerate(self.args)))

    def _sympystr(self, printer: Any) -> str:
        parts = [arg.bare(printer) if isinstance(arg, Condition) else printer._print(arg) for arg in self.args]
        return f"if({', '.join(parts)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        rows = []
        for condition, formula in cases(self.args)[:-1]:
            test = condition.bare(printer) if isinstance(condition, Condition) else printer._print(condition)
            rows.append(rf"{printer._print(formula)} & \text{{if }} {test}")
        rows.append(rf"{printer._print(self.args[-1])} & \text{{otherwise}}")
        text = r"\begin{cases}" + r"\\".join(rows) + r"\end{cases}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _pythoncode(self, printer: Any) -> str:
        args = self._printed(printer)
        choices = "".join(f"{formula} if {condition} else " for condition, formula in cases(args)[:-1])
        return f"({choices}{args[-1]})"

    def _numpycode(self, printer: Any) -> str:
        return f"choose_case({', '.join(self._printed(printer))})"

    def _javascript(self, printer: Any) -> str:
        args = self._printed(printer)
        choices = "".join(f"{condition} ? {formula} : " for condition, formula in cases(args)[:-1])
        return f"({choices}{args[-1]})"


def cases(args: Sequence[Any]) -> list[tuple[Any, Any]]:
    """The arguments of an `If` in pairs, condition and formula. The last condition is 1."""
    return [*zip(args[:-1:2], args[1::2], strict=True), (sympy.S.One, args[-1])]


def is_condition(position: int, args: Sequence[Any]) -> bool:
    """Whether this argument of an `If` is a condition, and not a formula."""
    return position % 2 == 0 and position < len(args) - 1


def as_condition(expression: Expr) -> Expr:
    """Where a condition is wanted, any other formula holds if it is not zero."""
    return expression if isinstance(expression, Condition) else Unequal(expression, 0)


def absolute(expression: Expr) -> Expr:
    """|x| as max(x, −x), whose corner every analysis already knows."""
    return abs(expression) if expression.is_Number else sympy.Max(expression, -expression, evaluate=False)


def inside_absolute(node: Expr) -> Expr | None:
    """x, if the node is |x|."""
    if isinstance(node, sympy.Max) and len(node.args) == 2 and node.args[0] == -node.args[1]:
        return min(node.args, key=lambda side: side.could_extract_minus_sign())
    return None
