"""Explicit Runge–Kutta method of order 5(4) for many scenarios, compiled by Numba.

This is the Dormand–Prince pair [1], with SciPy's tableau. The error is controlled by the fourth-order formula, and
steps are taken with the fifth. Scenarios are stepped side by side in lanes. Each has its own clock, step size and
error test, so none affects another. SciPy's solvers spend nearly all their time in Python on a model this small, and
stacking scenarios into one call pools their errors; docs/performance.md has the measurements.

The error estimate is valid only for smooth rates. So the model also reports *gaps*, which change sign wherever
a rate jumps, bends or peaks; see gaps.py. No step may change the sign of a gap. The steps close in on its zero by the
secant rule, and then *hop* over it: one Euler step, as short as the clock allows.

A scenario is given up, and left to LSODA, if it runs out of steps, goes negative, meets a singular rate or returns
from a very deep trough.

Read `_advance` first. It is compiled as a C function, which machine.py calls. So nothing here may
allocate an array or raise an exception.

References
----------
.. [1] J. R. Dormand, P. J. Prince, "A family of embedded Runge-Kutta formulae", Journal of Computational and Applied
       Mathematics, Vol. 6, No. 1, pp. 19-26, 1980.
"""

import math
import shutil
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from scipy.integrate import RK45

from hivmodels.core.numeric import Array
from hivmodels.toolbox.sweeps import store
from hivmodels.toolbox.sweeps.layout import CLOCK_ROWS, LANES, LOST, NEAR, PLAN_ROWS, STAGES, STATE_ARRAYS

#: A state that sinks to this proportion of the population is held there, which can only overstate it. If even so it
#: never climbs back to LOST, its depth did not matter. If it does, the scenario is left to a solver that can follow it.
_FLOOR = 1e-60
#: As proportions of the population: a state that starts empty may have an error of _EMPTY until it reaches _FILLED.
_EMPTY, _FILLED = 1e-25, 1e-20
#: A hop, as a fraction of the time on the clock. It grows, up to _MAX_HOP, while rounding leaves the gap unchanged.
_HOP, _MAX_HOP = 1e-15, 1e-9

# The rows of `plan`, which has a column for each scenario. `clock` has these and more, and a column for each lane.
# _PROPOSED is the step that the error suggests, and _BUDGET the number of steps still allowed.
_START, _END, _PROPOSED, _LONGEST, _BUDGET, _SIZE = range(PLAN_ROWS)
_TIME = _START
# _TARGET is the next time to land on, and _STEPS_LEFT the number of steps of length _STEP that lead there.
# _TO_ZERO is the estimated time until a gap is zero, and _OUTPUT the index of the next output.
# `_scan_gaps` describes the last three.
_TARGET, _STEP, _STEPS_LEFT, _TO_ZERO, _HOP_FRACTION, _STATUS, _OUTPUT, _CROSSING, _AHEAD, _GRAZING = range(
    PLAN_ROWS, CLOCK_ROWS
)
# The arrays in `by_state`: the states now and after a step, their errors, the errors always allowed, and those held up.
_Y, _TRIAL, _ERRORS, _FLOORS, _HELD = range(STATE_ARRAYS)
# What becomes of a lane's attempt.
_FINISHED, _REJECTED, _ACCEPTED, _HOPPED, _GIVEN_UP = range(5)

# Row s of the weights leads to stage s.
_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_NODES = np.append(RK45.C, 1.0)
_ERROR_WEIGHTS = np.array(RK45.E)

_POINTER = types.CPointer(types.float64)
_RATES = types.void(_POINTER, _POINTER, _POINTER)
_CHECK_GAPS = types.void(types.int64, types.int64, _POINTER, _POINTER, _POINTER)
# Without Numba's runtime (_nrt), no time goes on counting references to arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_called = numba.njit(**_HELPER_OPTIONS)
_inlined = numba.njit(forceinline=True, **_HELPER_OPTIONS)


def _mark_as_small(typing_context: Any) -> Any:
    """Have LLVM keep the caller small. Unrolling a loop that takes one lane at a time only slows the compiler."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.void(), mark


_do_not_unroll: Any = intrinsic(_mark_as_small)


@_inlined
def _move_to_stage(stage: int, y: Array, p: Array, clock: Array, slopes: Array, trial: Array) -> None:
    """Put the states at this stage in `trial`, and its time in the last row of `p`."""
    for i in range(len(y)):
        for lane in range(LANES):
            total = 0.0
            for j in range(STAGES - 1):  # a fixed count, so that the sum is unrolled
                if j < stage:
                    total += _WEIGHTS[stage, j] * slopes[j, i, lane]
            trial[i, lane] = y[i, lane] + clock[_STEP, lane] * total
    for lane in range(LANES):
        p[len(p) - 1, lane] = clock[_TIME, lane] + _NODES[stage] * clock[_STEP, lane]


@_inlined
def _estimate_error(
    y: Array, trial: Array, slopes: Array, floor: Array, clock: Array, tolerance: float, error: Array
) -> None:
    """Put each lane's error, relative to what is allowed, in row 0 of `error`."""
    for i in range(len(y)):
        for lane in range(LANES):
            total = 0.0
            for j in range(STAGES):
                total += _ERROR_WEIGHTS[j] * slopes[j, i, lane]
            ratio = abs(clock[_STEP, lane] * total) / (floor[i, lane] + tolerance * max(y[i, lane], trial[i, lane]))
            error[i, lane] = ratio if (ratio < 1e10) & (trial[i, lane] >= 0) else 1e10  # NaN fails too
    for i in range(1, len(y)):
        for lane in range(LANES):
            error[0, lane] = max(error[0, lane], error[i, lane])


@_inlined
def _step_factor(error: float) -> float:
    """Return the factor by which to multiply the step, after one with this error."""
    return min(5.0, max(0.2, 0.9 / math.sqrt(math.sqrt(error))))


@_inlined
def _choose_steps(clock: Array) -> None:
    """Choose equal steps up to the next output, so that none is wasted."""
    for lane in range(LANES):
        remaining = clock[_TARGET, lane] - clock[_TIME, lane]
        clock[_STEPS_LEFT, lane] = max(1.0, np.ceil(remaining / min(clock[_PROPOSED, lane], clock[_LONGEST, lane])))
        clock[_STEP, lane] = remaining / clock[_STEPS_LEFT, lane]


@_inlined
def _check_error(clock: Array, error: Array) -> None:
    """Accept or reject each step by its error, and propose the next."""
    for lane in range(LANES):
        clock[_PROPOSED, lane] = clock[_STEP, lane] * _step_factor(error[0, lane])
        if clock[_STATUS, lane] != _FINISHED:
            clock[_STATUS, lane] = _REJECTED if error[0, lane] > 1 else _ACCEPTED


@_inlined
def _time_scale(time: float, end: float) -> float:
    """Return the time against which a step counts as short. It is not zero at the start."""
    return time + 1e-6 * end


@_called
def _stop_short(clock: Array) -> None:
    """Shorten each step that would reach the zero of a gap. A lane that is within a hop of one takes the hop."""
    _do_not_unroll()
    for lane in range(LANES):
        time = clock[_TIME, lane]
        hop = clock[_HOP_FRACTION, lane] * _time_scale(time, clock[_END, lane])
        if clock[_STATUS, lane] == _FINISHED:
            continue
        if clock[_TO_ZERO, lane] <= hop:
            clock[_STEP, lane], clock[_STATUS, lane] = hop / _NODES[1], _HOPPED  # the first stage is an Euler step
        elif clock[_TO_ZERO, lane] - hop / 2 < clock[_STEP, lane]:
            clock[_STEP, lane], clock[_STEPS_LEFT, lane] = (time + clock[_TO_ZERO, lane] - hop / 2) - time, np.inf


@_inlined
def _signs_differ(first: float, second: float) -> bool:
    """Whether the signs differ. Zero has a sign of its own, since `<` and `<=` part there, and NaN shares it."""
    return ((first > 0) != (second > 0)) | ((first < 0) != (second < 0))


@_inlined
def _scan_gaps(slopes: Array, first_gap: int, clock: Array) -> None:
    """Record what the gaps did in each lane's step.

    `_CROSSING` is the fraction of the step at which a gap first changed sign, and `_AHEAD` is the number of such
    steps after which one will; they are infinite if there is none. `_GRAZING` says that a gap turns so near to zero
    that it may have crossed and come back between two stages.
    """
    for lane in range(LANES):
        clock[_CROSSING, lane], clock[_AHEAD, lane], clock[_GRAZING, lane] = np.inf, np.inf, False
    for gap in range(first_gap, slopes.shape[1]):
        for stage in range(1, STAGES):
            node = _NODES[stage]
            for lane in range(LANES):
                start, value = slopes[0, gap, lane], slopes[stage, gap, lane]
                if _signs_differ(start, value):
                    fraction = start / (start - value)
                    clock[_CROSSING, lane] = min(
                        clock[_CROSSING, lane], node * (fraction if 0 <= fraction <= 1 else 0.5)
                    )
        for lane in range(LANES):
            start, middle, end = slopes[0, gap, lane], slopes[3, gap, lane], slopes[6, gap, lane]
            steps = end / (start - end)
            clock[_AHEAD, lane] = min(clock[_AHEAD, lane], steps if steps > 0 else np.inf)
            bend = abs(start + _NODES[3] * (end - start) - middle) / (_NODES[3] * (1 - _NODES[3]))  # of a parabola
            if (abs(end - start) < 2 * bend) & (min(abs(start), abs(end)) < bend):
                clock[_GRAZING, lane] = True


@_called
def _check_error_and_gaps(clock: Array, error: Array) -> None:
    """Accept or reject each step by its error and by the gaps, whose zeros it must not cross. Update `_TO_ZERO`."""
    _do_not_unroll()
    for lane in range(LANES):
        if clock[_STATUS, lane] == _FINISHED or clock[_STATUS, lane] == _HOPPED:
            continue
        step, time_scale = clock[_STEP, lane], _time_scale(clock[_TIME, lane], clock[_END, lane])
        clock[_STATUS, lane] = _REJECTED
        if clock[_CROSSING, lane] <= 1:
            clock[_TO_ZERO, lane] = 0.99 * clock[_CROSSING, lane] * step
            if error[0, lane] > 1:  # the jump may be the cause, but so may a step that is far too long
                clock[_PROPOSED, lane] *= 0.7
            if step < _MAX_HOP * time_scale:  # a slow state moves by whole roundings, and can come no closer
                clock[_HOP_FRACTION, lane] = min(2 * clock[_HOP_FRACTION, lane], _MAX_HOP)
        elif error[0, lane] > 0.1 and step < 100 * _HOP * time_scale:  # a pole, which must not be hopped over
            clock[_STATUS, lane] = _GIVEN_UP
        elif error[0, lane] > 1:
            clock[_PROPOSED, lane] = step * _step_factor(error[0, lane])
        elif clock[_GRAZING, lane] and step > _MAX_HOP * time_scale:
            clock[_PROPOSED, lane] = step / 3
        else:
            distance = clock[_AHEAD, lane] * step
            clock[_STATUS, lane] = _ACCEPTED
            clock[_TO_ZERO, lane] = 0.95 * distance if distance > NEAR * time_scale else distance
            if step > clock[_PROPOSED, lane] / 5:  # a step that was cut short says little about the next
                clock[_PROPOSED, lane] = step * _step_factor(error[0, lane])


@_called
def _hop(y: Array, slopes: Array, floor: Array, held: Array, clock: Array) -> None:
    """Move the lanes that hop to the first stage of their attempt."""
    _do_not_unroll()
    for lane in range(LANES):
        if clock[_STATUS, lane] != _HOPPED:
            continue
        hop, has_crossed = _NODES[1] * clock[_STEP, lane], False
        for gap in range(len(y) + 1, slopes.shape[1]):
            has_crossed |= _signs_differ(slopes[0, gap, lane], slopes[1, gap, lane])
        clock[_HOP_FRACTION, lane] = _HOP if has_crossed else min(2 * clock[_HOP_FRACTION, lane], _MAX_HOP)
        clock[_TIME, lane], clock[_TO_ZERO, lane] = clock[_TIME, lane] + hop, np.inf
        clock[_PROPOSED, lane] = NEAR * _time_scale(clock[_TIME, lane], clock[_END, lane])
        for i in range(len(y)):
            y[i, lane] += hop * slopes[0, i, lane]
            if y[i, lane] <= 0:  # the state is what ran out
                y[i, lane], floor[i, lane], held[i, lane] = 0.0, _EMPTY * clock[_SIZE, lane], False
            elif y[i, lane] > _FILLED * clock[_SIZE, lane]:  # `_hold_at_floor` may not look at it again
                floor[i, lane] = _FLOOR * clock[_SIZE, lane]
        for i in range(slopes.shape[1]):
            slopes[0, i, lane] = slopes[1, i, lane]


@_called
def _give_up_negative_flows(slopes: Array, row: int, clock: Array) -> None:
    """Give up each lane in which a flow between states is negative. `simulate` decides whether that is allowed."""
    _do_not_unroll()
    for lane in range(LANES):
        if slopes[0, row, lane] < 0 and clock[_STATUS, lane] != _FINISHED:
            clock[_STATUS, lane] = _GIVEN_UP


@_inlined
def _is_any_low(y: Array, trial: Array, clock: Array) -> bool:
    is_low = False
    for i in range(len(y)):
        for lane in range(LANES):
            is_low |= min(y[i, lane], trial[i, lane]) <= _FILLED * clock[_SIZE, lane]
    return is_low


@_called
def _hold_at_floor(y: Array, trial: Array, floor: Array, held: Array, clock: Array) -> None:
    """Hold any state that sinks too low, and give up if one that was held comes back."""
    _do_not_unroll()
    for lane in range(LANES):
        if clock[_STATUS, lane] != _ACCEPTED:
            continue
        size = clock[_SIZE, lane]
        for i in range(len(y)):
            if trial[i, lane] > LOST * size:
                if held[i, lane]:
                    clock[_STATUS, lane] = _GIVEN_UP
                if trial[i, lane] > _FILLED * size:
                    floor[i, lane] = _FLOOR * size
            elif trial[i, lane] < _FLOOR * size and (held[i, lane] or y[i, lane] >= _FLOOR * size):
                trial[i, lane], held[i, lane] = _FLOOR * size, True


@_inlined
def _accept(y: Array, trial: Array, slopes: Array, clock: Array) -> None:
    """Move the lanes whose step was accepted to its end."""
    for lane in range(LANES):
        if clock[_STATUS, lane] == _ACCEPTED:
            has_arrived = clock[_STEPS_LEFT, lane] == 1
            clock[_TIME, lane] = clock[_TARGET, lane] if has_arrived else clock[_TIME, lane] + clock[_STEP, lane]
    for i in range(len(y)):
        for lane in range(LANES):
            new, old = trial[i, lane], y[i, lane]
            y[i, lane] = new if clock[_STATUS, lane] == _ACCEPTED else old
    for i in range(slopes.shape[1]):
        for lane in range(LANES):
            new, old = slopes[6, i, lane], slopes[0, i, lane]
            slopes[0, i, lane] = new if clock[_STATUS, lane] == _ACCEPTED else old


@_called
def _record(first: int, y: Array, clock: Array, times: Array, values: Array, states: Array, given_up: Array) -> int:
    """Store what each lane has reached, and finish those that can go no further. Returns the number still going."""
    _do_not_unroll()
    going = 0
    for lane in range(LANES):
        if clock[_STATUS, lane] == _FINISHED:
            continue
        row, time, end = first + lane, clock[_TIME, lane], clock[_END, lane]
        output = int(clock[_OUTPUT, lane])
        while output < len(times) and times[output] <= min(time, end):
            for i in range(len(y)):
                values[row, output, i] = y[i, lane]
            output += 1
            clock[_BUDGET, lane] += 1
        clock[_OUTPUT, lane], clock[_TARGET, lane] = output, min(times[min(output, len(times) - 1)], end)
        clock[_BUDGET, lane] -= 1
        if clock[_STATUS, lane] == _GIVEN_UP or clock[_BUDGET, lane] < 0:
            given_up[row], clock[_STATUS, lane] = True, _FINISHED
        elif time >= end:
            for i in range(len(y)):
                states[row, i] = y[i, lane]
            clock[_STATUS, lane] = _FINISHED
        else:
            clock[_STATUS, lane] = _REJECTED
            going += 1
    return going


@_called
def _load_clock(first: int, plan: Array, times: Array, given_up: Array, clock: Array) -> None:
    """Give each lane its scenario's times. A spare lane repeats the last scenario, and counts as finished."""
    _do_not_unroll()
    for lane in range(LANES):
        row = min(first + lane, len(given_up) - 1)
        for i in range(len(plan)):
            clock[i, lane] = plan[i, row]
        is_idle = given_up[row] or row < first + lane or not plan[_START, row] < plan[_END, row]
        clock[_STATUS, lane] = _FINISHED if is_idle else _REJECTED
        clock[_TARGET, lane], clock[_TO_ZERO, lane], clock[_HOP_FRACTION, lane] = plan[_END, row], np.inf, _HOP
        low, high = 0, len(times)  # bisect for the first output after the start
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if times[middle] <= plan[_START, row] else (low, middle)
        clock[_OUTPUT, lane] = low


@_called
def _load_states(
    first: int, states: Array, inputs: Array, clock: Array, y: Array, p: Array, floor: Array, held: Array
) -> None:
    """Give each lane its scenario's states and inputs."""
    _do_not_unroll()
    for lane in range(LANES):
        row, size = min(first + lane, len(states) - 1), clock[_SIZE, lane]
        for i in range(len(inputs)):
            p[i, lane] = inputs[i, row]
        p[len(inputs), lane] = clock[_TIME, lane]
        # Errors are relative, so that a tiny infection is followed. A state that starts empty needs a floor.
        for i in range(len(y)):
            y[i, lane], floor[i, lane] = states[row, i], size * (_FLOOR if states[row, i] else _EMPTY)
            held[i, lane] = 0 < states[row, i] < LOST * size


def _check_gaps(state_count: int, watched: int, clock_at: Any, slopes_at: Any, by_state_at: Any) -> None:
    """Check the steps of a model that has gaps. It is compiled apart, so that other models need not wait for it."""
    clock = numba.carray(clock_at, (CLOCK_ROWS, LANES))
    slopes = numba.carray(slopes_at, (STAGES, state_count + watched, LANES))
    by_state = numba.carray(by_state_at, (STATE_ARRAYS, state_count, LANES))
    _scan_gaps(slopes, state_count + 1, clock)
    _check_error_and_gaps(clock, by_state[_ERRORS])
    _hop(by_state[_Y], slopes, by_state[_FLOORS], by_state[_HELD], clock)


def _advance(
    rates: Any,
    check_gaps: Any,
    watched: int,
    tolerance: float,
    scenarios: int,
    state_count: int,
    input_count: int,
    output_count: int,
    plan_at: Any,
    inputs_at: Any,
    times_at: Any,
    states_at: Any,
    values_at: Any,
    given_up_at: Any,
    clock_at: Any,
    p_at: Any,
    slopes_at: Any,
    by_state_at: Any,
) -> None:
    """Move each scenario from its start to its end. `machine.advance` describes the arguments."""
    plan = numba.carray(plan_at, (PLAN_ROWS, scenarios))
    inputs = numba.carray(inputs_at, (input_count, scenarios))
    times = numba.carray(times_at, (output_count,))
    states = numba.carray(states_at, (scenarios, state_count))
    values = numba.carray(values_at, (scenarios, output_count, state_count))
    given_up = numba.carray(given_up_at, (scenarios,))

    # The working arrays have a column for each lane.
    clock, p = numba.carray(clock_at, (CLOCK_ROWS, LANES)), numba.carray(p_at, (input_count + 1, LANES))
    slopes = numba.carray(slopes_at, (STAGES, state_count + watched, LANES))
    by_state = numba.carray(by_state_at, (STATE_ARRAYS, state_count, LANES))
    y, trial, error = by_state[_Y], by_state[_TRIAL], by_state[_ERRORS]
    floor, held = by_state[_FLOORS], by_state[_HELD]

    for first in range(0, scenarios, LANES):
        _load_clock(first, plan, times, given_up, clock)
        _load_states(first, states, inputs, clock, y, p, floor, held)
        rates(y.ctypes, p.ctypes, slopes[0].ctypes)
        while _record(first, y, clock, times, values, states, given_up):
            _choose_steps(clock)
            if watched > 1:
                _stop_short(clock)
            for stage in range(1, STAGES):
                _move_to_stage(stage, y, p, clock, slopes, trial)
                rates(trial.ctypes, p.ctypes, slopes[stage].ctypes)
            _estimate_error(y, trial, slopes, floor, clock, tolerance, error)
            if watched > 1:
                check_gaps(state_count, watched, clock_at, slopes_at, by_state_at)
            else:
                _check_error(clock, error)
            if watched:
                _give_up_negative_flows(slopes, state_count, clock)
            if _is_any_low(y, trial, clock):
                _hold_at_floor(y, trial, floor, held, clock)
            _accept(y, trial, slopes, clock)


@lru_cache(maxsize=32)
def compile_rates(source: str) -> Any:
    """Compile the function that source.py writes."""
    path = store.source_file(source)
    namespace: dict[str, Any] = {"__name__": __name__, "math": math, "floor": np.floor}
    exec(compile(source, path or "<rates>", "exec"), namespace)
    # Kept code is linked by name, so with one name for all, a model could be given another's rates.
    namespace["rates"].__qualname__ = f"rates_{store.digest(source)}"
    return _compile(namespace["rates"], _RATES, path, **_OPTIONS)


@cache
def compile_check_gaps() -> Any:
    return _compile(_check_gaps, _CHECK_GAPS, store.source_file("# gaps"), error_model="numpy")


@cache
def compile_advance() -> Any:
    functions = [types.ExternalFunctionPointer(signature, get_pointer=int) for signature in (_RATES, _CHECK_GAPS)]
    numbers = [types.int64, types.float64, *[types.int64] * 4]
    arrays = [*[_POINTER] * 5, types.CPointer(types.uint8), *[_POINTER] * 4]
    signature = types.void(*functions, *numbers, *arrays)
    return _compile(_advance, signature, store.source_file("# kernel"), error_model="numpy")


def _compile(function: Any, signature: Any, beside: Path | None, **options: Any) -> Any:
    """Compile a C function. If there is a file `beside`, Numba caches the code in that file's folder."""
    settings: Any = numba.config
    if settings.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    if beside:
        usual, settings.CACHE_DIR = settings.CACHE_DIR, str(beside.parent)
        try:
            return numba.cfunc(signature, cache=True, **options)(function)
        except Exception:  # a damaged entry can raise anything
            shutil.rmtree(beside.parent, ignore_errors=True)
        finally:
            settings.CACHE_DIR = usual
    return numba.cfunc(signature, **options)(function)
