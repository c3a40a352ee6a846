"""Steering how XLA's CPU compiler groups operations into loops. Nothing here changes a result."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function, loops and all, to one piece of machine code.

    Otherwise XLA's runtime starts each operation of each time step on its own.
    """
    return lambda *arguments: set_xla_metadata(
        jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false"
    )


def apart(function: Callable[..., Array], *arguments: Array) -> Array:
    """Call a function in a loop of its own, with its arguments and result in memory.

    A shift or a reduction that is fused with its neighbours keeps them all from vectorising.
    """
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


class Reuse:
    """Keeps XLA from computing a long formula afresh for each of its users.

    XLA copies cheap operations into every loop that needs them, however many they are, but it
    never copies a division. So dividing by a one that it cannot see makes it store the result.
    """

    WORTH_STORING = 7
    """Operations for each element; about the cost of a division, a store and a load."""

    NEVER_COPIED = frozenset({"div", "exp", "expm1", "log", "log1p", "pow", "sqrt", "tanh"})

    def __init__(self) -> None:
        self._one = lax.optimization_barrier(jnp.ones(()))
        # The array is held beside its operations, so that no other can take its id.
        self._operations: dict[int, tuple[Array, frozenset[int]]] = {}

    def record(self, primitive: str, operands: Sequence[Array], result: Array) -> None:
        """Note an elementwise operation."""
        if primitive not in self.NEVER_COPIED and jnp.ndim(result) > 1:
            behind = frozenset({id(result)}).union(*map(self._behind, operands))
            self._operations[id(result)] = result, behind

    def shared(self, value: Array) -> Array:
        """The same value, made ready for several users."""
        costly = len(self._behind(value)) >= self.WORTH_STORING
        return value / self._one if costly and value.dtype == self._one.dtype else value

    def _behind(self, value: Array) -> frozenset[int]:
        return self._operations[id(value)][1] if id(value) in self._operations else frozenset()
