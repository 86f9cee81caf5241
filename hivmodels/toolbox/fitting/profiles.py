"""Profile-likelihood intervals, for a parameter or for any function of the parameters, such as R₀.

The profile at a value is the best log-likelihood of all settings that give the quantity that value. The 95% interval
holds the values whose profile is within 1.92 of the top, which is half the 95% point of χ² with one degree of freedom.

The quantity is held by one stiff extra residual, and the other directions are refitted. Wherever that fit ends, it is
the best of all settings that share its value of the quantity, so it lies on the profile. The walk goes outwards in
steps until the profile falls below the cut. That side is open if the profile reaches the parameter's bound first,
or levels off above the cut while some parameter grows a hundredfold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.toolbox.fitting.problem import Problem
from hivmodels.toolbox.fitting.search import LocalOptimum, central_differences, maximise_likelihood

CUT = 1.920729
#: A fall of d has the depth √(2d), which is linear in the quantity where the profile is a parabola.
_CUT_DEPTH = float(np.sqrt(2 * CUT))
#: The rise in depth that a step aims at.
_TARGET_RISE = 0.55
#: The largest rise in depth that is believed without trying a shorter step.
MAX_RISE = 1.3
MAX_STEP_LENGTH = 2.0
MAX_DISTANCE = 25.0  # from the first level; a side that gets this far is open
MAX_STEPS = 50  # on each side
MAX_RETRIES = 8  # of one step, each a third as long as the last
MAX_REFINEMENTS = 8  # of the point where the profile crosses the cut
#: The weight of the extra residual that holds the quantity.
_STIFFNESS = 30
#: A factor of 100, as a distance in the coordinates.
_FAR = 4.6
#: A rise above the top that shows that the search had stopped short. A saturated parameter has less than this to give.
MIN_IMPROVEMENT = 0.03

#: From points to the quantity, on a scale on which a step of 1 is a large change.
Level = Callable[[Array], Array]


@dataclass(frozen=True)
class ProfileNode:
    """A point on a profile."""

    level: float
    optimum: LocalOptimum


@dataclass(frozen=True)
class Side:
    """The profile on one side of the estimate.

    `end` is None if the side is open. If `is_sure` is false, the walk could not be finished. If `has_second_peak` is
    true, the profile falls below the cut on the way to the end, and rises again to a second peak.
    """

    nodes: list[ProfileNode]
    end: float | None
    is_sure: bool = True
    has_second_peak: bool = False


class Profiler:
    """Follows the profile of one quantity outwards from the best fit."""

    def __init__(self, problem: Problem, best: LocalOptimum, jacobian: Array, quantity: Level) -> None:
        self.problem = problem
        self.best = best
        self.quantity = quantity
        _, (gradient,) = central_differences(lambda points: quantity(points)[:, None], best.point, problem)
        # A weak ridge keeps the covariance finite where the data say nothing.
        covariance = np.linalg.pinv(jacobian.T @ jacobian + 1e-2 * np.eye(len(gradient)), hermitian=True)
        variance = max(float(gradient @ covariance @ gradient), 1e-24)
        self.error = min(np.sqrt(variance), 0.5)
        self.tangent = covariance @ gradient / variance

    def node(self, optimum: LocalOptimum) -> ProfileNode:
        return ProfileNode(float(self.quantity(optimum.point[None])[0]), optimum)

    def depth(self, node: ProfileNode) -> float:
        return float(np.sqrt(2 * max(self.best.log_likelihood - node.optimum.log_likelihood, 0)))

    def side(self, direction: int, others: Sequence[LocalOptimum]) -> Side:
        """Follow the profile down (`direction` is −1) or up (1) from the estimate.

        `others` are separate fits above the cut. If one lies beyond the end, the walk goes on from it.
        """
        side = self._walk(self.node(self.best), direction)
        for other in map(self.node, others):
            if side.end is not None and direction * (other.level - side.end) > 0:
                further = self._walk(other, direction)
                side = Side([*side.nodes, *further.nodes], further.end, further.is_sure, has_second_peak=True)
        return side

    def _fit_at_level(self, level: float, guess: Array, step: float, is_thorough: bool = True) -> ProfileNode:
        """Refit the parameters, with the quantity held near `level`."""

        def penalty(points: Array) -> Array:
            return _STIFFNESS / min(step, 0.5) * (self.quantity(points) - level)

        optimum = maximise_likelihood(self.problem, guess, penalty)
        if optimum.is_cut_short and is_thorough:
            optimum = maximise_likelihood(self.problem.thorough(), optimum.point, penalty)
        return self.node(optimum)

    def _is_levelling_off(self, nodes: Sequence[ProfileNode]) -> bool:
        """Whether it falls ever more slowly, and even at its present slope would stay above the cut for long."""
        if len(nodes) < 3:
            return False
        falls = np.array([self.best.log_likelihood - node.optimum.log_likelihood for node in nodes[-3:]])
        earlier, slope = np.diff(falls) / np.abs(np.diff([node.level for node in nodes[-3:]]))
        return bool(slope < max(earlier, 0) + 1e-4 and falls[-1] + _FAR * slope < CUT)

    def _has_gone_far(self, node: ProfileNode) -> bool:
        space = self.problem.space
        usual = np.maximum(np.abs(self.best.point), space.point(space.sizes))
        return bool((np.abs(node.optimum.point) > usual + _FAR).any())

    def _limit_step(self, last: ProfileNode, along_tangent: Array) -> Array:
        """Limit a step along the tangent. A large parameter is left for the fit to raise, as it may be saturated."""
        return np.clip(along_tangent, -3, np.where(self.problem.space.is_large(last.optimum.point), 0, 2))

    def _walk(self, first: ProfileNode, direction: int) -> Side:
        """Step along the profile until it crosses the cut, or the side proves to be open."""
        nodes = [first]
        step = _TARGET_RISE * self.error
        tangent = self.tangent
        retries = 0
        for _ in range(MAX_STEPS):
            last = nodes[-1]
            is_flat = self._is_levelling_off(nodes)
            if is_flat and self._has_gone_far(last):
                return Side(nodes, None)
            # After a failure the guess is not extrapolated, in case that led it astray.
            guess = last.optimum.point + (0 if retries else self._limit_step(last, direction * step * tangent))
            new = self._fit_at_level(last.level + direction * step, guess, step, is_thorough=not is_flat)
            if new.optimum.is_cut_short:  # a rate has become too fast to matter
                return Side(nodes, None)
            advance = direction * (new.level - last.level)
            rise = self.depth(new) - self.depth(last)
            is_acceptable = rise < MAX_RISE and np.isfinite(advance)
            if not is_acceptable and retries < MAX_RETRIES:
                step = step / 3
                retries += 1
                continue
            if not np.isfinite(rise + advance):
                break
            if self.depth(new) > _CUT_DEPTH:
                return self._find_crossing([*nodes, new])
            nodes.append(new)
            if new.optimum.log_likelihood > self.best.log_likelihood + MIN_IMPROVEMENT:
                break
            is_blocked = advance < 1e-3 * step or self.problem.space.out_of_reach(new.optimum.point).any()
            if is_blocked or abs(new.level - first.level) > MAX_DISTANCE:
                return Side(nodes, None)
            retries = 0
            tangent = (new.optimum.point - last.optimum.point) / (new.level - last.level)
            growth = float(np.clip(_TARGET_RISE / max(rise, 1e-9), 0.5, 3))
            step = min(MAX_STEP_LENGTH, step * growth)
        return Side(nodes, None, is_sure=False)

    def _find_crossing(self, nodes: list[ProfileNode]) -> Side:
        """Find where the profile crosses the cut, by false position between the last two nodes."""
        inner, outer = nodes[-2:]
        if self.problem.space.out_of_reach(outer.optimum.point).any():  # our own limit made it fall, and not the data
            return Side(nodes[:-1], None)
        width = abs(outer.level - inner.level) or self.error
        for _ in range(MAX_REFINEMENTS):
            fraction = (_CUT_DEPTH - self.depth(inner)) / (self.depth(outer) - self.depth(inner))
            level = inner.level + fraction * (outer.level - inner.level)
            if min(_CUT_DEPTH - self.depth(inner), self.depth(outer) - _CUT_DEPTH) < 0.01:
                break
            guess = inner.optimum.point + fraction * (outer.optimum.point - inner.optimum.point)
            new = self._fit_at_level(level, guess, width)
            if not np.isfinite(self.depth(new)):
                break
            nodes.append(new)
            if self.depth(new) < _CUT_DEPTH:
                inner = new
            else:
                outer = new
        return Side(nodes, level, is_sure=outer.optimum.has_converged)
