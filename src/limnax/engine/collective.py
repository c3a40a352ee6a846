"""The one thing that a member may ask about the others in its chunk."""

import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

_primitive = Primitive("in_any_member")
_primitive.def_impl(lambda holds: holds)
_primitive.def_abstract_eval(lambda holds: holds)
mlir.register_lowering(_primitive, lambda context, holds: [holds])
batching.primitive_batchers[_primitive] = lambda operands, axes: (
    in_any_member(jnp.any(operands[0], axes[0])),
    None,
)


def in_any_member(holds: Array) -> Array:
    """Whether a condition holds for any member that is run alongside this one.

    All get the same answer, so a loop that it controls keeps one clock for the whole chunk. It
    must only spare work, and never change a result.
    """
    return _primitive.bind(holds)
