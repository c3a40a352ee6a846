"""Places to write to. A file appears whole or not at all, and never replaces another unasked."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from limnax.errors import InputError, RunError

PathLike = str | os.PathLike[str]
NETCDF = (".nc", ".nc4")


def as_path(given: PathLike) -> Path:
    """With ~ for the home folder, as a shell would read it."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"this {type(given).__name__} is not a path. Give the name of a file.")
    return Path(os.path.expanduser(given))  # noqa: PTH111 (that one raises for an unknown user)


def is_store(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def check_result_path(path: Path, overwrite: bool, resume: bool = False) -> None:
    if not is_store(path) and path.suffix.lower() not in NETCDF:
        raise InputError(f"{path}: this is not a result's name. End it in .nc or .zarr.")
    _check_one_of(resume, overwrite)
    if resume and not is_store(path):
        raise InputError(
            f"{path}: NetCDF is written whole at the end, so there is nothing to resume. For a run "
            "that can be resumed, give a name that ends in .zarr."
        )
    if is_store(path) and path.exists():
        if not path.is_dir() or (any(path.iterdir()) and not (path / "zarr.json").exists()):
            raise InputError(f"{path}: this exists, and is no Zarr store. Choose another name.")
        if not (overwrite or resume):
            raise InputError(
                f"{path}: this result exists. Choose another name, finish it with --resume, or "
                "replace it with --overwrite (resume=True or overwrite=True in Python)."
            )
        path = path.with_name(f".{path.name}.draft.probe")
    check_writable(path, overwrite)


def check_resumable_path(
    path: Path, what: str, progress_of: Callable[[Path], Path], resume: bool, overwrite: bool
) -> None:
    """For a NetCDF file whose progress is kept beside it."""
    if path.suffix.lower() not in NETCDF:
        raise InputError(f"{path}: this is not a {what}'s name. End it in .nc.")
    _check_one_of(resume, overwrite)
    check_writable(path, overwrite or resume)
    if progress_of(path).exists() and not (resume or overwrite):
        raise InputError(
            f"{progress_of(path)}: a {what} to {path.name} was begun. Finish it with --resume, or "
            "start again with --overwrite (resume=True or overwrite=True in Python)."
        )


def _check_one_of(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume keeps a result, and --overwrite replaces it. Give one of them.")


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse a place that cannot be written to, before any work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path}: this file exists. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write in {folder} ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block has succeeded."""
    # Not from `tempfile`: on Windows, what is made in its folders stays private to the user.
    (folder := path.with_name(f".limnax-{uuid.uuid4().hex[:8]}")).mkdir(parents=True)
    try:
        yield (draft := folder / path.name)
        try:
            put_in_place(draft, path)
        except PermissionError:
            draft.replace(kept := path.with_stem(f"{path.stem}-{folder.name[-8:]}"))
            raise RunError(
                f"{path}: cannot be replaced, perhaps since another program has it open. The new "
                f"one is {kept}."
            ) from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def put_in_place(draft: Path, path: Path) -> None:
    """A folder cannot be swapped in one move, so an old one first goes beside the draft."""
    old = draft.with_name("replaced")
    try:
        if path.is_dir():
            path.replace(old)
        draft.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.replace(path)
