"""The parameter values at which R₀ = 1, and the direction in which equilibria leave the disease-free state there."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.linalg import eig, pinv
from scipy.optimize import brentq

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.rest import fastest_rate
from hivmodels.analyses.steady import SteadyStates
from hivmodels.core.numeric import Array, infected_mask
from hivmodels.errors import ModelError

#: The search for a threshold goes up to this multiple of the parameter's present value.
SEARCH_FACTOR = 1e6
#: The ends of the search's steps, as multiples of that value.
_RATIOS = np.array([1.2, 1.5, 2, 3, 5, 10, 30, 1e2, 1e3, 1e4, 1e5, SEARCH_FACTOR])


def limits(baseline: Baseline, parameter: str, reach: float) -> tuple[float, float]:
    """The values that the parameter may take, up to a size of `reach`."""
    note = baseline.model.note(parameter)
    return max(note.min, -reach), min(note.max, reach)


def search_limits(baseline: Baseline, parameter: str) -> tuple[float, float]:
    magnitude = abs(baseline.model.values[parameter]) or 1.0
    return limits(baseline, parameter, SEARCH_FACTOR * magnitude)


def thresholds(baseline: Baseline, parameter: str) -> Iterator[float]:
    """Yield the values at which R₀ is found to cross 1, searching outward from the parameter's present value.

    Steps of growing length go up and down in turn. Where R₀ − 1 changes sign within a step, `brentq` finds the root.
    Two crossings within one step cancel, and are missed.
    """

    @cache
    def excess(value: float) -> float:
        """R₀ − 1, or NaN where R₀ has no meaning."""
        with suppress(ModelError):
            if value == baseline.model.values[parameter]:
                return baseline.r0 - 1
            return baseline.set(**{parameter: value}).r0 - 1
        return np.nan

    crossings = set()
    for near, far in _outward_steps(baseline, parameter):
        if np.isnan(excess(near)) and not np.isnan(excess(far)):
            near, far = far, near
        if np.isnan(excess(far)) and not np.isnan(excess(near)):
            far = _bisect_to_edge(excess, near, far)
        if excess(near) * excess(far) <= 0 and max(abs(excess(near)), abs(excess(far))) > 1e-12:
            value = _find_root(excess, near, far)
            if abs(excess(value)) < 1e-7 and value not in crossings:  # R₀ can also jump over 1
                crossings.add(value)
                yield value


def _outward_steps(baseline: Baseline, parameter: str) -> Iterator[tuple[float, float]]:
    """The two ends of each step, from the parameter's present value to its limits."""
    present = baseline.model.values[parameter]
    low, high = search_limits(baseline, parameter)
    above = present + (abs(present) or 1e-2) * (_RATIOS - 1)
    stays_positive = present > 0 and low >= 0
    below = present / _RATIOS if stays_positive else 2 * present - above
    upward = np.clip([present, *above, high], low, high).tolist()
    downward = np.clip([present, *below, low], low, high).tolist()
    for step_up, step_down in zip(pairwise(upward), pairwise(downward), strict=True):
        yield step_up
        yield step_down


def _find_root(excess: Callable[[float], float], near: float, far: float) -> float:
    def finite(value: float) -> float:
        return float(np.nan_to_num(excess(value)))

    tolerance = 1e-15 * max(abs(near), abs(far))
    return float(brentq(finite, near, far, xtol=tolerance, rtol=1e-14, disp=False))


def _bisect_to_edge(excess: Callable[[float], float], good: float, bad: float) -> float:
    """Close in on the edge of the valid values, since R₀ may cross 1 just inside it."""
    for _ in range(12):
        middle = (good + bad) / 2
        if excess(middle) * excess(good) <= 0:
            return middle
        if np.isnan(excess(middle)):
            bad = middle
        else:
            good = middle
    return good


def null_vectors(equations: SteadyStates, jacobian: Array) -> tuple[Array, Array] | None:
    """The left and right null vectors v and w at a threshold, with w's infected part summing to 1 and v·w = 1.

    Without infection the Jacobian is block triangular. So the infected parts of v and w are the leading eigenvectors of
    F − V, which have no negative entry; the rest of v is zero; and the rest of w solves a linear system.

    None if zero is a repeated eigenvalue, as when two strains tie, or the uninfected states do not return to rest.
    """
    infected = infected_mask(equations.model) & equations.present
    others = equations.present & ~infected
    sizes = equations.sizes
    scaled = jacobian * sizes / sizes[:, None]

    eigenvalues, left_vectors, right_vectors = eig(scaled[np.ix_(infected, infected)], left=True)
    leading = eigenvalues.real.argmax()
    ties = np.abs(eigenvalues - eigenvalues[leading]) < 1e-10 * np.abs(np.diag(scaled)).max()
    if ties.sum() > 1:
        return None
    left = np.zeros(len(sizes))
    right = np.zeros(len(sizes))
    left[infected] = np.abs(left_vectors[:, leading])
    right[infected] = np.abs(right_vectors[:, leading])
    right[right < 1e-14] = 0.0

    # Along w, the uninfected states stay at rest and the conserved totals do not change.
    rest_conditions = scaled[others] / fastest_rate(equations.model)
    total_conditions = equations.totals * sizes / sizes.max()
    conditions = np.vstack([rest_conditions, total_conditions])
    right[others] = -pinv(conditions[:, others], atol=1e-13) @ conditions @ right
    residual = np.abs(conditions @ right).max(initial=0.0)
    if residual > 1e-8 * np.abs(conditions[:, infected]).max(initial=0.0):
        return None
    right[others & (np.abs(right) < 1e-13 * np.abs(right).max())] = 0.0

    # Undo the scaling, and normalise.
    left = left / sizes
    right = right * sizes
    right /= right[infected].sum()
    return left / (left @ right), right
