"""Measures of a community, whose species are on the last axis."""

import jax.numpy as jnp
from jax import Array

from limnax.processes.nutrients import share


def shannon_diversity(biomass: Array) -> Array:
    """H = −Σ p ln p, with p each species' share of the biomass. It is zero in empty water."""
    shares = share(biomass, jnp.sum(biomass, axis=-1, keepdims=True))
    return -jnp.sum(shares * jnp.log(jnp.where(shares > 0, shares, 1.0)), axis=-1)
