"""Steering how XLA's CPU compiler groups operations into loops. Nothing here changes a result."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import JaxprEqn, Literal


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function, loops and all, to one piece of machine code.

    Otherwise XLA's runtime starts each operation of each time step on its own.

    XLA ends the process if its optimiser leaves a kernel with an unused argument. So the kernel
    has a second result, to be thrown away, that reads them all; and empty ones are not passed in.
    """

    def call(*arguments: Array) -> tuple[Any, Array]:
        def kernel(passed: list[Array | None]) -> tuple[Any, Array]:
            pairs = zip(passed, arguments, strict=True)
            whole = [jnp.zeros(x.shape, x.dtype) if given is None else given for given, x in pairs]
            firsts = [x.ravel()[0].astype(float) for x in whole if x.size]
            return function(*whole), jnp.stack(firsts)

        results = jax.jit(kernel)([x if x.size else None for x in arguments])
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")

    return call


def apart(function: Callable[..., Array], *arguments: Array) -> Array:
    """Call a function in a loop of its own, with its arguments and result in memory.

    A shift or a reduction that is fused with its neighbours keeps them all from vectorising.
    """
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def scan_in_place(
    step: Callable[..., Any], carry: Any, rows: Sequence[Array], length: int, reverse: bool
) -> tuple[Any, list[Array]]:
    """`lax.scan`, with each output written over an input of its shape, if there is one.

    `lax.scan` fills new arrays with zeros first, which costs as much as a short loop itself.
    """
    if length == 0:
        return lax.scan(step, carry, rows, length)
    rows, places = list(rows), list[int]()
    arrays = rows.copy()
    for output in jax.eval_shape(lambda: step(carry, [x[0] for x in rows])[1]):
        kind = (length, *output.shape), output.dtype
        free = [i for i, x in enumerate(rows) if (x.shape, x.dtype) == kind and i not in places]
        places.append(free[-1] if free else len(arrays))
        arrays += [] if free else [jnp.zeros(*kind)]

    def one_row(count: Array, state: tuple[Any, list[Array]]) -> tuple[Any, list[Array]]:
        (carry, arrays), row = state, length - 1 - count if reverse else count
        carry, outputs = step(carry, [row_of(x, row) for x in arrays[: len(rows)]])
        for place, output in zip(places, outputs, strict=True):
            arrays[place] = lax.dynamic_update_index_in_dim(
                arrays[place], output, row, 0, allow_negative_indices=False
            )
        return carry, arrays

    carry, arrays = lax.fori_loop(0, length, one_row, (carry, arrays))
    return carry, [arrays[place] for place in places]


def row_of(array: Array, row: Array | int) -> Array:
    return lax.dynamic_index_in_dim(array, row, keepdims=False, allow_negative_indices=False)


class _Recipe(NamedTuple):
    """How a value is made. It is held here too, so that no other array can take its id."""

    value: Array
    eqn: JaxprEqn
    operands: Sequence[Array]
    behind: frozenset[int]
    """All the operations that XLA would copy along with it."""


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
        self._recipes: dict[int, _Recipe] = {}

    def record(self, eqn: JaxprEqn, operands: Sequence[Array], result: Array) -> None:
        """Note an elementwise operation."""
        # XLA turns a division by a constant into a product.
        is_product = eqn.primitive.name == "div" and isinstance(eqn.invars[1], Literal)
        if is_product or eqn.primitive.name not in self.NEVER_COPIED:
            alike = (x for x in operands if jnp.shape(x) == jnp.shape(result))
            behind = frozenset({id(result)}).union(*map(self._behind, alike))
            self._recipes[id(result)] = _Recipe(result, eqn, operands, behind)

    def one_step_behind(self, value: Array) -> tuple[JaxprEqn, Sequence[Array]] | None:
        """The operation that makes a value from stored ones, and those, if one is all it takes."""
        recipe = self._recipes.get(id(value))
        return (recipe.eqn, recipe.operands) if recipe and len(recipe.behind) == 1 else None

    def shared(self, value: Array) -> Array:
        """The same value, made ready for several users."""
        costly = len(self._behind(value)) >= self.WORTH_STORING
        return self.stored(value) if costly else value

    def repeated(self, value: Array) -> Array:
        """The same value, made ready to be broadcast: or each copy would be computed afresh."""
        return self.stored(value) if self._behind(value) else value

    def stored(self, value: Array) -> Array:
        """The same value, as the end of a loop."""
        return value / self._one if value.dtype == self._one.dtype else value

    def _behind(self, value: Array) -> frozenset[int]:
        return self._recipes[id(value)].behind if id(value) in self._recipes else frozenset()
