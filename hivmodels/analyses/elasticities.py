"""How strongly R₀ responds to each parameter."""

from functools import partial
from itertools import islice
from math import log

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError

_STEP = 1e-5


def elasticity(model: Model | Baseline, name: str) -> float:
    """The percentage change in R₀ for a change of 1% in a parameter: a central difference, one-sided at a limit."""
    baseline = Baseline.of(model)
    factors = (1 - _STEP, 1 + _STEP, 1)
    ends = dict(islice(where_defined(lambda x: baseline.r0_with(name, x * baseline.model.values[name]), factors), 2))
    if len(ends) < 2 or min(ends.values()) <= 0:
        raise AnalysisError(f"R₀ has no elasticity in {name} here: it is zero, or undefined nearby")
    (low, before), (high, after) = ends.items()
    return round(log(after / before) / (log(high) - log(low)), 7) + 0.0  # adding 0 turns −0.0 into 0.0


def elasticities(model: Model | Baseline) -> dict[str, float]:
    """The elasticity of R₀ in each input parameter, largest first.

    A parameter that cannot move without R₀ losing its meaning, such as births that must equal deaths, is left out.
    """
    baseline = Baseline.of(model)
    if baseline.r0 == 0:
        raise AnalysisError("R₀ is zero, so it has no elasticities")
    found = where_defined(partial(elasticity, baseline), baseline.model.inputs)
    return dict(sorted(found, key=lambda item: -abs(item[1])))


def transmission_parameter(model: Model | Baseline) -> str:
    """The parameter in the new infections that raises R₀ most: the natural one to vary."""
    baseline = Baseline.of(model)
    model = baseline.model
    used = {symbol.name for rate in model.meaning.new_infections.values() for symbol in model.inline(rate).free_symbols}
    found = {}
    for name, response in where_defined(partial(elasticity, baseline), [x for x in model.inputs if x in used]):
        found[name] = round(response, 4)
        if found[name] == 1:  # R₀ is proportional to it
            return name
    if max(found.values(), default=0) <= 0:
        raise AnalysisError("no parameter in the new infections raises R₀; name one to vary")
    return max(found, key=found.__getitem__)
