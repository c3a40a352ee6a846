"""Compiling a run for one chunk of members, once for each structure."""

import contextlib
import functools
import re
from collections.abc import Callable
from typing import Any, Literal

import jax
from jax import Array

from limnax.engine.fusion import one_kernel
from limnax.engine.members_last import members_last
from limnax.engine.problem import Method
from limnax.engine.simulate import simulate

Batching = Literal["members_last", "vmap"]

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_copy_insertion_use_region_analysis": True,
    # Threads take whole chunks. XLA would also split large loops, which one kernel cannot do.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
NEEDS_RUNTIME = re.compile(
    r"stablehlo\.(custom_call|sort|fft|convolution|rng)"
    r"|\}\) : \(tensor<[^>]*>, tensor<(\d+x){2,}u?i\d+>"  # a scatter with a matrix of indices
)
"""Operations that XLA is known to refuse inside a single kernel, with much noise."""


@functools.lru_cache(maxsize=32)
def compile_chunk(
    structure: Any,
    shapes: tuple[jax.ShapeDtypeStruct, ...],
    varies: tuple[bool, ...],
    method: Method,
    batching: Batching,
) -> jax.stages.Compiled:
    """A function from the leaves of a `Problem` to its outputs, each with members first.

    The leaves marked in `varies` have members on their first axis. No number is part of the
    key, so new values never compile again.
    """

    def member(*leaves: Array) -> dict[str, Array]:
        return simulate(jax.tree.unflatten(structure, leaves), method)

    def alone(*leaves: Array) -> dict[str, Array]:
        outputs = member(*(x[0] if varied else x for x, varied in zip(leaves, varies, strict=True)))
        return {name: values[None] for name, values in outputs.items()}

    chunk: Callable[..., dict[str, Array]]
    if all(x.shape[0] == 1 for x, varied in zip(shapes, varies, strict=True) if varied):
        chunk = alone
    elif batching == "members_last":
        chunk = members_last(member, varies)
    else:
        chunk = jax.vmap(member, in_axes=[0 if varied else None for varied in varies])

    if batching == "members_last":
        return compiled_for_cpu(chunk, *shapes)
    return jax.jit(chunk).lower(*shapes).compile()


def compiled_for_cpu(function: Callable[..., Any], *shapes: Any) -> jax.stages.Compiled:
    """As one kernel where XLA can do that, and in the usual way where it cannot."""
    lowered = jax.jit(one_kernel(function)).lower(*shapes)
    if not NEEDS_RUNTIME.search(lowered.as_text()):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(CPU_OPTIONS)
    return jax.jit(function).lower(*shapes).compile()
