"""What a reader must be told beside the estimates, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from hivmodels.core.numeric import Array
from hivmodels.toolbox.fitting.noise import FINEST
from hivmodels.toolbox.fitting.problem import REACH, Problem
from hivmodels.toolbox.fitting.results import Estimate
from hivmodels.toolbox.fitting.search import LocalOptimum

#: With the Jacobian's columns scaled to length 1, a singular value that its finite differences cannot tell from zero.
_SINGULAR = 3e-5
_FEW_POINTS = 20
#: A residual that chance gives about once in a million times.
_OUTLIER = 5


def join_names(names: Sequence[str]) -> str:
    """Join names, as in "a, b and c"."""
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def on_search(problem: Problem, best: LocalOptimum, optima: Sequence[LocalOptimum]) -> Iterator[str]:
    """Yield notes on a search that did not converge, that no other start confirmed, or that ended on a bound."""
    space = problem.space
    runaways = [name for name, is_out in zip(space.names, space.out_of_reach(best.point), strict=True) if is_out]
    if runaways:
        yield (
            f"The search did not converge: {join_names(runaways)} ran to {REACH:,.0f} times its value in the "
            "model, and was stopped there. Give a better first guess with --set, or a max in the model file."
        )
    elif not best.has_converged:
        yield "The search did not converge. Try better first guesses with --set, more --starts, or fewer parameters."
    agreeing = sum(optimum.log_likelihood > best.log_likelihood - 0.01 for optimum in optima)
    if agreeing < 2 and len(optima) > 2:
        yield f"Only one of {len(optima)} searches reached this fit, so there may be a better one. Try more --starts."
    for name, value, least, most in zip(space.names, space.values(best.point), space.least, space.most, strict=True):
        for side, bound in (("lower", least), ("upper", most)):
            if np.isclose(value, bound, rtol=1e-12, atol=0):
                yield (
                    f"The estimate of {name} sits on its {side} bound, {bound:g}. That value comes from the "
                    "bound and not from the data, so the intervals are only rough."
                )


def on_scatter(problem: Problem, best: LocalOptimum) -> Iterator[str]:
    """Yield notes on columns whose dispersion is poorly known."""
    for series, dispersion in zip(problem.series, best.dispersions, strict=True):
        if series.noise.is_estimated and (problem.value_count < _FEW_POINTS or len(series.rows) < _FEW_POINTS / 2):
            yield (
                f"With only {len(series.rows)} values of {series.title}, their scatter is poorly known, and the "
                "intervals are too narrow."
            )
        if series.noise.is_exact(dispersion):
            yield f"The model meets {series.title} to within the solver's error, so the scatter is taken as {FINEST:g}."


def on_misfit(problem: Problem, best: LocalOptimum) -> Iterator[str]:
    """Yield a note for each sign of a plainly poor fit. The search is made wider before any of them is told."""
    at_best = problem.expected(best.point[None])
    for series, (expected,), dispersion in zip(problem.series, at_best, best.dispersions, strict=True):
        noise = series.noise
        title = series.title
        if noise.is_exact(dispersion):
            continue
        residuals = noise.residuals(expected, dispersion)
        worst = int(np.argmax(np.abs(residuals)))
        if abs(residuals[worst]) > _OUTLIER:
            yield (
                f"The fit makes {series.cells[worst].text} ({series.cells[worst].where}) all but impossible, since it "
                f"expects {expected[worst]:.3g}. Such a value pulls hard on the estimates."
            )
        used = residuals[noise.sides == 0]
        mean_square = float(np.mean(used**2)) if used.size else 0.0
        if not noise.is_estimated and mean_square > 1 + 4 * np.sqrt(2 / len(residuals)):
            mend = "Try --noise negative-binomial, or look" if noise.name == "poisson" else "Look"
            yield (
                f"The values of {title} have {mean_square:.1f} times the variance that {noise.title} noise allows, so "
                f"the intervals are too narrow. {mend} for a pattern in the residuals."
            )
        elif len(used) > 2 and np.sum(used[1:] * used[:-1]) > 3 * np.sqrt(len(used)) * max(mean_square, 0.1):
            yield (
                f"The residuals of {title} run in long stretches of one sign. The search may have missed a better fit, "
                "or the model a trend; or the errors are not independent, as in a cumulative total. The intervals are "
                "then too narrow."
            )


def is_plainly_poor(problem: Problem, best: LocalOptimum) -> bool:
    """Whether it shows a sign of misfit, or explains less than half of what a constant leaves unexplained."""
    for series, (expected,) in zip(problem.series, problem.expected(best.point[None]), strict=True):
        observed = series.noise.observed / series.noise.tested
        half_variance = np.var(observed) / 2
        if half_variance > 0 and np.mean((observed - expected) ** 2) > half_variance:
            return True
    return any(on_misfit(problem, best))


def on_confounding(problem: Problem, jacobian: Array, open_sided: Sequence[str]) -> Iterator[str]:
    """Yield notes on parameters that cannot be told apart, because a change in one is undone by changes in others."""
    lengths = np.linalg.norm(jacobian, axis=0)
    is_idle = lengths <= 1e-9 * lengths.max()
    names = np.array(problem.space.names)
    if is_idle.any():
        yield f"Here the data say nothing about {join_names(names[is_idle].tolist())}: nothing fitted depends on it."
    names = names[~is_idle]
    columns = jacobian[:, ~is_idle] / lengths[~is_idle]
    covariance = np.linalg.inv(columns.T @ columns + (_SINGULAR / 10) ** 2 * np.eye(len(names)))
    spreads = np.sqrt(np.diag(covariance))
    correlations = np.abs(covariance / np.outer(spreads, spreads))
    is_singular = spreads > 0.1 / _SINGULAR
    is_open = np.isin(names, open_sided)
    both_singular = np.outer(is_singular, is_singular)
    both_open = np.outer(is_open, is_open)
    tied = (both_singular & (correlations > 0.1)) | (both_open & (correlations > 0.9))
    count, labels = connected_components(tied, directed=False)
    for label in range(count):
        group = names[labels == label].tolist()
        if len(group) > 1:
            yield (
                f"The data cannot tell {join_names(group)} apart: a change in one can be offset by the others. Only a "
                "combination of them is identifiable. Fix one from another source, or add other data."
            )
    is_close = np.triu(correlations > 0.99, 1) & (labels[:, None] != labels)
    for first, second in np.argwhere(is_close & ~both_singular)[:3]:
        yield f"The estimates of {names[first]} and {names[second]} trade off closely, so do not vary one alone."


def on_second_peaks(names: Sequence[str]) -> Iterator[str]:
    """Yield a note on the intervals that reach from one peak of the likelihood to another."""
    if names:
        yield (
            f"Separate values of {join_names(names)} fit about equally well, and each interval takes in the poorer "
            "values between them. If parameters can swap roles, as two rates of decay can, give each parameter a min "
            "or a max that keeps the two apart."
        )


def on_interval(name: str, estimate: Estimate, is_sure: bool) -> Iterator[str]:
    """Yield a note if the interval is open or unreliable."""
    sides = [side for side, end in (("lower", estimate.lower), ("upper", estimate.upper)) if end is None]
    if not is_sure:
        yield f"The profile of {name} could not be followed to its end, so its interval is not to be trusted."
    elif len(sides) == 2:
        yield f"The data do not determine {name}: its interval is open on both sides, and its value is one of many."
    elif sides:
        yield f"The data set no {sides[0]} limit on {name}."
