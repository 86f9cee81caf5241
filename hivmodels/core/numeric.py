"""Expressions compiled to NumPy functions, and their derivatives."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from hivmodels.core.arithmetic import substitute
from hivmodels.core.expressions import TIME
from hivmodels.core.model import Model, structural

Array = NDArray[Any]
#: (time, states, inputs) to one value an expression. Each argument may hold numbers or arrays.
Compiled = Callable[[Any, Any, Any], list[Any]]

_COMPLEX_STEP = 1e-100


def compile_expressions(model: Model, expressions: Sequence[Expr]) -> Compiled:
    return _compile(model.states, model.inputs, tuple(map(model.inline, expressions)))


@lru_cache(maxsize=256)
def _compile(state_names: tuple[str, ...], input_names: tuple[str, ...], body: tuple[Expr, ...]) -> Compiled:
    # Users' names never reach the generated code, where `lambda` or `exp` would mean something else.
    time = Symbol("time")
    states = [Symbol(f"state{i}") for i in range(len(state_names))]
    inputs = [Symbol(f"input{i}") for i in range(len(input_names))]
    declared = zip((*state_names, *input_names), (*states, *inputs), strict=True)
    neutral = {TIME: time} | {Symbol(name): symbol for name, symbol in declared}
    renamed = [substitute(expression, neutral) for expression in body]
    function: Compiled = sympy.lambdify((time, states, inputs), renamed, "numpy", cse=True, docstring_limit=0)
    return function


@structural
def compiled_rhs(model: Model) -> Compiled:
    return compile_expressions(model, list(model.rhs.values()))


def input_vector(model: Model) -> Array:
    return np.array([model.values[name] for name in model.inputs])


def initial_vector(model: Model) -> Array:
    return np.array(list(model.initial_values.values()))


def infected_mask(model: Model) -> Array:
    return np.isin(model.states, model.infected)


def prevalence(model: Model, states: Array) -> Array:
    """The infected share, with the states on the last axis. Without susceptibles, the states are taken as shares."""
    infected = states @ infected_mask(model).astype(float)
    if not model.has_susceptibles:
        return np.asarray(infected)
    with np.errstate(invalid="ignore"):
        return np.asarray(infected / population(model, states))


def population(model: Model, states: Array) -> Array:
    return np.asarray(states @ np.isin(model.states, model.running_totals, invert=True).astype(float))


def call(function: Compiled, states: Array, inputs: Array | Sequence[Any], time: Any = 0.0) -> Array:
    """Evaluate at one state vector, or at each column of a matrix of them."""
    with np.errstate(all="ignore"):
        rows = function(time, states, inputs)
    result = np.empty((len(rows), *states.shape[1:]), dtype=states.dtype)
    for i, row in enumerate(rows):
        result[i] = row
    return result


def derivative(function: Callable[[Array], Array], point: Array) -> Array:
    """The Jacobian of a function of columns, by complex steps: no cancellation, and no symbolic work."""
    return function(point[:, None] + 1j * _COMPLEX_STEP * np.eye(len(point))).imag / _COMPLEX_STEP


def jacobian_at(model: Model, state: Array) -> Array:
    inputs = input_vector(model)
    return derivative(lambda columns: call(compiled_rhs(model), columns, inputs), state)


def sample_states(model: Model, count: int, seed: int = 0) -> Array:
    """Columns of positive states of about the initial size; in proportions, each group sums to 1."""
    states = np.random.default_rng(seed).uniform(0.1, 1.0, (len(model.states), count))
    if not model.groups:
        return np.asarray(states * (2 * initial_vector(model).mean() or 1.0))
    for group in model.groups:
        rows = np.isin(model.states, group)
        states[rows] /= states[rows].sum(axis=0)
    return states
