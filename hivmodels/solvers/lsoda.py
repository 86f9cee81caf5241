"""SciPy's LSODA, with a bound on its work and a cause for each failure.

LSODA [1] takes Adams steps while a problem is not stiff, and switches by itself to backward differences when it is.
So one solver serves a slow epidemic and a fast virus alike. The error test is almost purely relative, because the size
of a tiny infection decides when the next wave comes.

References
----------
.. [1] L. Petzold, "Automatic selection of methods for solving stiff and nonstiff systems of ordinary differential
       equations", SIAM Journal on Scientific and Statistical Computing, Vol. 4, No. 1, pp. 136-148, 1983.
"""

import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.errors import IntegrationError

RELATIVE_TOLERANCE = 1e-10
#: Absolute tolerances relative to the largest state, with the evaluations allowed at each. The first follows
#: an infection down to 1e-50; the second serves equations whose rounding errors forbid that.
_ATTEMPTS = ((1e-60, 100_000), (1e-13, 400_000))

Rates = Callable[[float, Array], Any]


class TroughError(Exception):
    """The state at this position became too small for the absolute tolerance to leave it accurate."""

    def __init__(self, state: int, time: float) -> None:
        super().__init__(state, time)
        self.state = state
        self.time = time


def integrate(rates: Rates, state: Array, times: Array, longest_step: float = 0.0, watch: bool = False) -> Array:
    """Return the solution at each time, starting from `state` at the first.

    A `longest_step` of zero means no limit. With `watch`, a deep trough raises `TroughError`.
    """
    size = np.abs(state).max() or 1.0
    for tolerance, budget in _ATTEMPTS:
        floor = size * min(1e10 * tolerance, 1e-8)
        watched = _with_trough_check(rates, state, floor) if watch else rates
        try:
            solution = lsoda(watched, state, times, RELATIVE_TOLERANCE, tolerance * size, budget, longest_step)
        except IntegrationError as error:
            failure = error
            continue
        solution[(solution < 0) & (solution > -100 * tolerance * size)] = 0.0  # zero, to the solver's accuracy
        return solution
    raise failure


def _with_trough_check(rates: Rates, start: Array, floor: float) -> Rates:
    """Wrap the rates so that they raise `TroughError` when a state sinks below `floor`.

    A state that starts empty is tiny at first, which does no harm. So only a fall from a higher peak counts.
    """
    peaks = np.where(start > 0, np.inf, 0.0)
    peak_times = np.full(len(start), -np.inf)

    def watched(time: float, x: Array) -> Any:
        peak_times[x > peaks] = time
        np.maximum(peaks, x, out=peaks)
        if np.count_nonzero(x < floor):
            # A peak that lies ahead belongs to a step that was tried and taken back.
            sunk = (x > 0) & (x < floor) & (peaks > 1000 * floor) & (peak_times < time)
            if sunk.any():
                raise TroughError(int(sunk.argmax()), time)
        return rates(time, x)

    return watched


def lsoda(
    rates: Rates,
    state: Array,
    times: Array,
    rtol: float,
    atol: float | Array,
    budget: int,
    longest_step: float,
    band: int | None = None,
) -> Array:
    """Run LSODA once, with at most `budget` evaluations of the rates.

    `band` is the Jacobian's width on each side of its diagonal.
    """
    calls = count()
    start_time = times[0]
    latest_time = start_time
    latest_state = state

    def make_error(cause: str) -> IntegrationError:
        if np.abs(latest_state).max() > 1e12 * (np.abs(state).max() or 1.0):
            cause = "the solution blows up, or outgrows the largest number"
        return IntegrationError(f"the integration stopped near t = {latest_time:.6g}: {cause}")

    def checked_rates(elapsed: float, x: Array) -> Array:
        nonlocal latest_time, latest_state
        time = start_time + elapsed
        result = np.array(rates(time, x), dtype=float)
        if np.count_nonzero(np.isfinite(result)) < len(result):  # on a short array, far quicker than all()
            raise make_error("a rate is NaN or infinite; look for a division by zero or the root of a negative number")
        latest_time = time
        latest_state = x.copy()
        if next(calls) > budget:
            raise make_error(
                "the solver makes no headway; look for a rate whose denominator comes near zero, "
                "or simulate a shorter time"
            )
        return result

    from scipy.integrate import ODEintWarning, odeint  # slow to import, and most sweeps never need it

    # The clock starts from zero, since LSODA refuses a first output that is within rounding of the start.
    elapsed = times - times[0]
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            solution = odeint(
                checked_rates,
                state,
                elapsed,
                rtol=rtol,
                atol=atol,
                tcrit=elapsed[-1:],
                hmax=longest_step,
                mxstep=budget,
                ml=band,
                mu=band,
                tfirst=True,
            )
        except ODEintWarning:
            raise make_error(
                "the solver cannot keep its accuracy; look for a rate whose denominator comes near zero"
            ) from None
    if not np.isfinite(solution).all():
        raise make_error("the solution is not finite")
    return np.asarray(solution)
