"""exp for the tuned path. XLA's own takes half as many instructions again, one a division."""

import math

import jax.numpy as jnp
from jax import Array, lax

# ln 2 in two parts. The first has 32 bits, so its product with any exponent is exact.
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def exp(x: Array) -> Array:
    """eˣ = 2ⁿ · eʳ in float64, with |r| ≤ ½ ln 2, to within 2 units in the last place.

    It is zero below 2⁻¹⁰²² and infinite above 2¹⁰²³·⁵.
    """
    x = jnp.clip(x, -709.2, 709.8)
    n = jnp.floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * LN2_HIGH - n * LN2_LOW
    # Taylor's series to r¹², as two chains that the processor can work on side by side.
    square = r * r
    tail = _series(square, range(12, 1, -2)) + r * _series(square, range(11, 2, -2))
    # Adding 2⁵² leaves n + 1023 in the lowest bits, and the shift makes that an exponent.
    bits = lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52
    return (1 + (r + square * tail)) * lax.bitcast_convert_type(bits, jnp.float64)


def _series(x: Array, orders: range) -> Array:
    """A polynomial whose coefficients, from the highest power down, are 1/k! for each order k."""
    total = jnp.full_like(x, 1 / math.factorial(orders[0]))
    for order in orders[1:]:
        total = total * x + 1 / math.factorial(order)
    return total
