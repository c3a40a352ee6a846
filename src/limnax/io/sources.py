"""A study's input files: opening them, and keeping an account of how each was read."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from limnax import limits
from limnax.errors import InputError, located
from limnax.io import frames, workbooks
from limnax.io.conventions import convention_of
from limnax.io.delimited import parse_text
from limnax.io.encodings import decode
from limnax.io.keys import TableKeys
from limnax.io.tables import Table

FROM_PYTHON = "an array from Python"
KEPT_TABLES = 4
K = TypeVar("K", bound=TableKeys)
K_co = TypeVar("K_co", bound=TableKeys, covariant=True)


@dataclass
class Reading(Generic[K_co]):
    """One input's table and keys, and what is found out as it is read."""

    table: Table
    keys: K_co
    convention: str | None
    facts: dict[str, str]
    notes: list[str]


@dataclass
class Sources:
    """`accounts` has the facts of each reading, which `limnax check` prints."""

    directory: Path = field(default_factory=Path.cwd)
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    accounts: dict[str, dict[str, str]] = field(default_factory=dict)
    _parsed: dict[str, Table] = field(default_factory=dict)
    _converted: dict[tuple[int, bool], tuple[Table, str]] = field(default_factory=dict)

    def path(self, name: str | os.PathLike[str]) -> Path:
        expanded = os.path.expandvars(name)
        if unset := re.search(r"\$\{(\w+)\}", expanded):
            raise InputError(
                f"{expanded!r} uses the environment variable {unset[1]}, which is not set. "
                "Set it to the folder that holds the data."
            )
        if "\0" in expanded:
            raise InputError(f"{expanded!r} is not a path. Give the name of a file.")
        return (self.directory / os.path.expanduser(expanded)).resolve()  # noqa: PTH111

    def read(self, path: Path) -> bytes:
        content = read_bytes(path, limits.FILE_BYTES)
        self.checksums[str(path)] = checksum(content)
        return content

    @contextmanager
    def open(self, keys: K, use: str, choose: frames.Choice | None = None) -> Iterator[Reading[K]]:
        """The wanted rows of a table. An error inside the block is given the file's name."""
        if (keys.file is None) == (keys.data is None):
            raise InputError('give one source of values: file = "...", or in Python, data.')
        path = keys.file and self.path(keys.file)
        with located(path or "data"):
            if path is None:
                table, self.checksums[use] = self._from_python(keys, choose)
            else:
                table = self._table(path, keys, choose)
            convention = convention_of(table.names, path.suffix if path else "")
            form = f"{table.form}; {convention} names" if convention else table.form
            facts = {"file": str(path or "from Python"), "form": form}
            table = replace(table, decimal=keys.decimal, missing=keys.missing)
            reading = Reading(table.where(keys.where), keys, convention, facts, [*table.notes])
            yield reading
        self.accounts[use] = facts | ({"notes": "; ".join(reading.notes)} if reading.notes else {})
        notes = (f"{path.name if path else use}: {note}" for note in reading.notes)
        self.notes += [note for note in notes if note not in self.notes]

    def record(self, given: Any, use: str = "") -> Any:
        """A source's keys as a result stores them."""
        if not isinstance(given := as_source(given), dict):
            return given
        if not isinstance(given.get("data", {}), dict | None):
            return given | {"data": f"{FROM_PYTHON}, {self.checksums.get(use, 'by lake')}"}
        return given | {"file": str(self.path(given["file"]))} if given.get("file") else given

    def release(self) -> None:
        """Forget the tables, which are kept only so that several inputs can share one."""
        self._parsed.clear()
        self._converted.clear()

    def _from_python(self, keys: TableKeys, choose: frames.Choice | None) -> tuple[Table, str]:
        """With its checksum. A data frame is converted once, however many lakes take rows of it."""
        way = id(keys.data), choose is None
        if way not in self._converted or not isinstance(keys.data, pd.DataFrame):
            table = frames.from_object(keys.data, choose, keys.where)
            content = repr((table.names, table.cells.tolist())).encode()
            self._converted[way] = table, checksum(content)
        return self._converted[way]

    def _table(self, path: Path, keys: TableKeys, choose: frames.Choice | None) -> Table:
        way = repr((path, keys.sheet, keys.encoding, keys.separator, keys.header_line, keys.ragged))
        if way in self._parsed:
            return self._parsed[way]
        content = self.read(path)
        is_workbook = content.startswith(workbooks.SIGNATURES)
        if keys.sheet is not None and not is_workbook:
            raise InputError(f"sheet = {keys.sheet!r} is given, but it has no sheets. Remove that.")
        if content.startswith(frames.NETCDF_SIGNATURES):
            with frames.open_netcdf(path) as dataset:
                return frames.from_dataset(dataset, choose, keys.where, "NetCDF")
        if is_workbook:
            table = workbooks.parse_workbook(content, keys)
        else:
            words = re.findall(r"\w+", repr((keys.where, getattr(keys, "column", ""))))
            text, encoding = decode(content, keys.encoding, words)
            table = parse_text(text, keys, encoding)
        if len(self._parsed) == KEPT_TABLES:
            del self._parsed[next(iter(self._parsed))]
        return self._parsed.setdefault(way, table)


def as_source(given: Any) -> Any:
    """A table from Python may stand for the keys that would name it."""
    return {"data": given} if isinstance(given, frames.OBJECTS) else given


def checksum(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def read_bytes(path: Path, limit: limits.Limit) -> bytes:
    try:
        limit.check(path.stat().st_size)
        if not path.is_file():
            raise InputError("this is not a file. Give the path of one.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
