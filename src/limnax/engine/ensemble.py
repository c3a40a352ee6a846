"""Running many members through one compiled function, a chunk at a time."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from limnax.engine.compiled import Batching, Vmapped, compile_chunk, outputs_of
from limnax.engine.fixed_step import SCHEMES
from limnax.engine.problem import Method

CHUNK_SIZE = 64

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
        batching = batching or ("tuned" if device.platform == "cpu" else "vmap")
        self._leaves = [x if isinstance(x, ByMember) else np.asarray(x) for x in leaves]
        examples = [*one_member(self._leaves), *map(np.zeros, given)]
        kinds = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in examples)
        with jax.enable_x64(), _compiling:
            how = kinds, varies, self.chunk_size, batching, device
            self.compiled = compile_chunk(function, structure, method, *how)
            if isinstance(self.compiled, Vmapped):
                self._leaves = [
                    x if isinstance(x, ByMember) else jax.device_put(x, device)
                    for x in self._leaves
                ]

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
            own = (x.of(rows) if isinstance(x, ByMember) else x for x in self._leaves)
            with jax.enable_x64():  # the setting belongs to the thread
                chunk = self.compiled(*own, *(x[start : start + len(rows)] for x in given))
            for name, values in chunk.items():
                if name not in outputs:
                    outputs[name] = np.empty((len(members), *values.shape[1:]), values.dtype)
                outputs[name][start : start + len(rows)] = values
        return outputs
