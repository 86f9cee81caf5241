"""Expressions compiled to NumPy functions, and a model's values as arrays."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from hivmodels.core.description import Description, structural, symbols
from hivmodels.syntax.arithmetic import apply, nodes
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.switches import If

Array = NDArray[Any]
#: (time, states, inputs) to one value an expression. Each argument may contain numbers or arrays.
Compiled = Callable[[Any, Any, Any], list[Any]]

_MAX_OPERANDS = 24  # in one line of generated code


def compile_expressions(model: Description, expressions: Sequence[Expr]) -> Compiled:
    return compile_written_out(model.states, model.inputs, tuple(map(model.inline, expressions)))


@lru_cache(maxsize=256)
def compile_written_out(states: tuple[str, ...], inputs: tuple[str, ...], body: tuple[Expr, ...]) -> Compiled:
    """Compile expressions in t, the states and the inputs, whose definitions are already written out."""
    # Users' names never reach the generated code, where `lambda` or `exp` would mean something else.
    time = Symbol("time")
    state_symbols = [Symbol(f"state{i}") for i in range(len(states))]
    input_symbols = [Symbol(f"input{i}") for i in range(len(inputs))]
    safe_names = {TIME: time}
    safe_names.update(zip(symbols(states), state_symbols, strict=True))
    safe_names.update(zip(symbols(inputs), input_symbols, strict=True))
    steps, results = in_steps(body, safe_names)
    return sympy.lambdify(
        (time, state_symbols, input_symbols),
        results,
        [{"choose_case": _choose_case}, np],  # given the name "numpy", SymPy would import all its subpackages
        cse=lambda _: (steps, results),
        docstring_limit=0,
        use_imps=False,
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

    def assign(expression: Expr) -> Symbol:
        variable = Symbol(f"step{len(steps)}")
        steps.append((variable, expression))
        return variable

    @cache
    def rewrite(node: Expr) -> Expr:
        if not node.args:
            return names.get(node, node)
        args = [rewrite(part) for part in node.args]
        while len(args) > _MAX_OPERANDS and not isinstance(node, If):
            chunks = [args[i : i + _MAX_OPERANDS] for i in range(0, len(args), _MAX_OPERANDS)]
            args = [assign(apply(node.func, *chunk)) for chunk in chunks]
        result = apply(node.func, *args)
        if uses[node] > 1 or len(args) > _MAX_OPERANDS // 2:
            return assign(result)
        return result

    results = [rewrite(expression) for expression in body]
    return steps, results


@structural
def compiled_rhs(model: Description) -> Compiled:
    return compile_expressions(model, list(model.rhs.values()))


@structural
def compiled_flows(model: Description) -> Compiled:
    return compile_expressions(model, [flow.rate for flow in model.flows])


def input_vector(model: Description) -> Array:
    return np.array([model.values[name] for name in model.inputs])


def initial_vector(model: Description) -> Array:
    return np.array(list(model.initial_values.values()))


def infected_mask(model: Description) -> Array:
    return np.isin(model.states, model.infected)


def prevalence(model: Description, state: Array, inputs: Array | Sequence[Any]) -> float:
    """The proportion of the population that is infected, at one state."""
    return float(call(_compiled_prevalence(model), state, inputs)[0])


@structural
def _compiled_prevalence(model: Description) -> Compiled:
    return compile_expressions(model, [model.meaning.prevalence])


def call(function: Compiled, states: Array, inputs: Array | Sequence[Any], time: Any = 0.0) -> Array:
    """Evaluate at one state vector, or at each column of a matrix of them."""
    with np.errstate(all="ignore"):
        rows = function(time, states, inputs)
    result = np.empty((len(rows), *states.shape[1:]), dtype=states.dtype)
    for i, row in enumerate(rows):
        result[i] = row
    return result


def sample_states(model: Description, count: int, seed: int = 0) -> Array:
    """Columns of states of about the initial size, at which no class is empty. In proportions, each group sums to 1."""
    states = np.random.default_rng(seed).uniform(0.1, 1.0, (len(model.states), count))
    if not model.groups:
        states *= 2 * initial_vector(model).mean() or 1.0
        # Each population gets proportions of its own, or two populations that are alike would look like one.
        proportions = np.random.default_rng(seed + 1).uniform(0.1, 0.6, (len(model.meaning.implicit), count))
        return with_implicit_proportion(model, states, proportions)
    for group in model.groups:
        rows = np.isin(model.states, group)
        states[rows] /= states[rows].sum(axis=0)
    return states


def with_implicit_proportion(model: Description, states: Array, proportions: Array | float) -> Array:
    """The states, rescaled so that each implicit class makes up a given proportion of its population.

    `proportions` has a row for each class and a column for each column of `states`, or broadcasts to that shape.
    """
    states = states.copy()
    by_class = np.broadcast_to(proportions, (len(model.meaning.implicit), *states.shape[1:]))
    for implicit, proportion in zip(model.meaning.implicit, by_class, strict=True):
        rows = np.isin(model.states, implicit.members)
        members = states[rows].sum(axis=0)
        if str(implicit.size) in model.states:
            states[model.position(implicit.size.name)] = members / (1 - proportion)
        else:
            states[rows] *= (1 - proportion) * model.value_at(implicit.size) / np.where(members > 0, members, 1.0)
    return states
