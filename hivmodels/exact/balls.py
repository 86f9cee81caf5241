"""Evaluate an expression in ball arithmetic: the result is an interval that is certain to hold the true value."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from math import prod
from typing import Protocol

import sympy
from flint import arb, ctx, fmpq
from sympy import Expr

from hivmodels.syntax.arithmetic import MAX_EXPONENT, KeptPower
from hivmodels.syntax.inlining import dependency_order
from hivmodels.syntax.switches import If, Relation, Switch, cases

BITS = 256
#: Sets the precision, as a context or a decorator. FLINT's default is that of a float.
precise = ctx.workprec

Balls = Mapping[str, arb]


def power(base: arb, exponent: arb) -> arb:
    """FLINT's own power gives up on a ball around zero, even for a square."""
    if base.contains(0) and exponent.is_integer() and 0 < exponent <= MAX_EXPONENT:
        return prod([base] * int(exponent.unique_fmpz()), start=arb(1))
    return base**exponent


_OPERATIONS: dict[type, Callable[..., arb]] = {
    sympy.Add: lambda *terms: sum(terms, arb(0)),
    sympy.Mul: lambda *factors: prod(factors, start=arb(1)),
    sympy.Pow: power,
    KeptPower: power,
    type(sympy.E): arb.const_e,
    type(sympy.pi): arb.pi,
    sympy.exp: arb.exp,
    sympy.log: arb.log,
    sympy.sin: arb.sin,
    sympy.cos: arb.cos,
    sympy.tanh: arb.tanh,
    sympy.Abs: abs,
    sympy.Min: lambda *values: reduce(arb.min, values),
    sympy.Max: lambda *values: reduce(arb.max, values),
}


def enclose(expression: Expr, values: Balls) -> arb:
    """A ball around the expression's value, for all values in the given balls. Where it is undefined, NaN."""

    @cache
    def value(node: Expr) -> arb:
        if node.is_Symbol:
            return values.get(node.name, arb.nan())
        if node.is_Rational:
            return arb(fmpq(node.p, node.q))
        if node.is_Float:
            return arb(float(node))
        args = [value(part) for part in node.args]
        if isinstance(node, Switch):
            return switched(node.func, args)
        return _OPERATIONS[node.func](*args) if node.func in _OPERATIONS else arb.nan()

    with precise(max(BITS, ctx.prec)):
        return value(sympy.S(expression))


def switched(kind: type[Switch], args: Sequence[arb]) -> arb:
    """A condition that the balls do not decide is a ball around both 0 and 1, and a choice by it holds both values."""
    if issubclass(kind, Relation):
        difference = args[0] - args[1]
        if not difference.is_finite():
            return arb.nan()
        outcomes = {kind.value(sign, 0) for sign in _possible_signs(difference)}
        return arb(outcomes.pop()) if len(outcomes) == 1 else between(0, 1)
    if kind is not If:
        return arb(kind.value(*args))
    possible: list[arb] = []
    for condition, formula in cases(args):
        if condition == 1:
            return reduce(arb.union, possible, formula)
        if not condition.is_finite():
            break
        if not condition.is_zero():
            possible.append(formula)
    return arb.nan()


def _possible_signs(ball: arb) -> list[int]:
    ruled_out = {-1: ball >= 0, 0: is_nonzero(ball), 1: ball <= 0}
    return [sign for sign, is_ruled_out in ruled_out.items() if not is_ruled_out]


def named_values(named: Mapping[str, Expr], point: Balls) -> dict[str, arb]:
    """The point, and each name's value there."""
    values = dict(point)
    for name in dependency_order(named):
        values[name] = enclose(named[name], values)
    return values


class HasParameters(Protocol):
    @property
    def parameters(self) -> Mapping[str, Expr]: ...


def parameter_balls(model: HasParameters) -> dict[str, arb]:
    """Every parameter's exact value, enclosed."""
    return named_values(model.parameters, {})


def between(low: float, high: float) -> arb:
    return arb(low).union(arb(high))


def is_nonzero(ball: arb) -> bool:
    return bool(ball > 0 or ball < 0)
