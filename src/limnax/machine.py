"""The cores, memory and disk that this process may use."""

import contextlib
import math
import os
import shutil
from pathlib import Path

from limnax.errors import InputError

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    """A cluster's scheduler may allow fewer than the computer has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory() -> float:
    """In bytes; infinite if the system does not say."""
    found = [math.inf]
    with contextlib.suppress(AttributeError, ValueError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            found.append(int(Path(path).read_text()))
    return min(found)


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
