"""The equations f(x) = 0, made regular where the model conserves a total.

If c·f(x) = 0 at every state, then c·x never changes, one equation follows from the others, and the Jacobian is singular
everywhere. Putting c·(x − start) = 0 in place of that equation lets Newton's method work, and fixes the total.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from scipy.linalg import null_space, orth, qr

from hivmodels.core.derivatives import jacobian_at
from hivmodels.core.description import symbols
from hivmodels.core.elimination import MAX_TERMS
from hivmodels.core.model import Model
from hivmodels.core.numeric import (
    Array,
    Compiled,
    call,
    compile_expressions,
    compiled_rhs,
    infected_mask,
    input_vector,
    prevalence,
    sample_states,
)
from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import vanishes


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. The eigenvalues leave out the directions that a conserved total forbids."""

    state: dict[str, float]
    prevalence: float
    eigenvalues: Array
    stable: bool
    #: For each strain that is absent here, by its states' names, the cases that one case of it would cause.
    invasion: dict[str, float] = field(default_factory=dict)

    @property
    def abscissa(self) -> float:
        """The largest real part of an eigenvalue."""
        largest = float(self.eigenvalues.real.max(initial=-np.inf))
        return 0.0 if abs(largest) < rounding_level(self.eigenvalues) else largest

    @property
    def unstable_directions(self) -> int:
        return int((self.eigenvalues.real > rounding_level(self.eigenvalues)).sum())

    @property
    def vector(self) -> Array:
        return np.array(list(self.state.values()))


def conserved_totals(model: Model, varying: str | None = None) -> Array:
    """Orthonormal rows c with c·f = 0 at every state, and at every value of `varying`. Found from samples of f."""
    states = sample_states(model, 2 * len(model.states) + 4)
    inputs = list(input_vector(model))
    if varying:
        typical = model.values[varying] or 0.1
        inputs[model.inputs.index(varying)] = np.linspace(0.5, 1, states.shape[1]) * typical
    rates = call(compiled_rhs(model), states, inputs)
    rates = rates[:, np.isfinite(rates).all(axis=0)]
    sizes = np.abs(rates).max(axis=1, keepdims=True, initial=0.0)
    sizes[sizes == 0] = 1.0
    # Each state's rates are put in their own unit, so that a slow state does not look like a constant one.
    weights = null_space((rates / sizes).T, rcond=1e-12) / sizes
    totals = np.asarray(np.linalg.qr(weights).Q.T)
    hidden = _totals_of_closed_populations(model)
    return np.asarray(orth(np.vstack([totals, *hidden]).T).T) if hidden else totals


def _totals_of_closed_populations(model: Model) -> list[Array]:
    """Rows for a state N and for the sum of its classes, if N is constant only because it equals that sum.

    An example is N′ = μN − μ(S + I). Samples of f miss these totals, because N differs from S + I in a sample.
    """
    rows = []
    for implicit in model.meaning.implicit:
        if not implicit.is_empty or str(implicit.size) not in model.meaning.totals:
            continue
        rate = model.rhs[implicit.size.name]
        classes = sympy.Add(*symbols(implicit.members))
        with suppress(TooLargeError):
            if not vanishes(rate, MAX_TERMS) and vanishes(rate.xreplace({implicit.size: classes}), MAX_TERMS):
                rows.append(np.isin(model.states, [implicit.size.name]).astype(float))
                rows.append(np.isin(model.states, list(implicit.members)).astype(float))
    return rows


@dataclass(frozen=True, eq=False)
class SteadyStates:
    """The steady states that have the same conserved totals as the model's start, with only `present` states in use.

    The unknowns are the scaled states: those in use, each divided by its entry of `sizes`. A conserved total makes the
    Jacobian singular, so one equation for each is replaced by the total's own.
    """

    model: Model
    totals: Array
    sizes: Array
    present: Array
    varying: str | None = None

    def inputs(self, value: Array | float | None) -> list[Array | float]:
        """The parameter values, with `value` for the one that varies."""
        inputs = list(self._inputs)
        if value is not None and self.varying:
            inputs[self.model.inputs.index(self.varying)] = value
        return inputs

    @cached_property
    def _inputs(self) -> Array:
        return input_vector(self.model)

    def states(self, scaled: Array) -> Array:
        """Whole states, from the unknowns. Either is a vector, or a matrix of columns."""
        states = np.zeros((len(self.sizes), *scaled.shape[1:]), dtype=scaled.dtype)
        states[self.present] = (scaled.T * self.sizes[self.present]).T
        return states

    def scaled(self, state: Array) -> Array:
        """The unknowns, from a whole state."""
        return np.asarray((state / self.sizes)[self.present])

    def residual(self, scaled: Array, value: Array | float | None = None) -> Array:
        """The left sides of the equations, which are all zero at a steady state."""
        states = self.states(scaled)
        inputs = self.inputs(value)
        rates = call(compiled_rhs(self.model), states, inputs)
        residual = (rates.T / self.sizes).T[self.present]
        if len(self._total_rows):
            start = call(self._start, states, inputs)  # the varying parameter may be the population's size
            residual[self.replaced] = self._total_rows @ ((states - start).T / self.sizes).T
        return np.asarray(residual)

    @cached_property
    def _start(self) -> Compiled:
        return compile_expressions(self.model, list(self.model.initial.values()))

    @cached_property
    def _total_rows(self) -> Array:
        """The totals that involve a state in use, as orthonormal rows that act on scaled states."""
        left_vectors, singular_values, _ = np.linalg.svd(self.totals[:, self.present], full_matrices=False)
        involved = left_vectors[:, singular_values > 1e-9].T @ self.totals
        return np.asarray(orth((involved * self.sizes).T).T)

    @cached_property
    def replaced(self) -> Array:
        """The equations that give way to totals. Infected states keep theirs, to stay accurate at a tiny prevalence."""
        weights = np.where(infected_mask(self.model), 1e-3, 1.0)
        weighted = (self._total_rows * weights)[:, self.present]
        _, pivots = qr(weighted, pivoting=True, mode="r")  # the states that weigh most in the totals come first
        return np.asarray(pivots[: len(weighted)], dtype=int)

    def keeps_totals(self, state: Array) -> bool:
        """Whether the state has the start's totals. It cannot on a face that leaves out a conserved population."""
        start = call(self._start, state, self.inputs(None))
        change = np.abs(self.totals @ (state - start))
        tolerance = 1e-8 * np.abs(self.totals) @ self.sizes
        return bool((change <= tolerance).all())

    @cached_property
    def _free_directions(self) -> Array:
        """As orthonormal columns, the ways in which the scaled states can move without changing a total."""
        return np.asarray(null_space(self.totals * self.sizes))

    def equilibrium(self, state: Array, value: float | None = None) -> Equilibrium:
        """A steady state with its prevalence and its stability."""
        jacobian = jacobian_at(self.model, state, np.array(self.inputs(value)))
        scaled_jacobian = jacobian * self.sizes / self.sizes[:, None]
        restricted = self._free_directions.T @ scaled_jacobian @ self._free_directions
        eigenvalues = np.sort_complex(np.linalg.eigvals(restricted))[::-1]  # the largest real part first
        is_infected = state[infected_mask(self.model)].any()
        return Equilibrium(
            state=dict(zip(self.model.states, state.tolist(), strict=True)),
            prevalence=prevalence(self.model, state, self.inputs(value)) if is_infected else 0.0,
            eigenvalues=eigenvalues,
            stable=bool((eigenvalues.real < -rounding_level(eigenvalues)).all()),
        )


@np.errstate(all="ignore")
def newton(step_at: Callable[[Array], Array], point: Array, max_steps: int, tolerance: float) -> tuple[Array, bool]:
    """Newton's method: the last finite point that it reaches, and whether the step to it was below the tolerance.

    `step_at` solves the linearised equations at a point. It raises `LinAlgError` if they are singular.
    """
    if not point.size:
        return point, True
    with suppress(np.linalg.LinAlgError):
        for _ in range(max_steps):
            step = step_at(point)
            if not np.isfinite(step).all():
                break
            point = point - step
            if np.abs(step).max() < tolerance:
                return point, True
    return point, False


def rounding_level(values: Array) -> float:
    """The size below which one of these numbers cannot be told from zero."""
    return float(1e-12 * np.abs(values).max(initial=0.0))
