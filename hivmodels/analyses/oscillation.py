"""Where no equilibrium is stable, watch a solution to see whether it keeps oscillating."""

import numpy as np

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.steady import Equilibrium
from hivmodels.core.numeric import Array
from hivmodels.errors import IntegrationError
from hivmodels.solvers.lsoda import integrate
from hivmodels.solvers.simulation import vector_field

_PERIODS_SIMULATED = 60


def oscillation_period(baseline: Baseline, point: Equilibrium) -> float | None:
    """The time between late peaks of a solution that starts near an unstable equilibrium, if they do not die down."""
    oscillatory = point.eigenvalues[point.eigenvalues.imag > 0]
    if not oscillatory.size:
        return None
    duration = _PERIODS_SIMULATED * 2 * np.pi / oscillatory[0].imag
    times = np.linspace(0, duration, 100 * _PERIODS_SIMULATED)
    try:
        run = integrate(vector_field(baseline.model), _perturb(baseline, point.vector), times) / baseline.sizes
    except IntegrationError:
        return None
    _, middle, late = np.array_split(run, 3)
    state = np.ptp(late, axis=0).argmax()  # the one that swings most
    swing = np.ptp(late[:, state])
    midpoint = late[:, state].min() + swing / 2
    is_high = np.append(middle[:, state], late[:, state]) > midpoint
    rises = np.flatnonzero(is_high[1:] & ~is_high[:-1])  # one for each peak
    keeps_going = swing > 1e-7 and swing > 0.9 * np.ptp(middle[:, state])
    if keeps_going and len(rises) >= 3:
        return float(np.diff(rises).mean() * times[1])
    return None


def _perturb(baseline: Baseline, state: Array) -> Array:
    """Return a nearby state, with every compartment in use, and with the same conserved totals."""
    inside = state + 1e-6 * baseline.sizes
    factors = np.random.default_rng(0).uniform(0.95, 1.05, len(state))
    step = inside * factors - state
    # Take back what the step adds to each total, from each state in proportion to its size.
    weighted = baseline.totals * inside
    surplus = weighted.T @ np.linalg.solve(baseline.totals @ weighted.T, baseline.totals @ step)
    return np.asarray(state + step - surplus)
