"""How rates and water respond to temperature, in °C."""

import jax.numpy as jnp
from jax import Array


def arrhenius(temperature: Array, theta: Array) -> Array:
    """θ^(T − 20): a rate relative to its value at 20 °C."""
    # XLA vectorises exp, but calls the C library for each element of a power.
    return jnp.exp(jnp.log(theta) * (temperature - 20))


def water_density(temperature: Array) -> Array:
    """Density of fresh water in kg m⁻³, by the Thiesen–Scheel–Diesselhorst equation."""
    from_densest = (temperature - 3.9863) ** 2
    return 1000 * (
        1 - from_densest * (temperature + 288.9414) / (508929.2 * (temperature + 68.12963))
    )
