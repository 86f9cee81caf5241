"""Follow a curve of equilibria as a parameter varies, through folds and corners, and find its bifurcations.

This is pseudo-arclength continuation [1]. With the parameter as one more unknown, n equations in n + 1 unknowns define
a curve. Each step goes along the tangent, and returns to the curve by Newton's method at right angles to it. A step
that fails is halved, and one that succeeds is doubled.

At a fold the Jacobian in the states alone is singular, so stepping the parameter would stall. The whole Jacobian with
the tangent as a last row is still regular there, so a fold is no obstacle.

A fold is located where the tangent's last entry changes sign, and a Hopf point where a complex eigenvalue's real part
does. Two changes of sign within one step cancel, and are missed.

At a branch point, two curves cross. It shows as a real eigenvalue that passes through zero away from any fold. The side
branch of a pitchfork is the exception: it turns back at the branch point, as if at a fold. The two are told apart by
the Jacobian with the tangent as a last row, which is singular at a branch point.

References
----------
[1] E. L. Allgower and K. Georg, "Introduction to Numerical Continuation Methods", SIAM (2003).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivmodels.analyses.steady import Equilibrium, SteadyStates, newton
from hivmodels.core.derivatives import NotSmoothError, complex_step, value_and_slopes
from hivmodels.core.numeric import Array, infected_mask

_FIRST_STEP = 2e-5  # any nearer the disease-free state, rounding errors swamp the tangent
_SHORTEST_STEP = 1e-9
_SIDE_STEP = 5e-3  # from a branch point onto the other curve
_MAX_POINTS = 2000  # in each direction along a branch


@dataclass(frozen=True)
class PointOnBranch:
    """An equilibrium, with the value of the parameter at which it occurs."""

    value: float
    equilibrium: Equilibrium
    is_fold: bool = False
    #: At a Hopf point, the period of the small oscillations that begin there.
    period: float | None = None
    #: Whether another curve of equilibria crosses this one here.
    is_branch_point: bool = False


class _Kind(Enum):
    ORDINARY = auto()
    FOLD = auto()
    PITCHFORK = auto()


class _Node(NamedTuple):
    point: Array
    tangent: Array


class Branch:
    """One curve of equilibria. Get it from `through` or `from_threshold`.

    A point is the scaled states, followed by asinh(parameter / unit). That is linear near zero and logarithmic beyond
    the unit, so that steps of one length suit the whole branch.
    """

    def __init__(
        self, equations: SteadyStates, limits: tuple[float, float], unit: float, longest_step: float = 0.05
    ) -> None:
        self.equations = equations
        self.unit = unit
        self.limits = np.arcsinh(np.array(limits) / unit)
        self.longest_step = longest_step if len(equations.present) <= 60 else 0.4
        self.path: list[_Node] = []
        #: The point on the disease-free state that the branch leaves, if it starts at a threshold.
        self.origin: Array | None = None

    def through(self, state: Array, value: float) -> "Branch":
        """Follow the curve both ways from an equilibrium."""
        point = self._point(state, value)
        jacobian = complex_step(self._residual, point)
        tangent = np.linalg.svd(jacobian).Vh[-1]  # the Jacobian's null vector
        forward = self._trace(_Node(point, tangent), self.longest_step / 4)
        is_loop = len(forward) > 1 and forward[-1].point is point
        backward = [] if is_loop else self._trace(_Node(point, -tangent), self.longest_step / 4)[1:]
        self.path = [_Node(node.point, -node.tangent) for node in reversed(backward)] + forward
        return self

    def from_threshold(self, state: Array, value: float, direction: Array) -> "Branch":
        """Follow the curve that leaves the disease-free state in this direction."""
        self.origin = self._point(state, value)
        offset = np.append(self.equations.scaled(direction), 0.0)
        # The first step fixes the prevalence, so it cannot fall back onto the disease-free state.
        infected = infected_mask(self.equations.model)[self.equations.present]
        normal = np.append(infected, False).astype(float)
        for length in _FIRST_STEP * np.array([1, 10, 100]):
            point = self._correct(self.origin + length * offset / np.abs(offset).max(), normal)
            if point is None:
                continue
            tangent = self._tangent(point, normal)
            if tangent is not None:
                self.path = self._trace(_Node(point, tangent), float(length))
                break
        return self

    def step_aside(self, before: PointOnBranch, crossing: PointOnBranch) -> Iterator[tuple[Array, float]]:
        """Yield a state and a value on the other curve through a branch point, on each side of this curve."""
        point = self._point(crossing.equilibrium.vector, crossing.value)
        heading = point - self._point(before.equilibrium.vector, before.value)
        # Both curves' tangents are null vectors of the Jacobian. Take the null vector at right angles to this curve.
        sideways = np.linalg.svd(self._bordered_jacobian(point, heading / np.linalg.norm(heading))).Vh[-1]
        for length in (_SIDE_STEP, -_SIDE_STEP):
            beside = self._correct(point + length * sideways, sideways)
            if beside is not None and beside[:-1].min() > 0 and self._is_within_limits(beside):
                yield self.equations.states(beside[:-1]), float(self.unit * np.sinh(beside[-1]))

    def _point(self, state: Array, value: float) -> Array:
        return np.append(self.equations.scaled(state), np.arcsinh(value / self.unit))

    def _residual(self, points: Array) -> Array:
        return self.equations.residual(points[:-1], self.unit * np.sinh(points[-1]))

    def _bordered_jacobian(self, point: Array, row: Array) -> Array:
        """The Jacobian, made square by one more row."""
        return np.vstack([complex_step(self._residual, point), row])

    def _correct(self, guess: Array, normal: Array) -> Array | None:
        """Newton's method on the plane through `guess` at right angles to `normal`."""

        def step_at(point: Array) -> Array:
            residual, jacobian = value_and_slopes(self._residual, point)
            # Near a branch point the matrix is almost singular, and would magnify mere rounding into a step.
            if (np.abs(residual) < 1e-15 * np.abs(jacobian) @ np.abs(point)).all():
                return np.zeros_like(point)
            return np.linalg.solve(np.vstack([jacobian, normal]), np.append(residual, 0.0))

        point, converged = newton(step_at, guess, max_steps=10, tolerance=1e-9)
        return point if converged and abs(point[-1]) <= 100 else None

    def _tangent(self, point: Array, heading: Array) -> Array | None:
        """The unit tangent that points the same way as `heading`, or None where there is none."""
        with suppress(np.linalg.LinAlgError):
            tangent = np.linalg.solve(self._bordered_jacobian(point, heading), np.eye(len(point))[-1])
            if np.isfinite(tangent).all():
                return np.asarray(tangent / np.linalg.norm(tangent))
        return None

    def _step(self, node: _Node, length: float) -> _Node | None:
        """Predict and correct. None means that the step is too long."""
        point = self._correct(node.point + length * node.tangent, node.tangent)
        if point is None:
            return None
        tangent = self._tangent(point, node.tangent)
        if tangent is None or tangent @ node.tangent < 0.99:  # a turn of more than about 8°
            return None
        # A state that empties is meeting a branch on the boundary, which Newton's method must not jump onto.
        before = node.point[:-1]
        after = point[:-1]
        empties = (after < -1e-11) | ((before > 1e-11) & (after < 1e-3 * before))
        return None if empties.any() else _Node(point, tangent)

    def _step_past_corner(self, node: _Node) -> _Node | None:
        """Step past a corner, where a min or max switches and the tangent jumps. Return None if there is none."""
        beyond = node.point + 100 * _SHORTEST_STEP * node.tangent
        if beyond[:-1].min() <= 0:
            return None
        tangent = self._tangent(beyond, node.tangent)
        if tangent is None:
            return None
        # The bordered determinant keeps its sign along a curve, which tells us which way the new tangent points.
        sign_before = np.linalg.slogdet(self._bordered_jacobian(node.point, node.tangent)).sign
        sign_after = np.linalg.slogdet(self._bordered_jacobian(beyond, tangent)).sign
        tangent = tangent * sign_before * sign_after
        if abs(tangent @ node.tangent) > 0.99 and sign_before == sign_after:
            return None  # there is no corner here
        point = self._correct(beyond + 1000 * _SHORTEST_STEP * tangent, tangent)
        if point is None or point[:-1].min() <= 0:
            return None
        return _Node(point, tangent)

    def _trace(self, first: _Node, length: float) -> list[_Node]:
        """Step along the curve until it leaves the limits, runs off to infinity, closes, or can go no further."""
        path = [first]
        while len(path) < _MAX_POINTS:
            last = path[-1]
            if length > _SHORTEST_STEP:
                following = self._step(last, length)
                if following is None:
                    length /= 2
                    continue
            else:
                following = self._step_past_corner(last)
                if following is None:
                    break
            path.append(following)
            largest_state = following.point[:-1].max()
            if not self._is_within_limits(following.point) or largest_state > 1e6:
                break
            if len(path) > 10 and _passes_through(last.point, following.point, first.point):
                return [*path[:-1], first]
            is_far = abs(following.point[-1] - first.point[-1]) > 2
            longest = self.longest_step * (3 if is_far else 1) * max(1.0, largest_state)
            length = min(max(2 * length, 4 * _SHORTEST_STEP), longest)
        return path

    def _is_within_limits(self, point: Array) -> bool:
        return bool(self.limits[0] <= point[-1] <= self.limits[1])

    def _interpolate(self, first: Array, second: Array, fraction: float) -> Array:
        """The point of the curve that lies this fraction of the way from one of its points to the next."""
        guess = first + fraction * (second - first)
        point = self._correct(guess, second - first) if 0 < fraction < 1 else None
        return guess if point is None else point

    def _point_at_level(self, first: Array, second: Array, level: float) -> Array:
        """The point of the curve, between two others, whose last entry is `level`."""

        def excess(fraction: float) -> float:
            return float(self._interpolate(first, second, fraction)[-1] - level)

        fraction = brentq(excess, 0, 1, xtol=1e-14)
        return self._interpolate(first, second, fraction)

    def _locate_turn(self, first: Array, second: Array) -> Array | None:
        """The point between two others at which the parameter turns back, or None."""

        def slope(fraction: float) -> float:
            tangent = self._tangent(self._interpolate(first, second, fraction), second - first)
            return 0.0 if tangent is None else float(tangent[-1])

        if np.abs(second - first).max() < 2000 * _SHORTEST_STEP:  # a corner
            return first
        if slope(0) * slope(1) < 0:
            return self._interpolate(first, second, brentq(slope, 0, 1, xtol=1e-12))
        return None

    def _classify_turn(self, before: _Node, turn: Array, after: _Node) -> _Kind:
        """Tell a fold from the tip of a pitchfork, where the bordered determinant passes through zero."""
        first = np.linalg.slogdet(self._bordered_jacobian(*before))
        last = np.linalg.slogdet(self._bordered_jacobian(*after))
        middle = np.linalg.slogdet(self._bordered_jacobian(turn, before.tangent))
        # A change of sign is not enough, since one step may hold a fold and a separate branch point.
        is_singular = middle.logabsdet < max(first.logabsdet, last.logabsdet) + np.log(0.02)
        return _Kind.PITCHFORK if first.sign != last.sign and is_singular else _Kind.FOLD

    def _path_with_turns(self) -> list[tuple[Array, _Kind]]:
        nodes = [(node.point, _Kind.ORDINARY) for node in self.path[:1]]
        for before, after in pairwise(self.path):
            if _turns_back(before.tangent[-1], after.tangent[-1]):
                turn = self._locate_turn(before.point, after.point)
                if turn is not None:
                    nodes.append((turn, self._classify_turn(before, turn, after)))
            nodes.append((after.point, _Kind.ORDINARY))
        return nodes

    @cached_property
    def _nodes(self) -> list[tuple[Array, _Kind]]:
        """The path's points, each with its kind. An end that passed a limit is moved back onto it."""
        nodes = self._path_with_turns()
        inside = [self._is_within_limits(point) for point, _ in nodes]
        kept = []
        for index, (point, kind) in enumerate(nodes):
            if inside[index]:
                kept.append((point, kind))
                continue
            neighbours = [nodes[i][0] for i in (index - 1, index + 1) if 0 <= i < len(nodes) and inside[i]]
            if neighbours:
                limit = np.clip(point[-1], *self.limits)
                kept.append((self._point_at_level(neighbours[0], point, limit), _Kind.ORDINARY))
        return kept

    def _describe(self, point: Array, kind: _Kind = _Kind.ORDINARY) -> PointOnBranch:
        value = float(self.unit * np.sinh(np.clip(point[-1], *self.limits)))
        state = self.equations.states(np.maximum(point[:-1], 0.0))
        equilibrium = self.equations.equilibrium(state, value)
        return PointOnBranch(value, equilibrium, is_fold=kind is _Kind.FOLD, is_branch_point=kind is _Kind.PITCHFORK)

    def points(self) -> tuple[PointOnBranch, ...]:
        """The branch in order, with its folds and branch points, and a point wherever stability changes."""
        described = []
        for point, kind in self._nodes:
            with suppress(NotSmoothError):
                described.append((point, self._describe(point, kind)))
        points = [description for _, description in described[:1]]
        for (first, before), (second, after) in pairwise(described):
            if before.equilibrium.unstable_directions != after.equilibrium.unstable_directions:
                with suppress(NotSmoothError):
                    points += self._stability_changes(first, second, before, after)
            points.append(after)
        return tuple(points)

    def _stability_changes(
        self, first: Array, second: Array, before: PointOnBranch, after: PointOnBranch
    ) -> list[PointOnBranch]:
        """The points between two others at which an eigenvalue crosses the imaginary axis."""

        def eigenvalue(fraction: float, rank: int) -> complex:
            point = self._describe(self._interpolate(first, second, fraction))
            return complex(point.equilibrium.eigenvalues[rank])

        # Eigenvalues are ranked by real part, so those that cross have the ranks between the two counts.
        fewest, most = sorted(end.equilibrium.unstable_directions for end in (before, after))
        changes: dict[float, PointOnBranch] = {}
        for rank in range(fewest, most):
            at_first = eigenvalue(0, rank)
            at_second = eigenvalue(1, rank)
            if at_first.real * at_second.real >= 0:
                continue
            fraction = brentq(lambda fraction, rank=rank: eigenvalue(fraction, rank).real, 0, 1, xtol=1e-12)
            crossing = eigenvalue(fraction, rank)
            point = self._describe(self._interpolate(first, second, fraction))
            nearer_end = before if fraction < 0.5 else after
            if abs(crossing) < 1e-4 * abs(at_second - at_first):
                # A fold or a pitchfork at one end has a zero eigenvalue of its own.
                is_at_end = min(fraction, 1 - fraction) < 1e-3
                if nearer_end.is_branch_point or (nearer_end.is_fold and is_at_end):
                    continue
                point = replace(point, is_branch_point=True)
            elif abs(crossing.real) < 1e-6 * abs(crossing.imag):
                point = replace(point, period=2 * np.pi / abs(crossing.imag))
            elif before.is_fold or after.is_fold:  # at a corner the eigenvalues jump over the axis
                continue
            changes[round(fraction, 6)] = point
        return [changes[fraction] for fraction in sorted(changes)]

    def states_at(self, value: float) -> list[Array]:
        """Every state on the branch at which the parameter has this value."""
        level = np.arcsinh(value / self.unit)
        points = [point for point, _ in self._nodes if abs(point[-1] - level) < 1e-9]
        for (first, _), (second, _) in pairwise(self._nodes):
            if (first[-1] - level) * (second[-1] - level) < 0:
                points.append(self._point_at_level(first, second, level))
        if self.origin is not None and self._nodes:  # the first step is so short that the branch is straight along it
            first = self._nodes[0][0]
            if (self.origin[-1] - level) * (first[-1] - level) < 0:
                fraction = (level - self.origin[-1]) / (first[-1] - self.origin[-1])
                points.append(self.origin + fraction * (first - self.origin))
        return [self.equations.states(point[:-1]) for point in points]


def _turns_back(before: float, after: float) -> bool:
    """Whether the parameter's speed along the curve changes sign. On a vertical stretch, that is mere rounding."""
    slower, faster = sorted((abs(before), abs(after)))
    return before * after < 0 and slower > 1e-10 and faster > 1e-5


def _passes_through(first: Array, second: Array, point: Array) -> bool:
    """Whether the step between two points goes through a third."""
    return bool(np.linalg.norm(point - first) + np.linalg.norm(second - point) < 1.01 * np.linalg.norm(second - first))
