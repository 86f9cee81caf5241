"""Call the kernel's machine code. kernel.py, and Numba with it, is imported on first use."""

import ctypes
import threading
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from hivmodels.core.numeric import Array
from hivmodels.toolbox.sweeps.layout import CLOCK_ROWS, LANES, PLAN_ROWS, STAGES, STATE_ARRAYS
from hivmodels.toolbox.sweeps.program import Program

#: The arguments of `kernel._advance`. ctypes lets other threads run during the call.
_ADVANCE = ctypes.CFUNCTYPE(
    None,  # it returns nothing
    *[ctypes.c_void_p] * 2,  # the functions
    ctypes.c_int64,  # the number of watched rows
    ctypes.c_double,  # the tolerance
    *[ctypes.c_int64] * 4,  # the counts
    *[ctypes.c_void_p] * 10,  # the arrays
)
_COMPILING = threading.Lock()
#: Vector instructions are fastest on rows that start at a multiple of this many bytes.
_ALIGNMENT = 64


def machine_code(source: str, watched: int) -> tuple[Any, Any, Any]:
    """Return the compiled kernel, the rates, and the check of gaps, which is None if there are no gaps.

    One thread compiles, while any others wait.
    """
    with _COMPILING:
        from hivmodels.toolbox.sweeps.kernel import compile_advance, compile_check_gaps, compile_rates

        kernel = compile_advance()
        rates = compile_rates(source)
        check_gaps = compile_check_gaps() if watched > 1 else None
        return kernel, rates, check_gaps


@lru_cache(maxsize=32)
def can_compile(source: str, watched: int) -> bool:
    """Try to compile, and return whether that worked. The answer is cached, so a failure warns once for each model."""
    try:
        return bool(machine_code(source, watched))
    except Exception as error:  # Numba may be missing, disabled or broken, and can then raise anything
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        warnings.warn(f"the compiled solver is not available ({cause}); using LSODA, which is slower", stacklevel=1)
        return False


def advance(
    program: Program,
    tolerance: float,
    plan: Array,
    inputs: Array,
    times: Array,
    states: Array,
    values: Array,
    given_up: Array,
) -> None:
    """Move each scenario from its start to its end.

    Parameters
    ----------
    program : Program
        Its source defines ``rates(y, p, out)``. Each argument has a row for each quantity and a column for each lane.
        `p` has the inputs and then the time. `out` takes the rates of change and then the watched rows. If there are
        any, the first is the lowest flow between states and the rest are gaps.
    tolerance : float
        The relative error allowed in a step.
    plan : array, shape (6, scenarios)
        The start, the end, the first step, the longest step, the steps allowed beyond one for each output, and the
        size of the population.
    inputs : array, shape (inputs, scenarios)
    times : array, shape (outputs,)
        Increasing. No end is later than the last.
    states : array, shape (scenarios, states)
        The states at the start, which are replaced by those at the end.
    values : array, shape (scenarios, outputs, states)
        Filled in at the times after the start, up to and including the end.
    given_up : array of bool, shape (scenarios,)
        Scenarios to skip. Those that cannot be finished are added.
    """
    kernel, rates, check_gaps = machine_code(program.source, program.watched)
    scenarios, state_count = states.shape
    addresses = [
        _address(plan, (PLAN_ROWS, scenarios)),
        _address(inputs, (len(inputs), scenarios)),
        _address(times, (len(times),)),
        _address(states, (scenarios, state_count)),
        _address(values, (scenarios, len(times), state_count)),
        _address(given_up, (scenarios,), np.bool_),
    ]
    # The kernel's working arrays lie end to end: the clock, the inputs and time, the slopes, and those by state.
    rows = (CLOCK_ROWS, len(inputs) + 1, STAGES * (state_count + program.watched), STATE_ARRAYS * state_count)
    work = np.empty((sum(rows) + 1, LANES))
    start = work.ctypes.data
    start += -start % _ALIGNMENT
    for row_count in rows:
        addresses.append(start)
        start += row_count * work.strides[0]
    counts = scenarios, state_count, len(inputs), len(times)
    check_gaps_address = check_gaps.address if check_gaps else None
    run_kernel = _ADVANCE(kernel.address)
    run_kernel(rates.address, check_gaps_address, program.watched, tolerance, *counts, *addresses)


def _address(array: Array, shape: tuple[int, ...], dtype: type = np.float64) -> int:
    """Return an array's address, after checking its layout, since machine code checks nothing."""
    if array.shape != shape or array.dtype != dtype or not array.flags.carray:
        raise ValueError(f"the kernel needs a contiguous, writable array of {dtype.__name__} with the shape {shape}")
    return int(array.ctypes.data)
