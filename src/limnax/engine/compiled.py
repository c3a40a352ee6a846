"""Compiling a run for one chunk of members, once for each structure."""

import contextlib
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import jax
from jax import Array

from limnax.engine.fusion import one_kernel
from limnax.engine.members_last import members_last
from limnax.engine.problem import Method, Problem
from limnax.engine.simulate import simulate
from limnax.engine.slopes import slopes

Batching = Literal["members_last", "vmap"]

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # At level 3, LLVM unrolls a loop over a chunk's members instead of vectorising it.
    "xla_backend_optimization_level": 2,
    "xla_cpu_copy_insertion_use_region_analysis": True,
    # One kernel cannot call XLA's library for large sums and products.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Threads take whole chunks. XLA would also split large loops, which one kernel cannot do.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
HASTY: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
}
"""For code that runs only a few times: it compiles in a third of the time, and takes thrice."""
NEEDS_RUNTIME = re.compile(
    r"stablehlo\.(case|if|custom_call|triangular_solve|cholesky|sort|fft|convolution|rng)"
    r"|\}\) : \(tensor<[^>]*>, tensor<(\d+x){2,}u?i\d+>"  # a scatter with a matrix of indices
)
"""Operations that XLA refuses inside a single kernel, noisily or by ending the process."""


class Batched(NamedTuple):
    """A compiled function for a chunk of members."""

    code: jax.stages.Compiled
    is_one_kernel: bool

    def __call__(self, *arguments: Any) -> Any:
        results = self.code(*arguments)
        return results[0] if self.is_one_kernel else results


def outputs_of(problem: Problem, method: Method) -> dict[str, Array]:
    return (slopes if method.nudges else simulate)(problem, method)


@functools.lru_cache(maxsize=32)
def compile_chunk(
    function: Callable[..., dict[str, Array]],
    structure: Any,
    shapes: tuple[jax.ShapeDtypeStruct, ...],
    varies: tuple[bool, ...],
    method: Method,
    batching: Batching,
) -> Batched:
    """`function(problem, method, *given)` for a chunk, from the leaves of `(problem, *given)`.

    No number is part of the key, so new values never compile again.
    """

    def member(*leaves: Array) -> dict[str, Array]:
        problem, *given = jax.tree.unflatten(structure, leaves)
        return function(problem, method, *given)

    return compile_batched(member, shapes, varies, batching)


def compile_batched(
    member: Callable[..., Any], shapes: Sequence[Any], varies: Sequence[bool], batching: Batching
) -> Batched:
    """The arguments marked in `varies` have members on their first axis.

    What cannot be compiled as one kernel goes through `vmap`.
    """
    if batching == "members_last":
        lowered = jax.jit(one_kernel(members_last(member, varies))).lower(*shapes)
        if not NEEDS_RUNTIME.search(lowered.as_text()):
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return Batched(lowered.compile(CPU_OPTIONS), is_one_kernel=True)
    axes = [0 if varied else None for varied in varies]
    general = jax.vmap(member, axes, axis_size=None if any(varies) else 1)
    return Batched(jax.jit(general).lower(*shapes).compile(), is_one_kernel=False)
