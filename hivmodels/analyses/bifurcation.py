"""What happens as a parameter varies: the Castillo-Chavez–Song coefficients where R₀ = 1, and every branch found.

Where R₀ = 1, the Jacobian at the disease-free state has a simple zero eigenvalue, with left and right null vectors v
and w. Every other direction decays, so nearby solutions fall onto a curve that is tangent to w: the centre manifold.
The distance u along it obeys, to second order,

    u′ = (a/2)u² + b(parameter − threshold)u,    with a = v·D²f(w, w).

So endemic equilibria leave the threshold where R₀ > 1 if a < 0, and where R₀ < 1 if a > 0 [1, Theorem 4.1]. Here a
comes from a power series of f along w, and b from a finite difference of the leading eigenvalue. Further from the
threshold, `continuation` follows the branches.

References
----------
[1] C. Castillo-Chavez and B. Song, "Dynamical models of tuberculosis and their applications", Mathematical Biosciences
    and Engineering 1 (2004), 361–404.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise

import numpy as np
from flint import arb

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.analyses.continuation import Branch, PointOnBranch
from hivmodels.analyses.critical import limits, null_vectors, search_limits, thresholds
from hivmodels.analyses.endemic import RANDOM_STARTS, is_endemic, is_same, other_equilibria
from hivmodels.analyses.faces import face_of
from hivmodels.core.derivatives import float_balls
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.core.series import Series, UndefinedError, expand, total
from hivmodels.errors import AnalysisError, ModelError, check_keys
from hivmodels.exact.balls import BITS, Balls, precise
from hivmodels.syntax.expressions import plain_characters

#: Branches are followed up to this multiple of the parameter's value, or of its threshold.
_MAX_MULTIPLE = 100
#: The number of random starts in a search for equilibria away from the parameter's present value.
_PROBE_STARTS = 6


@dataclass(frozen=True)
class Fold:
    """Where two endemic equilibria meet and vanish."""

    value: float
    r0: float
    prevalence: float


@dataclass(frozen=True)
class BranchPoint:
    """Where two branches of endemic equilibria cross: a symmetry breaks, say, or a second strain starts to invade."""

    value: float
    r0: float
    prevalence: float


@dataclass(frozen=True)
class Hopf:
    """Where a pair of eigenvalues crosses the imaginary axis, and small oscillations of this period begin."""

    value: float
    period: float
    prevalence: float


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """How the equilibria change as one parameter varies.

    Near the threshold, the infected total u obeys u′ = (a/2)u² + b(parameter − threshold)u.

    The direction is "forward" for a < 0, "backward" for a > 0, and "degenerate" if no endemic branch leaves
    the disease-free state at an angle, as in an epidemic without births. If R₀ never crosses 1, the threshold and the
    direction are None, and a and b are NaN. `branch` is the one of `branches` that starts at the threshold.
    """

    model: Model
    parameter: str
    threshold: float | None
    a: float
    b: float
    direction: str | None
    branch: tuple[PointOnBranch, ...]
    folds: tuple[Fold, ...]
    hopf: tuple[Hopf, ...] = ()
    branches: tuple[tuple[PointOnBranch, ...], ...] = ()
    #: Every value found at which R₀ = 1, in increasing order.
    crossings: tuple[float, ...] = ()
    #: The range of the parameter, cut at the crossings, and whether the disease-free state is stable in each piece.
    disease_free: tuple[tuple[float, float, bool], ...] = ()
    branch_points: tuple[BranchPoint, ...] = ()


def with_free_parameter(model: Model | Baseline, parameter: str) -> Baseline:
    """The baseline with this parameter as an input, on a scale that suits its other values too."""
    baseline = Baseline.of(model)
    check_keys([parameter], baseline.model.parameters, kind="parameter")
    value = baseline.model.values[parameter]
    # An input keeps its exact value. A parameter that is derived from others becomes an input by being given a number.
    is_input = parameter in baseline.model.inputs
    present = {parameter: baseline.model.parameters[parameter] if is_input else value}
    baseline = baseline.set(**present)
    with suppress(ModelError):  # births that equal deaths do so at one value only
        nearby = baseline.set(**{parameter: 0.99 * value or 0.01})
        if nearby.scale != baseline.scale:
            return nearby.set(**present)
    return baseline


def threshold_value(model: Model | Baseline, parameter: str) -> float:
    """A value of the parameter at which R₀ = 1: the first found, searching outward from its present one."""
    baseline = with_free_parameter(model, parameter)
    first = next(thresholds(baseline, parameter), None)
    if first is not None:
        return first
    low, high = search_limits(baseline, parameter)
    side = "above" if baseline.r0 > 1 else "below"
    raise AnalysisError(
        f"R₀ stays {side} 1 at every value of {parameter} tried from {low:g} to {high:g}; vary another parameter"
    )


@precise(BITS)
def reduced_rate(model: Model, point: Balls, left: Array, right: Array) -> Series:
    """v·f(x + εw), as a series in ε. At a threshold it has no linear term, and the next term decides the direction."""
    direction = {name: arb(step) for name, step in zip(model.states, right.tolist(), strict=True)}
    weights = {name: arb(left[model.position(name)]) for name in model.infected}
    rates = expand([model.rhs[name] for name in weights], point, direction)
    return total([rate.scaled(weight) for rate, weight in zip(rates, weights.values(), strict=True)])


def curvature(critical: Baseline) -> tuple[float, str]:
    """a = v·D²f(w, w) at a threshold, and the direction. With a term such as I^1.5, a is infinite, but has a sign."""
    vectors = null_vectors(critical.steady_states(), critical.jacobian)
    if vectors is None:
        return math.nan, "degenerate"
    left, right = vectors
    try:
        series = reduced_rate(critical.model, float_balls(critical.model, critical.rest), left, right)
    except UndefinedError:
        return math.nan, "degenerate"
    # A term is rounding error if it is tiny beside the new infections when the outbreak is as large as its population.
    reach = 1 / np.abs(right / critical.sizes).max()
    infected = np.isin(critical.model.states, critical.model.infected)
    noise = 1e-9 * reach * (left[infected] @ critical.next_generation.F @ right[infected])
    for power, coefficient in series.terms.items():
        if 1 < power <= 2 and abs(float(coefficient)) * reach**power > noise:
            a = 2 * float(coefficient) if power == 2 else math.copysign(math.inf, float(coefficient))
            direction = "backward" if a > 0 else "forward"
            return a, direction
    a = 0.0 if series.error > 2 else math.nan  # it is zero only if the series is known beyond its ε² term
    return a, "degenerate"


def growth_rate_slope(critical: Baseline, parameter: str) -> float:
    """Return b: the slope of the leading eigenvalue, which allows for any move of the disease-free state itself."""
    value = critical.model.values[parameter]

    def shifted(step: float) -> Baseline:
        return critical.set(**{parameter: value + step})

    # A central difference or, if one side is not allowed, a one-sided one.
    steps = 1e-5 * (abs(value) or 1.0) * np.array([-1, 1, 0])
    defined = where_defined(shifted, steps)
    ends = list(islice(defined, 2))
    if len(ends) < 2:
        return math.nan
    first_step, first = ends[0]
    second_step, second = ends[1]
    change = second.next_generation.growth_rate - first.next_generation.growth_rate
    return float(change / (second_step - first_step))


def classify_threshold(model: Model | Baseline, parameter: str) -> Bifurcation:
    """Find the threshold in `parameter` and classify it, if there is one. No branch is followed."""
    parameter = plain_characters(parameter)
    return _classify(with_free_parameter(model, parameter), parameter)


def _classify(baseline: Baseline, parameter: str) -> Bifurcation:
    crossings = list(thresholds(baseline, parameter))
    threshold = direction = None
    a = b = math.nan
    if crossings:
        threshold = crossings[0]
        critical = baseline.set(**{parameter: threshold})
        a, direction = curvature(critical)
        b = growth_rate_slope(critical, parameter)
    return Bifurcation(
        baseline.model, parameter, threshold, a, b, direction, branch=(), folds=(), crossings=tuple(sorted(crossings))
    )


def bifurcate(model: Model | Baseline, parameter: str) -> Bifurcation:
    """Find the threshold in `parameter` and classify it, if there is one; and follow the endemic branches."""
    parameter = plain_characters(parameter)
    baseline = with_free_parameter(model, parameter)
    local = _classify(baseline, parameter)
    threshold_first = sorted(local.crossings, key=lambda value: value != local.threshold)
    diagram = _Diagram(baseline, parameter, threshold_first)
    points = list(chain.from_iterable(diagram.branches.values()))
    folds = []
    for point in _distinct(point for point in points if point.is_fold):
        folds.append(Fold(point.value, diagram.r0_at(point.value), point.equilibrium.prevalence))
    hopf = []
    for point in _distinct(point for point in points if point.period):
        hopf.append(Hopf(point.value, point.period or math.nan, point.equilibrium.prevalence))
    branch_points = []
    for point in _distinct((point for point in points if point.is_branch_point), tolerance=1e-4):
        branch_points.append(BranchPoint(point.value, diagram.r0_at(point.value), point.equilibrium.prevalence))
    return replace(
        local,
        branch=diagram.branch_from_threshold(),
        folds=tuple(folds),
        hopf=tuple(sorted(hopf, key=lambda point: point.value)),
        branches=tuple(diagram.branches.values()),
        disease_free=tuple(diagram.disease_free()),
        branch_points=tuple(sorted(branch_points, key=lambda point: point.value)),
    )


def _distinct(points: Iterable[PointOnBranch], tolerance: float = 1e-7) -> list[PointOnBranch]:
    """Keep one point for each place in the diagram. Two branches may share a point, or be mirror images."""
    kept: list[PointOnBranch] = []
    for point in points:
        same_value = [other for other in kept if math.isclose(other.value, point.value, rel_tol=tolerance)]
        prevalences = [other.equilibrium.prevalence for other in same_value]
        if not np.isclose(prevalences, point.equilibrium.prevalence, rtol=1e-3, atol=0).any():
            kept.append(point)
    return kept


class _Diagram:
    """The branches that start at a threshold, or pass through an equilibrium found at some value of the parameter."""

    def __init__(self, baseline: Baseline, parameter: str, crossings: list[float]) -> None:
        self.baseline = baseline
        self.parameter = parameter
        self.crossings = crossings
        present = baseline.model.values[parameter]
        magnitudes = [abs(value) for value in (present, *crossings[:1]) if value] or [1.0]
        self.limits = limits(baseline, parameter, _MAX_MULTIPLE * max(magnitudes))
        self.unit = min(magnitudes) / 10
        self.max_branches = max(4, 400 // len(baseline.rest))
        #: Each branch, with its points.
        self.branches: dict[Branch, tuple[PointOnBranch, ...]] = {}
        self._find_branches(present, typical=present or magnitudes[0])

    def _find_branches(self, present: float, typical: float) -> None:
        for value in self.crossings:
            self._add_from_threshold(value)
        probes = [present]
        if not self.branches or len(self.baseline.next_generation.strains()) > 1:
            probes += [factor * typical for factor in (0.1, 0.4, 0.8, 1.25, 2.5, 10)]
        for value in probes:
            self._add_through(value, RANDOM_STARTS if value == present else _PROBE_STARTS)
        # A strain that starts to invade, or stops, sets off a branch of coexistence, which may be very short.
        for value in list(self._values_near_invasions()):
            self._add_through(value, _PROBE_STARTS)
        self._add_side_branches()

    def _add_side_branches(self) -> None:
        """Follow the other curve through each branch point, and then those through its own branch points."""
        searched = 0
        while searched < len(self.branches) < self.max_branches:
            branch, points = list(self.branches.items())[searched]
            searched += 1
            for before, point in pairwise(points):
                if not point.is_branch_point:
                    continue
                for state, value in branch.step_aside(before, point):
                    varied = self._baseline_at(value)
                    if varied is not None:
                        self._add_if_new(varied, state, value)

    def branch_from_threshold(self) -> tuple[PointOnBranch, ...]:
        """The first branch that starts where R₀ = 1, if any does."""
        return next((points for branch, points in self.branches.items() if branch.origin is not None), ())

    def _baseline_at(self, value: float) -> Baseline | None:
        """The baseline at this value, or None if that is out of range, has no R₀, or is on another scale."""
        with suppress(ModelError):
            varied = self.baseline.set(**{self.parameter: value})
            if self.limits[0] <= value <= self.limits[1] and varied.scale == self.baseline.scale:
                return varied
        return None

    def r0_at(self, value: float) -> float:
        varied = self._baseline_at(value)
        return varied.r0 if varied else math.nan

    def _new_branch(self, varied: Baseline, face: Array) -> Branch:
        return Branch(varied.steady_states(face, self.parameter), self.limits, self.unit)

    def _add(self, branch: Branch) -> None:
        points = branch.points()
        if len(points) > 1:
            self.branches[branch] = points

    def _add_from_threshold(self, value: float) -> None:
        varied = self._baseline_at(value)
        if varied is None:
            return
        vectors = null_vectors(varied.steady_states(), varied.jacobian)
        if vectors is None or self._has_branch_ending_at(value):
            return
        _, direction = vectors
        face = face_of(varied.model, varied.rest, direction)
        branch = self._new_branch(varied, face).from_threshold(varied.rest, value, direction)
        self._add(branch)

    def _has_branch_ending_at(self, threshold: float) -> bool:
        """Whether a known branch ends here. One that leaves a threshold may come down to another."""
        for points in self.branches.values():
            for end in (points[0], points[-1]):
                if math.isclose(end.value, threshold, rel_tol=1e-5) and end.equilibrium.prevalence < 1e-5:
                    return True
        return False

    def _add_through(self, value: float, starts: int) -> None:
        """Search for endemic equilibria at this value, and follow each that is not on a known branch."""
        if len(self.branches) >= self.max_branches:
            return
        varied = self._baseline_at(value)
        if varied is None:
            return
        stable_first = sorted(other_equilibria(varied, starts), key=lambda point: not point.stable)
        for point in stable_first[: self.max_branches]:
            if is_endemic(varied, point):
                self._add_if_new(varied, point.vector, value)

    def _add_if_new(self, varied: Baseline, state: Array, value: float) -> None:
        """Follow the curve through this equilibrium, unless it lies on a known branch."""
        for branch in self.branches:
            if any(is_same(state, known, 1e5 * varied.sizes) for known in branch.states_at(value)):
                return
        face = face_of(varied.model, state)
        self._add(self._new_branch(varied, face).through(state, value))

    def _values_near_invasions(self) -> Iterator[float]:
        """Values on each side of the points at which a branch on the boundary gains or loses one unstable direction."""
        for points in self.branches.values():
            for before, after in pairwise(points):
                change = after.equilibrium.unstable_directions - before.equilibrium.unstable_directions
                is_on_boundary = not after.equilibrium.vector.all()
                if abs(change) == 1 and is_on_boundary and not (before.is_fold or after.is_fold):
                    crossing = min(before, after, key=lambda point: np.abs(point.equilibrium.eigenvalues.real).min())
                    yield from crossing.value * np.array([0.99, 1.01])

    def disease_free(self) -> Iterator[tuple[float, float, bool]]:
        """Each piece of the range between crossings, and whether the disease-free state is stable in it."""
        low, high = self.limits
        present = self.baseline.model.values[self.parameter]
        cuts = sorted(value for value in self.crossings if low < value < high)
        for start, end in pairwise([low, *cuts, high]):
            inner = start + (end - start) * np.array([0.5, 0.01, 0.99])
            for value in (present, *inner):  # the first at which the model has a baseline decides the piece
                varied = self._baseline_at(value) if start < value < end else None
                if varied is not None:
                    yield start, end, varied.disease_free.stable
                    break
