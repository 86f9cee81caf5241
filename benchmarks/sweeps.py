"""`sweep` beside its peers, on the Abdulrahman model with random settings of the five controls."""

import multiprocessing
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import roadrunner
from scipy.integrate import solve_ivp

import hivmodels
from benchmarks.timing import show, timed
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, call, compiled_rhs, initial_vector
from hivmodels.toolbox.sbml.export import to_sbml
from hivmodels.toolbox.sweeps import store

MODEL = hivmodels.load("abdulrahman")
TIMES = np.linspace(0, 100, 101)
SCENARIOS = 10_000
Settings = dict[str, Array]


def settings(count: int) -> Settings:
    rng = np.random.default_rng(0)
    return {f"tau_{letter}": rng.random(count) for letter in "cwxyz"}


def ours(values: Settings, executor: ThreadPoolExecutor | None = None) -> Array:
    return hivmodels.sweep(MODEL, values, TIMES, executor=executor, progress=False).values


def roadrunner_loop(tolerance: float, model: Model = MODEL, times: Array = TIMES) -> Callable[[Settings], Array]:
    runner = roadrunner.RoadRunner(to_sbml(model))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
    runner.integrator.maximum_num_steps = 10**7  # between two outputs
    runner.timeCourseSelections = list(model.states)

    def loop(values: Settings) -> Array:
        results = np.empty((len(next(iter(values.values()))), len(times), len(model.states)))
        for row in range(len(results)):
            runner.reset()
            for name, array in values.items():
                runner[name] = array[row]
            results[row] = runner.simulate(0, times[-1], len(times))
        return results

    return loop


def scipy_loop(values: Settings) -> Array:
    rates, start, results = compiled_rhs(MODEL), initial_vector(MODEL), []
    for row in range(len(values["tau_c"])):
        inputs = [float(values[name][row]) if name in values else MODEL.values[name] for name in MODEL.inputs]
        solution = solve_ivp(rates, (0, 100), start, "LSODA", TIMES, args=(inputs,), rtol=1e-8, atol=1e-8)
        results.append(solution.y.T)
    return np.array(results)


def worst_error(found: Array, reference: Array) -> float:
    return float((np.abs(found - reference) / (1 + np.abs(reference))).max())


#: The clock starts before `hivmodels.sweep` is looked up, so it counts all that `sweep` imports.
_FIRST_CALL = """
import sys, time
import numpy as np
import hivmodels
model, arrays = hivmodels.load("abdulrahman"), dict(np.load(sys.argv[1]))
times = arrays.pop("times")
start = time.perf_counter()
hivmodels.sweep(model, arrays, times, progress=False)
print(time.perf_counter() - start)
"""
_OTHER_MODEL = "import hivmodels; hivmodels.sweep(hivmodels.load('udoo'), {}, [1], progress=False)"


def _python(cache: Path, *arguments: str | Path) -> bytes:
    environment = os.environ | {store.VARIABLE: str(cache)}
    return subprocess.run([sys.executable, "-c", *arguments], env=environment, capture_output=True, check=True).stdout


def _in_fresh_processes(values: Settings) -> dict[str, float]:
    """Seconds from the call to the result."""
    with TemporaryDirectory() as folder:
        work, cache, other_cache = Path(folder, "work.npz"), Path(folder, "cache"), Path(folder, "other")
        np.savez(work, **dict[str, Any](values, times=TIMES))
        _python(other_cache, _OTHER_MODEL)
        return {
            "sweep, fresh process, nothing compiled": float(_python(cache, _FIRST_CALL, work)),
            "sweep, fresh process, a new model": float(_python(other_cache, _FIRST_CALL, work)),
            "sweep, fresh process, a model seen before": median(
                float(_python(cache, _FIRST_CALL, work)) for _ in range(5)
            ),
        }


def _diffrax(values: Settings) -> dict[str, tuple[float, Array]]:
    if find_spec("diffrax") is None:
        show("diffrax", "skipped, since it is not installed (pip install diffrax)")
        return {}
    from benchmarks.diffrax_peer import diffrax_batch

    work = partial(diffrax_batch(1e-8, MODEL, TIMES), values)
    return {"diffrax, first call, compiling": timed(work), "diffrax, all cores": timed(work, 3)}


def against_peers() -> None:
    """10,000 scenarios, 100 years, 101 outputs. The error is the worst over every scenario, time and state."""
    values = settings(SCENARIOS)
    reference = roadrunner_loop(1e-13)(values)
    fresh = _in_fresh_processes(values)
    seconds, loop = timed(partial(roadrunner_loop, 1e-8))
    show("libRoadRunner: compiling", f"{seconds:.2f} s")
    ours(settings(1))
    runs = {
        "libRoadRunner loop, one core": timed(partial(loop, values), 3),
        "solve_ivp (LSODA) loop, one core": timed(partial(scipy_loop, values)),
        "sweep, one core": timed(partial(ours, values, ThreadPoolExecutor(1)), 5),
        "sweep, all cores": timed(partial(ours, values), 5),
        **_diffrax(values),
    }
    peer = runs["libRoadRunner loop, one core"][0]
    for label, (seconds, found) in runs.items():
        show(
            label, f"{seconds:7.3f} s  {peer / seconds:6.2f} × libRoadRunner  error {worst_error(found, reference):.1e}"
        )
    for label, seconds in fresh.items():
        show(label, f"{seconds:7.3f} s  {peer / seconds:6.2f} × libRoadRunner")


def with_faults() -> None:
    """The same sweep with one bad scenario, on all cores."""
    values = settings(SCENARIOS) | {"sigma_U": np.full(SCENARIOS, 1.091), "b": np.full(SCENARIOS, 0.027)}
    ours(settings(1))
    seconds, clean = timed(partial(ours, values), 5)
    show("none", f"{seconds:.3f} s")
    for label, name, value in (("stiff (sigma_U = 1e7)", "sigma_U", 1e7), ("overflows (b = 50)", "b", 50)):
        faulty = values | {name: np.where(np.arange(SCENARIOS) == 5000, value, values[name])}
        with warnings.catch_warnings(action="ignore"):
            seconds, runs = timed(partial(hivmodels.sweep, MODEL, faulty, TIMES, progress=False), 5)
        same = (np.delete(runs.values, 5000, axis=0) == np.delete(clean, 5000, axis=0)).all()
        show(label, f"{seconds:.3f} s  others unchanged: {same}  failures: {runs.failures}")


def _kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def _time_and_memory(count: int) -> tuple[float, float, float]:
    values = settings(count)
    ours(settings(1))
    measurable = Path("/proc/self/clear_refs").exists()
    if measurable:
        Path("/proc/self/clear_refs").write_text("5")  # restarts this process's record of its peak
    before = _kilobytes("VmRSS") if measurable else 0
    size = ours(values).nbytes / 1e6
    extra = (_kilobytes("VmHWM") - before) * 1024 / 1e6 - size if measurable else np.nan
    return timed(lambda: ours(values).shape, 5)[0], size, extra


def scaling() -> None:
    """Time, and peak resident memory beyond the result (Linux only), each in a fresh process, on all cores."""
    for count in (10_000, 30_000, 100_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, size, extra = pool.submit(_time_and_memory, count).result()
        each = 1e6 * seconds / count
        show(
            f"{count:,} scenarios",
            f"{seconds:.3f} s  {each:.1f} µs each  result {size:.0f} MB  beyond it {extra:.1f} MB",
        )


def million_r0() -> None:
    """R₀ for a million settings."""
    work = partial(hivmodels.sweep_r0, MODEL, settings(1_000_000))
    show("first call, deriving the formula", f"{timed(work)[0]:.2f} s")
    show("later calls", f"{timed(work, 5)[0]:.2f} s")


def stacked() -> None:
    """The nearest that SciPy comes: 2,000 scenarios as one system for DOP853, at tolerances 1e-8, on one core."""
    values = settings(2000)
    inputs = [values.get(name, MODEL.values[name]) for name in MODEL.inputs]

    def rates(_: float, flat: Array) -> Array:
        return call(compiled_rhs(MODEL), flat.reshape(len(MODEL.states), -1), inputs).ravel()

    start = np.repeat(initial_vector(MODEL), 2000)
    seconds, solution = timed(lambda: solve_ivp(rates, (0, 100), start, "DOP853", TIMES, rtol=1e-8, atol=1e-8), 3)
    found = solution.y.reshape(len(MODEL.states), 2000, -1).transpose(1, 2, 0)
    show(
        "stacked", f"{1e6 * seconds / 2000:.0f} µs each  error {worst_error(found, roadrunner_loop(1e-13)(values)):.1e}"
    )
