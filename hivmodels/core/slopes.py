"""Derivatives as formulas, at a point on the edge of the region, where a root or a switch may sit on its corner."""

from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.errors import AnalysisError
from hivmodels.syntax.arithmetic import apply, nodes
from hivmodels.syntax.switches import If, Relation, Switch, is_condition

ZERO = sympy.S.Zero
ONE = sympy.S.One
UNKNOWN = sympy.nan  # a slope that no one formula gives


class NoFormulaError(AnalysisError):
    """No one formula gives the derivative for all parameter values, as for I^p at I = 0."""


def slope_formulas(
    rates: Sequence[Expr], states: Sequence[Symbol], point: Mapping[Symbol, Expr], signed: Collection[str] = ()
) -> Matrix:
    """Each rate's slope as each state rises from the point. Names are taken to be positive, unless `signed`."""
    values = values_at(rates, point, signed)
    columns = []
    for state in states:
        slopes: dict[Expr, Expr] = {state: ONE}
        for node in values:
            if any(part in slopes for part in node.args):
                inner = [(values[part], slopes.get(part, ZERO)) for part in node.args]
                slopes[node] = _chain_rule(node.func, values[node], inner)
        columns.append([slopes.get(rate, ZERO) for rate in rates])
    matrix = Matrix(len(rates), len(states), lambda row, column: columns[column][row])
    if matrix.has(UNKNOWN, sympy.zoo):
        raise NoFormulaError("the rates have no one formula for their slope at the disease-free state")
    return matrix


def values_at(rates: Sequence[Expr], point: Mapping[Symbol, Expr], signed: Collection[str] = ()) -> dict[Expr, Expr]:
    """The value of each part of the rates at the point, where min(0, cap) and 0^p are both 0."""
    values: dict[Expr, Expr] = {}
    for node in nodes(*rates):
        args = [values[part] for part in node.args]
        values[node] = _value(node, args, signed) if args else point.get(node, node)
    return values


def _value(node: Expr, args: list[Expr], signed: Collection[str]) -> Expr:
    if node.is_Pow and args[0] == 0 and _is_positive(args[1], signed):
        return ZERO
    if isinstance(node, sympy.Min | sympy.Max):
        side = 1 if isinstance(node, sympy.Max) else -1
        for candidate in args:
            if all(other == candidate or _is_positive(side * (candidate - other), signed) for other in args):
                return candidate
    if isinstance(node, Relation):
        for sign in (1, -1):
            if _is_positive(sign * (args[0] - args[1]), signed):
                return sympy.Integer(node.value(sign, 0))
    return apply(node.func, *args)


def _is_positive(expression: Expr, signed: Collection[str]) -> bool:
    positive = {symbol: sympy.Dummy(positive=True) for symbol in expression.free_symbols if symbol.name not in signed}
    return bool(expression.xreplace(positive).is_positive)


def _chain_rule(function: type, value: Expr, inner: list[tuple[Expr, Expr]]) -> Expr:
    """The slope of a function with this value, from each argument's value and slope in `inner`."""
    values, slopes = zip(*inner, strict=True)
    if function is sympy.Add:
        return sympy.Add(*slopes)
    if function is sympy.Mul:
        # With a factor that is zero and smooth, the others need only be continuous: I/(1 + sqrt(I)) has slope 1.
        zeros = [i for i, (factor, slope) in enumerate(inner) if factor == 0 and slope is not UNKNOWN]
        differentiated = zeros[:1] if zeros else [i for i, slope in enumerate(slopes) if slope != 0]
        return sympy.Add(*(sympy.Mul(slopes[i], *values[:i], *values[i + 1 :]) for i in differentiated))
    if function in (sympy.Min, sympy.Max):
        tied = {slope for argument, slope in inner if argument == value}
        if not tied:  # which argument is chosen depends on the parameters
            tied = set(slopes)
        if len(tied) == 1:
            return tied.pop()
        if value not in values or UNKNOWN in tied:
            return UNKNOWN
        return apply(function, *tied)
    if issubclass(function, Relation):
        return UNKNOWN if values[0] == values[1] else ZERO
    if issubclass(function, Switch):
        conditions = [slope for i, slope in enumerate(slopes) if function is not If or is_condition(i, slopes)]
        if UNKNOWN in conditions:
            return UNKNOWN
        if function is If:
            return If(*(values[i] if is_condition(i, slopes) else slope for i, slope in enumerate(slopes)))
        return ZERO
    x, dx = inner[0]
    if function is sympy.Pow:
        n, dn = inner[1]
        if x == 0:
            return ZERO * dx if n.is_number and n > 1 else UNKNOWN
        from_base = n * apply(sympy.Pow, x, n - 1) * dx
        from_exponent = value * sympy.log(x) * dn if dn != 0 else ZERO
        return from_base + from_exponent
    derivatives = {
        sympy.exp: value,
        sympy.sin: sympy.cos(x),
        sympy.cos: -sympy.sin(x),
        sympy.log: 1 / x,
        sympy.tanh: 1 - value**2,
    }
    return derivatives.get(function, UNKNOWN) * dx
