"""Whether a model keeps its states from going negative: proved if possible, and otherwise sampled."""

from contextlib import suppress

import numpy as np
import sympy

from hivmodels.checks.ledger import Claim, Finding
from hivmodels.core.algebra import TooLargeError, as_fraction
from hivmodels.core.arithmetic import substitute
from hivmodels.core.model import Model
from hivmodels.core.notation import describe_values, plain_name
from hivmodels.core.numeric import call, compiled_rhs, input_vector, sample_states
from hivmodels.proofs.dynamics import points_inward
from hivmodels.proofs.signs import Domain

SAMPLES = 200


def positivity(model: Model) -> list[Claim]:
    """One finding for each state that can go negative, and one each for those proved safe and those sampled."""
    proved = [name for name in model.states if _is_proved(model, name)]
    leaks = {name: leak for name in model.states if name not in proved and (leak := _leak(model, name))}
    sampled = [name for name in model.states if name not in proved and name not in leaks]
    results = [([name], Finding("false", "sampled", leak)) for name, leak in leaks.items()]
    if proved:
        evidence = "The sign follows from the coefficients, for all positive values of the other states and parameters."
        results.append((proved, Finding("holds", "identity", evidence)))
    if sampled:
        evidence = (
            f"No negative rate at {SAMPLES} random states (seed 0), at these parameter values. A proof for all values "
            "was not found; it often needs max = 1 on the parameters that are shares."
        )
        results.append((sampled, Finding("holds", "sampled", evidence)))
    return [
        Claim(", ".join(map(plain_name, names)), "cannot go negative.", lambda found: found, f) for names, f in results
    ]


def _is_proved(model: Model, name: str) -> bool:
    with suppress(TooLargeError, ValueError, ZeroDivisionError):
        rate = substitute(model.rhs[name], {sympy.Symbol(name): sympy.S.Zero})
        if len(as_fraction(rate, limit=20_000).numerator) < 500:
            positive = [*model.states, *(x for x in model.inputs if model.values[x] > 0)]
            return points_inward(model, name, Domain.of(model, positive))
    return False


def _leak(model: Model, name: str) -> str:
    """A state at which this one is empty and still falling, in words; or nothing."""
    rng, row = np.random.default_rng(0), model.states.index(name)
    states = sample_states(model, SAMPLES)
    states[:, SAMPLES // 2 :] *= rng.random((len(states), SAMPLES - SAMPLES // 2)) < 0.5  # corners, too
    states[row] = 0
    times = rng.uniform(0, 100, SAMPLES)
    rates = call(compiled_rhs(model), states, input_vector(model), times)
    falling = np.flatnonzero(rates[row] < -1e-12 * np.abs(rates).max(axis=0))
    if not falling.size:
        return ""
    column, used = falling[0], {symbol.name for symbol in model.rhs[name].free_symbols}
    where = {
        state: float(f"{x:.4g}") for state, x in zip(model.states, states[:, column], strict=True) if state in used
    }
    where |= {name: 0.0} | ({"t": round(times[column], 2)} if model.depends_on_time else {})
    return f"At {describe_values(where)}, its rate of change is {rates[row, column]:.3g}."
