"""The equations f(x) = 0, made regular where the model conserves a total."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, qr

from hivmodels.core.model import Model
from hivmodels.core.numeric import (
    Array,
    call,
    compiled_rhs,
    derivative,
    infected_mask,
    input_vector,
    prevalence,
    sample_states,
)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A steady state. The eigenvalues leave out the directions that a conserved total forbids."""

    state: dict[str, float]
    prevalence: float
    eigenvalues: Array
    stable: bool

    @property
    def abscissa(self) -> float:
        """The largest real part of an eigenvalue."""
        largest = float(self.eigenvalues.real.max(initial=-np.inf))
        return 0.0 if abs(largest) < rounding_level(self.eigenvalues) else largest

    @property
    def vector(self) -> Array:
        return np.array(list(self.state.values()))


class SteadyStates:
    """Steady states that share their conserved totals with `anchor`.

    A conserved total makes the Jacobian singular, so one equation for each is replaced by the total's own.
    """

    def __init__(self, model: Model, anchor: Array, varying: str | None = None) -> None:
        self.model, self.anchor, self.inputs = model, anchor, input_vector(model)
        self.index = model.inputs.index(varying) if varying else None
        self.totals = np.linalg.qr(self._conserved_totals()).Q.T
        self.directions = null_space(self.totals)
        # Infected states keep their own equations, which stay accurate at a tiny prevalence.
        preference = np.where(infected_mask(model), 1e-3, 1.0)
        self.replaced = qr(self.totals * preference, pivoting=True, mode="r")[1][: len(self.totals)]

    def _conserved_totals(self) -> Array:
        """Columns c with c·f = 0 everywhere, found from samples of f."""
        states = sample_states(self.model, 2 * len(self.anchor) + 4)
        values = None if self.index is None else np.linspace(0.5, 1, states.shape[1]) * (self.value or 0.1)
        rates = self.rates(states, values)
        rates = rates[:, np.isfinite(rates).all(axis=0)]
        sizes = np.abs(rates).max(axis=1, keepdims=True, initial=0.0)
        sizes[sizes == 0] = 1.0
        return np.asarray(null_space((rates / sizes).T, rcond=1e-12) / sizes)

    @property
    def value(self) -> float:
        return float(self.inputs[self.index])

    def rates(self, states: Array, value: Array | float | None = None) -> Array:
        """f, with the varying parameter at `value`."""
        inputs = list(self.inputs)
        if value is not None and self.index is not None:
            inputs[self.index] = value
        return call(compiled_rhs(self.model), states, inputs)

    def residual(self, states: Array, value: Array | float | None = None) -> Array:
        residual = self.rates(states, value)
        residual[self.replaced] = self.totals @ (states.T - self.anchor).T
        return residual

    def equilibrium(self, state: Array, value: float | None = None) -> Equilibrium:
        jacobian = derivative(lambda columns: self.rates(columns, value), state)
        eigenvalues = np.sort_complex(np.linalg.eigvals(self.directions.T @ jacobian @ self.directions))[::-1]
        return Equilibrium(
            state=dict(zip(self.model.states, state.tolist(), strict=True)),
            prevalence=float(prevalence(self.model, state)),
            eigenvalues=eigenvalues,
            stable=bool((eigenvalues.real < -rounding_level(eigenvalues)).all()),
        )


def rounding_level(values: Array) -> float:
    """The size below which one of these numbers cannot be told from zero."""
    return float(1e-12 * np.abs(values).max(initial=0.0))
