"""Result files. One appears whole or not at all, and never replaces another unasked."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from limnax.errors import InputError

FORMAT_VERSION = 1


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as NetCDF. Missing folders are made."""
    path = Path(path)
    check_result_path(path, overwrite)
    with written_whole(path) as draft:
        result.to_netcdf(draft, engine="netcdf4")


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result into memory."""
    try:
        result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Give a result's .nc file.") from None
    version = result.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: this is not a limnax result. Give a file from `limnax run`.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: its format ({version}) is from a later limnax. Upgrade limnax.")
    return result


def check_result_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(f"{path}: results are written as NetCDF. Give a name that ends in .nc.")
    check_writable(path, overwrite)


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
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".limnax-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        draft.replace(path)
