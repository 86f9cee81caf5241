"""How strongly R₀ responds to each parameter."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from math import isclose, log
from statistics import fmean

from flint import arb
from sympy import Expr

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.core.model import Model
from hivmodels.core.series import UndefinedError, expand
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import Balls

_RELATIVE_STEP = 1e-5


def elasticity(model: Model | Baseline, name: str) -> float:
    """Return the percentage change in R₀ for a change of 1% in a parameter. At a corner, the mean of the two sides."""
    r0_at = partial(_r0_at_multiple, Baseline.of(model), name)
    return _mean_slope(_slopes_on_each_side(r0_at, name))


def elasticity_of(r0_at: Callable[[float], float], name: str) -> float:
    """Return the elasticity of a number that is given as a function of the factor by which a parameter is multiplied.

    A corner is an error. R₀ has one where two strains tie, since it is the larger of their numbers.
    """
    slopes = _slopes_on_each_side(r0_at, name)
    if not isclose(slopes[0], slopes[-1], rel_tol=0.1, abs_tol=1e-3):
        raise AnalysisError(
            f"R₀ has no elasticity in {name} here: it has a corner, with a different slope on each side"
        )
    return _mean_slope(slopes)


def _r0_at_multiple(baseline: Baseline, name: str, factor: float) -> float:
    return baseline.r0 if factor == 1 else baseline.r0_with(name, factor * baseline.model.values[name])


def _slopes_on_each_side(r0_at: Callable[[float], float], name: str) -> list[float]:
    """The slopes of log R₀ against the parameter's logarithm, below and above its value, where R₀ is defined."""
    factors = (1 / (1 + _RELATIVE_STEP), 1, 1 + _RELATIVE_STEP)
    points = [(factor, r0) for factor, r0 in where_defined(r0_at, factors) if r0 > 0]
    if len(points) < 2:
        raise AnalysisError(f"R₀ has no elasticity in {name} here: it is zero, or undefined nearby")
    return [log(after / before) / log(high / low) for (low, before), (high, after) in pairwise(points)]


def _mean_slope(slopes: list[float]) -> float:
    """The mean of two sides is a central difference."""
    return round(fmean(slopes), 7) + 0.0  # adding 0 turns −0.0 into 0.0


def enclosed_slope(formula: Expr, point: Balls, name: str) -> arb:
    """Return a ball around a formula's derivative in one name, or NaN if it has none."""
    with suppress(UndefinedError):
        (series,) = expand([formula], point, {name: arb(1)})
        if series.slope is not None:
            return series.slope
    return arb.nan()


def elasticities(model: Model | Baseline, names: Iterable[str] | None = None) -> dict[str, float]:
    """The elasticity of R₀ in each of these parameters, or else in each input parameter, largest first.

    A parameter that cannot move without R₀ losing its meaning, such as births that must equal deaths, is left out. So
    is one in which R₀ has a corner.
    """
    baseline = Baseline.of(model)
    if baseline.r0 == 0:
        raise AnalysisError("R₀ is zero, so it has no elasticities")

    def elasticity_in(name: str) -> float:
        return elasticity_of(partial(_r0_at_multiple, baseline, name), name)

    named_elasticities = where_defined(elasticity_in, baseline.model.inputs if names is None else names)
    return dict(sorted(named_elasticities, key=lambda item: -abs(item[1])))


def responds_to(baseline: Baseline, name: str) -> bool:
    """Whether R₀ changes with this parameter. Unlike an elasticity, this also tells for a parameter that is zero."""
    value = baseline.model.values[name]
    with suppress(ModelError):
        return not isclose(baseline.r0_with(name, 0.99 * value or 0.01), baseline.r0, rel_tol=1e-10)
    return name in baseline.model.names_used


def transmission_parameter(model: Model | Baseline) -> str:
    """The parameter in the new infections that raises R₀ most: the natural one to vary."""
    baseline = Baseline.of(model)
    model = baseline.model
    used: set[str] = set()
    for rate in model.meaning.new_infections.values():
        used.update(symbol.name for symbol in model.inline(rate).free_symbols)
    candidates = [name for name in model.inputs if name in used]
    rounded = {}
    for name, value in where_defined(partial(elasticity, baseline), candidates):
        rounded[name] = round(value, 4)
        if rounded[name] == 1:  # R₀ is proportional to it
            return name
    if max(rounded.values(), default=0) <= 0:
        raise AnalysisError(
            "no parameter in the new infections raises R₀; choose the parameter to vary with --vary NAME"
        )
    return max(rounded, key=lambda name: rounded[name])
