"""exp and log for the tuned path.

XLA's own exp takes half as many instructions again, one a division. Its log calls the C library for
each element.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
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
    even, odd = ([1 / math.factorial(k) for k in range(last, 1, -2)] for last in (12, 11))
    tail = _polynomial(square, even) + r * _polynomial(square, odd)
    # Adding 2⁵² leaves n + 1023 in the lowest bits, and the shift makes that an exponent.
    bits = lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52
    return (1 + (r + square * tail)) * lax.bitcast_convert_type(bits, jnp.float64)


def log(x: Array) -> Array:
    """ln x = n ln 2 + 2 artanh((m − 1)/(m + 1)) in float64, to within 2 units in the last place.

    Here x = 2ⁿ · m with √½ ≤ m < √2. As in XLA's own arithmetic, x is zero below 2⁻¹⁰²².
    """
    # Adding the gap between √½ and 1 carries into the exponent just when m would reach √2.
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits + (_bits(1.0) - _bits(math.sqrt(0.5)))) >> 52
    m = lax.bitcast_convert_type(bits - ((exponent - 1023) << 52), jnp.float64)
    n = lax.bitcast_convert_type(exponent | _bits(2.0**52), jnp.float64) - (2.0**52 + 1023)
    s = (m - 1) / (m + 1)
    tail = s * s * _polynomial(s * s, [2 / k for k in range(21, 1, -2)])
    value = n * LN2_HIGH + ((m - 1) - s * ((m - 1) - tail) + n * LN2_LOW)
    unusual = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, unusual)


def _bits(x: float) -> int:
    return int(np.float64(x).view(np.int64))


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """With the highest power first."""
    total = jnp.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total
