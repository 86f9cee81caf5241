"""What a reader must be told beside the estimates, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from hivmodels.core.numeric import Array
from hivmodels.toolbox.fitting.noise import FINEST
from hivmodels.toolbox.fitting.problem import REACH, Problem
from hivmodels.toolbox.fitting.results import Estimate
from hivmodels.toolbox.fitting.search import Summit

#: With the Jacobian's columns scaled to length 1, a singular value that its finite differences cannot tell from zero.
_SINGULAR = 3e-5
_FEW_POINTS = 20
#: A residual that chance gives about once in a million times.
_WILD = 5


def listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def on_search(problem: Problem, best: Summit, summits: Sequence[Summit]) -> Iterator[str]:
    space = problem.space
    runaways = [name for name, is_out in zip(space.names, space.out_of_reach(best.point), strict=True) if is_out]
    if runaways:
        yield (
            f"The search did not converge: {listed(runaways)} ran to {REACH:,.0f} times the first value, where it was "
            "stopped. Give a nearer value, or a max."
        )
    elif not best.has_converged:
        yield "The search did not converge. Try nearer values, more starts, or fewer free parameters."
    agreeing = sum(summit.log_likelihood > best.log_likelihood - 0.01 for summit in summits)
    if agreeing < 2 < len(summits):
        yield f"No two of the {len(summits)} starts reached this fit, so there may be a better one. Try more starts."
    for name, value, least, most in zip(space.names, space.values(best.point), space.least, space.most, strict=True):
        for side, bound in (("lower", least), ("upper", most)):
            if np.isclose(value, bound, rtol=1e-12, atol=0):
                yield (
                    f"The estimate of {name} sits on its {side} bound, {bound:g}. That value comes from the "
                    "bound and not from the data, so the intervals are only rough."
                )


def on_scatter(problem: Problem, best: Summit) -> Iterator[str]:
    for series, size in zip(problem.series, best.dispersions, strict=True):
        if series.noise.is_estimated and (problem.value_count < _FEW_POINTS or len(series.rows) < _FEW_POINTS / 2):
            yield (
                f"With only {len(series.rows)} values of {series.title}, their scatter is poorly known, and the "
                "intervals are too narrow."
            )
        if series.noise.is_exact(size):
            yield f"The model meets {series.title} to within the solver's error, so the scatter is taken as {FINEST:g}."


def on_misfit(problem: Problem, best: Summit) -> Iterator[str]:
    """The signs of a plainly poor fit. The search is made wider before any of them is told."""
    for series, (expected,), size in zip(
        problem.series, problem.expected(best.point[None]), best.dispersions, strict=True
    ):
        noise, title = series.noise, series.title
        if noise.is_exact(size):
            continue
        residuals = noise.residuals(expected, size)
        worst = int(np.argmax(np.abs(residuals)))
        if abs(residuals[worst]) > _WILD:
            yield (
                f"The fit makes {series.cells[worst].text} ({series.cells[worst].where}) all but impossible, since it "
                f"expects {expected[worst]:.3g}. Such a value pulls hard on the estimates."
            )
        used = residuals[noise.sides == 0]
        mean_square = float(np.mean(used**2)) if used.size else 0.0
        if not noise.is_estimated and mean_square > 1 + 4 * np.sqrt(2 / len(residuals)):
            mend = "Try negative-binomial, or look" if noise.name == "poisson" else "Look"
            yield (
                f"The values of {title} have {mean_square:.1f} times the variance that {noise.title} noise allows, so "
                f"the intervals are too narrow. {mend} for a pattern in the residuals."
            )
        elif len(used) > 2 and np.sum(used[1:] * used[:-1]) > 3 * np.sqrt(len(used)) * max(mean_square, 0.1):
            yield (
                f"The residuals of {title} run in long stretches of one sign. The search may have missed a better fit, "
                "or the model a trend; or the errors are not independent, as in a cumulative count. The intervals are "
                "then too narrow."
            )


def is_plainly_poor(problem: Problem, best: Summit) -> bool:
    """Whether it shows a sign of misfit, or explains less than half of what a constant leaves unexplained."""
    for series, (expected,) in zip(problem.series, problem.expected(best.point[None]), strict=True):
        observed = series.noise.observed / series.noise.tested
        if np.mean((observed - expected) ** 2) > np.var(observed) / 2 > 0:
            return True
    return any(on_misfit(problem, best))


def on_confounding(problem: Problem, jacobian: Array, open_sided: Sequence[str]) -> Iterator[str]:
    """Parameters cannot be told apart if some change in one is undone by changes in the others."""
    lengths = np.linalg.norm(jacobian, axis=0)
    is_idle = lengths <= 1e-9 * lengths.max()
    names = np.array(problem.space.names)
    if is_idle.any():
        yield f"Here the data say nothing about {listed(names[is_idle].tolist())}: nothing fitted depends on it."
    names, columns = names[~is_idle], jacobian[:, ~is_idle] / lengths[~is_idle]
    covariance = np.linalg.inv(columns.T @ columns + (_SINGULAR / 10) ** 2 * np.eye(len(names)))
    spreads = np.sqrt(np.diag(covariance))
    correlations = np.abs(covariance / np.outer(spreads, spreads))
    is_exact, is_open = spreads > 0.1 / _SINGULAR, np.isin(names, open_sided)
    tied = (np.outer(is_exact, is_exact) & (correlations > 0.1)) | (np.outer(is_open, is_open) & (correlations > 0.9))
    count, labels = connected_components(tied, directed=False)
    for label in range(count):
        group = names[labels == label].tolist()
        if len(group) > 1:
            yield (
                f"The data cannot tell {listed(group)} apart: a change in one can be offset by the others. Only a "
                "combination of them is identifiable. Fix one from another source, or add other data."
            )
    is_close = np.triu(correlations > 0.99, 1) & (labels[:, None] != labels)
    for first, second in np.argwhere(is_close & ~np.outer(is_exact, is_exact))[:3]:
        yield f"The estimates of {names[first]} and {names[second]} trade off closely, so do not vary one alone."


def on_interval(name: str, estimate: Estimate, is_sure: bool) -> Iterator[str]:
    sides = [side for side, end in (("lower", estimate.lower), ("upper", estimate.upper)) if end is None]
    if not is_sure:
        yield f"The profile of {name} could not be followed to its end, so its interval is not to be trusted."
    elif len(sides) == 2:
        yield f"The data do not determine {name}: its interval is open on both sides, and its value is one of many."
    elif sides:
        yield f"The data set no {sides[0]} limit on {name}."
