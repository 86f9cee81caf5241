"""Follow a solution through a trough of any depth.

Between two waves the infected can fall to 1e-400 of the population, which no float can hold, and the depth sets the
date of the next wave. So the solver works on u = log x, which obeys u′ = f(x)/x. The rates are evaluated in FLINT's
numbers, whose exponents have no limit.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb

from hivmodels.core.model import Model, Step
from hivmodels.core.numeric import Array, compile_expressions, compiled_rhs, initial_vector, input_vector
from hivmodels.errors import IntegrationError
from hivmodels.exact.balls import precise
from hivmodels.solvers.lsoda import Rates, lsoda
from hivmodels.solvers.pieces import Stretch, checked_move

#: Evaluations of the rates allowed in one run of the solver, times the number of states.
_BUDGET = 800_000
_SMALLEST_LOG, _LARGEST_LOG = -1e18, 700.0
#: An empty state has no logarithm. It is followed as it is up to each of these shares of a stretch, until it fills.
_RESTARTS = (1e-9, 1e-6, 1e-3, 0.01, 0.1, 0.5)


def solve_in_logarithms(model: Model, pieces: Sequence[Stretch | Step], grid: Array, values: Array) -> Array:
    """Fill in `values`. Raises `IntegrationError` if a state goes negative, or reaches zero in a finite time."""
    state = initial_vector(model)
    values[grid == 0] = state
    size = state.max() or 1.0
    logged = np.zeros(len(state), dtype=bool)  # the entries of `state` that hold logarithms
    for piece in pieces:
        if isinstance(piece, Stretch):
            state = _solve_stretch(piece, state, logged, size, grid, values)
        else:
            _move(piece, state, logged, size)
            if not piece.change.is_after:
                values[grid == piece.time] = np.exp(state, out=state.copy(), where=logged)
    return values


def _solve_stretch(stretch: Stretch, state: Array, logged: Array, size: float, grid: Array, values: Array) -> Array:
    """The state at the stretch's end. `logged` gains each state that fills on the way, and `values` the outputs."""
    time, span = stretch.start, stretch.end - stretch.start
    budget = _BUDGET // max(4, len(state))
    for stop in [*(stretch.start + span * np.array(_RESTARTS)), stretch.end]:
        if (state[~logged] < 0).any():
            raise IntegrationError("a state is negative")
        filled = ~logged & (state > 0)
        state[filled] = np.log(state[filled])
        logged |= filled
        if stop <= time or (logged.all() and stop < stretch.end):
            continue
        inside = (grid > time) & (grid <= stop)
        times = np.concatenate([[time], grid[inside], [stop]])
        rates = stretch.confined(_rates(stretch.model, logged, span))
        tolerances = np.where(logged, 1e-10, 1e-100 * size)
        solution = lsoda(
            rates, state, times, rtol=1e-12, atol=tolerances, budget=budget, longest_step=stretch.longest_step
        )
        if ((solution[:, logged] >= _LARGEST_LOG) | (solution[:, logged] < _SMALLEST_LOG)).any():
            raise IntegrationError("a state blows up, or reaches zero")
        time, state = stop, solution[-1].copy()
        solution[:, logged] = np.exp(solution[:, logged])
        values[inside] = solution[1:-1]
    return state


@precise(16_384)  # so that S − min(S, doses) keeps a state of any smallness
def _move(step: Step, state: Array, logged: Array, size: float) -> None:
    """Make a change in place. A state that it empties goes back to being followed as it is."""
    model, moves = step.before, step.change.moves
    x = np.array([arb(u).exp().mid() if is_log else arb(u) for u, is_log in zip(state.tolist(), logged, strict=True)])
    inputs = [arb(value) for value in input_vector(model).tolist()]
    results = compile_expressions(model, list(moves.values()))(arb(step.time), x, inputs)
    for name, result in zip(moves, map(arb, results), strict=True):
        position, plain = model.position(name), checked_move(step, name, float(result), size)
        logged[position] = result > 0
        state[position] = float(result.log()) if result > 0 else plain


def _rates(model: Model, logged: Array, span: float) -> Rates:
    function, inputs = compiled_rhs(model), [arb(value) for value in input_vector(model).tolist()]
    groups = [np.isin(model.states, group) for group in model.groups]

    def at_precision(time: float, u: Array) -> list[arb]:
        pairs = zip(u.tolist(), logged, strict=True)
        x = np.array([arb(min(value, _LARGEST_LOG)).exp().mid() if is_log else arb(value) for value, is_log in pairs])
        for members in groups:
            x[members] /= x[members].sum()
        rates = zip(function(arb(time), x, inputs), x, logged, strict=True)
        return [arb(rate) / size if is_log else arb(rate) for rate, size, is_log in rates]

    def rates(time: float, u: Array) -> Array:
        # A difference such as 1 − exp(−βI) cancels as many digits as I has zeros, and the ball's radius shows it.
        for bits in (128, 1024, 16_384):
            with precise(bits):
                balls = at_precision(time, u)
            if all(float(ball.rad()) <= 1e-16 * max(abs(float(ball)), 1 / span) for ball in balls):
                # A trial step can overshoot wildly. A large finite rate makes the solver take it back.
                return np.clip([float(ball) for ball in balls], -1e150, 1e150)
        return np.full(len(u), np.nan)

    return rates
