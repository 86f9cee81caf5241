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
_DIRECTION_CHECKS = 4  # random directions in which the slopes at a corner are checked


class NotSmoothError(AnalysisError):
    """A rate has no value, or no derivative, at a state. The message says which part of it is the cause."""


def complex_step(function: Callable[[Array], Array], point: Array) -> Array:
    """The Jacobian of a smooth function of columns: no cancellation, and no symbolic work."""
    return value_and_slopes(function, point)[1]


def value_and_slopes(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """The value and the Jacobian of a smooth function of columns, by one complex step along each axis."""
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
        cause = why_undefined(model, rates, point)
        if cause:
            raise NotSmoothError(cause)
        corner_states = []
        for name in model.states:
            if any(corner.has(Symbol(name)) for corner in corners):
                corner_states.append(name)
        if corner_states:
            enclosed = enclosed_slopes(model, rates, point, corner_states)
            slopes[:, np.isin(model.states, corner_states)] = enclosed.astype(float)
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
        slopes[:, column] = _slopes_along(model, rates, point, {name: arb(1)})
    _, corners = _nonsmooth_parts(model.states, tuple(rates))
    if not corners:
        return slopes
    # At a corner, slopes along the axes need not add up to the slope along a diagonal: sqrt(I*J) has 0, 0 and 1.
    rng = np.random.default_rng(0)
    for _ in range(_DIRECTION_CHECKS):
        steps = rng.uniform(0.5, 1, len(states))
        steps *= [rng.choice([-1, 1]) if point[name] > 0 else 1 for name in states]
        direction = {name: arb(step) for name, step in zip(states, steps.tolist(), strict=True)}
        predicted_slopes = slopes @ np.array(list(direction.values()), dtype=object)
        actual_slopes = _slopes_along(model, rates, point, direction)
        for rate, actual, predicted in zip(rates, actual_slopes, predicted_slopes, strict=True):
            if not actual.overlaps(arb(predicted)):
                corner = _describe_corner(model, rate, point, states)
                raise NotSmoothError(f"the slope of {corner} depends on the direction")
    return slopes


def _slopes_along(model: Model, rates: Sequence[Expr], point: Balls, direction: Balls) -> list[arb]:
    """Each rate's one-sided derivative in this direction."""
    try:
        expansions = expand(rates, point, direction)
    except UndefinedError as error:
        raise NotSmoothError(_explain_undefined(model, *error.args)) from None
    slopes = []
    for rate, series in zip(rates, expansions, strict=True):
        if series.slope is None:
            raise NotSmoothError(f"{_describe_corner(model, rate, point, list(direction))} has an infinite slope")
        if rate.has(Relation) and not series[0].overlaps(enclose(rate, point)):
            raise NotSmoothError(f"a rate jumps as {_describe_corner(model, rate, point, list(direction))} switches")
        slopes.append(series.slope)
    return slopes


def _describe_corner(model: Model, rate: Expr, point: Balls, moved: Sequence[str]) -> str:
    """The part of a rate that sits on a corner, in words."""
    state = np.array([float(point[name]) for name in model.states])
    inputs = np.array([float(point[name]) for name in model.inputs])
    corners = [corner for corner in _corners_at(model, (rate,), state, inputs) if corner.has(*symbols(moved))]
    return _describe_part(model, corners[0] if corners else rate)


def why_undefined(model: Model, rates: Sequence[Expr], point: Balls) -> str:
    """The reason why a rate has no value at this point, or nothing if all have one."""
    try:
        expand(rates, point, {})
    except UndefinedError as error:
        return _explain_undefined(model, *error.args)
    return ""


def _explain_undefined(model: Model, node: Expr) -> str:
    if isinstance(node, Relation):
        return f"it is too close to tell whether {excerpt(node)} holds"
    if node.is_Pow and node.exp.is_Integer:
        return f"a rate divides by {_describe_part(model, node.base)}, which is zero"
    if node.is_Pow or isinstance(node, sympy.log):
        argument = _describe_part(model, node.args[0])
        return f"{_describe_part(model, node)} is undefined, because {argument} is not positive"
    return f"{_describe_part(model, node)} is not a finite number"


def _describe_part(model: Model, expression: Expr) -> str:
    """The expression for a message, with its name if it is one of the model's definitions."""
    for name in model.definitions:
        if model.inline(Symbol(name)) == expression:
            return f"{plain_name(name)} = {excerpt(expression)}"
    return excerpt(expression)


def has_corners(model: Model) -> bool:
    """Whether a state stands inside a root, a logarithm, a min, a max or a condition."""
    _, corners = _nonsmooth_parts(model.states, tuple(model.rhs.values()))
    return bool(corners)


@lru_cache(maxsize=256)
def _nonsmooth_parts(states: tuple[str, ...], rates: tuple[Expr, ...]) -> tuple[list[Expr], list[Expr]]:
    """The parts that are not smooth in the states everywhere: the divisions, and the roots, logarithms and switches."""
    divisions = []
    corners = []
    state_dependent = set(symbols(states))
    for node in nodes(*rates):
        if state_dependent.isdisjoint(node.args):
            continue
        state_dependent.add(node)
        if node.is_Pow and node.exp.is_Integer:
            if node.exp < 0:
                divisions.append(node)
        elif node.is_Pow or isinstance(node, sympy.log | sympy.Abs | sympy.Min | sympy.Max | Relation):
            corners.append(node)
    return divisions, corners


def _corners_at(model: Model, rates: tuple[Expr, ...], state: Array, inputs: Array) -> Iterator[Expr]:
    """The non-smooth parts that are on their corner, or past it, at this state."""
    divisions, corners = _nonsmooth_parts(model.states, rates)
    parts = [*divisions, *corners]
    arguments = tuple(arg for node in parts for arg in node.args)
    function = compile_written_out(model.states, model.inputs, arguments)
    values = iter(call(function, state, inputs).tolist())
    for node in parts:
        args = [next(values) for _ in node.args]
        if isinstance(node, sympy.Min | sympy.Max):
            extreme = min(args) if isinstance(node, sympy.Min) else max(args)
            on_corner = args.count(extreme) > 1
        elif isinstance(node, Relation):
            on_corner = args[0] == args[1]
        elif isinstance(node, sympy.Abs) or (node.is_Pow and args[1].is_integer()):
            on_corner = args[0] == 0
        else:
            on_corner = not args[0] > 0
        if on_corner:
            yield node
