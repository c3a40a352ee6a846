"""Quotients and powers of amounts that may be zero. Their values and slopes stay finite."""

import jax.numpy as jnp
from jax import Array

from limnax.core import Values

__all__ = ["floored", "power", "ratio", "share"]

TRACE = 1e-30
"""Far less than one molecule in a lake, in any unit that a model uses."""


def ratio(part: Array, whole: Array) -> Array:
    """part / (whole + 1e-30), for a whole that is not negative."""
    return part / (whole + TRACE)


def share(part: Array, whole: Array) -> Array:
    """part / whole, exactly; or the part itself, where the whole is zero."""
    return part / jnp.where(whole == 0, 1.0, whole)


def power(amount: Array, exponent: Array) -> Array:
    """(amount + 1e-30) to a power, for an amount that is not negative."""
    return jnp.exp(exponent * jnp.log(amount + TRACE))


def floored(amount: Array) -> Array:
    """max(amount, 0), with the whole slope at 0 and not half of it."""
    return jnp.where(amount < 0, 0.0, amount)


def floored_all(state: Values) -> Values:
    return Values({name: floored(pool) for name, pool in state.items()})
