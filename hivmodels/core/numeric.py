"""Expressions compiled to NumPy functions, and a model's values as arrays."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from hivmodels.core.arithmetic import apply, nodes
from hivmodels.core.expressions import TIME
from hivmodels.core.model import Model, structural, symbols
from hivmodels.core.switches import If

Array = NDArray[Any]
#: (time, states, inputs) to one value an expression. Each argument may hold numbers or arrays.
Compiled = Callable[[Any, Any, Any], list[Any]]

_LONGEST_LINE = 24


def compile_expressions(model: Model, expressions: Sequence[Expr]) -> Compiled:
    return compile_written_out(model.states, model.inputs, tuple(map(model.inline, expressions)))


@lru_cache(maxsize=256)
def compile_written_out(states: tuple[str, ...], inputs: tuple[str, ...], body: tuple[Expr, ...]) -> Compiled:
    # Users' names never reach the generated code, where `lambda` or `exp` would mean something else.
    time = Symbol("time")
    state_symbols = [Symbol(f"state{i}") for i in range(len(states))]
    input_symbols = [Symbol(f"input{i}") for i in range(len(inputs))]
    neutral = {TIME: time} | dict(zip(symbols((*states, *inputs)), (*state_symbols, *input_symbols), strict=True))
    steps, results = in_steps(body, neutral)
    return sympy.lambdify(
        (time, state_symbols, input_symbols),
        results,
        [{"choose_case": _choose_case}, np],  # given the name "numpy", SymPy would import all its subpackages
        cse=lambda _: (steps, results),
        docstring_limit=0,
    )


def _choose_case(*args: Any) -> Any:
    """The value of an `If`, whose conditions may be numbers or arrays."""
    for position in range(0, len(args) - 1, 2):
        if isinstance(args[position], np.ndarray):
            conditions = [np.not_equal(condition, 0) for condition in args[position:-1:2]]
            return np.select(conditions, args[position + 1 :: 2], args[-1])
        if args[position]:
            return args[position + 1]
    return args[-1]


def in_steps(body: Sequence[Expr], names: Mapping[Symbol, Symbol]) -> tuple[list[tuple[Symbol, Expr]], list[Expr]]:
    """Assignments that compute the expressions with other names, and each shared part once; then the results.

    No line is long, since Python's compiler overflows its stack on a sum of a few thousand terms.
    """
    uses = Counter(part for node in nodes(*body) for part in node.args)
    steps: list[tuple[Symbol, Expr]] = []

    def assigned(expression: Expr) -> Symbol:
        steps.append((Symbol(f"step{len(steps)}"), expression))
        return steps[-1][0]

    @cache
    def written(node: Expr) -> Expr:
        if not node.args:
            return names.get(node, node)
        args = [written(part) for part in node.args]
        while len(args) > _LONGEST_LINE and not isinstance(node, If):
            chunks = [args[i : i + _LONGEST_LINE] for i in range(0, len(args), _LONGEST_LINE)]
            args = [assigned(apply(node.func, *chunk)) for chunk in chunks]
        result = apply(node.func, *args)
        return assigned(result) if uses[node] > 1 or len(args) > _LONGEST_LINE // 2 else result

    return steps, [written(expression) for expression in body]


@structural
def compiled_rhs(model: Model) -> Compiled:
    return compile_expressions(model, list(model.rhs.values()))


@structural
def compiled_flows(model: Model) -> Compiled:
    return compile_expressions(model, [flow.rate for flow in model.flows])


def input_vector(model: Model) -> Array:
    return np.array([model.values[name] for name in model.inputs])


def initial_vector(model: Model) -> Array:
    return np.array(list(model.initial_values.values()))


def infected_mask(model: Model) -> Array:
    return np.isin(model.states, model.infected)


def people_mask(model: Model) -> Array:
    return np.isin(model.states, model.people)


def number_infected(model: Model, states: Array) -> Array:
    """The sum of the infected states that hold people, with the states on the last axis."""
    return np.asarray(states @ (infected_mask(model) & people_mask(model)).astype(float))


def prevalence(model: Model, states: Array) -> Array:
    """The infected share of the people. Without susceptibles, the states are taken as shares."""
    if not model.has_susceptibles:
        return number_infected(model, states)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(number_infected(model, states) / population(model, states))


def population(model: Model, states: Array) -> Array:
    return np.asarray(states @ people_mask(model).astype(float))


def call(function: Compiled, states: Array, inputs: Array | Sequence[Any], time: Any = 0.0) -> Array:
    """Evaluate at one state vector, or at each column of a matrix of them."""
    with np.errstate(all="ignore"):
        rows = function(time, states, inputs)
    result = np.empty((len(rows), *states.shape[1:]), dtype=states.dtype)
    for i, row in enumerate(rows):
        result[i] = row
    return result


def sample_states(model: Model, count: int, seed: int = 0) -> Array:
    """Columns of positive states of about the initial size; in proportions, each group sums to 1."""
    states = np.random.default_rng(seed).uniform(0.1, 1.0, (len(model.states), count))
    if not model.groups:
        return np.asarray(states * (2 * initial_vector(model).mean() or 1.0))
    for group in model.groups:
        rows = np.isin(model.states, group)
        states[rows] /= states[rows].sum(axis=0)
    return states
