"""The cores, memory and disk that this process may use."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from limnax.errors import InputError

OWN_GROUPS = Path("/proc/self/cgroup")
MEMORY_LIMITS = ("/sys/fs/cgroup{}/memory.max", "/sys/fs/cgroup/memory{}/memory.limit_in_bytes")


def cores() -> int:
    """A cluster's scheduler may allow fewer than the computer has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory() -> float:
    """In bytes: the computer's, or less if a container or a cluster's job is held to that."""
    found = [psutil.virtual_memory().total]
    for path in _memory_limits():
        with contextlib.suppress(OSError, ValueError):
            found.append(int(path.read_text("ascii")))
    return min(found)


def _memory_limits() -> Iterator[Path]:
    """On Linux, the files of this process's control groups and of all that hold them."""
    groups = ["/"]
    with contextlib.suppress(OSError):
        groups += re.findall(r"(?m)^\d+:(?:memory)?:(/.*)$", OWN_GROUPS.read_text("utf-8"))
    for group in map(PurePosixPath, groups):
        for folder in (group, *group.parents):
            yield from (Path(limit.format(folder)) for limit in MEMORY_LIMITS)


def check_memory(needed: float, what: str, remedy: str) -> None:
    if needed > 0.8 * memory():
        raise InputError(
            f"{what} would take {in_words(needed)}, and this computer has {in_words(memory())} of "
            f"memory. {remedy}"
        )


def check_disk(needed: float, path: Path, what: str, remedy: str) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{path}: {what} would take {in_words(needed)}, and the disk has {in_words(free)} "
            f"free. {remedy}"
        )


def in_words(size: float) -> str:
    for unit, factor in (("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"
