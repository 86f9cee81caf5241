"""The fits that have no answer, each refused with its cause."""

import numpy as np

from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.noise import FINEST, Counts
from hivmodels.toolbox.fitting.observations import Observed
from hivmodels.toolbox.fitting.problem import Problem
from hivmodels.toolbox.fitting.search import LocalOptimum
from hivmodels.toolbox.sweeps.layout import LOST


def require_enough_data(problem: Problem) -> None:
    """Refuse data with too few values to determine the free parameters and the dispersions."""
    unknowns = len(problem.space.names) + sum(series.noise.is_estimated for series in problem.series)
    if problem.value_count < unknowns:
        raise ModelError(
            f"the data hold {problem.value_count} usable values, which is too few for {unknowns} unknowns (the free "
            "parameters, and any dispersion of the noise); add data, or free fewer parameters"
        )
    for series in problem.series:
        if series.noise.is_estimated and np.sum(series.noise.sides == 0) < 2:
            raise _no_scatter_error(series, "has fewer than two measured values, so its scatter cannot be estimated")


def require_proportion(problem: Problem, best: LocalOptimum | None = None) -> None:
    """Refuse percentages that are headed as a prevalence.

    Where the population is unknown, prevalence is the sum of the infected states, which may be a number of people.
    Only the best fit then shows that it is a proportion, by staying within 1.
    """
    for i, series in enumerate(problem.series):
        is_prevalence = series.title == "prevalence" and series.title not in problem.model.names
        if is_prevalence and np.median(series.noise.observed / series.noise.tested) > 1:
            stays_within = best is not None and problem.expected(best.point[None])[i].max() <= 1 + FINEST
            if not problem.model.meaning.has_nobody_to_infect or stays_within:
                raise ModelError(
                    "prevalence is a proportion, but most of its values are above 1; for percentages, head the column "
                    "'prevalence (%)', or give --column 'prevalence (%)=HEADING'. For numbers of people, head it with "
                    "the name of the state, or of a definition that adds the infected states up"
                )


def require_likelihood(problem: Problem, best: LocalOptimum) -> None:
    """Refuse a best fit that cannot be solved, makes an observation impossible, or leaves no scatter to estimate."""
    if not best.dispersions:
        cause = problem.failure or "a fitted quantity has no finite value"
        raise ModelError(
            f"the model could not be compared with the data at any parameter values that were tried: {cause}"
        )
    at_best = problem.expected(best.point[None])
    for series, (expected,), dispersion in zip(problem.series, at_best, best.dispersions, strict=True):
        noise = series.noise
        # The solver holds a state up when it sinks this low, so any likelihood that rested on it would be invented.
        is_lost = np.abs(expected) < LOST * max(problem.model.initial_values.values())
        expected = np.where(is_lost, 0.0, expected)
        log_likelihoods = noise.log_likelihoods(expected, dispersion if np.isfinite(dispersion) else 1.0)
        impossible = np.flatnonzero(log_likelihoods == -np.inf).tolist()
        if impossible:
            row = impossible[0]
            raise series.cells[row].error(
                f"is impossible with {noise.title} noise, since the model gives {expected[row]:.3g} for {series.title} "
                f"at t = {series.times[series.rows[row]]:g}, and the search found no values that avoid this. Check the "
                f"initial condition, the origin and the column's meaning, or leave the cell empty. It was read as "
                f"{series.reading.rstrip('.')}"
            )
        if noise.is_exact(dispersion) and np.sum(noise.sides == 0) <= len(problem.space.names):
            raise _no_scatter_error(
                series, "has so few values that the model passes through them, and their scatter cannot be estimated"
            )


def _no_scatter_error(series: Observed, cause: str) -> ModelError:
    title = series.title
    noise = series.noise
    if isinstance(noise, Counts):
        mend = f"use --noise '{title}=poisson'"
    else:
        mend = f"for a survey, write positives over tested, as in 24/300, with --noise '{title}=binomial'"
    return ModelError(
        f"{title} {cause}. State its {noise.dispersion_name}, as in --noise '{title}={noise.name}:0.2'; or {mend}"
    )
