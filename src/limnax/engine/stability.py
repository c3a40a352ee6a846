"""How long an explicit step can be."""

import jax
import jax.numpy as jnp
from jax import Array

from limnax.core import Column
from limnax.engine.equations import Integrated, rates_at
from limnax.engine.problem import Problem


@jax.jit
def fastest_mixing(problem: Problem) -> Array:
    """The highest rate (d⁻¹) at which any layer exchanges its contents at the start of a run."""
    problem = problem.on_day(0)
    grid, fastest = problem.model.grid, jnp.zeros(())
    for name, rate in rates_at(jnp.zeros(()), Integrated(problem.initial, {}), problem).net.items():
        if rate.diffusivity is not None and isinstance(grid, Column):
            above, below = grid.exchange_rates(rate.diffusivity, like=problem.initial[name])
            fastest = jnp.maximum(fastest, jnp.max(above + below, initial=0))
    return fastest
