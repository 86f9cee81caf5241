"""How an outcome responds when all the parameters vary at once: PRCC and Sobol indices. Every result is sampled.

The partial rank correlation coefficient (PRCC) is the correlation between the ranks of a parameter and of the outcome,
once both have been regressed on the ranks of the other parameters. Ranks make any monotone response look nearly linear,
so it gives the direction and steadiness of an effect. It misses a response that rises and then falls [1].

Sobol indices divide up the outcome's variance, and need no monotonicity. A parameter's first-order index is the part
that it explains alone, and its total index adds its interactions. Take two independent samples, A and B, and a third
that is A with one parameter from B. The third shares only that parameter with B, and all but that one with A, so
comparing the outcomes gives both indices [2]. `scipy.stats.sobol_indices` has the estimators.

References
----------
[1] S. Marino, I. B. Hogue, C. J. Ray and D. E. Kirschner, "A methodology for performing global uncertainty and
    sensitivity analysis in systems biology", Journal of Theoretical Biology 254 (2008), 178–196.
[2] A. Saltelli et al., "Variance based sensitivity analysis of model output. Design and estimator for the total
    sensitivity index", Computer Physics Communications 181 (2010), 259–270.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy  # which loads scipy.stats, a slow import, only when it is used
from numpy.typing import ArrayLike

from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.errors import AnalysisError, ModelError

#: Quasi-random points are not independent, so a bootstrap misjudges their error. Independent repeats measure it.
REPEATS = 8

Ranges = Mapping[str, tuple[float, float]]
Outcome = Callable[[dict[str, Array]], ArrayLike]


@dataclass(frozen=True)
class SampledIndex:
    """An estimated index. `margin` is half the width of a 95% confidence interval for the sampling error."""

    value: float
    margin: float


@dataclass(frozen=True, eq=False)
class Indices:
    """Three measures for each parameter, and the outcome at points spread evenly over the ranges."""

    prcc: dict[str, SampledIndex]
    first_order: dict[str, SampledIndex]
    total: dict[str, SampledIndex]
    outcomes: Array


def ranges_around(model: Model, spread: float) -> dict[str, tuple[float, float]]:
    """Return a range for each input: its value, give or take the fraction `spread` of it, cut at its limits.

    An input that cannot vary is left out.
    """
    if not 0 < spread < 1:
        raise ModelError(f"the spread is a fraction between 0 and 1, such as 0.25; got {spread}")
    ranges = {}
    for name in model.inputs:
        value = model.values[name]
        low = max(model.note(name).min, value - spread * abs(value))
        high = min(model.note(name).max, value + spread * abs(value))
        if low < high:
            ranges[name] = (low, high)
    return ranges


def prcc(points: Array, outcomes: Array) -> Array:
    """Return the PRCC of the outcome with each column of `points`. It is 0 if the other columns explain it all."""
    ranks = scipy.stats.rankdata(np.column_stack([points, outcomes]), axis=0)
    ranks -= ranks.mean(axis=0)
    products = ranks.T @ ranks
    correlations = np.zeros(points.shape[1])
    for column in range(len(correlations)):
        pair = np.array([column, -1])  # this parameter and the outcome
        others = np.delete(np.arange(len(correlations)), column)
        cross = products[np.ix_(others, pair)]
        # What is left of the pair's covariance after regressing both on the other parameters.
        explained = cross.T @ np.linalg.solve(products[np.ix_(others, others)], cross)
        residual = products[np.ix_(pair, pair)] - explained
        if residual[1, 1] > 1e-10 * products[-1, -1]:
            correlations[column] = residual[0, 1] / np.sqrt(residual[0, 0] * residual[1, 1])
    return correlations


def global_indices(outcome: Outcome, ranges: Ranges, samples: int = 512, seed: int = 0) -> Indices:
    """Draw the parameters independently and uniformly from their ranges, and measure the effect of each.

    `outcome` takes an array for each parameter and gives one number a scenario, as `partial(sweep_r0, model)` does.
    It is called once, with REPEATS * samples * (len(ranges) + 2) scenarios.
    """
    points = _draw_points(ranges, samples, seed)
    values = _outcomes_at(outcome, ranges, points)
    correlations = []
    sobol = []
    for blocks, results in zip(points, values, strict=True):  # one repeat at a time
        correlations.append(prcc(np.vstack(blocks[:2]), results[:2].ravel()))
        by_block = {"f_A": results[0], "f_B": results[1], "f_AB": results[2:, None]}
        sobol.append(scipy.stats.sobol_indices(func=by_block, n=samples))
    return Indices(
        prcc=_average_repeats(ranges, correlations),
        first_order=_average_repeats(ranges, [result.first_order for result in sobol]),
        total=_average_repeats(ranges, [result.total_order for result in sobol]),
        outcomes=values[:, :2].ravel(),
    )


def _outcomes_at(outcome: Outcome, ranges: Ranges, points: Array) -> Array:
    """Return the outcome by repeat, block and sample, after checking that it is finite and not constant."""
    count = points[..., 0].size
    parameters = {name: points[..., i].ravel() for i, name in enumerate(ranges)}
    values = np.asarray(outcome(parameters), dtype=float)
    if values.shape != (count,):
        raise ModelError(f"the outcome must be one number for each of {count} scenarios; got the shape {values.shape}")
    missing = np.count_nonzero(~np.isfinite(values))
    if missing:  # SciPy would report indices of 0
        raise AnalysisError(f"the outcome is not finite in {missing} of {count} scenarios; narrow the ranges")
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise AnalysisError("the outcome is constant over these ranges, so it has no variance to share out")
    return values.reshape(points.shape[:-1])


def _draw_points(ranges: Ranges, samples: int, seed: int) -> Array:
    """Draw points, indexed by repeat, block, sample and parameter.

    The blocks are A, B, and A with each column in turn from B.
    """
    size = len(ranges)
    if size < 2:
        raise ModelError("give ranges for at least two parameters; for one, plot the outcome against it")
    for name, (low, high) in ranges.items():
        if not -np.inf < low < high < np.inf:
            raise ModelError(f"the range of {name} must be finite, with its lower end first; got ({low}, {high})")
    if not isinstance(samples, int | np.integer) or samples <= size or int(samples).bit_count() != 1:
        raise ModelError(f"samples must be a power of 2 above the number of parameters, such as 512; got {samples}")
    repeats = []
    for rng in np.random.default_rng(seed).spawn(REPEATS):
        unit_points = scipy.stats.qmc.Sobol(2 * size, rng=rng).random(samples)
        a, b = np.hsplit(unit_points, 2)
        mixed = [np.where(swapped, b, a) for swapped in np.eye(size, dtype=bool)]
        repeats.append([a, b, *mixed])
    lows, highs = np.transpose(list(ranges.values()))
    return np.asarray(lows + (highs - lows) * np.array(repeats))


def _average_repeats(ranges: Ranges, repeats: list[Array]) -> dict[str, SampledIndex]:
    """Return each parameter's mean over the repeats, with Student's 95% interval."""
    means = np.mean(repeats, axis=0)
    margins = scipy.stats.t.ppf(0.975, REPEATS - 1) * scipy.stats.sem(repeats)
    return {
        name: SampledIndex(float(mean), float(margin))
        for name, mean, margin in zip(ranges, means, margins, strict=True)
    }
