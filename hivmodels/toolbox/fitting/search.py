"""Climb the likelihood from one start, or from several.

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
_MOST_ROUNDS, MOST_STEPS, _MOST_FAILURES = 20, 200, 8
#: A parameter is spent if multiplying it by e moves the residuals less than this.
_SPENT = 0.02
#: Extra rows of the Jacobian, with zero residuals. Without full rank, SciPy would always step as far as it may.
_DAMPING = 1e-4
#: A rise in log-likelihood that is too small to pursue.
_NEGLIGIBLE = 1e-5
#: Starts are drawn up to this far from the model's values, a factor of 30, and this many are tried for each one kept.
_SPREAD, _DRAWS = 3.4, 16
#: The powers of ten by which a far start may differ from the model's value.
_FAR_POWERS = np.arange(-10, 5.1, 0.25)

#: More residuals, one row a point, which hold some quantity near a chosen value.
Restraint = Callable[[Array], Array]


@dataclass(frozen=True)
class Summit:
    """Where a climb ended."""

    point: Array
    log_likelihood: float
    dispersions: tuple[float, ...] = ()
    has_converged: bool = False
    #: Whether a quick climb stopped at settings that only a thorough one can solve.
    is_cut_short: bool = False


class _StiffError(Exception):
    """A quick climb keeps meeting settings that it cannot solve."""


def central_differences(function: Callable[[Array], Array], point: Array, problem: Problem) -> tuple[Array, Array]:
    """A function's values and Jacobian, from one batch. A side that is out of bounds, or fails, is not used."""
    size, steps = len(point), _STEP * np.eye(len(point))
    ends = np.clip(np.vstack([point + steps, point - steps]), problem.space.lower, problem.space.upper)
    value, *around = function(np.vstack([point, ends]))
    values = np.array(around)
    failed = ~np.isfinite(values).all(axis=1)
    values[failed], ends[failed] = value, point
    widths = np.diag(ends[:size] - ends[size:])
    return value, (values[:size] - values[size:]).T / np.where(widths > 0, widths, np.inf)


def climb(problem: Problem, start: Array, restraint: Restraint | None = None) -> Summit:
    point = np.clip(start, problem.space.lower, problem.space.upper)
    summit = Summit(point, *problem.scores(point[None])[0])
    for _ in range(_MOST_ROUNDS):
        if not np.isfinite(summit.log_likelihood):
            return replace(summit, is_cut_short=problem.is_quick and not summit.dispersions)
        dispersions, summit = summit.dispersions, _least_squares(problem, summit, restraint)
        expected = [values[0] for values in problem.expected(summit.point[None])]
        at_old_dispersions = problem.log_likelihood(expected, dispersions)
        log_likelihood, dispersions = problem.score(expected)
        summit = replace(summit, log_likelihood=log_likelihood, dispersions=dispersions)
        if log_likelihood - at_old_dispersions < 10 * _NEGLIGIBLE or not summit.has_converged:
            return summit
    return replace(summit, has_converged=False)


def _least_squares(problem: Problem, start: Summit, restraint: Restraint | None) -> Summit:
    """The start, moved to the best point at its dispersions. Its log-likelihood is left as it was."""
    # SciPy's first trust region is as wide as the start is far from the origin, so we put the origin one unit away.
    origin = start.point - 1 / np.sqrt(len(start.point))
    jacobians: dict[bytes, Array] = {}
    tried: list[tuple[float, Array]] = []

    def batch(points: Array) -> Array:
        residuals = problem.residuals(points, start.dispersions)
        return residuals if restraint is None else np.column_stack([residuals, restraint(points)])

    def residuals(offset: Array) -> Array:  # the neighbours cost little more than the point alone
        value, jacobian = central_differences(batch, origin + offset, problem)
        jacobian[:, _is_saturated(problem, origin + offset, value, jacobian)] = 0
        jacobians[offset.tobytes()] = np.vstack([jacobian, _DAMPING * np.eye(len(offset))])
        tried.append((float(value @ value), origin + offset))  # NaN if it could not be solved
        if problem.is_quick and sum(np.isnan(cost) for cost, _ in tried) > _MOST_FAILURES:
            raise _StiffError
        return np.concatenate([value, np.zeros(len(offset))])

    bounds = problem.space.lower - origin, problem.space.upper - origin
    try:
        found = least_squares(
            residuals,
            np.clip(start.point - origin, *bounds),
            jac=lambda offset: jacobians[offset.tobytes()],
            bounds=bounds,
            ftol=1e-8 if restraint is None else 1e-6,
            xtol=1e-9,
            gtol=1e-7,
            max_nfev=MOST_STEPS,
        )
    except _StiffError:
        _, point = min(tried, key=lambda trial: np.nan_to_num(trial[0], nan=np.inf))
        return replace(start, point=point, has_converged=False, is_cut_short=True)
    except (ValueError, np.linalg.LinAlgError):  # the residuals are not finite at the start
        return replace(start, has_converged=False)
    return replace(start, point=origin + found.x, has_converged=bool(found.success))


def _is_saturated(problem: Problem, point: Array, residuals: Array, jacobian: Array) -> Array:
    """The parameters that would go on growing, though that hardly changes the fit any more.

    A fast rate acts through its reciprocal. So all that is left to gain, on the way to infinity, is about the slope.
    """
    is_spent = np.linalg.norm(jacobian, axis=0) < _SPENT
    return np.asarray(problem.space.is_large(point) & is_spent & (residuals @ jacobian < 0))


def starting_points(problem: Problem, count: int, seed: int) -> list[Array]:
    """The model's own values, and then the most promising of many seeded draws."""
    space = problem.space
    is_boxed = np.isfinite(space.least) & np.isfinite(space.most)
    centre = np.where(space.start == 0, space.point(np.where(space.least < 0, 0, space.sizes / 10)), space.start)
    low, high = np.maximum(centre - _SPREAD, space.lower), np.minimum(centre + _SPREAD, space.upper)
    shares = np.random.default_rng(seed).random((_DRAWS * (count - 1), len(centre)))
    draws = low + shares * (high - low)
    # Half the draws of a parameter with two bounds cover all that lies between them.
    whole = space.point(np.where(is_boxed, space.least + shares * (space.most - space.least), 0))
    draws[::2] = np.where(is_boxed, whole, draws)[::2]
    return [space.start, *_promising(problem, draws, count - 1)]


def far_points(problem: Problem, count: int, seed: int) -> list[Array]:
    """Starts many powers of ten away, as a value in the wrong unit needs: for each parameter alone, and for all."""
    space = problem.space
    alone = np.kron(np.eye(len(space.names)), _FAR_POWERS[:, None])
    together = np.random.default_rng(seed).choice(_FAR_POWERS, (_DRAWS * count, len(space.names))) / 2
    values = np.where(space.start < 0, -space.sizes, space.sizes) * 10 ** np.vstack([alone, together])
    return list(_promising(problem, np.clip(space.point(values), space.lower, space.upper), count))


def _promising(problem: Problem, draws: Array, count: int) -> Array:
    """The best few, and some of lower rank for variety."""
    best_first = np.argsort([-score for score, _ in problem.scores(draws)], kind="stable")
    ranks = np.arange(count) + np.geomspace(1, max(len(draws) / 3, 1), count).astype(int) - 1
    return np.asarray(draws[best_first[ranks]])


def onto_bounds(problem: Problem, summit: Summit) -> Summit:
    """The optimiser stays strictly inside the bounds. An estimate that presses on one is put on it."""
    space = problem.space
    for i in range(len(space.names)):
        for bound, limit in ((space.lower[i], space.least[i]), (space.upper[i], space.most[i])):
            if np.isfinite(limit) and abs(summit.point[i] - bound) < (3 if limit == 0 else 1e-3):
                point = summit.point.copy()
                point[i] = bound
                score, dispersions = problem.scores(point[None])[0]
                if score > summit.log_likelihood - _NEGLIGIBLE:
                    summit = replace(summit, point=point, log_likelihood=score, dispersions=dispersions)
    return summit


def best_of(summits: Sequence[Summit]) -> Summit:
    """Of those that are equally good, the first that converged. On a ridge, that is nearest the model's own values."""
    top = max(summit.log_likelihood for summit in summits)
    equal = [summit for summit in summits if summit.log_likelihood >= top - 10 * _NEGLIGIBLE]
    return next((summit for summit in equal if summit.has_converged), equal[0])


def sensitivities(problem: Problem, summit: Summit) -> Array:
    """The Jacobian J of the residuals. JᵀJ estimates the information that the data hold about the coordinates."""
    return central_differences(partial(problem.residuals, dispersions=summit.dispersions), summit.point, problem)[1]
