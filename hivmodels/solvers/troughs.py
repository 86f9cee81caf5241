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
from hivmodels.solvers.pieces import Stretch, check_move

#: Evaluations of the rates allowed in one run of the solver, times the number of states.
_MAX_WORK = 800_000
_MIN_LOG = -1e18  # below this, a state counts as having reached zero
_MAX_LOG = 700.0  # exp overflows a little above this
#: An empty state has no logarithm. The solver restarts at these fractions of a stretch, to see if it has filled.
_RESTARTS = (1e-9, 1e-6, 1e-3, 0.01, 0.1, 0.5)


def solve_in_logarithms(model: Model, pieces: Sequence[Stretch | Step], grid: Array, values: Array) -> Array:
    """Solve the model, and fill in `values` with the states at the times in `grid`.

    Raises `IntegrationError` if a state goes negative, or reaches zero in a finite time.
    """
    state = initial_vector(model)
    values[grid == 0] = state
    size = state.max() or 1.0
    logged = np.zeros(len(state), dtype=bool)  # the entries of `state` that are logarithms
    for piece in pieces:
        if isinstance(piece, Stretch):
            state = _solve_stretch(piece, state, logged, size, grid, values)
        else:
            _apply_moves(piece, state, logged, size)
            if not piece.change.is_after:
                values[grid == piece.time] = np.exp(state, out=state.copy(), where=logged)
    return values


def _solve_stretch(stretch: Stretch, state: Array, logged: Array, size: float, grid: Array, values: Array) -> Array:
    """Return the state at the stretch's end.

    Two arguments are updated in place: `logged` gains each state that fills on the way, and `values` the outputs.
    """
    time = stretch.start
    span = stretch.end - stretch.start
    budget = _MAX_WORK // max(4, len(state))
    restarts = stretch.start + span * np.array(_RESTARTS)
    for stop in [*restarts, stretch.end]:
        if (state[~logged] < 0).any():
            raise IntegrationError("a state is negative")
        filled = ~logged & (state > 0)
        state[filled] = np.log(state[filled])
        logged |= filled
        if stop <= time or (logged.all() and stop < stretch.end):
            continue
        inside = (grid > time) & (grid <= stop)
        times = np.concatenate([[time], grid[inside], [stop]])
        rates = stretch.confine(_log_rates(stretch.model, logged, span))
        tolerances = np.where(logged, 1e-10, 1e-100 * size)
        solution = lsoda(
            rates, state, times, rtol=1e-12, atol=tolerances, budget=budget, longest_step=stretch.longest_step
        )
        logs = solution[:, logged]
        if ((logs >= _MAX_LOG) | (logs < _MIN_LOG)).any():
            raise IntegrationError("a state blows up, or reaches zero")
        time = stop
        state = solution[-1].copy()
        solution[:, logged] = np.exp(logs)
        values[inside] = solution[1:-1]
    return state


@precise(16_384)  # so that S − min(S, doses) keeps a state of any smallness
def _apply_moves(step: Step, state: Array, logged: Array, size: float) -> None:
    """Apply a change to `state` in place. A state that it empties is no longer stored as a logarithm."""
    model = step.before
    moves = step.change.moves
    x = np.array([arb(u).exp().mid() if is_log else arb(u) for u, is_log in zip(state.tolist(), logged, strict=True)])
    inputs = [arb(value) for value in input_vector(model).tolist()]
    function = compile_expressions(model, list(moves.values()))
    results = function(arb(step.time), x, inputs)
    for name, result in zip(moves, map(arb, results), strict=True):
        position = model.position(name)
        value = check_move(step, name, float(result), size)
        logged[position] = result > 0
        state[position] = float(result.log()) if result > 0 else value


def _log_rates(model: Model, logged: Array, span: float) -> Rates:
    """Return the right-hand side for u, where u = log x for the `logged` states and u = x for the others."""
    function = compiled_rhs(model)
    inputs = [arb(value) for value in input_vector(model).tolist()]
    groups = [np.isin(model.states, group) for group in model.groups]

    def enclose_rates(time: float, u: Array) -> list[arb]:
        pairs = zip(u.tolist(), logged, strict=True)
        x = np.array([arb(min(value, _MAX_LOG)).exp().mid() if is_log else arb(value) for value, is_log in pairs])
        for members in groups:
            x[members] /= x[members].sum()
        rates = zip(function(arb(time), x, inputs), x, logged, strict=True)
        return [arb(rate) / size if is_log else arb(rate) for rate, size, is_log in rates]

    def rates(time: float, u: Array) -> Array:
        # A difference such as 1 − exp(−βI) cancels as many digits as I has zeros, and the ball's radius shows it.
        for bits in (128, 1024, 16_384):
            with precise(bits):
                balls = enclose_rates(time, u)
            if all(float(ball.rad()) <= 1e-16 * max(abs(float(ball)), 1 / span) for ball in balls):
                # A trial step can overshoot wildly. A large finite rate makes the solver take it back.
                return np.array([min(max(float(ball), -1e150), 1e150) for ball in balls])
        return np.full(len(u), np.nan)

    return rates
