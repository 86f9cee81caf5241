"""Follow the endemic branch from the point where it leaves the disease-free state, through any folds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from hivmodels.analyses.steady import Equilibrium, SteadyStates
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, derivative, infected_mask
from hivmodels.core.proportions import population_sizes

_FIRST_STEP = 2e-5  # any nearer the disease-free state, rounding errors swamp the tangent
_MAX_POINTS = 2000


@dataclass(frozen=True)
class BranchPoint:
    value: float
    equilibrium: Equilibrium
    is_fold: bool = False


class Branch:
    """Pseudo-arclength continuation in `parameter`, from `model`'s value of it, which must be the threshold.

    A point is the states as shares of their populations, then asinh(parameter / threshold): linear near
    zero and logarithmic far away, so that steps of one length suit the whole branch.
    """

    def __init__(
        self, model: Model, parameter: str, state: Array, direction: Array, limits: tuple[float, float]
    ) -> None:
        self.equations = SteadyStates(model, state, parameter)
        self.sizes = population_sizes(model, state)
        self.unit = abs(self.equations.value) or 1.0
        self.infected = np.append(infected_mask(model), False)
        self.limits = np.arcsinh(np.array(limits) / self.unit)
        self.origin = np.append(state / self.sizes, np.arcsinh(self.equations.value / self.unit))
        self.path = self._trace(np.append(direction / self.sizes, 0.0))

    def _residual(self, points: Array) -> Array:
        states = (points[:-1].T * self.sizes).T
        return np.asarray((self.equations.residual(states, self.unit * np.sinh(points[-1])).T / self.sizes).T)

    def _bordered(self, point: Array, row: Array) -> Array:
        return np.vstack([derivative(self._residual, point), row])

    def _correct(self, guess: Array, normal: Array) -> Array | None:
        """Newton's method on the plane through `guess` at right angles to `normal`."""
        point = guess.copy()
        for _ in range(10):
            try:
                step = np.linalg.solve(self._bordered(point, normal), np.append(self._residual(point), 0.0))
            except np.linalg.LinAlgError:
                return None
            point -= step
            if not np.isfinite(point).all() or abs(point[-1]) > 100:
                return None
            if np.abs(step).max() < 1e-9:
                return point
        return None

    def _tangent(self, point: Array, heading: Array) -> Array:
        tangent = np.linalg.solve(self._bordered(point, heading), np.eye(len(point))[-1])
        return np.asarray(tangent / np.linalg.norm(tangent))

    def _trace(self, direction: Array) -> list[tuple[Array, Array]]:
        # The first step fixes the prevalence, so it cannot fall back onto the disease-free state.
        normal, offset = self.infected.astype(float), direction / np.abs(direction).max()
        steps = (self.origin + _FIRST_STEP * size * offset for size in (1, 10, 100))
        point = next((p for guess in steps if (p := self._correct(guess, normal)) is not None), None)
        if point is None:
            return []
        path, length = [(point, self._tangent(point, normal))], float(np.linalg.norm(point - self.origin))
        while len(path) < _MAX_POINTS and length > 1e-13:
            point, tangent = path[-1]
            following = self._correct(point + length * tangent, tangent)
            heading = None if following is None else self._tangent(following, tangent)
            if following is None or heading is None or heading @ tangent < 0.99:
                length /= 2
            elif following[:-1].min() < -1e-11:  # the branch returns to the boundary: close in on it
                length = length / 2 if length > 1e-7 else 0.0
            else:
                path.append((following, heading))
                if not self.limits[0] <= following[-1] <= self.limits[1] or following[:-1].max() > 1e6:
                    break
                far = abs(following[-1] - self.origin[-1]) > 2
                length = min(2 * length, (0.2 if far else 0.03) * max(1.0, following[:-1].max()))
        return path

    def _between(self, first: Array, second: Array, share: float) -> Array:
        guess = first + share * (second - first)
        point = self._correct(guess, second - first)
        return guess if point is None else point

    def _crossing(self, first: Array, second: Array, level: float) -> Array:
        share = brentq(lambda share: self._between(first, second, share)[-1] - level, 0, 1, xtol=1e-14)
        return self._between(first, second, share)

    def _fold(self, first: Array, second: Array) -> Array | None:
        def slope(share: float) -> float:
            return float(self._tangent(self._between(first, second, share), second - first)[-1])

        return self._between(first, second, brentq(slope, 0, 1, xtol=1e-12)) if slope(0) * slope(1) < 0 else None

    @cached_property
    def _nodes(self) -> list[tuple[Array, bool]]:
        """The path with its folds put in, and its last point moved back onto the limit that it passed."""
        nodes = [(point, False) for point, _ in self.path[:1]]
        for (first, before), (second, after) in pairwise(self.path):
            turns = before[-1] * after[-1] < 0 and max(abs(before[-1]), abs(after[-1])) > 1e-5
            if turns and (fold := self._fold(first, second)) is not None:
                nodes.append((fold, True))
            nodes.append((second, False))
        for index, (point, _) in enumerate(nodes):
            limit = np.clip(point[-1], *self.limits)
            if limit != point[-1]:
                last = [(self._crossing(nodes[index - 1][0], point, limit), False)] if index else []
                return nodes[:index] + last
        return nodes

    def _describe(self, point: Array, is_fold: bool = False) -> BranchPoint:
        value = float(self.unit * np.sinh(np.clip(point[-1], *self.limits)))
        return BranchPoint(value, self.equations.equilibrium(point[:-1] * self.sizes, value), is_fold)

    def points(self) -> tuple[BranchPoint, ...]:
        return tuple(self._describe(point, is_fold) for point, is_fold in self._nodes)

    def states_at(self, value: float) -> list[Array]:
        """Every state on the branch at which the parameter has this value."""
        level = np.arcsinh(value / self.unit)
        points = [
            self._crossing(first, second, level)
            for (first, _), (second, _) in pairwise(self._nodes)
            if (first[-1] - level) * (second[-1] - level) < 0
        ]
        for first, _ in self._nodes[:1]:  # the first step is so short that the branch is straight along it
            if (self.origin[-1] - level) * (first[-1] - level) < 0:
                share = (level - self.origin[-1]) / (first[-1] - self.origin[-1])
                points.append(self.origin + share * (first - self.origin))
        return [point[:-1] * self.sizes for point in points]
