"""The standard work in diffrax: Tsit5 in double precision, compiled by `jit` and batched by `vmap`."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import sympy

from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array, initial_vector


def diffrax_batch(tolerance: float, model: Model, times: Array) -> Callable[[dict[str, Array]], Array]:
    """The first call for each number of scenarios compiles."""
    jax.config.update("jax_enable_x64", True)
    rates = sympy.lambdify((symbols(model.states), symbols(model.inputs)), list(model.rhs.values()), "jax", cse=True)
    term = diffrax.ODETerm(lambda _, states, inputs: jnp.stack(rates(states, inputs)))

    def solve(swept: dict[str, Any]) -> Any:
        return diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            t0=0.0,
            t1=times[-1],
            dt0=None,
            y0=jnp.asarray(initial_vector(model)),
            args=[swept.get(name, model.values[name]) for name in model.inputs],
            saveat=diffrax.SaveAt(ts=jnp.asarray(times)),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
        ).ys

    batch = jax.jit(jax.vmap(solve))
    return lambda values: np.asarray(batch(values))
