"""Search for the equilibria at which infection persists. This is a search in floating point, not a proof."""

from dataclasses import replace

import numpy as np
import sympy
from scipy.optimize import root

from hivmodels.analyses.bifurcation import endemic_branch, threshold_value
from hivmodels.analyses.steady import Equilibrium, SteadyStates
from hivmodels.analyses.threshold import disease_free, settled_form
from hivmodels.core.model import Flow, Model
from hivmodels.core.numeric import Array, derivative, infected_mask, initial_vector
from hivmodels.core.proportions import population_sizes
from hivmodels.errors import AnalysisError

RANDOM_STARTS = 24
_FACTOR = "transmission factor"  # not a valid name, so it cannot clash with one of the model's


def endemic_equilibria(model: Model) -> tuple[Equilibrium, ...]:
    """The endemic equilibria found, by increasing prevalence.

    Two searches run: along the branch that appears as transmission is scaled up or down, which finds
    equilibria close to each other or to the disease-free state, and from seeded random starts.
    """
    model = settled_form(model)
    rest, infected = disease_free(model).vector, infected_mask(model)
    equations, sizes = SteadyStates(model, initial_vector(model)), population_sizes(model, rest)
    shares = np.random.default_rng(0).dirichlet(np.full(len(rest), 0.7), RANDOM_STARTS)
    starts = [share / population_sizes(model, share) * sizes for share in shares]
    found: list[Array] = []
    for guess in (*_along_branch(model), *starts):
        state = _solve(equations, guess, sizes)
        if state is None or (state / sizes)[infected].sum() < 1e-9 or (state < 0).any():
            continue
        if not any(np.abs((state - other) / sizes).max() < 1e-7 for other in found):
            found.append(state)
    return tuple(sorted(map(equations.equilibrium, found), key=lambda point: point.prevalence))


def _solve(equations: SteadyStates, guess: Array, sizes: Array) -> Array | None:
    def residual(shares: Array) -> Array:
        return np.asarray((equations.residual((shares.T * sizes).T).T / sizes).T)

    shares = root(residual, guess / sizes, jac=lambda x: derivative(residual, x), options={"maxfev": 200}).x
    for _ in range(8):
        jacobian = derivative(residual, shares)
        # A singular Jacobian means a double root or a whole curve of them: neither is an isolated equilibrium.
        if not np.isfinite(jacobian).all() or np.linalg.cond(jacobian) > 1e13:
            return None
        step = np.linalg.solve(jacobian, residual(shares))
        shares = shares - step
        if np.abs(step).max() < 1e-11:
            return np.where(np.abs(shares) < 1e-14, 0.0, shares * sizes)
    return None


def _along_branch(model: Model) -> list[Array]:
    def transmits(flow: Flow) -> bool:
        return flow.target in model.infected and flow.source not in (*model.infected, None)

    factor = sympy.Symbol(_FACTOR)
    scaled = replace(
        model,
        parameters={**model.parameters, _FACTOR: sympy.S.One},
        flows=tuple(replace(f, rate=factor * f.rate) if transmits(f) else f for f in model.flows),
        new_infections={},
    )
    try:
        threshold = threshold_value(scaled, _FACTOR)
    except AnalysisError:
        return []
    branch = endemic_branch(scaled.set(**{_FACTOR: threshold}), _FACTOR, (0.0, 10 * max(threshold, 1.0)))
    return branch.states_at(1.0) if branch else []
