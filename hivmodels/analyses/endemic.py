"""Search for a model's equilibria, on the boundary too. This is a search in floating point, and not a proof.

Each face of the region (see `faces`) is searched by itself. Guesses come from two sources, and Newton's method turns a
guess into an equilibrium or rejects it.

- A branch. Every transmission is multiplied by a factor. At the factor that makes R₀ = 1, a branch of endemic
  equilibria leaves the disease-free state [1]. Wherever that branch has a factor of 1, it holds an equilibrium of the
  real model. This finds equilibria that are close to each other or to the disease-free state.
- Seeded random starts, for the equilibria that are not on that branch.

References
----------
[1] P. van den Driessche and J. Watmough, "Reproduction numbers and sub-threshold endemic equilibria for compartmental
    models of disease transmission", Mathematical Biosciences 180 (2002).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import sympy
from scipy.optimize import root

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.analyses.continuation import Branch
from hivmodels.analyses.critical import null_vectors
from hivmodels.analyses.faces import face_of, faces
from hivmodels.analyses.steady import Equilibrium, SteadyStates, newton
from hivmodels.analyses.threshold import NextGeneration
from hivmodels.core.derivatives import complex_step, float_balls, jacobian_at, value_and_slopes
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, infected_mask
from hivmodels.core.scaling import population_sizes
from hivmodels.errors import AnalysisError
from hivmodels.exact.balls import BITS, enclose, parameter_balls, precise
from hivmodels.syntax.arithmetic import evaluate

RANDOM_STARTS = 24
#: A large model has fewer random starts: starts times faces times states stays below this.
_MAX_EFFORT = 2400
#: With a smaller proportion infected, a root is checked against rounding error.
_LOW_PREVALENCE = 1e-4
_FACTOR = "transmission factor"  # not a valid name, so it cannot clash with one of the model's


def other_equilibria(baseline: Baseline, starts: int = RANDOM_STARTS, infected: bool = True) -> list[Equilibrium]:
    """The isolated equilibria found, but for the baseline's own disease-free state, by increasing prevalence.

    Unless `infected`, only the faces without infection are searched.
    """
    known = [baseline.rest]

    def is_new(state: Array) -> bool:
        return not any(is_same(state, other, baseline.sizes) for other in known)

    searched = faces(baseline)
    affordable_starts = _MAX_EFFORT // (len(searched) * len(baseline.rest))
    starts = min(starts, max(2, affordable_starts))
    for face in searched:
        has_infection = face[infected_mask(baseline.model)].any()
        if has_infection and not infected:
            continue
        if baseline.is_closed and not has_infection:
            continue  # these disease-free states are not isolated
        equations = baseline.steady_states(face)
        for guess in [*_guesses_from_branch(baseline, face), *_random_starts(baseline, equations, starts)]:
            if not is_new(guess):
                continue
            state = refine_root(equations, guess)
            if state is not None and is_new(state):
                known.append(state)

    points = [point for _, point in where_defined(baseline.steady_states().equilibrium, known[1:])]
    return sorted(points, key=lambda point: (point.prevalence, point.vector.sum()))


def is_endemic(baseline: Baseline, point: Equilibrium) -> bool:
    return any(point.state[name] for name in baseline.model.infected)


def is_same(first: Array, second: Array, sizes: Array) -> bool:
    tolerance = 1e-6 * np.maximum(first, second) + 1e-12 * sizes
    return bool((np.abs(first - second) <= tolerance).all())


@np.errstate(all="ignore")
def refine_root(equations: SteadyStates, guess: Array) -> Array | None:
    """Refine a guess by Newton's method. Return the isolated equilibrium that it reaches inside the face, or None."""
    step_at = partial(_regular_step, equations)
    scaled, converged = newton(step_at, equations.scaled(guess), max_steps=12, tolerance=1e-11)
    if not converged:
        return None
    state = equations.states(np.where(np.abs(scaled) < 1e-14, 0.0, scaled))
    model = equations.model
    proportion_infected = (state / equations.sizes)[infected_mask(model)].sum()
    is_trace = 0 < proportion_infected < 1e-11  # a disease-free state, with rounding error
    if is_trace or (state < 0).any():
        return None
    if not equations.keeps_totals(state) or not _proportions_sum_to_one(equations, state):
        return None
    values = model.values | dict(zip(model.states, state, strict=True))
    if any(evaluate(implicit.formula, values) < -1e-9 * state.sum() for implicit in model.meaning.implicit):
        return None
    return _confirm_root(equations, state) if 0 < proportion_infected < _LOW_PREVALENCE else state


def _confirm_root(equations: SteadyStates, state: Array) -> Array | None:
    """A root with very few infected, found again with more digits in the rates; or None if it was rounding error.

    At R₀ = 1 the rate of I is about −cI². Floating point loses that in 1 − exp(−aI), and so finds roots near I = 0.
    With more digits, each step of Newton's method halves I instead, and does not settle.
    """
    scaled = equations.scaled(state)
    infected = infected_mask(equations.model)[equations.present]
    tolerance = 1e-7 * scaled[infected].sum()
    scaled, converged = newton(partial(_precise_step, equations), scaled, max_steps=6, tolerance=tolerance + 1e-15)
    return equations.states(scaled) if converged and (scaled >= 0).all() else None


@precise(BITS)
def _precise_step(equations: SteadyStates, scaled: Array) -> Array:
    """Return Newton's step, with the rates evaluated in ball arithmetic."""
    model = equations.model
    point = float_balls(model, equations.states(scaled)) | parameter_balls(model)
    rates = np.array([float(enclose(rate, point)) for rate in model.rhs.values()])
    residual, jacobian = value_and_slopes(equations.residual, scaled)
    is_a_rate = ~np.isin(np.arange(len(scaled)), equations.replaced)
    residual[is_a_rate] = equations.scaled(rates)[is_a_rate]
    return np.linalg.solve(jacobian, residual)


def _regular_step(equations: SteadyStates, scaled: Array) -> Array:
    """Return Newton's step, or raise `LinAlgError` if the Jacobian is nearly singular.

    A singular Jacobian means a double root or a whole curve of them, and neither is an isolated equilibrium.
    """
    residual, jacobian = value_and_slopes(equations.residual, scaled)
    if not np.isfinite(jacobian).all() or _condition_number(jacobian) > 1e12:
        raise np.linalg.LinAlgError
    return np.linalg.solve(jacobian, residual)


def _condition_number(matrix: Array) -> float:
    """The condition number with each row in its own unit, so that a slow process does not look like none."""
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    return float(np.linalg.cond(matrix / rows)) if rows.min() > 1e-14 * rows.max() else np.inf


def _proportions_sum_to_one(equations: SteadyStates, state: Array) -> bool:
    """Whether each group's proportions sum to 1. The equations also vanish at some points where they do not."""
    model = equations.model
    return all(abs(state[np.isin(model.states, group)].sum() - 1) < 1e-8 for group in model.groups)


def _random_starts(baseline: Baseline, equations: SteadyStates, count: int) -> Iterator[Array]:
    """Approximate roots. Half are sought in logarithms, where the equilibria of smaller faces are out of reach."""
    model = baseline.model
    rng = np.random.default_rng(0)
    if not equations.present.any():
        yield np.zeros(len(baseline.rest))
        return
    speed = np.diag(baseline.next_generation.V).max()

    def rates_per_head(logs: Array) -> Array:
        scaled = np.exp(np.where(np.abs(logs.real) < 200, logs, 200 * np.sign(logs.real)))  # clipped, against overflow
        residual = equations.residual(scaled)
        relative = residual / (scaled * speed)
        relative[equations.replaced] = residual[equations.replaced]
        return np.asarray(relative)

    for number in range(count):
        state = rng.dirichlet(np.full(len(baseline.rest), 0.7)) * equations.present
        scaled = (state / population_sizes(model, state))[equations.present]
        if not model.groups and number % 4 > 1:  # a state that is alone in its population needs a size of its own
            scaled *= 10 ** rng.uniform(-3, 0.5, len(scaled))
        with np.errstate(all="ignore"):
            if number % 2:
                scaled = np.exp(_approximate_root(rates_per_head, np.log(scaled)))
            else:
                scaled = _approximate_root(equations.residual, scaled)
            state = equations.states(scaled)
        if np.isfinite(state).all():
            yield state


def _approximate_root(function: Callable[[Array], Array], start: Array) -> Array:
    """Where SciPy's root finder has got to after a little work, whether or not it has converged."""
    solution = root(function, start, jac=partial(complex_step, function), options={"maxfev": 100})
    return np.asarray(solution.x)


def _with_transmission_factor(model: Model) -> Model:
    """The model with one more parameter, which multiplies every flow into the infected states from elsewhere."""
    flows = []
    for flow in model.flows:
        transmits = flow.target in model.infected and flow.source not in model.infected
        flows.append(replace(flow, rate=sympy.Symbol(_FACTOR) * flow.rate) if transmits else flow)
    return replace(model, parameters={**model.parameters, _FACTOR: sympy.S.One}, flows=tuple(flows), counts=None)


def _guesses_from_branch(baseline: Baseline, face: Array) -> list[Array]:
    """The states at which the face's branch has a transmission factor of 1."""
    model = baseline.model
    infected = infected_mask(model) & face
    if not infected.any() or (baseline.rest[~face] != 0).any():
        return []

    # The Jacobian at the disease-free state is transitions + factor · transmissions.
    with_factor = _with_transmission_factor(model)
    transitions = jacobian_at(with_factor.set(**{_FACTOR: 0}), baseline.rest)
    transmissions = baseline.jacobian - transitions
    block = np.ix_(infected, infected)
    names = np.array(model.states)[infected].tolist()
    try:
        threshold = 1 / NextGeneration.split(names, baseline.jacobian[block], transmissions[block]).r0
    except (AnalysisError, ZeroDivisionError):
        return []

    equations = replace(baseline, model=with_factor).steady_states(face, _FACTOR)
    vectors = null_vectors(equations, transitions + threshold * transmissions)
    if not 1e-9 < threshold < 1e9 or vectors is None:
        return []
    _, direction = vectors
    if (face_of(model, baseline.rest, direction) != face).any():
        return []  # the branch lies on a smaller face, which is searched separately
    branch = Branch(equations, limits=(0.0, 10 * max(threshold, 1.0)), unit=min(threshold, 1.0), longest_step=0.15)
    return branch.from_threshold(baseline.rest, threshold, direction).states_at(1.0)
