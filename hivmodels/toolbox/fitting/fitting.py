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
from hivmodels.toolbox.fitting.profiles import BETTER, CUT, Level, Profiler, Side
from hivmodels.toolbox.fitting.results import Estimate, Fit, Profile
from hivmodels.toolbox.fitting.search import (
    Summit,
    best_of,
    climb,
    far_points,
    onto_bounds,
    sensitivities,
    starting_points,
)
from hivmodels.toolbox.sweeps.r0_function import R0Function

MAX_FREE, MAX_STARTS = 30, 1000
_SECONDS_BEFORE_BAR = 3
_MOST_RESTARTS = 4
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
    starts: int = 8,
    seed: int = 0,
    profiles: bool = True,
    progress: bool = True,
) -> Fit:
    """Estimate parameters from data, by maximum likelihood.

    Parameters
    ----------
    model : Model
        Its values start the search.
    data : path, mapping or DataFrame
        A column of times, and columns that are named after the model's outputs, such as "I" or "new C".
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
    starts, seed : int
        The number of searches, and the seed that chooses their starts.
    profiles : bool
        Without them the fit is several times quicker, and has no intervals.
    progress : bool
        Whether a fit that takes over three seconds shows its progress.

    Returns
    -------
    Fit

    Examples
    --------
    >>> decay = hivmodels.define(parameters={"k": 1}, initial={"V": 1000}, equations={"V": "-k*V"})
    >>> found = hivmodels.fit(decay, {"t": [1, 2, 4, 8], "V": [620, 350, 140, "<50"]}, "k", "lognormal")
    >>> round(found.estimates["k"].value, 2)
    0.5
    """
    if not isinstance(model, Model):
        raise ModelError(f"expected a model from load or define, and found {type(model).__name__}")
    if not (isinstance(starts, Integral) and 1 <= starts <= MAX_STARTS and isinstance(seed, Integral) and seed >= 0):
        raise ModelError(f"starts must be a whole number from 1 to {MAX_STARTS}, and seed a whole number from 0")
    start = {name: model.values[name] for name in _free_names(model, free)}
    model = model.set(**{name: value for name, value in start.items() if name not in model.inputs})
    choices = Choices(
        origin=as_text(origin),
        time=as_text(time),
        counts=counts,
        columns=pairs(column, "--column", "'new C=Cases'"),
        where=pairs(where, "--where", "Country=Kenya"),
        noises=pairs(noise, "--noise", "I=poisson", bare=""),
    )
    table = read_data(data, output_names(model), choices, model.time_unit)
    problem = Problem(observe(model, table, choices), start)
    refusals.require_share(problem)
    refusals.require_enough(problem)
    with (
        tqdm(total=starts, unit=" steps", delay=_SECONDS_BEFORE_BAR, disable=not progress, leave=False) as bar,
        np.errstate(all="ignore"),
    ):
        problem, summits = _search_widely(problem, starts, seed, bar)
        best = onto_bounds(problem, best_of(summits))
        refusals.require_share(problem, best)
        refusals.require_likelihood(problem, best)
        r0, about_r0 = _r0(model, problem, best)
        targets = [_parameter(problem.space, i) for i in range(len(start))] + ([r0] if r0 else [])
        best, sides = _profile_all(problem, best, summits, targets if profiles else [], bar)
        refusals.require_likelihood(problem, best)
        return replace(_result(model, problem, best, summits, targets, sides, about_r0), origin=choices.origin)


def _free_names(model: Model, free: str | Sequence[str]) -> list[str]:
    written = free.split(",") if isinstance(free, str) else free
    names = list(dict.fromkeys(plain_characters(str(name)) for name in written if str(name).strip()))
    if not 1 <= len(names) <= MAX_FREE:
        raise ModelError(f"name from 1 to {MAX_FREE} free parameters, as in beta,gamma")
    for name in names:
        if name in model.states:
            raise ModelError(
                f'{name} is a state; to fit its start, add a parameter {name}0 and write {name} = "{name}0"'
            )
        if name in model.definitions:
            raise ModelError(f"{name} is a definition or a table; fit the parameters that it uses")
        check_keys([name], model.parameters, kind="parameter")
        if model.note(name).min == model.note(name).max:
            raise ModelError(f"{name} cannot be free, because its min and max are equal")
    return names


def _parameter(space: Space, i: int) -> _Target:
    return _Target(
        space.names[i],
        level=lambda points: points[:, i],
        value=lambda level: np.clip(space.scales[i] * np.sinh(level), space.least[i], space.most[i]),
    )


def _at_the_start(model: Model) -> Model:
    """The model whose R₀ is given."""
    return replace(model, changes=()).at(0) if model.depends_on_time else model


def _r0(model: Model, problem: Problem, best: Summit) -> tuple[_Target | None, list[str]]:
    """R₀ as a target, unless it has no meaning; and what must be said about it."""
    if not model.infected:
        return None, []
    try:
        steady = _at_the_start(model)
        here = Scenarios.of(steady, problem.settings(best.point[None]), {})
        function = R0Function(here)
        for cause in function(here)[1].values():
            raise ModelError(cause)
    except ModelError as error:
        return None, [f"There is no R₀ at the estimates: {error}."]

    def level(points: Array) -> Array:
        return np.asarray(np.arcsinh(function(Scenarios.of(steady, problem.settings(points), {}))[0] / _R0_SCALE))

    remarks = ["R₀ uses the values before any timed change."] if model.changes else []
    if model.depends_on_time:
        remarks.append("The rates depend on t. R₀ is for time 0, as if they stayed for ever as they are then.")
    return _Target("R₀", level, lambda found: _R0_SCALE * np.sinh(found)), remarks


def _search_widely(problem: Problem, starts: int, seed: int, bar: tqdm) -> tuple[Problem, list[Summit]]:
    """If the best fit near the model's values is plainly poor, look far away, and search about what is found."""
    near, summits = _search(problem, starts, seed, bar)
    best = best_of(summits)
    is_poor = not (np.isfinite(best.log_likelihood) and best.has_converged) or notes.is_plainly_poor(near, best)
    if starts > 1 and is_poor:
        bar.total += 2 * starts
        far = best_of(_climbs(problem, far_points(problem, starts, seed), bar))
        if far.log_likelihood > best.log_likelihood + BETTER:
            centre = {name: float(value) for name, value in problem.settings(far.point).items()}
            return _search(Problem(problem.observations, centre), starts, seed, bar)
    return near, summits


def _search(problem: Problem, starts: int, seed: int, bar: tqdm) -> tuple[Problem, list[Summit]]:
    """The climbs' ends; and the problem, which is made thorough if the best of them needs that."""
    bar.set_description_str("Searching", refresh=False)
    if not problem.scores(problem.space.start[None])[0][1]:
        problem = problem.thorough()
    summits = _climbs(problem, starting_points(problem, starts, seed), bar)
    if best_of(summits).is_cut_short:
        problem = problem.thorough()
        summits.append(climb(problem, best_of(summits).point))
    return problem, summits


def _climbs(problem: Problem, starts: Sequence[Array], bar: tqdm) -> list[Summit]:
    summits = []
    for start in starts:
        summits.append(climb(problem, start))
        bar.update()
    return summits


def _profile_all(
    problem: Problem, best: Summit, summits: Sequence[Summit], targets: Sequence[_Target], bar: tqdm
) -> tuple[Summit, dict[str, tuple[Side, Side]]]:
    """A profile can come upon a better fit than the search did. The work then starts again from there."""
    for restarts_left in range(_MOST_RESTARTS, -1, -1):
        jacobian, sides = sensitivities(problem, best), {}
        others = [x for x in summits if x.has_converged and x.log_likelihood > best.log_likelihood - CUT]
        bar.total = bar.n + len(targets)
        for target in targets:
            bar.set_description_str(f"Profiling {target.name}", refresh=False)
            profiler = Profiler(problem, best, jacobian, target.level)
            sides[target.name] = profiler.side(-1, others), profiler.side(1, others)
            bar.update()
            top = best_of([station.summit for side in sides[target.name] for station in side.stations])
            if restarts_left and top.log_likelihood > best.log_likelihood + BETTER:
                best = onto_bounds(problem, climb(problem, top.point))
                break
        else:
            break
    return best, sides


def _result(
    model: Model,
    problem: Problem,
    best: Summit,
    summits: Sequence[Summit],
    targets: Sequence[_Target],
    sides: dict[str, tuple[Side, Side]],
    about_r0: Sequence[str],
) -> Fit:
    estimates = {target.name: _estimate(target, best, sides.get(target.name, ())) for target in targets}
    open_sided = [name for name, pair in sides.items() if any(side.end is None for side in pair)]
    remarks = [
        *problem.observations.notes,
        *notes.on_search(problem, best, summits),
        *notes.on_confounding(problem, sensitivities(problem, best), open_sided),
    ]
    for name, pair in sides.items():
        remarks += notes.on_interval(name, estimates[name], all(side.is_sure for side in pair))
    remarks += [*notes.on_scatter(problem, best), *notes.on_misfit(problem, best), *about_r0]
    profiles = {target.name: _profile(target, sides[target.name]) for target in targets if target.name in sides}
    if "R₀" in profiles:
        profiles.setdefault("R0", profiles.pop("R₀"))
    r0 = estimates.pop("R₀", None)
    if r0 and not np.isfinite(r0.value):  # a profile led to a better fit, at which it has no value
        r0 = None
    fitted, thresholds = _at_estimates(model, estimates), {}
    if r0:
        with suppress(ModelError):
            meanings = Readings(Baseline.of(_at_the_start(fitted)))
            thresholds = other_thresholds(meanings)
            remarks += on_thresholds(meanings, thresholds)
    kinds = {series.title: series.noise.name for series in problem.series}
    sizes = zip(problem.series, best.dispersions, strict=True)
    return Fit(
        model=fitted,
        noise=kinds.popitem()[1] if len({*kinds.values()}) == 1 else ", ".join(map("=".join, kinds.items())),
        estimates=estimates,
        log_likelihood=best.log_likelihood,
        r0_estimate=r0,
        converged=best.has_converged and not problem.space.out_of_reach(best.point).any(),
        notes=tuple(remarks),
        dispersion={series.title: size for series, size in sizes if series.noise.dispersion_name},
        profiles=profiles,
        thresholds=thresholds,
        _series=problem.series,
        **_by_row(problem, best),
    )


def _at_estimates(model: Model, estimates: Mapping[str, Estimate]) -> Model:
    sources = {name: replace(model.note(name), source="fitted") for name in estimates}
    fitted = replace(model, notes={**model.notes, **sources})
    return fitted.set(**{name: estimate.value for name, estimate in estimates.items()})


def _estimate(target: _Target, best: Summit, sides: Sequence[Side]) -> Estimate:
    ends = [None if side.end is None else float(target.value(side.end)) for side in sides]
    return Estimate(float(target.value(target.level(best.point[None])[0])), *ends)


def _profile(target: _Target, sides: Sequence[Side]) -> Profile:
    heights = {station.level: station.summit.log_likelihood for side in sides for station in side.stations}
    levels = sorted(heights)
    return Profile(target.value(np.array(levels)), np.array([heights[level] for level in levels]))


def _by_row(problem: Problem, best: Summit) -> dict[str, Any]:
    """The times, and at each the observed values, the model's and the residuals. A count stands at its span's end."""
    every = [problem.observations.row_times, *(series.times for series in problem.series)]
    slots = {slot: row for row, slot in enumerate(sorted({slot for times in every for slot in _slots(times)}))}
    found: dict[str, Any] = {"observed": {}, "expected": {}, "residuals": {}}
    for series, (curve,), size in zip(problem.series, problem.curves(best.point[None]), best.dispersions, strict=True):
        rows, noise = np.array([slots[slot] for slot in _slots(series.times)]), series.noise
        for by_column in found.values():
            by_column[series.title] = np.full(len(slots), np.nan)
        found["expected"][series.title][rows] = curve
        found["observed"][series.title][rows[series.rows]] = noise.observed / noise.tested
        found["residuals"][series.title][rows[series.rows]] = noise.residuals(curve[series.rows], size)
    return found | {"times": np.array([time for time, _ in slots])}


def _slots(times: Array) -> list[tuple[float, int]]:
    """Each time, with a number that tells its replicates apart."""
    return list(zip(times, np.arange(len(times)) - np.searchsorted(np.sort(times), times), strict=True))
