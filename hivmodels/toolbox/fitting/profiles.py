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
from hivmodels.toolbox.fitting.search import Summit, central_differences, climb

CUT = 1.920729
#: A fall of d has the depth √(2d), which is linear in the quantity where the profile is a parabola.
_CUT_DEPTH = float(np.sqrt(2 * CUT))
#: The rise in depth that a step aims at, and the most that is believed without a shorter step.
_AIM, _STEEPEST = 0.55, 1.3
_LONGEST_STEP, _FARTHEST, _MOST_STEPS = 2.0, 25.0, 50
_STIFFNESS = 30
#: A factor of 100, as a distance in the coordinates.
_FAR = 4.6
#: A rise above the top that shows that the search had stopped short. A spent parameter has less than this to give.
BETTER = 0.03

#: From points to the quantity, on a scale on which a step of 1 is a large change.
Level = Callable[[Array], Array]


@dataclass(frozen=True)
class Station:
    """A point on a profile."""

    level: float
    summit: Summit


@dataclass(frozen=True)
class Side:
    """`end` is None if the side is open. If `is_sure` is false, the walk could not be finished."""

    stations: list[Station]
    end: float | None
    is_sure: bool = True


class Profiler:
    def __init__(self, problem: Problem, best: Summit, jacobian: Array, quantity: Level) -> None:
        self.problem, self.best, self.quantity = problem, best, quantity
        gradient = central_differences(lambda points: quantity(points)[:, None], best.point, problem)[1][0]
        # A weak ridge keeps the covariance finite where the data say nothing.
        covariance = np.linalg.pinv(jacobian.T @ jacobian + 1e-2 * np.eye(len(gradient)), hermitian=True)
        variance = max(float(gradient @ covariance @ gradient), 1e-24)
        self.error = min(np.sqrt(variance), 0.5)
        self.tangent = covariance @ gradient / variance

    def station(self, summit: Summit) -> Station:
        return Station(float(self.quantity(summit.point[None])[0]), summit)

    def depth(self, station: Station) -> float:
        return float(np.sqrt(2 * max(self.best.log_likelihood - station.summit.log_likelihood, 0)))

    def side(self, direction: int, others: Sequence[Summit]) -> Side:
        """`others` are separate fits above the cut. If one lies beyond the end, the walk goes on from it."""
        side = self._walk(self.station(self.best), direction)
        for other in map(self.station, others):
            if side.end is not None and direction * (other.level - side.end) > 0:
                further = self._walk(other, direction)
                side = Side([*side.stations, *further.stations], further.end, further.is_sure)
        return side

    def _held_at(self, level: float, guess: Array, step: float, is_thorough: bool = True) -> Station:
        def restraint(points: Array) -> Array:
            return _STIFFNESS / min(step, 0.5) * (self.quantity(points) - level)

        summit = climb(self.problem, guess, restraint)
        if summit.is_cut_short and is_thorough:
            summit = climb(self.problem.thorough(), summit.point, restraint)
        return self.station(summit)

    def _is_levelling_off(self, stations: Sequence[Station]) -> bool:
        """Whether it falls ever more slowly, and even at its present slope would stay above the cut for long."""
        if len(stations) < 3:
            return False
        falls = np.array([self.best.log_likelihood - station.summit.log_likelihood for station in stations[-3:]])
        earlier, slope = np.diff(falls) / np.abs(np.diff([station.level for station in stations[-3:]]))
        return bool(slope < max(earlier, 0) + 1e-4 and falls[-1] + _FAR * slope < CUT)

    def _has_gone_far(self, station: Station) -> bool:
        space = self.problem.space
        usual = np.maximum(np.abs(self.best.point), space.point(space.sizes))
        return bool((np.abs(station.summit.point) > usual + _FAR).any())

    def _move(self, last: Station, along_tangent: Array) -> Array:
        """A parameter that is already large is left for the fit to raise, since it may be spent."""
        return np.clip(along_tangent, -3, np.where(self.problem.space.is_large(last.summit.point), 0, 2))

    def _walk(self, first: Station, direction: int) -> Side:
        stations, step, tangent, retries = [first], _AIM * self.error, self.tangent, 0
        for _ in range(_MOST_STEPS):
            last, is_level = stations[-1], self._is_levelling_off(stations)
            if is_level and self._has_gone_far(last):
                return Side(stations, None)
            # After a failure the guess is not extrapolated, in case that led it astray.
            guess = last.summit.point + (0 if retries else self._move(last, direction * step * tangent))
            new = self._held_at(last.level + direction * step, guess, step, is_thorough=not is_level)
            if new.summit.is_cut_short:  # a rate has become too fast to matter
                return Side(stations, None)
            advance, rise = direction * (new.level - last.level), self.depth(new) - self.depth(last)
            if not (rise < _STEEPEST and np.isfinite(advance)) and retries < 8:
                step, retries = step / 3, retries + 1
                continue
            if not np.isfinite(rise + advance):
                break
            if self.depth(new) > _CUT_DEPTH:
                return self._ending([*stations, new])
            stations.append(new)
            if new.summit.log_likelihood > self.best.log_likelihood + BETTER:
                break
            is_blocked = advance < 1e-3 * step or self.problem.space.out_of_reach(new.summit.point).any()
            if is_blocked or abs(new.level - first.level) > _FARTHEST:
                return Side(stations, None)
            tangent, retries = (new.summit.point - last.summit.point) / (new.level - last.level), 0
            step = min(_LONGEST_STEP, step * float(np.clip(_AIM / max(rise, 1e-9), 0.5, 3)))
        return Side(stations, None, is_sure=False)

    def _ending(self, stations: list[Station]) -> Side:
        """The last two stations lie on each side of the cut. Close in on it by false position."""
        inner, outer = stations[-2:]
        if self.problem.space.out_of_reach(outer.summit.point).any():  # our own limit made it fall, and not the data
            return Side(stations[:-1], None)
        width = abs(outer.level - inner.level) or self.error
        for _ in range(8):
            share = (_CUT_DEPTH - self.depth(inner)) / (self.depth(outer) - self.depth(inner))
            level = inner.level + share * (outer.level - inner.level)
            if min(_CUT_DEPTH - self.depth(inner), self.depth(outer) - _CUT_DEPTH) < 0.01:
                break
            guess = inner.summit.point + share * (outer.summit.point - inner.summit.point)
            new = self._held_at(level, guess, width)
            if not np.isfinite(self.depth(new)):
                break
            stations.append(new)
            inner, outer = (new, outer) if self.depth(new) < _CUT_DEPTH else (inner, new)
        return Side(stations, level, is_sure=outer.summit.has_converged)
