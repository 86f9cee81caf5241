"""Derivatives as formulas, at a point on the edge of the region, where a root or a switch may sit on its corner."""

from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.errors import AnalysisError
from hivmodels.syntax.arithmetic import apply, nodes
from hivmodels.syntax.switches import If, Relation, Switch, is_condition

ZERO, ONE, UNKNOWN = sympy.S.Zero, sympy.S.One, sympy.nan


class NoFormulaError(AnalysisError):
    """No one formula gives the derivative for all parameter values, as for I^p at I = 0."""


def slope_formulas(
    rates: Sequence[Expr], states: Sequence[Symbol], point: Mapping[Symbol, Expr], signed: Collection[str] = ()
) -> Matrix:
    """Each rate's slope as each state rises from the point. Names are taken to be positive, unless `signed`."""
    values, columns = values_at(rates, point, signed), []
    for state in states:
        slopes: dict[Expr, Expr] = {state: ONE}
        for node in values:
            if any(part in slopes for part in node.args):
                inner = [(values[part], slopes.get(part, ZERO)) for part in node.args]
                slopes[node] = _slope(node.func, values[node], inner)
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
    positive = {x: sympy.Dummy(positive=True) for x in expression.free_symbols if x.name not in signed}
    return bool(expression.xreplace(positive).is_positive)


def _slope(function: type, value: Expr, inner: list[tuple[Expr, Expr]]) -> Expr:
    """The chain rule, from each argument's value and slope."""
    values, slopes = zip(*inner, strict=True)
    if function is sympy.Add:
        return sympy.Add(*slopes)
    if function is sympy.Mul:
        # With a factor that is zero and smooth, the others need only be continuous: I/(1 + sqrt(I)) has slope 1.
        zeros = [i for i, (factor, slope) in enumerate(inner) if factor == 0 and slope is not UNKNOWN]
        moving = zeros[:1] or [i for i, slope in enumerate(slopes) if slope != 0]
        return sympy.Add(*(sympy.Mul(slopes[i], *values[:i], *values[i + 1 :]) for i in moving))
    if function in (sympy.Min, sympy.Max):
        tied = {slope for argument, slope in inner if argument == value} or set(slopes)
        if len(tied) > 1 and (value not in values or UNKNOWN in tied):
            return UNKNOWN
        return apply(function, *tied) if len(tied) > 1 else tied.pop()
    if issubclass(function, Relation):
        return UNKNOWN if values[0] == values[1] else ZERO
    if issubclass(function, Switch):
        conditions = [slope for i, slope in enumerate(slopes) if function is not If or is_condition(i, slopes)]
        if UNKNOWN in conditions:
            return UNKNOWN
        if function is If:
            return If(*(values[i] if is_condition(i, slopes) else slope for i, slope in enumerate(slopes)))
        return ZERO
    (x, dx), *exponent = inner
    if function is sympy.Pow:
        ((n, dn),) = exponent
        if x == 0:
            return ZERO * dx if n.is_number and n > 1 else UNKNOWN
        return n * apply(sympy.Pow, x, n - 1) * dx + (value * sympy.log(x) * dn if dn != 0 else ZERO)
    derivatives = {
        sympy.exp: value,
        sympy.sin: sympy.cos(x),
        sympy.cos: -sympy.sin(x),
        sympy.log: 1 / x,
        sympy.tanh: 1 - value**2,
    }
    return derivatives.get(function, UNKNOWN) * dx
