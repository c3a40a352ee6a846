"""Running many members: in chunks of one size, on all cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from limnax import machine
from limnax.engine.compiled import Batching, compile_chunk
from limnax.engine.fixed_step import SCHEMES
from limnax.engine.problem import Method, Problem

CHUNK_SIZE = 40
"""LLVM unrolls shorter loops over members instead of vectorising them; longer ones spill cache."""


@dataclass(frozen=True)
class ByMember:
    """A leaf of a `Problem` that differs between members, which are on its first axis."""

    values: NDArray[np.float64]


def first_member(problem: Problem) -> Problem:
    return jax.tree.map(lambda x: x.values[0] if isinstance(x, ByMember) else x, problem)


class Ensemble:
    """A `Problem` with `ByMember` leaves, compiled and ready to run in float64."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        batching: Batching | None = None,
        chunk_size: int | None = None,
    ) -> None:
        leaves, structure = jax.tree.flatten(problem)
        varies = tuple(isinstance(leaf, ByMember) for leaf in leaves)
        self.members = max((len(x.values) for x in leaves if isinstance(x, ByMember)), default=1)
        # With adaptive steps, a whole chunk would wait for its stiffest member.
        usual_size = CHUNK_SIZE if method.solver in SCHEMES else 1
        self.chunk_size = (chunk_size or usual_size) if self.members > 1 else 1
        batching = batching or ("members_last" if jax.default_backend() == "cpu" else "vmap")
        with jax.enable_x64():
            self._leaves = [
                leaf if isinstance(leaf, ByMember) else jax.device_put(np.asarray(leaf))
                for leaf in leaves
            ]
            shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in self._arguments(0))
            self._compiled = compile_chunk(structure, shapes, varies, method, batching)

    def run(
        self, workers: int | None = None, advance: Callable[[int], object] = lambda _: None
    ) -> dict[str, NDArray[Any]]:
        """Each output for all members. `advance` is told the size of each finished chunk."""
        starts = range(0, self.members, self.chunk_size)
        outputs: dict[str, NDArray[Any]] = {}
        pool = ThreadPoolExecutor(workers or machine.cores())
        try:
            for start, chunk in zip(starts, pool.map(self._run_chunk, starts), strict=True):
                count = min(self.chunk_size, self.members - start)
                for name, values in chunk.items():
                    if name not in outputs:
                        outputs[name] = np.empty((self.members, *values.shape[1:]), values.dtype)
                    outputs[name][start : start + count] = values[:count]
                advance(count)
        finally:
            pool.shutdown(cancel_futures=True)
        return outputs

    def _run_chunk(self, start: int) -> dict[str, NDArray[Any]]:
        with jax.enable_x64():  # the setting belongs to the thread
            outputs = self._compiled(*self._arguments(start))
            return {name: np.asarray(values) for name, values in outputs.items()}

    def _arguments(self, start: int) -> list[Any]:
        """One chunk's leaves. The last chunk is filled up with copies of the last member."""
        rows = np.minimum(np.arange(start, start + self.chunk_size), self.members - 1)
        return [x.values[rows] if isinstance(x, ByMember) else x for x in self._leaves]
