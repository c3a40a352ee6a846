"""Carlson's (1977) trophic state indices. Ten points are a doubling of phosphorus.

An amount so small that its index would be below 0 is given 0, where Carlson's scale starts.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

__all__ = ["chlorophyll_index", "phosphorus_index", "secchi_index"]

CLASSES = ("oligotrophic", "mesotrophic", "eutrophic", "hypertrophic")
CLASS_STARTS = (40, 50, 70)


def chlorophyll_index(chlorophyll: ArrayLike) -> Array:
    """9.81 ln(chlorophyll a) + 30.6, from mg m⁻³."""
    return _index(chlorophyll, 9.81, 30.6)


def phosphorus_index(total_phosphorus: ArrayLike) -> Array:
    """14.42 ln(total phosphorus) + 4.15, from mg m⁻³."""
    return _index(total_phosphorus, 14.42, 4.15)


def secchi_index(secchi_depth: ArrayLike) -> Array:
    """60 − 14.41 ln(Secchi depth), from m."""
    return _index(1 / jnp.asarray(secchi_depth), 14.41, 60.0)


def trophic_class(index: ArrayLike) -> Array:
    """The position in `CLASSES` of an index, once that is rounded to a whole number."""
    return jnp.sum(jnp.asarray(index)[..., None] >= jnp.array(CLASS_STARTS) - 0.5, axis=-1)


def _index(amount: ArrayLike, slope: float, at_one: float) -> Array:
    return jnp.maximum(slope * jnp.log(jnp.maximum(amount, 1e-3)) + at_one, 0)
