"""Dormand–Prince steps for many scenarios, compiled by Numba. Every scenario has its own step size and error test.

SciPy's solvers spend nearly all their time in Python on a model this small, and stacking scenarios into one
call pools their errors; docs/performance.md has the measurements. Whatever this solver gives up on goes to LSODA.
"""

import math
from functools import lru_cache
from typing import Any

import numba
import numpy as np
import sympy
from numba import types
from scipy.integrate import RK45
from sympy import Expr, Symbol

from hivmodels.expressions import substitute
from hivmodels.model import Model
from hivmodels.numeric import Array

TOLERANCE = 2e-8
#: Steps allowed beyond one for each output. A scenario that needs more is probably stiff.
SPARE_STEPS = 10_000

_WEIGHTS = np.zeros((7, 7))
_WEIGHTS[:6, :5], _WEIGHTS[6, :6] = RK45.A, RK45.B
_ERROR = np.array(RK45.E)
_POINTER = types.CPointer(types.float64)
_RATES = types.void(_POINTER, _POINTER, _POINTER)


def compiled_rates(model: Model) -> Any:
    """The right-hand side as machine code, for a model whose rates do not depend on time."""
    return _compile(model.states, model.inputs, tuple(model.rhs.values()))


@lru_cache(maxsize=32)
def _compile(states: tuple[str, ...], inputs: tuple[str, ...], rates: tuple[Expr, ...]) -> Any:
    # The source holds only these array entries and numbers, never a user's names or text.
    entries = {Symbol(name): Symbol(f"y[{i}]") for i, name in enumerate(states)}
    entries |= {Symbol(name): Symbol(f"p[{i}]") for i, name in enumerate(inputs)}
    shared, results = sympy.cse([substitute(rate, entries) for rate in rates])
    lines = [*shared, *((f"out[{i}]", result) for i, result in enumerate(results))]
    body = "".join(f"\n    {name} = {sympy.pycode(sympy.nfloat(value, 17))}" for name, value in lines)
    namespace: dict[str, Any] = {"math": math}
    exec(f"def rates(y, p, out):{body}", namespace)
    return numba.cfunc(_RATES, error_model="numpy")(namespace["rates"])


@numba.njit(
    types.void(
        types.FunctionType(_RATES), types.float64[:, ::1], types.float64[:, ::1],
        types.float64[::1], types.float64[:, :, :], types.boolean[::1],
    ),
    nogil=True, cache=True, error_model="numpy",
)  # fmt: skip
def advance(rates: Any, states: Array, inputs: Array, times: Array, values: Array, given_up: Array) -> None:
    """Move each row of `states` from times[0] to times[-1], storing it at every time between them."""
    size = states.shape[1]
    slopes, trial, floor = np.empty((7, size)), np.empty(size), np.empty(size)
    for row in range(len(states)):
        if given_up[row]:
            continue
        y, p = states[row], inputs[row]
        # Errors are relative, so that a tiny infection is followed. A state that starts empty needs a floor.
        scale = max(y.max(), 1e-200)
        for i in range(size):
            floor[i] = scale * (1e-60 if y[i] else 1e-12)
        rates(y.ctypes, p.ctypes, slopes[0].ctypes)
        time, proposed, budget = times[0], (times[-1] - times[0]) * 1e-3, SPARE_STEPS + len(times)
        for output in range(1, len(times)):
            while time < times[output] and budget > 0:
                budget -= 1
                pieces = np.ceil((times[output] - time) / proposed)  # equal steps, so that none is wasted
                step = (times[output] - time) / pieces
                for stage in range(1, 7):
                    for i in range(size):
                        total = 0.0
                        for j in range(stage):
                            total += _WEIGHTS[stage, j] * slopes[j, i]
                        trial[i] = y[i] + step * total
                    rates(trial.ctypes, p.ctypes, slopes[stage].ctypes)
                error = 1e-10
                for i in range(size):
                    total = 0.0
                    for j in range(7):
                        total += _ERROR[j] * slopes[j, i]
                    ratio = abs(step * total) / (floor[i] + TOLERANCE * max(abs(y[i]), abs(trial[i])))
                    error = max(error, ratio) if ratio < 1e10 and trial[i] >= 0 else 1e10  # NaN fails too
                if error <= 1:
                    time = times[output] if pieces <= 1 else time + step
                    for i in range(size):
                        y[i], slopes[0, i] = trial[i], slopes[6, i]
                proposed = step * min(5.0, max(0.2, 0.9 * error**-0.2))
            if time < times[output]:
                given_up[row] = True
                break
            if output < len(times) - 1:
                for i in range(size):
                    values[row, output - 1, i] = y[i]
