"""A few similar scenarios as one system for LSODA, for when they are too stiff for the compiled solver.

Nearly all of LSODA's time goes on calling Python, and here one call serves every scenario. LSODA tests the largest
error, so none is solved less accurately. The Jacobian is block-diagonal, and so is given to it as banded.
"""

from hivmodels.core.description import symbols
from hivmodels.core.numeric import Array, call, compiled_rhs
from hivmodels.errors import IntegrationError
from hivmodels.solvers.lsoda import lsoda
from hivmodels.solvers.scenarios import Scenarios

_RTOL = 1e-9
_BUDGET = 50_000
#: As proportions of the population: the absolute tolerance, and the smallest state that is therefore accurate.
_ATOL = 1e-30
_MIN_ACCURATE = 1e-20


def solve_stacked(scenarios: Scenarios, grid: Array) -> Array | None:
    """The states by scenario, time and state, on a grid that starts at 0; or None if they need `simulate`'s care."""
    model = scenarios.model
    starts = scenarios.starts().T
    if model.changes or model.groups or model.depends_on_time or model.switches_on_states:
        return None
    if not (scenarios.within_limits().all() and (starts >= 0).all()):
        return None
    function = compiled_rhs(model)
    inputs = list(scenarios.evaluate(symbols(model.inputs)))

    def rates(_: float, stack: Array) -> Array:
        return call(function, stack.reshape(starts.shape).T, inputs).T.ravel()

    size = starts.max() or 1.0
    band = len(model.states) - 1
    try:
        solution = lsoda(rates, starts.ravel(), grid, _RTOL, _ATOL * size, _BUDGET, longest_step=0, band=band)
    except IntegrationError:
        return None
    if (solution[1:, solution.any(axis=0)] < _MIN_ACCURATE * size).any():
        return None
    return solution.reshape(len(grid), *starts.shape).swapaxes(0, 1)
