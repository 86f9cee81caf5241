"""The derivatives of a model's rates at a state, or the reason why there are none.

Complex steps are exact to rounding wherever the rates are smooth, and wrong without warning where they are not. So
every root, divisor, min and max is looked at first. One that sits on its corner is expanded from inside the region.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compile_written_out, input_vector
from hivmodels.core.series import UndefinedError, expand
from hivmodels.errors import AnalysisError
from hivmodels.exact.balls import BITS, Balls, enclose, precise
from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.notation import excerpt, plain_name
from hivmodels.syntax.switches import Relation

_COMPLEX_STEP = 1e-100
_CHECKS = 4


class NotSmoothError(AnalysisError):
    """A rate has no value, or no derivative, at a state. The message says which part of it is the cause."""


def complex_step(function: Callable[[Array], Array], point: Array) -> Array:
    """The Jacobian of a smooth function of columns: no cancellation, and no symbolic work."""
    return value_and_slopes(function, point)[1]


def value_and_slopes(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    columns = function(point[:, None] + 1j * _COMPLEX_STEP * np.eye(len(point)))
    return columns[:, :1].real.ravel(), columns.imag / _COMPLEX_STEP


def jacobian_at(model: Model, state: Array, inputs: Array | None = None) -> Array:
    return slopes_at(model, tuple(model.rhs.values()), state, inputs)


def slopes_at(model: Model, rates: tuple[Expr, ...], state: Array, inputs: Array | None = None) -> Array:
    """The derivatives of written-out rates with respect to every state. Raises `NotSmoothError` if there are none."""
    inputs = input_vector(model) if inputs is None else inputs
    function = compile_written_out(model.states, model.inputs, rates)
    slopes = complex_step(lambda columns: call(function, columns, inputs), state)
    corners = list(_corners_at(model, rates, state, inputs))
    if corners or not np.isfinite(slopes).all():
        point = float_balls(model, state, inputs)
        if cause := why_undefined(model, rates, point):
            raise NotSmoothError(cause)
        moved = [name for name in model.states if any(corner.has(Symbol(name)) for corner in corners)]
        if moved:
            slopes[:, np.isin(model.states, moved)] = enclosed_slopes(model, rates, point, moved).astype(float)
    if not np.isfinite(slopes).all():
        raise NotSmoothError("a rate is too large to work with")
    return slopes


def float_balls(model: Model, state: Array, inputs: Array | None = None, time: float = 0.0) -> dict[str, arb]:
    """A point in floating point, by name, as balls of no width."""
    inputs = input_vector(model) if inputs is None else inputs
    values = zip(("t", *model.states, *model.inputs), (time, *state, *inputs), strict=True)
    return {name: arb(float(value)) for name, value in values}


@precise(BITS)
def enclosed_slopes(model: Model, rates: Sequence[Expr], point: Balls, states: Sequence[str]) -> Array:
    """The derivatives with respect to some states, as balls, each taken from inside the region."""
    slopes = np.empty((len(rates), len(states)), dtype=object)
    for column, name in enumerate(states):
        slopes[:, column] = _along(model, rates, point, {name: arb(1)})
    # At a corner, slopes along the axes need not add up to the slope along a diagonal: sqrt(I*J) has 0, 0 and 1.
    rng = np.random.default_rng(0)
    for _ in range(_CHECKS if _delicate(model.states, tuple(rates))[1] else 0):
        steps = rng.uniform(0.5, 1, len(states))
        steps *= [rng.choice([-1, 1]) if point[name] > 0 else 1 for name in states]
        direction = {name: arb(step) for name, step in zip(states, steps.tolist(), strict=True)}
        expected = slopes @ np.array(list(direction.values()), dtype=object)
        for rate, found, predicted in zip(rates, _along(model, rates, point, direction), expected, strict=True):
            if not found.overlaps(arb(predicted)):
                raise NotSmoothError(f"the slope of {_culprit(model, rate, point, states)} depends on the direction")
    return slopes


def _along(model: Model, rates: Sequence[Expr], point: Balls, direction: Balls) -> list[arb]:
    try:
        expansions = expand(rates, point, direction)
    except UndefinedError as error:
        raise NotSmoothError(_cause(model, *error.args)) from None
    slopes = []
    for rate, series in zip(rates, expansions, strict=True):
        if series.slope is None:
            raise NotSmoothError(f"{_culprit(model, rate, point, list(direction))} has an infinite slope")
        if rate.has(Relation) and not series[0].overlaps(enclose(rate, point)):
            raise NotSmoothError(f"a rate jumps as {_culprit(model, rate, point, list(direction))} switches")
        slopes.append(series.slope)
    return slopes


def _culprit(model: Model, rate: Expr, point: Balls, moved: Sequence[str]) -> str:
    """The part of a rate that sits on a corner, in words."""
    state, inputs = (np.array([float(point[name]) for name in names]) for names in (model.states, model.inputs))
    corners = [x for x in _corners_at(model, (rate,), state, inputs) if any(x.has(Symbol(name)) for name in moved)]
    return _named(model, corners[0] if corners else rate)


def why_undefined(model: Model, rates: Sequence[Expr], point: Balls) -> str:
    """The reason why a rate has no value at this point, or nothing if all have one."""
    try:
        expand(rates, point, {})
    except UndefinedError as error:
        return _cause(model, *error.args)
    return ""


def _cause(model: Model, node: Expr) -> str:
    if isinstance(node, Relation):
        return f"it is too close to tell whether {excerpt(node)} holds"
    if node.is_Pow and node.exp.is_Integer:
        return f"a rate divides by {_named(model, node.base)}, which is zero"
    if node.is_Pow or isinstance(node, sympy.log):
        return f"{_named(model, node)} is undefined, because {_named(model, node.args[0])} is not positive"
    return f"{_named(model, node)} is not a finite number"


def _named(model: Model, expression: Expr) -> str:
    for name in model.definitions:
        if model.inline(Symbol(name)) == expression:
            return f"{plain_name(name)} = {excerpt(expression)}"
    return excerpt(expression)


def has_corners(model: Model) -> bool:
    """Whether a state stands inside a root, a logarithm, a min, a max or a condition."""
    return bool(_delicate(model.states, tuple(model.rhs.values()))[1])


@lru_cache(maxsize=256)
def _delicate(states: tuple[str, ...], rates: tuple[Expr, ...]) -> tuple[list[Expr], list[Expr]]:
    """The parts that are not smooth in the states everywhere: the divisions, and the roots, logarithms and switches."""
    divisions, others, moving = [], [], set(symbols(states))
    for node in nodes(*rates):
        if moving.isdisjoint(node.args):
            continue
        moving.add(node)
        if node.is_Pow and node.exp.is_Integer:
            if node.exp < 0:
                divisions.append(node)
        elif node.is_Pow or isinstance(node, sympy.log | sympy.Abs | sympy.Min | sympy.Max | Relation):
            others.append(node)
    return divisions, others


def _corners_at(model: Model, rates: tuple[Expr, ...], state: Array, inputs: Array) -> Iterator[Expr]:
    """The delicate parts that are on their corner, or past it, at this state."""
    divisions, others = _delicate(model.states, rates)
    arguments = tuple(arg for node in (*divisions, *others) for arg in node.args)
    values = iter(call(compile_written_out(model.states, model.inputs, arguments), state, inputs).tolist())
    for node in (*divisions, *others):
        args = [next(values) for _ in node.args]
        if isinstance(node, sympy.Min | sympy.Max):
            on_corner = args.count(min(args) if isinstance(node, sympy.Min) else max(args)) > 1
        elif isinstance(node, Relation):
            on_corner = args[0] == args[1]
        elif isinstance(node, sympy.Abs) or (node.is_Pow and args[1].is_integer()):
            on_corner = args[0] == 0
        else:
            on_corner = not args[0] > 0
        if on_corner:
            yield node
