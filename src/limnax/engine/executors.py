"""Where blocks of members run: on this computer's cores or devices, or on a Dask cluster.

An executor maps tasks to results in order, and holds only a few at a time.
"""

import collections
import itertools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import jax

from limnax import machine
from limnax.errors import InputError

Executor = Callable[[Iterable[Any]], Iterator[Any]]
AHEAD = 3
"""Tasks in flight for each thread, so that one slow block leaves no other thread idle."""


class Work(Protocol):
    def compile(self, device: Any = None) -> None: ...

    def __call__(self, task: Any, device: Any, checkpoint: Callable[[], None]) -> Any: ...


def open_executor(
    work: Work, scheduler: Any, workers: int | None
) -> AbstractContextManager[Executor]:
    """`scheduler` is "cores" or None, "devices", the address of a Dask scheduler, or its client."""
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers = {workers!r} is not valid. Give a whole number, 1 or more.")
    if scheduler in (None, "cores"):
        return _threads(work, [None] * (workers or machine.cores()))
    if workers is not None:
        raise InputError(f"workers has no effect with the scheduler {scheduler!r}. Remove it.")
    if scheduler == "devices":
        return _threads(work, jax.local_devices())
    if not hasattr(scheduler, "submit") and not (isinstance(scheduler, str) and ":" in scheduler):
        raise InputError(
            f"unknown scheduler {scheduler!r}. Give cores, devices, a Dask client, or the address "
            "of a Dask scheduler, such as tcp://127.0.0.1:8786."
        )
    try:
        from limnax.engine.cluster import on_cluster
    except ImportError:
        raise InputError("a cluster needs Dask. Install limnax with its cluster extra.") from None
    return on_cluster(work, scheduler)


def in_order(
    submit: Callable[[Any], Any], tasks: Iterable[Any], threads: Callable[[], int]
) -> Iterator[Any]:
    tasks, flying = iter(tasks), collections.deque[Any]()
    while True:
        flying.extend(map(submit, itertools.islice(tasks, max(0, AHEAD * threads() - len(flying)))))
        if not flying:
            return
        yield flying.popleft().result()


@contextmanager
def _threads(work: Work, devices: list[Any]) -> Iterator[Executor]:
    """A thread for each entry. Compiled code releases the interpreter, so they run side by side."""
    free: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for device in devices:
        work.compile(device)
        free.put(device)
    stopping = threading.Event()

    def checkpoint() -> None:
        if stopping.is_set():
            raise CancelledError

    def perform(task: Any) -> Any:
        device = free.get()
        try:
            return work(task, device, checkpoint)
        finally:
            free.put(device)

    pool = ThreadPoolExecutor(len(devices))
    try:
        yield lambda tasks: in_order(lambda x: pool.submit(perform, x), tasks, lambda: len(devices))
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
