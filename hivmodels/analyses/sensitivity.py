"""How strongly R₀ responds to each parameter."""

from contextlib import suppress
from math import log

from hivmodels.analyses.threshold import reproduction_number, settled_form
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError, ModelError

_STEP = 1e-5


def elasticity(model: Model, name: str) -> float:
    """The percentage change in R₀ for a change of 1% in a parameter: a central difference, one-sided at a limit."""
    ends: dict[float, float] = {}
    for factor in (1 - _STEP, 1 + _STEP, 1):
        with suppress(ModelError):
            if len(ends) < 2:
                ends[log(factor)] = reproduction_number(model.set(**{name: factor * model.values[name]}))
    if len(ends) < 2 or min(ends.values()) <= 0:
        raise AnalysisError(f"R₀ has no elasticity in {name} here: it is zero, or undefined nearby")
    (low, before), (high, after) = ends.items()
    return round(log(after / before) / (high - low), 7) + 0.0


def elasticities(model: Model) -> dict[str, float]:
    """The elasticity of R₀ in each input parameter, largest first."""
    model = settled_form(model)
    found = {name: elasticity(model, name) for name in model.inputs}
    return dict(sorted(found.items(), key=lambda item: -abs(item[1])))


def transmission_parameter(model: Model) -> str:
    """The parameter in the new infections that raises R₀ most: the natural one to vary."""
    model = settled_form(model)
    used = {symbol.name for rate in model.incidence.values() for symbol in model.inline(rate).free_symbols}
    found = {name: round(elasticity(model, name), 4) for name in model.inputs if name in used}
    if not found or max(found.values()) <= 0:
        raise AnalysisError("no parameter in the new infections raises R₀; name one to vary")
    return max(found, key=found.__getitem__)
