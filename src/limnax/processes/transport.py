"""Vertical transport in a column, and the stratification that hinders it."""

import jax.numpy as jnp
from jax import Array

from limnax.core.grids import Column, by_layer, layer_above
from limnax.processes.arithmetic import floored, ratio
from limnax.processes.temperature import water_density

__all__ = ["buoyancy_frequency_squared", "settling", "stratification_damping"]

GRAVITY = 9.81  # m s⁻²
WEAK_STRATIFICATION = 7.5e-5  # s⁻²; below this N², mixing is not damped


def buoyancy_frequency_squared(temperature: Array, spacing: Array) -> Array:
    """N² = (g/ρ) ∂ρ/∂z in s⁻², on the faces between layers that are `spacing` m apart."""
    density = water_density(temperature)
    upper, lower = density[:-1], density[1:]
    return GRAVITY * (lower - upper) / (spacing * (lower + upper) / 2)


def stratification_damping(n_squared: Array) -> Array:
    """(max(N², N₀²)/N₀²)^−0.43: diffusivity relative to that of unstratified water.

    The exponent and N₀² = 7.5e-5 s⁻² are those of Hondzo and Stefan (1993).
    """
    return jnp.exp(-0.43 * jnp.log(jnp.maximum(n_squared / WEAK_STRATIFICATION, 1)))


def centre_of_buoyancy(density: Array, faces: Array, is_wet: Array) -> Array:
    """Σ z Δρ / Σ Δρ over the faces where density rises downward: the thermocline's depth.

    Unlike the depth of the steepest gradient, it does not jump between two that are alike.
    """
    rises = is_wet * floored(jnp.diff(density))
    return ratio(jnp.sum(faces * rises), jnp.sum(rises))


def settling(concentration: Array, velocity: Array, grid: Column) -> Array:
    """Rate of change from sinking at `velocity` m d⁻¹, by upwind differences.

    What sinks out of a layer enters the next one or lands on the bed, where it is lost.
    """
    area_per_volume = by_layer(grid.face_areas[:-1] / grid.volumes, concentration)
    return velocity * area_per_volume * (layer_above(concentration) - concentration)
