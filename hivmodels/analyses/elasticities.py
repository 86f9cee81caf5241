"""How strongly R₀ responds to each parameter."""

from functools import partial
from itertools import islice
from math import log

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError

_RELATIVE_STEP = 1e-5


def elasticity(model: Model | Baseline, name: str) -> float:
    """Return the percentage change in R₀ for a change of 1% in a parameter."""
    baseline = Baseline.of(model)

    def r0_at(factor: float) -> float:
        return baseline.r0_with(name, factor * baseline.model.values[name])

    # The first two factors give a central difference. If one is not allowed, the third makes it one-sided.
    factors = (1 - _RELATIVE_STEP, 1 + _RELATIVE_STEP, 1)
    defined = where_defined(r0_at, factors)
    r0_by_factor = dict(islice(defined, 2))
    if len(r0_by_factor) < 2 or min(r0_by_factor.values()) <= 0:
        raise AnalysisError(f"R₀ has no elasticity in {name} here: it is zero, or undefined nearby")
    first, second = r0_by_factor
    slope = log(r0_by_factor[second] / r0_by_factor[first]) / (log(second) - log(first))
    return round(slope, 7) + 0.0  # adding 0 turns −0.0 into 0.0


def elasticities(model: Model | Baseline) -> dict[str, float]:
    """The elasticity of R₀ in each input parameter, largest first.

    A parameter that cannot move without R₀ losing its meaning, such as births that must equal deaths, is left out.
    """
    baseline = Baseline.of(model)
    if baseline.r0 == 0:
        raise AnalysisError("R₀ is zero, so it has no elasticities")
    named_elasticities = where_defined(partial(elasticity, baseline), baseline.model.inputs)
    return dict(sorted(named_elasticities, key=lambda item: -abs(item[1])))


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
        raise AnalysisError("no parameter in the new infections raises R₀; name one to vary")
    return max(rounded, key=lambda name: rounded[name])
