"""The expansion of Model B in powers of α₁, with α₂ = aα₁: exactly, and in floating point to any order.

Put a power series in α₁ for each state, and collect like powers. Only infection is not linear, and it carries a factor
α₁. So each term obeys u′ = −decay·u + forcing, where the forcing holds earlier terms only. If that is a sum of terms
c·tᵖ·exp(−rt), so is u, by integration by parts. Reference: §4 of the paper, and book/oguntolu.md, `oguntolu-series`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import product

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr, Symbol

from hivmodels.claims.ledger import Forms, read
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, initial_vector
from hivmodels.errors import ModelError
from hivmodels.exact.algebra import factored
from hivmodels.papers.oguntolu import printed
from hivmodels.papers.oguntolu.derived import write_out
from hivmodels.papers.oguntolu.system import ABBREVIATIONS, RATES
from hivmodels.papers.shared import at_state
from hivmodels.solvers.lsoda import integrate
from hivmodels.solvers.simulation import check_times, simulate
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import TIME, parse

#: A term c·tᵖ·exp(−rt), as (c, p, r). Products and our linear equations turn sums of these into sums of these.
Term = tuple[Expr, int, Expr]
_SMALL = Symbol("alpha_1")
#: Where a denominator of (34)–(39) can vanish: the relation between the rates, and parameter values that give it.
RESONANCES: dict[str, tuple[Forms, dict[str, float]]] = {
    "m = n + μ": ({"m": "n + mu"}, {"k": 0, "sigma": 0.1}),
    "n = μ": ({"n": "mu"}, {"alpha_0": 0}),
    "m = n": ({"m": "n"}, {"k": 0, "sigma": 0}),
    "m = n = μ": ({"m": "mu", "n": "mu"}, {"alpha_0": 0, "sigma": 0}),
}


def ansatz(order: int) -> dict[str, Expr]:
    """Equation (27)."""
    return {name: sympy.Add(*(_SMALL**j * Symbol(f"{name}_{j}") for j in range(order + 1))) for name in RATES}


@cache
def hierarchy(order: int) -> dict[str, Expr]:
    """The rates of change of x₀, y₀, z₀, x₁, …, from collecting powers of α₁."""
    forms = ansatz(order) | {"alpha_2": parse("a*alpha_1")}
    rates = {name: sympy.expand(at_state(rate, forms)) for name, rate in RATES.items()}
    return {f"{name}_{j}": rate.coeff(_SMALL, j) for j in range(order + 1) for name, rate in rates.items()}


def _solve(decay: Expr, forcing: Iterable[Term], start: Expr) -> list[Term]:
    """The solution of u′ = −decay·u + forcing with u(0) = start."""
    terms: dict[tuple[Expr, int], Expr] = defaultdict(int)  # c, by r and p
    for size, power, rate in forcing:
        if rate == decay:  # resonance: the power of t goes up, and nothing is divided by zero
            terms[rate, power + 1] += size / (power + 1)
            continue
        for lower in range(power, -1, -1):  # integration by parts
            size /= decay - rate
            terms[rate, lower] += size
            size *= -lower
    terms[decay, 0] = start - sum(size for (_, power), size in terms.items() if power == 0)
    return [(factored(size), power, rate) for (rate, power), size in terms.items()]


def _forcing(rate: Expr, unknown: Symbol, solved: Mapping[Symbol, list[Term]]) -> Iterator[Term]:
    """The part of an expanded rate that lacks its own unknown, with the earlier solutions put in and multiplied out."""
    for monomial in sympy.Add.make_args(rate):
        size, functions = monomial.as_independent(*solved, unknown, as_Add=False)
        if not functions.has(unknown):
            for factors in product(*(solved[function] for function in functions.free_symbols)):  # none is squared
                sizes, powers, rates = zip((size, 0, 0), *factors, strict=True)
                yield sympy.Mul(*sizes), sum(powers), sympy.Add(*rates)


def _as_expression(terms: Iterable[Term]) -> Expr:
    return sympy.Add(*(size * TIME**power * sympy.exp(-rate * TIME) for size, power, rate in terms))


def exact_terms(order: int, values: Forms | None = None) -> dict[str, Expr]:
    """x₀(t), y₀(t), z₀(t), x₁(t), … from the start (X, Y, Z). `values` may impose a resonance, as {"m": "n"}."""
    values = values or {}
    solved: dict[Symbol, list[Term]] = {}
    for name, general_rate in hierarchy(order).items():
        unknown = Symbol(name)
        rate = sympy.expand(at_state(general_rate, values))
        # The terms of order 0 carry the whole start, and the later ones start at 0.
        state, term_order = name.split("_")
        start = at_state(Symbol(state.upper()), values) if term_order == "0" else sympy.S.Zero
        solved[unknown] = _solve(decay=-rate.diff(unknown), forcing=_forcing(rate, unknown, solved), start=start)
    return {unknown.name: _as_expression(terms) for unknown, terms in solved.items()}


def values_of(model: Model) -> dict[str, float]:
    """The model's parameters with the abbreviations, the ratio a and the start."""
    values = model.values | {name: evaluate(form, model.values) for name, form in ABBREVIATIONS.items()}
    if not values["alpha_1"] and values["alpha_2"]:
        raise ModelError("the series needs α₂ = aα₁, so c·β cannot be 0 unless c′·β′ is")
    ratio = values["alpha_2"] / values["alpha_1"] if values["alpha_2"] else 0.0
    return values | {"a": ratio} | dict(zip("XYZ", model.initial_values.values(), strict=True))


def exact_sum(model: Model, time: float, order: int, resonance: Forms | None = None) -> list[float]:
    """The series for x, y and z at one time, from the closed forms."""
    terms = exact_terms(order, resonance)
    values = values_of(model) | {"t": time}
    return [evaluate(at_state(total, terms), values) for total in ansatz(order).values()]


def partial_sums(model: Model, times: ArrayLike, order: int) -> Array:
    """The series cut at each order up to `order`, as an array of (order, time, state).

    The terms are integrated together. Near a resonance their closed forms lose every digit to cancellation.
    """
    v = values_of(model)
    at_order_zero = np.eye(order + 1)[0]

    def rates(_: float, flat: Array) -> Array:
        x, y, z = flat.reshape(3, -1)  # each term includes its power of α₁
        # Convolution multiplies two series. The factor α₁ or α₂ then moves each term up one order.
        infection = np.append(0, np.convolve(x, v["alpha_1"] * y + v["alpha_2"] * z)[:order])
        births = v["b"] * at_order_zero
        return np.concatenate([births - infection - v["mu"] * x, infection - v["m"] * y, v["sigma"] * y - v["n"] * z])

    start = np.outer(initial_vector(model), at_order_zero).ravel()
    terms = integrate(rates, start, np.append(0, check_times(times)))[1:]
    by_time_state_order = terms.reshape(-1, 3, order + 1)
    return np.asarray(by_time_state_order.cumsum(axis=2).transpose(2, 0, 1))


@cache
def _printed_sum() -> list[Expr]:
    forms = {name: write_out(read(form), printed.CONSTANTS) for name, form in printed.SERIES.items()}
    return [at_state(total, forms) for total in ansatz(1).values()]


def printed_sum(model: Model, times: Array) -> Array:
    """The two terms (34)–(39) as printed, with a = α₂/α₁, as an array of (time, state). NaN at a resonance."""
    values = values_of(model)
    return np.array([[evaluate(total, values | {"t": time}) for total in _printed_sum()] for time in times.tolist()])


def errors(model: Model, times: ArrayLike, order: int) -> Array:
    """The largest error over the three states, as an array of (order, time)."""
    return np.asarray(np.abs(partial_sums(model, times, order) - simulate(model, times).values).max(axis=2))


def with_contact(model: Model, alpha_1: float) -> Model:
    """The model with both contact rates scaled to give this α₁, and so with the same a."""
    scale = alpha_1 / values_of(model)["alpha_1"]
    return model.set(c=scale * model.values["c"], c_prime=scale * model.values["c_prime"])


def usable_until(model: Model, times: Array, order: int, tolerance: float = 0.05) -> list[float]:
    """For each order, the first of the times at which y is out by more than this proportion; infinite if none."""
    exact = simulate(model, times)["y"]
    wrong = np.abs(partial_sums(model, times, order)[:, :, 1] - exact) > tolerance * exact
    return [float(times[row].min(initial=np.inf)) for row in wrong]
