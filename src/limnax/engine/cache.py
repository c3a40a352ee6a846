"""Compiled code on disk, so that a second run compiles nothing.

An entry is named by a digest of all that it was made from, so it can never be out of date.
"""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

import platformdirs

MOST_BYTES = 500e6
SUFFIX = ".limnax-code"


def folder() -> Path | None:
    """LIMNAX_CACHE names another than the user's own, or is empty for none."""
    chosen = os.environ.get("LIMNAX_CACHE", platformdirs.user_cache_dir("limnax"))
    return Path(chosen) if chosen else None


def kept(source: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns. A cache that is damaged, or cannot be written, only costs time."""
    if (home := folder()) is None:
        return make()
    path = home / (hashlib.sha256(source.encode()).hexdigest() + SUFFIX)
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            with contextlib.suppress(OSError):
                path.touch()
            return stored[32:]
    code = make()
    with contextlib.suppress(OSError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = home / (uuid.uuid4().hex + SUFFIX)
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
        _drop_least_used(home)
    return code


def _drop_least_used(home: Path) -> None:
    entries, total = {path: path.stat() for path in home.glob(f"*{SUFFIX}")}, 0
    for path in sorted(entries, key=lambda x: -entries[x].st_mtime):
        if (total := total + entries[path].st_size) > MOST_BYTES:
            path.unlink()
