"""Maximise the likelihood from one start, or from several.

SciPy's trust-region least squares moves the parameters at fixed dispersions, and then the dispersions are estimated
again. Neither step can lower the likelihood, so they alternate until it stops rising.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from hivmodels.core.numeric import Array
from hivmodels.toolbox.fitting.problem import Problem

#: For central differences. The solver's error of about 1e-8 then spoils a slope no more than the curvature does.
_STEP = 2e-4
MAX_ROUNDS = 20  # alternations between the parameters and the dispersions
MAX_EVALUATIONS = 200  # for each call of least_squares
MAX_FAILED_SOLVES = 8
#: A parameter is saturated if multiplying it by e moves the residuals less than this.
_SATURATED_BELOW = 0.02
#: Extra rows of the Jacobian, with zero residuals. Without full rank, SciPy would always step as far as it may.
_DAMPING = 1e-4
#: A rise in log-likelihood that is too small to pursue.
_NEGLIGIBLE = 1e-5
#: Starts are drawn up to this far from the model's values, which is a factor of 30.
_SPREAD = 3.4
_DRAWS_PER_START = 16
#: The powers of ten by which a far start may differ from the model's value.
_FAR_POWERS = np.arange(-10, 5.1, 0.25)

#: More residuals, one row a point, which hold some quantity near a chosen value.
Penalty = Callable[[Array], Array]


@dataclass(frozen=True)
class LocalOptimum:
    """The point at which one search ended."""

    point: Array
    log_likelihood: float
    dispersions: tuple[float, ...] = ()
    has_converged: bool = False
    #: Whether a quick search stopped at parameter values that only a thorough one can solve.
    is_cut_short: bool = False


class _StiffError(Exception):
    """A quick search keeps meeting parameter values that it cannot solve."""


def central_differences(function: Callable[[Array], Array], point: Array, problem: Problem) -> tuple[Array, Array]:
    """A function's values and Jacobian, from one batch. A side that is out of bounds, or fails, is not used."""
    size = len(point)
    steps = _STEP * np.eye(size)
    ends = np.clip(np.vstack([point + steps, point - steps]), problem.space.lower, problem.space.upper)
    value, *around = function(np.vstack([point, ends]))
    values = np.array(around)
    failed = ~np.isfinite(values).all(axis=1)
    values[failed] = value
    ends[failed] = point
    widths = np.diag(ends[:size] - ends[size:])
    return value, (values[:size] - values[size:]).T / np.where(widths > 0, widths, np.inf)


def maximise_likelihood(problem: Problem, start: Array, penalty: Penalty | None = None) -> LocalOptimum:
    """Maximise the likelihood from one starting point."""
    point = np.clip(start, problem.space.lower, problem.space.upper)
    optimum = LocalOptimum(point, *problem.scores(point[None])[0])
    for _ in range(MAX_ROUNDS):
        if not np.isfinite(optimum.log_likelihood):
            return replace(optimum, is_cut_short=problem.is_quick and not optimum.dispersions)
        old_dispersions = optimum.dispersions
        optimum = _least_squares(problem, optimum, penalty)
        expected = [values[0] for values in problem.expected(optimum.point[None])]
        at_old_dispersions = problem.log_likelihood(expected, old_dispersions)
        log_likelihood, dispersions = problem.score(expected)
        optimum = replace(optimum, log_likelihood=log_likelihood, dispersions=dispersions)
        if log_likelihood - at_old_dispersions < 10 * _NEGLIGIBLE or not optimum.has_converged:
            return optimum
    return replace(optimum, has_converged=False)


def _least_squares(problem: Problem, start: LocalOptimum, penalty: Penalty | None) -> LocalOptimum:
    """The start, moved to the best point at its dispersions. Its log-likelihood is left as it was."""
    # SciPy's first trust region is as wide as the start is far from the origin, so we put the origin one unit away.
    origin = start.point - 1 / np.sqrt(len(start.point))
    jacobians: dict[bytes, Array] = {}
    tried: list[tuple[float, Array]] = []

    def batch(points: Array) -> Array:
        residuals = problem.residuals(points, start.dispersions)
        return residuals if penalty is None else np.column_stack([residuals, penalty(points)])

    def residuals(offset: Array) -> Array:  # the neighbours cost little more than the point alone
        value, jacobian = central_differences(batch, origin + offset, problem)
        jacobian[:, _is_saturated(problem, origin + offset, value, jacobian)] = 0
        jacobians[offset.tobytes()] = np.vstack([jacobian, _DAMPING * np.eye(len(offset))])
        tried.append((float(value @ value), origin + offset))  # NaN if it could not be solved
        if problem.is_quick and sum(np.isnan(cost) for cost, _ in tried) > MAX_FAILED_SOLVES:
            raise _StiffError
        return np.concatenate([value, np.zeros(len(offset))])

    bounds = problem.space.lower - origin, problem.space.upper - origin
    try:
        solution = least_squares(
            residuals,
            np.clip(start.point - origin, *bounds),
            jac=lambda offset: jacobians[offset.tobytes()],
            bounds=bounds,
            ftol=1e-8 if penalty is None else 1e-6,
            xtol=1e-9,
            gtol=1e-7,
            max_nfev=MAX_EVALUATIONS,
        )
    except _StiffError:
        _, point = min(tried, key=lambda trial: np.nan_to_num(trial[0], nan=np.inf))
        return replace(start, point=point, has_converged=False, is_cut_short=True)
    except (ValueError, np.linalg.LinAlgError):  # the residuals are not finite at the start
        return replace(start, has_converged=False)
    return replace(start, point=origin + solution.x, has_converged=bool(solution.success))


def _is_saturated(problem: Problem, point: Array, residuals: Array, jacobian: Array) -> Array:
    """The parameters that would go on growing, though that hardly changes the fit any more.

    A fast rate acts through its reciprocal. So all that is left to gain, on the way to infinity, is about the slope.
    """
    has_little_effect = np.linalg.norm(jacobian, axis=0) < _SATURATED_BELOW
    return np.asarray(problem.space.is_large(point) & has_little_effect & (residuals @ jacobian < 0))


def starting_points(problem: Problem, count: int, seed: int) -> list[Array]:
    """The model's own values, and then the most promising of many seeded draws."""
    space = problem.space
    has_two_bounds = np.isfinite(space.least) & np.isfinite(space.most)
    instead_of_zero = space.point(np.where(space.least < 0, 0, space.sizes / 10))
    centre = np.where(space.start == 0, instead_of_zero, space.start)
    low = np.maximum(centre - _SPREAD, space.lower)
    high = np.minimum(centre + _SPREAD, space.upper)
    uniforms = np.random.default_rng(seed).random((_DRAWS_PER_START * (count - 1), len(centre)))
    draws = low + uniforms * (high - low)
    # Half the draws of a parameter with two bounds cover all that lies between them.
    whole = space.point(np.where(has_two_bounds, space.least + uniforms * (space.most - space.least), 0))
    draws[::2] = np.where(has_two_bounds, whole, draws)[::2]
    return [space.start, *_select_starts(problem, draws, count - 1)]


def far_points(problem: Problem, count: int, seed: int) -> list[Array]:
    """Starts many powers of ten away, as a value in the wrong unit needs: for each parameter alone, and for all."""
    space = problem.space
    alone = np.kron(np.eye(len(space.names)), _FAR_POWERS[:, None])
    together = np.random.default_rng(seed).choice(_FAR_POWERS, (_DRAWS_PER_START * count, len(space.names))) / 2
    values = np.where(space.start < 0, -space.sizes, space.sizes) * 10 ** np.vstack([alone, together])
    return list(_select_starts(problem, np.clip(space.point(values), space.lower, space.upper), count))


def _select_starts(problem: Problem, draws: Array, count: int) -> Array:
    """Choose the draws with the highest likelihood, and some of lower rank for variety."""
    best_first = np.argsort([-score for score, _ in problem.scores(draws)], kind="stable")
    ranks = np.arange(count) + np.geomspace(1, max(len(draws) / 3, 1), count).astype(int) - 1
    return np.asarray(draws[best_first[ranks]])


def snap_to_bounds(problem: Problem, optimum: LocalOptimum) -> LocalOptimum:
    """Move an estimate that is pressing on a bound onto it, since the optimiser stays strictly inside the bounds."""
    space = problem.space
    for i in range(len(space.names)):
        for bound, limit in ((space.lower[i], space.least[i]), (space.upper[i], space.most[i])):
            tolerance = 3 if limit == 0 else 1e-3
            if np.isfinite(limit) and abs(optimum.point[i] - bound) < tolerance:
                point = optimum.point.copy()
                point[i] = bound
                score, dispersions = problem.scores(point[None])[0]
                if score > optimum.log_likelihood - _NEGLIGIBLE:
                    optimum = replace(optimum, point=point, log_likelihood=score, dispersions=dispersions)
    return optimum


def best_of(optima: Sequence[LocalOptimum]) -> LocalOptimum:
    """Return the best optimum, or among equals the first that converged.

    On a ridge of the likelihood, that is the one nearest the model's own values.
    """
    top = max(optimum.log_likelihood for optimum in optima)
    equal = [optimum for optimum in optima if optimum.log_likelihood >= top - 10 * _NEGLIGIBLE]
    return next((optimum for optimum in equal if optimum.has_converged), equal[0])


def sensitivities(problem: Problem, optimum: LocalOptimum) -> Array:
    """The Jacobian J of the residuals. JᵀJ estimates the information that the data hold about the coordinates."""
    residuals = partial(problem.residuals, dispersions=optimum.dispersions)
    _, jacobian = central_differences(residuals, optimum.point, problem)
    return jacobian
