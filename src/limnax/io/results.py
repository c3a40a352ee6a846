"""Result files. One appears whole or not at all, and never replaces another unasked."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from limnax.errors import InputError, RunError, RunWarning

FORMAT_VERSION = 1


def save(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as NetCDF, or as Zarr if the name ends in .zarr. Missing folders are made."""
    path = Path(path)
    check_result_path(path, overwrite)
    result = result.drop_encoding()
    try:
        with written_whole(path) as draft:
            if is_store(path):
                from limnax.io.store import quietly

                with quietly():
                    result.to_zarr(draft, zarr_format=3)
            else:
                result.to_netcdf(draft, engine="netcdf4")
    except (OSError, RuntimeError) as error:
        raise RunError(f"{path}: could not be written ({error}). Check the disk.") from error


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a NetCDF result into memory, or open a Zarr one, whose values are read when used."""
    try:
        if Path(path).is_dir():
            from limnax.io.store import open_store

            result = open_store(Path(path))
        else:
            result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({reason}). Give a .nc or .zarr result."
        ) from None
    version = result.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: this is not a limnax result. Give a file from `limnax run`.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: its format ({version}) is from a later limnax. Upgrade limnax.")
    if result.attrs.get("completeness") == "partial":
        warnings.warn(f"{path}: {describe_partial(result)}", RunWarning, stacklevel=2)
    return result


def is_fit(result: xr.Dataset) -> bool:
    return result.attrs.get("kind") == "fit"


def describe_partial(result: xr.Dataset) -> str:
    status = result["status"]
    not_run = status.flag_values[status.flag_meanings.split().index("not_run")]
    try:
        done = f"{np.sum(status.to_numpy() != not_run):,}"
    except (ValueError, RuntimeError):
        done = "some"
    return (
        f"this result is partial: {done} of {status.size:,} members have run. Finish it with "
        "--resume (resume=True in Python)."
    )


def stored_attrs(path: Path) -> dict[str, Any]:
    try:
        attrs = json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError):
        attrs = {}
    if "format_version" not in attrs:
        raise InputError(f"{path}: this is not a limnax result. Choose another name.")
    return attrs


def is_store(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def check_result_path(path: Path, overwrite: bool, resume: bool = False) -> None:
    if not is_store(path) and path.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(f"{path}: this is not a result's name. End it in .nc or .zarr.")
    check_one_of(resume, overwrite)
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


def check_one_of(resume: bool, overwrite: bool) -> None:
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
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".limnax-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        yield draft
        if path.is_dir():
            path.replace(Path(folder, "replaced"))
        draft.replace(path)
