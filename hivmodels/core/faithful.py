"""Check a rewriting of a model against what it was given, at one seeded point, in ball arithmetic.

The given side is evaluated name by name, as the file reads, so it shares no step with the rewriting. One point is a
sample and no proof. It catches a lost or altered term wherever that term acts at the model's values.
"""

import random

from flint import arb

from hivmodels.core.description import Description
from hivmodels.errors import ModelError
from hivmodels.exact.balls import BITS, Balls, enclose, named_values, precise
from hivmodels.syntax.expressions import TIME

#: A power such as 0.37^0.123 is rounded to a float when it is read.
_TOLERANCE = 1e-9


def probe(model: Description) -> dict[str, arb]:
    """A seeded random point: positive states of about the initial size, and a time."""
    generator = random.Random(0)
    size = sum(map(abs, model.initial_values.values())) / len(model.states) or 1.0
    point = {name: arb(size * generator.uniform(0.2, 1)) for name in model.states}
    if not model.declares_t:
        point[TIME.name] = arb(generator.uniform(1, 10))
    return point


def typed_rates(model: Description, point: Balls) -> dict[str, arb]:
    """Each state's rate of change at the point, evaluated name by name as the file reads."""
    values = named_values({**model.parameters, **model.definitions}, point)
    return {name: enclose(rate, values) for name, rate in model.equations.items()}


@precise(BITS)
def require_same(rewriting: str, rewritten: Balls, given: Balls) -> None:
    """Raise an error if a `rewritten` value differs from the `given` one. A value that is undefined there passes."""
    for name, value in rewritten.items():
        if abs(value - given[name]) > _TOLERANCE * (abs(value) + abs(given[name])):
            raise ModelError(
                f"{rewriting} would change {name} from {float(given[name]):.6g} to {float(value):.6g}, so nothing is "
                "computed from it; this is a fault in hivmodels, and not in the model"
            )
