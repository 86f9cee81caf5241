"""Maximum likelihood from several starts, and then the profiles."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from tqdm import tqdm

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.notes import on_thresholds, other_thresholds
from hivmodels.analyses.readings import Readings
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError, check_keys
from hivmodels.solvers.outputs import output_names
from hivmodels.solvers.scenarios import Scenarios
from hivmodels.syntax.expressions import plain_characters
from hivmodels.toolbox.fitting import notes, refusals
from hivmodels.toolbox.fitting.choices import Choices, Pairs, as_text, pairs
from hivmodels.toolbox.fitting.data import read_data
from hivmodels.toolbox.fitting.observations import observe
from hivmodels.toolbox.fitting.problem import Problem, Space
from hivmodels.toolbox.fitting.profiles import CUT, MIN_IMPROVEMENT, Level, Profiler, Side
from hivmodels.toolbox.fitting.results import Estimate, Fit, Profile
from hivmodels.toolbox.fitting.search import (
    LocalOptimum,
    best_of,
    far_points,
    maximise_likelihood,
    sensitivities,
    snap_to_bounds,
    starting_points,
)
from hivmodels.toolbox.sweeps.r0_function import R0Function

MAX_FREE = 30
MAX_STARTS = 1000
_SECONDS_BEFORE_BAR = 3
MAX_RESTARTS = 4  # of the profiles, when one of them finds a better fit
#: R₀ is profiled in asinh(R₀/this), as a parameter is.
_R0_SCALE = 1e-4


@dataclass(frozen=True)
class _Target:
    """Something to estimate: its level on the profile's scale, and the way back to its own."""

    name: str
    level: Level
    value: Callable[[Any], Any]


def fit(
    model: Model,
    data: Any,
    free: str | Sequence[str],
    noise: Pairs = "normal",
    *,
    origin: float | str | datetime.date | None = None,
    time: str | None = None,
    column: Pairs | None = None,
    where: Pairs | None = None,
    counts: str | None = None,
    sum: bool = False,
    starts: int = 8,
    seed: int = 0,
    profiles: bool = True,
    progress: bool = True,
) -> Fit:
    """Estimate parameters from data, by maximum likelihood.

    Parameters
    ----------
    model : Model
        The model to fit. Its parameter values start the search.
    data : path, mapping or DataFrame
        A column of times, and columns that are named after the model's outputs, such as "I" or "new C". Years or
        dates may instead run across the columns; the values then have the heading "value".
    free : str or list of str
        The parameters to estimate, as in "beta,gamma".
    noise : str or mapping
        "normal", "lognormal", "poisson", "negative-binomial" or "binomial". A mapping gives a kind for each output,
        with the key "" for the others. "normal:2.5" also states the dispersion.
    origin : number, str or date, optional
        The year or date that is time 0.
    time : str, optional
        The heading of the times, if they are not first.
    column : mapping, optional
        From outputs to headings, as in ``{"new C": "Cases"}``. Other columns are then ignored.
    where : mapping, optional
        From headings to a value or a list of values. Only those rows are used.
    counts : "during", "ending" or "through", optional
        Whether a count is for the period that its label names, for the one that ends there, or for the one whose last
        day it is.
    sum : bool
        Whether to add up the chosen rows that have the same time, such as one for each sex. If not, they are
        replicates.
    starts : int
        The number of searches, each from its own starting point.
    seed : int
        The seed of the random draws that choose the starting points.
    profiles : bool
        Whether to compute the profile likelihoods. Without them the fit is several times quicker, and has no intervals.
    progress : bool
        Whether a fit that takes over three seconds shows its progress.

    Returns
    -------
    Fit

    Examples
    --------
    >>> decay = hivmodels.define(parameters={"k": 1}, initial={"V": 1000}, equations={"V": "-k*V"})
    >>> result = hivmodels.fit(decay, {"t": [1, 2, 4, 8], "V": [620, 350, 140, "<50"]}, "k", "lognormal")
    >>> round(result.estimates["k"].value, 2)
    0.5
    """
    if not isinstance(model, Model):
        raise ModelError(f"expected a model from load or define, and found {type(model).__name__}")
    are_starts_valid = isinstance(starts, Integral) and 1 <= starts <= MAX_STARTS
    if not (are_starts_valid and isinstance(seed, Integral) and seed >= 0):
        raise ModelError(f"starts must be a whole number from 1 to {MAX_STARTS}, and seed a whole number from 0")
    start = {name: model.values[name] for name in _free_names(model, free)}
    model = model.set(**{name: value for name, value in start.items() if name not in model.inputs})
    choices = Choices(
        origin=as_text(origin),
        time=as_text(time),
        counts=counts,
        sum=bool(sum),
        columns=pairs(column, "--column", "'new C=Cases'"),
        where=pairs(where, "--where", "Country=Kenya"),
        noises=pairs(noise, "--noise", "I=poisson", bare=""),
    )
    table = read_data(data, output_names(model), choices, model.time_unit, model.parameters)
    problem = Problem(observe(model, table, choices), start)
    refusals.require_proportion(problem)
    refusals.require_enough_data(problem)
    with (
        tqdm(total=starts, unit=" steps", delay=_SECONDS_BEFORE_BAR, disable=not progress, leave=False) as bar,
        np.errstate(all="ignore"),
    ):
        problem, optima = _search_widely(problem, starts, seed, bar)
        best = snap_to_bounds(problem, best_of(optima))
        refusals.require_proportion(problem, best)
        refusals.require_likelihood(problem, best)
        r0, r0_notes = _r0_target(model, problem, best)
        targets = [_parameter_target(problem.space, i) for i in range(len(start))]
        if r0:
            targets.append(r0)
        best, sides = _profile_all(problem, best, optima, targets if profiles else [], bar)
        refusals.require_likelihood(problem, best)
        result = _build_result(model, problem, best, optima, targets, sides, r0_notes)
        return replace(result, origin=choices.origin)


def _free_names(model: Model, free: str | Sequence[str]) -> list[str]:
    """Return the names of the free parameters, without repeats, and refuse any that cannot be fitted."""
    written = free.split(",") if isinstance(free, str) else free
    names = list(dict.fromkeys(plain_characters(str(name)) for name in written if str(name).strip()))
    if not 1 <= len(names) <= MAX_FREE:
        raise ModelError(f"name from 1 to {MAX_FREE} parameters to estimate, as in --free beta,gamma")
    for name in names:
        if name in model.states:
            raise ModelError(
                f"{name} is a state, and only parameters can be free. To fit its initial value, add {name}0 under "
                f'[parameters], write {name} = "{name}0" under [initial], and give --free {name}0'
            )
        if name in model.definitions:
            raise ModelError(f"{name} is a definition or a table; fit the parameters that it uses")
        check_keys([name], model.parameters, kind="parameter")
        if model.note(name).min == model.note(name).max:
            raise ModelError(f"{name} cannot be free, because its min and max are equal")
    return names


def _parameter_target(space: Space, i: int) -> _Target:
    return _Target(
        space.names[i],
        level=lambda points: points[:, i],
        value=lambda level: np.clip(space.scales[i] * np.sinh(level), space.least[i], space.most[i]),
    )


def _at_the_start(model: Model) -> Model:
    """Return the model whose R₀ is reported. Rates that depend on time are frozen at time 0."""
    return replace(model, changes=()).at(0) if model.depends_on_time else model


def _r0_target(model: Model, problem: Problem, best: LocalOptimum) -> tuple[_Target | None, list[str]]:
    """Return R₀ as a target, or None if it has no meaning, and the notes about it."""
    if not model.infected:
        return None, []
    try:
        steady = _at_the_start(model)
        at_best = Scenarios.of(steady, problem.settings(best.point[None]), {})
        function = R0Function(at_best)
        failures = function(at_best)[1]
        for cause in failures.values():
            raise ModelError(cause)
    except ModelError as error:
        return None, [f"There is no R₀ at the estimates: {error}."]

    def level(points: Array) -> Array:
        values = function(Scenarios.of(steady, problem.settings(points), {}))[0]
        return np.asarray(np.arcsinh(values / _R0_SCALE))

    remarks = ["R₀ uses the values before any timed change."] if model.changes else []
    if model.depends_on_time:
        remarks.append("The rates depend on t. R₀ is for time 0, as if they stayed for ever as they are then.")
    return _Target("R₀", level, lambda levels: _R0_SCALE * np.sinh(levels)), remarks


def _search_widely(problem: Problem, starts: int, seed: int, bar: tqdm) -> tuple[Problem, list[LocalOptimum]]:
    """Search near the model's values. If that fit is plainly poor, try far away, and search about any better point."""
    near, optima = _search(problem, starts, seed, bar)
    best = best_of(optima)
    is_poor = not (np.isfinite(best.log_likelihood) and best.has_converged) or notes.is_plainly_poor(near, best)
    if starts > 1 and is_poor:
        bar.total += 2 * starts
        far = best_of(_maximise_from_each(problem, far_points(problem, starts, seed), bar))
        if far.log_likelihood > best.log_likelihood + MIN_IMPROVEMENT:
            centre = {name: float(value) for name, value in problem.settings(far.point).items()}
            return _search(Problem(problem.observations, centre), starts, seed, bar)
    return near, optima


def _search(problem: Problem, starts: int, seed: int, bar: tqdm) -> tuple[Problem, list[LocalOptimum]]:
    """Search from several starts. Return the problem, made thorough if the best search needs that, and the optima."""
    bar.set_description_str("Searching", refresh=False)
    _, dispersions = problem.scores(problem.space.start[None])[0]
    if not dispersions:  # the model could not be solved at its own values
        problem = problem.thorough()
    optima = _maximise_from_each(problem, starting_points(problem, starts, seed), bar)
    if best_of(optima).is_cut_short:
        problem = problem.thorough()
        optima.append(maximise_likelihood(problem, best_of(optima).point))
    return problem, optima


def _maximise_from_each(problem: Problem, starts: Sequence[Array], bar: tqdm) -> list[LocalOptimum]:
    optima = []
    for start in starts:
        optima.append(maximise_likelihood(problem, start))
        bar.update()
    return optima


def _profile_all(
    problem: Problem, best: LocalOptimum, optima: Sequence[LocalOptimum], targets: Sequence[_Target], bar: tqdm
) -> tuple[LocalOptimum, dict[str, tuple[Side, Side]]]:
    """Profile each target, and return the best fit and the sides. If a profile finds a better fit, start again."""
    for restarts_left in range(MAX_RESTARTS, -1, -1):
        jacobian = sensitivities(problem, best)
        sides = {}
        cut_off = best.log_likelihood - CUT
        others = [optimum for optimum in optima if optimum.has_converged and optimum.log_likelihood > cut_off]
        bar.total = bar.n + len(targets)
        for target in targets:
            bar.set_description_str(f"Profiling {target.name}", refresh=False)
            profiler = Profiler(problem, best, jacobian, target.level)
            lower = profiler.side(-1, others)
            upper = profiler.side(1, others)
            sides[target.name] = lower, upper
            bar.update()
            top = best_of([node.optimum for node in lower.nodes + upper.nodes])
            if restarts_left and top.log_likelihood > best.log_likelihood + MIN_IMPROVEMENT:
                best = snap_to_bounds(problem, maximise_likelihood(problem, top.point))
                break
        else:
            break
    return best, sides


def _build_result(
    model: Model,
    problem: Problem,
    best: LocalOptimum,
    optima: Sequence[LocalOptimum],
    targets: Sequence[_Target],
    sides: dict[str, tuple[Side, Side]],
    r0_notes: Sequence[str],
) -> Fit:
    estimates = {target.name: _estimate(target, best, sides.get(target.name, ())) for target in targets}
    open_sided = [name for name, (lower, upper) in sides.items() if lower.end is None or upper.end is None]
    remarks = [
        *problem.observations.notes,
        *notes.on_search(problem, best, optima),
        *notes.on_confounding(problem, sensitivities(problem, best), open_sided),
    ]
    for name, pair in sides.items():
        remarks += notes.on_interval(name, estimates[name], all(side.is_sure for side in pair))
    two_peaked = [name for name, (lower, upper) in sides.items() if lower.has_second_peak or upper.has_second_peak]
    remarks += notes.on_second_peaks(two_peaked)
    remarks += [*notes.on_scatter(problem, best), *notes.on_misfit(problem, best), *r0_notes]
    profiles = {target.name: _profile(target, sides[target.name]) for target in targets if target.name in sides}
    if "R₀" in profiles:
        profiles.setdefault("R0", profiles.pop("R₀"))
    r0 = estimates.pop("R₀", None)
    if r0 and not np.isfinite(r0.value):  # a profile led to a better fit, at which it has no value
        r0 = None
    fitted = _at_estimates(model, estimates)
    thresholds = {}
    if r0:
        with suppress(ModelError):
            meanings = Readings(Baseline.of(_at_the_start(fitted)))
            thresholds = other_thresholds(meanings)
            remarks += on_thresholds(meanings, thresholds)
    kinds = {series.title: series.noise.name for series in problem.series}
    dispersions = zip(problem.series, best.dispersions, strict=True)
    return Fit(
        model=fitted,
        noise=describe_noise(kinds),
        estimates=estimates,
        log_likelihood=best.log_likelihood,
        r0_estimate=r0,
        converged=best.has_converged and not problem.space.out_of_reach(best.point).any(),
        notes=tuple(remarks),
        dispersion={series.title: value for series, value in dispersions if series.noise.dispersion_name},
        profiles=profiles,
        thresholds=thresholds,
        _series=problem.series,
        **_by_row(problem, best),
    )


def describe_noise(kinds: Mapping[str, str]) -> str:
    """Return "poisson" if all columns share that noise model, or else "V=lognormal, C=poisson"."""
    distinct = set(kinds.values())
    if len(distinct) == 1:
        return distinct.pop()
    return ", ".join(f"{column}={kind}" for column, kind in kinds.items())


def _at_estimates(model: Model, estimates: Mapping[str, Estimate]) -> Model:
    """Return the model with the estimates as its values, and "fitted" as their source."""
    sources = {name: replace(model.note(name), source="fitted") for name in estimates}
    fitted = replace(model, notes={**model.notes, **sources})
    return fitted.set(**{name: estimate.value for name, estimate in estimates.items()})


def _estimate(target: _Target, best: LocalOptimum, sides: Sequence[Side]) -> Estimate:
    ends = [None if side.end is None else float(target.value(side.end)) for side in sides]
    level = target.level(best.point[None])[0]
    return Estimate(float(target.value(level)), *ends)


def _profile(target: _Target, sides: Sequence[Side]) -> Profile:
    log_likelihoods = {}
    for side in sides:
        for node in side.nodes:
            log_likelihoods[node.level] = node.optimum.log_likelihood
    levels = sorted(log_likelihoods)
    return Profile(target.value(np.array(levels)), np.array([log_likelihoods[level] for level in levels]))


def _by_row(problem: Problem, best: LocalOptimum) -> dict[str, Any]:
    """Return the times, and at each the observed and expected values and the residuals.

    A count is placed at the end of its span.
    """
    slots = set(_slots(problem.observations.row_times))
    for series in problem.series:
        slots.update(_slots(series.times))
    row_of = {slot: row for row, slot in enumerate(sorted(slots))}
    tables: dict[str, Any] = {"observed": {}, "expected": {}, "residuals": {}}
    curves = problem.curves(best.point[None])
    for series, (curve,), dispersion in zip(problem.series, curves, best.dispersions, strict=True):
        noise = series.noise
        rows = np.array([row_of[slot] for slot in _slots(series.times)])
        for by_column in tables.values():
            by_column[series.title] = np.full(len(slots), np.nan)
        tables["expected"][series.title][rows] = curve
        tables["observed"][series.title][rows[series.rows]] = noise.observed / noise.tested
        tables["residuals"][series.title][rows[series.rows]] = noise.residuals(curve[series.rows], dispersion)
    return tables | {"times": np.array([time for time, _ in row_of])}


def _slots(times: Array) -> list[tuple[float, int]]:
    """Each time, with a number that tells its replicates apart."""
    replicates = np.arange(len(times)) - np.searchsorted(np.sort(times), times)
    return list(zip(times, replicates, strict=True))
