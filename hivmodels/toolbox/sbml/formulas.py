"""libSBML's formula trees as our expressions, with function definitions written out.

libSBML's own converter for function definitions has no size limit, and twenty short definitions can stand for a
formula of a million parts. Here each call is expanded as it is met, against a budget.
"""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

import libsbml
import sympy
from sympy import Expr, S, Symbol

from hivmodels.errors import ModelError
from hivmodels.syntax.arithmetic import apply, check_numbers, evaluate, exact, power
from hivmodels.syntax.inlining import MAX_DEPTH, MAX_NODES
from hivmodels.syntax.switches import (
    And,
    AtLeast,
    AtMost,
    Equal,
    Greater,
    If,
    Less,
    Not,
    Or,
    Unequal,
    absolute,
    as_condition,
)
from hivmodels.toolbox.sbml.conditions import covers_all_cases
from hivmodels.toolbox.sbml.document import refuse

# No SBML identifier has a space, so these cannot be mistaken for one, even for one called t or pi.
CLOCK = Symbol("the time")
PI = Symbol("the number pi")
RATE_OF = "rate of "
_MAX_STEPS = 100_000  # the budget for reading all the formulas of one model
_MAX_NESTING = 250  # levels of operators and function calls
_MAX_XOR_OPERANDS = 8  # each one doubles the size of the formula


def _exp(x: Expr) -> Expr:
    return apply(sympy.exp, x)


def _arcsinh(x: Expr) -> Expr:
    size = absolute(x)  # for a negative x, the plain formula would lose its digits
    return If(Less(x, 0), -1, 1) * sympy.log(size + power(power(x, S(2)) + 1, S.Half))


def _arccosh(x: Expr) -> Expr:
    return sympy.log(x + power(power(x, S(2)) - 1, S.Half))


def _join_conditions(connective: type, *args: Expr) -> Expr:
    conditions = [as_condition(arg) for arg in args]
    return conditions[0] if len(conditions) == 1 else connective(*conditions)


def _xor(x: Expr, y: Expr) -> Expr:
    return Or(And(x, Not(y)), And(Not(x), y))


def _piecewise(*args: Expr) -> Expr:
    """Return an If from MathML's arguments: value, condition, value, condition, ..., and perhaps a last value."""
    values = list(args[::2])
    conditions = [as_condition(arg) for arg in args[1::2]]
    if len(values) == len(conditions):
        if not covers_all_cases(conditions, CLOCK):
            refuse("a piecewise formula that has no 'otherwise', and may leave a case out,")
        conditions.pop()
    otherwise = values.pop()
    pieces = [part for piece in zip(conditions, values, strict=True) for part in piece]
    if isinstance(otherwise, If):  # a chain of choices reads best as one
        return If(*pieces, *otherwise.args)
    return If(*pieces, otherwise) if pieces else otherwise


def _by_node_type(prefix: str, table: Mapping[str, Any]) -> dict[int, Any]:
    """Return the table with libSBML's constants AST_<prefix>_<NAME> as its keys."""
    return {getattr(libsbml, f"AST_{prefix}_{name.upper()}"): value for name, value in table.items()}


_CONSTANTS = _by_node_type("CONSTANT", {"e": S.Exp1, "pi": PI, "true": S.One, "false": S.Zero})
_CONSTANTS |= _by_node_type("NAME", {"time": CLOCK, "avogadro": exact(6.02214179e23)})  # the value that Level 3 fixes
_COMPARISONS = _by_node_type(
    "RELATIONAL", {"lt": Less, "leq": AtMost, "gt": Greater, "geq": AtLeast, "eq": Equal, "neq": Unequal}
)
_UNARY: dict[int, Callable[[Expr], Expr]] = _by_node_type(
    "FUNCTION",
    {
        "abs": absolute,
        "exp": _exp,
        "ln": sympy.log,
        "sin": sympy.sin,
        "cos": sympy.cos,
        "tan": lambda x: sympy.sin(x) / sympy.cos(x),
        "sec": lambda x: 1 / sympy.cos(x),
        "csc": lambda x: 1 / sympy.sin(x),
        "cot": lambda x: sympy.cos(x) / sympy.sin(x),
        "tanh": sympy.tanh,
        "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
        "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
        "sech": lambda x: 2 / (_exp(x) + _exp(-x)),
        "csch": lambda x: 2 / (_exp(x) - _exp(-x)),
        "coth": lambda x: 1 / sympy.tanh(x),
        "arcsinh": _arcsinh,
        "arccosh": _arccosh,
        "arctanh": lambda x: sympy.log((1 + x) / (1 - x)) / 2,
        "arccsch": lambda x: _arcsinh(1 / x),
        "arcsech": lambda x: _arccosh(1 / x),
        "arccoth": lambda x: sympy.log((x + 1) / (x - 1)) / 2,
    },
)
_UNARY |= {libsbml.AST_MINUS: lambda x: -x, libsbml.AST_LOGICAL_NOT: lambda x: Not(as_condition(x))}
_BINARY: dict[int, Callable[[Expr, Expr], Expr]] = {
    libsbml.AST_MINUS: lambda x, y: x - y,
    libsbml.AST_DIVIDE: lambda x, y: x / y,
    libsbml.AST_POWER: power,
    libsbml.AST_FUNCTION_POWER: power,
    libsbml.AST_FUNCTION_ROOT: lambda degree, x: power(x, 1 / degree),
    libsbml.AST_FUNCTION_LOG: lambda base, x: sympy.log(x) / sympy.log(base),
    libsbml.AST_LOGICAL_IMPLIES: lambda x, y: Or(Not(as_condition(x)), as_condition(y)),
}
_VARIADIC: dict[int, Callable[..., Expr]] = {
    libsbml.AST_PLUS: sympy.Add,
    libsbml.AST_TIMES: sympy.Mul,
    libsbml.AST_LOGICAL_AND: partial(_join_conditions, And),
    libsbml.AST_LOGICAL_OR: partial(_join_conditions, Or),
}
_VARIADIC_NONEMPTY: dict[int, Callable[..., Expr]] = {
    libsbml.AST_FUNCTION_MIN: partial(apply, sympy.Min),
    libsbml.AST_FUNCTION_MAX: partial(apply, sympy.Max),
    libsbml.AST_FUNCTION_PIECEWISE: _piecewise,
}
#: Functions that a model file lacks. Of plain numbers, they are only a way to write another number.
_NUMERIC_ONLY: dict[int, Callable[..., float]] = _by_node_type(
    "FUNCTION",
    {
        "floor": math.floor,
        "ceiling": math.ceil,
        "factorial": lambda x: math.gamma(x + 1) if x.is_integer() else math.nan,
        "arcsin": math.asin,
        "arccos": math.acos,
        "arctan": math.atan,
        "arcsec": lambda x: math.acos(1 / x),
        "arccsc": lambda x: math.asin(1 / x),
        "arccot": lambda x: math.atan(1 / x),
    },
)


class FormulaReader:
    """Converts a libSBML formula tree to an expression, when called with the tree and the meanings of its names."""

    def __init__(self, model: Any) -> None:
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.steps = 0
        self.size_and_depth = cache(self._measure)

    def __call__(self, tree: Any, names: Mapping[str, Expr]) -> Expr:
        if tree is None:
            raise ModelError("the formula is missing")
        return check_numbers(self.read(tree, names, depth=0, callers=()))

    def read(self, node: Any, names: Mapping[str, Expr], depth: int, callers: tuple[str, ...]) -> Expr:
        """Convert one node and all below it. `callers` are the functions whose bodies are being written out."""
        self.steps += 1
        if self.steps > _MAX_STEPS or depth > _MAX_NESTING:
            raise ModelError("with their function definitions written out, the formulas are too large or too deep")
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _read_number(node)
        if kind == libsbml.AST_NAME:
            if node.getName() not in names:
                raise ModelError(f"{node.getName()!r} is not declared")
            return names[node.getName()]
        if kind == libsbml.AST_FUNCTION_DELAY:
            refuse("the function delay")
        args = [self.read(child, names, depth + 1, callers) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            result = self.expand_call(node.getName(), args, depth, callers)
        else:
            result = _apply_operator(node, args)
        size, levels = self.size_and_depth(result)
        if size > MAX_NODES or levels > MAX_DEPTH:
            raise ModelError(f"a formula passes the limit of {MAX_NODES:,} parts or {MAX_DEPTH} levels")
        self.steps += size // 20  # the price of checking it
        return check_numbers(result)

    def expand_call(self, name: str, args: list[Expr], depth: int, callers: tuple[str, ...]) -> Expr:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise ModelError(f"the function {name!r} is not defined")
        if name in callers:
            refuse(f"the recursive function {name}")
        variables = [function.getArgument(number).getName() for number in range(function.getNumArguments())]
        if len(variables) != len(args):
            raise ModelError(f"the function {name} takes {len(variables)} arguments, and is given {len(args)}")
        # COPASI writes a random draw or a derivative in this way, with a stand-in for the body.
        if re.search(r"sbml\.org/annotations/(distribution|symbols)", function.getAnnotationString()):
            refuse(f"the function {name}, which only an annotation defines,")
        arguments = dict(zip(variables, args, strict=True))
        return self.read(function.getBody(), arguments, depth + 1, (*callers, name))

    def _measure(self, expression: Expr) -> tuple[int, int]:
        """Return the size and depth of an expression, counting a shared part each time that it is used."""
        parts = [self.size_and_depth(part) for part in expression.args]
        size = 1 + sum(part_size for part_size, _ in parts)
        depth = 1 + max((part_depth for _, part_depth in parts), default=0)
        return size, depth


def _operands(node: Any) -> list[Any]:
    """Return a node's operands, with nested sums or products flattened.

    libSBML stores a long sum or product as a chain of pairs, which is too deep to recurse over.
    """
    chained = node.getType() if node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES) else None
    operands = []
    waiting = [node]
    while waiting:
        part = waiting.pop()
        if part is node or part.getType() == chained:
            waiting += [part.getChild(number) for number in reversed(range(part.getNumChildren()))]
        else:
            operands.append(part)
    return operands


def _read_number(node: Any) -> Expr:
    if node.isInteger():
        return sympy.Integer(node.getInteger())
    if node.isRational():
        return check_numbers(sympy.Rational(node.getNumerator(), node.getDenominator()))
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
        return exact(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return exact(node.getReal())


def _apply_operator(node: Any, args: list[Expr]) -> Expr:
    kind = node.getType()
    if kind in _VARIADIC:
        return _VARIADIC[kind](*args)
    if kind in _VARIADIC_NONEMPTY and args:
        return _VARIADIC_NONEMPTY[kind](*args)
    if kind in _COMPARISONS and len(args) > 1:
        return _join_conditions(And, *(_COMPARISONS[kind](*pair) for pair in pairwise(args)))
    if kind == libsbml.AST_LOGICAL_XOR and len(args) <= _MAX_XOR_OPERANDS:
        return reduce(_xor, map(as_condition, args)) if args else S.Zero
    if len(args) == 2 and kind in _BINARY:
        return _BINARY[kind](*args)
    if len(args) == 1:
        return _apply_unary(node, args[0])
    refuse(f"the function {_function_name(node)} with {len(args)} arguments")


def _apply_unary(node: Any, argument: Expr) -> Expr:
    kind = node.getType()
    if kind in _UNARY:
        return _UNARY[kind](argument)
    if kind == libsbml.AST_FUNCTION_RATE_OF and argument.is_Symbol and " " not in argument.name:
        return Symbol(RATE_OF + argument.name)
    if kind in _NUMERIC_ONLY and not argument.free_symbols:
        try:
            return exact(_NUMERIC_ONLY[kind](evaluate(argument, {})))
        except (ArithmeticError, ValueError):
            raise ModelError(f"the function {_function_name(node)} has no finite value here") from None
    refuse(f"the function {_function_name(node)}")


def _function_name(node: Any) -> str:
    return str(node.getName() or node.getOperatorName() or "of this formula")
