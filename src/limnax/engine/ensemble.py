"""Running many members through one compiled function, a chunk at a time."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from limnax.engine.compiled import Batching, compile_chunk, outputs_of
from limnax.engine.fixed_step import SCHEMES
from limnax.engine.problem import Method

CHUNK_SIZE = 40
"""LLVM unrolls shorter loops over members instead of vectorising them; longer ones spill cache."""

Arrays = dict[str, NDArray[Any]]
"""Outputs by name, each with members on its first axis."""

Tree = TypeVar("Tree")
_compiling = threading.Lock()


@dataclass(frozen=True)
class ByMember:
    """A leaf of a `Problem` that differs between members.

    Each of the `values` serves `repeats` members in a row, and after the last they start again.
    So a design can be crossed with lakes, and neither is copied.
    """

    values: NDArray[np.float64]
    repeats: int = 1

    def of(self, members: Any) -> NDArray[np.float64]:
        return self.values[members // self.repeats % len(self.values)]


def one_member(problem: Tree, member: int = 0) -> Tree:
    return jax.tree.map(lambda x: x.of(member) if isinstance(x, ByMember) else x, problem)


def usual_chunk_size(method: Method) -> int:
    """With adaptive steps, a whole chunk would wait for its stiffest member."""
    return CHUNK_SIZE if method.solver in SCHEMES else 1


class Ensemble:
    """A `Problem` with `ByMember` leaves, compiled for one device and ready to run in float64.

    Another `function` may take a larger tree than a `Problem`, and after the method, one array of
    each length in `given`. Those arrays come with each call of `run`, a row for each member.
    """

    def __init__(
        self,
        problem: Any,
        method: Method,
        batching: Batching | None = None,
        chunk_size: int | None = None,
        device: Any = None,
        function: Callable[..., dict[str, jax.Array]] = outputs_of,
        given: Sequence[int] = (),
    ) -> None:
        leaves, structure = jax.tree.leaves(problem), jax.tree.structure((problem, *given))
        varies = (*(isinstance(leaf, ByMember) for leaf in leaves), *[True] * len(given))
        is_alone = all(len(x.values) == 1 for x in leaves if isinstance(x, ByMember))
        self.chunk_size = 1 if is_alone and not given else chunk_size or usual_chunk_size(method)
        device = device or jax.local_devices()[0]
        batching = batching or ("members_last" if device.platform == "cpu" else "vmap")
        place = jax.sharding.SingleDeviceSharding(device)
        with jax.enable_x64(), _compiling:
            self._leaves = [
                leaf if isinstance(leaf, ByMember) else jax.device_put(np.asarray(leaf), device)
                for leaf in leaves
            ]
            arguments = self._arguments(np.zeros(1, int), [np.zeros((1, n)) for n in given])
            shapes = tuple(
                jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place) for x in arguments
            )
            self._compiled = compile_chunk(function, structure, shapes, varies, method, batching)

    def run(
        self,
        members: NDArray[np.int64],
        checkpoint: Callable[[], None] = lambda: None,
        given: Sequence[NDArray[np.float64]] = (),
    ) -> Arrays:
        """The outputs of some members. `checkpoint` is called between chunks, and may raise."""
        outputs: Arrays = {}
        for start in range(0, len(members), self.chunk_size):
            checkpoint()
            rows = members[start : start + self.chunk_size]
            with jax.enable_x64():  # the setting belongs to the thread
                chunk = self._compiled(*self._arguments(rows, [x[start:] for x in given]))
            for name, values in chunk.items():
                if name not in outputs:
                    outputs[name] = np.empty((len(members), *values.shape[1:]), values.dtype)
                outputs[name][start : start + len(rows)] = np.asarray(values)[: len(rows)]
        return outputs

    def _arguments(self, rows: NDArray[np.int64], given: Sequence[NDArray[Any]]) -> list[Any]:
        """One chunk's leaves. A short chunk is filled up with copies of its last member."""
        filled = np.minimum(np.arange(self.chunk_size), len(rows) - 1)
        own = [x.of(rows[filled]) if isinstance(x, ByMember) else x for x in self._leaves]
        return [*own, *(x[filled] for x in given)]
