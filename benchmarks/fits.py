"""How long a fit takes, and how often its intervals hold the truth."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hivmodels
from benchmarks.timing import show, timed

_REPEATS = 200


def eight_states() -> None:
    """Four parameters of Abdulrahman's eight states against 40 points, with profiles"""
    truth = hivmodels.load("abdulrahman").set(tau_c=0.1, tau_x=0.05)
    times, free = np.linspace(2, 40, 20), ["p", "delta", "tau_x", "eta"]
    run, rng = hivmodels.simulate(truth, times), np.random.default_rng(0)
    columns = [run[name] * rng.lognormal(0, 0.05, len(times)) for name in ("prevalence", "incidence")]
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data.csv")
        np.savetxt(
            data, np.column_stack([times, *columns]), delimiter=",", header="t,prevalence,incidence", comments=""
        )
        starts = [f"--set={name}={1.5 * truth.values[name]}" for name in free]
        command = [sys.executable, "-m", "hivmodels", "fit", "abdulrahman", str(data), "--free", ",".join(free)]
        command += ["--noise", "lognormal", *starts]
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True), repeats=3)
    show("hivmodels fit, from start to exit", f"{seconds:.1f} s")


def coverage() -> None:
    """The share of 95% intervals that hold the true value, in simulated SIR epidemics of 40 points"""
    model = hivmodels.define(
        infected=["I"],
        parameters={"beta": 0.5, "gamma": 0.2},
        initial={"S": 9990, "I": 10, "R": 0},
        equations={"S": "-beta*S*I/10000", "I": "beta*S*I/10000 - gamma*I", "R": "gamma*I"},
    )
    times, rng = np.linspace(1.5, 60, 40), np.random.default_rng(0)
    mean = np.diff(hivmodels.simulate(model, times)["R"], prepend=0)
    draws: dict[str, Callable[[], Any]] = {
        "normal": lambda: rng.normal(mean, 20),
        "lognormal": lambda: mean * rng.lognormal(0, 0.2, len(mean)),
        "poisson": lambda: rng.poisson(mean),
        "negative-binomial": lambda: rng.negative_binomial(10, 10 / (10 + mean)),
    }
    share = hivmodels.simulate(model, times)["prevalence"]
    cases = {noise: ("new R", noise, draw) for noise, draw in draws.items()} | {
        "binomial, 100 tested": ("prevalence", "binomial", lambda: [f"{x}/100" for x in rng.binomial(100, share)]),
        "lognormal, below 30 censored": ("new R", "lognormal", lambda: _censored(draws["lognormal"](), 30)),
        "poisson, below 30 censored": ("new R", "poisson", lambda: _censored(draws["poisson"](), 30)),
    }
    for label, (output, noise, draw) in cases.items():
        hits = np.zeros(3)
        for _ in range(_REPEATS):
            data = {"t": times, output: draw()}
            found = hivmodels.fit(model.set(beta=0.4, gamma=0.1), data, "beta,gamma", noise, starts=2, progress=False)
            estimates = zip([*found.estimates.values(), found.r0_estimate], (0.5, 0.2, 2.5), strict=True)
            hits += [x is not None and (x.lower or 0) <= true <= (x.upper or np.inf) for x, true in estimates]
        show(f"{label}: β, γ and R₀", "  ".join(f"{rate:.1%}" for rate in hits / _REPEATS))


def _censored(values: Iterable[float], limit: float) -> list[float | str]:
    return [f"<{limit}" if value < limit else value for value in values]
