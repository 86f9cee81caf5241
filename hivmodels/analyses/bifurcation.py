"""What happens as a parameter takes R₀ through 1: the Castillo-Chavez–Song coefficients, and the branch."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import eig
from scipy.optimize import brentq

from hivmodels.analyses.continuation import Branch, BranchPoint
from hivmodels.analyses.steady import SteadyStates
from hivmodels.analyses.threshold import disease_free, next_generation, reproduction_number, settled_form
from hivmodels.core.expressions import typed
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, derivative, infected_mask, jacobian_at
from hivmodels.core.proportions import population_sizes
from hivmodels.errors import AnalysisError, ModelError, unknown

_SEARCH_FACTOR = 1e6


@dataclass(frozen=True)
class Fold:
    """Where two endemic equilibria meet and vanish."""

    value: float
    r0: float
    prevalence: float


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """Near the threshold, the infected total u obeys u′ = (a/2)u² + b(parameter − threshold)u.

    The direction is "forward" for a < 0, "backward" for a > 0, and "degenerate" if no endemic branch leaves
    the disease-free state at an angle, as in an epidemic without births.
    """

    model: Model
    parameter: str
    threshold: float
    a: float
    b: float
    direction: str
    branch: tuple[BranchPoint, ...]
    folds: tuple[Fold, ...]


def as_input(model: Model, parameter: str) -> Model:
    """The settled form, with `parameter` free to vary even if it was defined from other parameters."""
    if parameter not in model.parameters:
        raise ModelError(unknown("parameter", parameter, model.parameters))
    model = settled_form(model)
    return model if parameter in model.inputs else model.set(**{parameter: model.values[parameter]})


def _limits(model: Model, parameter: str, factor: float) -> tuple[float, float]:
    note, reach = model.note(parameter), factor * (abs(model.values[parameter]) or 1.0)
    return max(note.min, -reach), min(note.max, reach)


def threshold_value(model: Model, parameter: str) -> float:
    """A value of the parameter at which R₀ = 1: the first found, searching outward from its present one."""
    model = as_input(model, parameter)
    present = model.values[parameter]
    low, high = _limits(model, parameter, _SEARCH_FACTOR)

    def excess(value: float) -> float:
        return reproduction_number(model.set(**{parameter: value})) - 1

    def excess_if_defined(value: float) -> float:
        try:
            return excess(value)
        except ModelError:
            return np.nan

    ratios = np.array([1.2, 1.5, 2, 3, 5, 10, 30, 1e2, 1e3, 1e4, 1e5, _SEARCH_FACTOR])
    above = present + (abs(present) or 1e-2) * (ratios - 1)
    below = present / ratios if present > 0 and low >= 0 else 2 * present - above
    rays = [np.clip([present, *ray, end], low, high) for ray, end in ((above, high), (below, low))]
    known = {present: excess(present)}
    for pairs in zip(*map(pairwise, rays), strict=True):
        for near, far in pairs:
            if far not in known:
                known[far] = excess_if_defined(far)
            if np.isnan(known[far]) and not np.isnan(known[near]):
                far = _last_defined(excess_if_defined, near, far, known)
            if known[near] * known[far] <= 0 and near != far:
                return float(brentq(excess, near, far, xtol=1e-15 * max(abs(near), abs(far)), rtol=1e-14))
    side = "above" if known[present] > 0 else "below"
    raise AnalysisError(
        f"R₀ stays {side} 1 at every value of {parameter} tried from {low:g} to {high:g}; vary another parameter"
    )


def _last_defined(excess: Callable[[float], float], good: float, bad: float, known: dict[float, float]) -> float:
    """Close in on the edge of the valid values, since R₀ may cross 1 just inside it."""
    for _ in range(12):
        middle = (good + bad) / 2
        known[middle] = excess(middle)
        if known[middle] * known[good] <= 0:
            return middle
        good, bad = (good, middle) if np.isnan(known[middle]) else (middle, bad)
    return good


def critical_directions(model: Model, state: Array) -> tuple[Array, Array]:
    """The left and right null vectors v and w at a threshold, with w's infected part summing to 1 and v·w = 1."""
    infected, jacobian = infected_mask(model), jacobian_at(model, state)
    values, lefts, rights = eig(jacobian[np.ix_(infected, infected)], left=True)
    left, right = np.zeros((2, len(state)))
    left[infected], right[infected] = (
        lefts[:, values.real.argmax()].real,
        rights[:, values.real.argmax()].real,
    )
    right /= right.sum()
    left /= left @ right
    regular = derivative(SteadyStates(model, state).residual, state)
    right[~infected] = np.linalg.lstsq(regular[:, ~infected], -regular @ right, rcond=1e-11)[0]
    if np.abs(regular @ right).max() > 1e-7 * np.abs(regular).max() * np.abs(right).max():
        right[:] = np.nan  # the uninfected states do not return to rest, so zero is a repeated eigenvalue
    return left, right


def coefficients(model: Model, parameter: str) -> tuple[float, float]:
    """a = v·D²f(w, w) and b = v·(dJ/dparameter)w, for a model that is at its threshold."""
    state = disease_free(model).vector
    left, right = critical_directions(model, state)
    step = 1e-5 / np.abs(right / population_sizes(model, state)).max()
    a = left @ (jacobian_at(model, state + step * right) - jacobian_at(model, state - step * right)) @ right
    return float(a / (2 * step)), _growth_rate_slope(model, parameter)


def _growth_rate_slope(model: Model, parameter: str) -> float:
    """b is the slope of the leading eigenvalue, which takes in any move of the disease-free state itself."""
    value = model.values[parameter]
    low, high = np.clip(value + 1e-5 * (abs(value) or 1.0) * np.array([-1, 1]), *_limits(model, parameter, 2))
    rates = [next_generation(model.set(**{parameter: end})).growth_rate for end in (low, high)]
    return float((rates[1] - rates[0]) / (high - low))


def endemic_branch(model: Model, parameter: str, limits: tuple[float, float]) -> Branch | None:
    """The branch that leaves a model at its threshold, if one does."""
    state = disease_free(model).vector
    _, right = critical_directions(model, state)
    return Branch(model, parameter, state, right, limits) if np.isfinite(right).all() else None


def bifurcate(model: Model, parameter: str) -> Bifurcation:
    """Find the threshold in `parameter`, classify it, and follow the endemic branch."""
    model = as_input(model, parameter := typed(parameter))
    threshold = threshold_value(model, parameter)
    critical = settled_form(model.set(**{parameter: threshold}))  # which differs if births had equalled deaths
    model = critical.set(**{parameter: model.values[parameter]})
    a, b = coefficients(critical, parameter)
    widest = max((model, critical), key=lambda candidate: abs(candidate.values[parameter]))
    branch = endemic_branch(critical, parameter, _limits(widest, parameter, 100))
    points = branch.points() if branch else ()
    folds = tuple(
        Fold(
            point.value,
            reproduction_number(model.set(**{parameter: point.value})),
            point.equilibrium.prevalence,
        )
        for point in points
        if point.is_fold
    )
    negligible = 1e-8 * next_generation(critical).F.max() / (disease_free(critical).vector.sum() or 1.0)
    direction = "backward" if a > negligible else "forward" if a < -negligible else "degenerate"
    return Bifurcation(model, parameter, threshold, a, b, direction, points, folds)
