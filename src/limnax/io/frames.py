"""pandas and xarray objects, and NetCDF files, as tables."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from limnax import limits
from limnax.errors import InputError
from limnax.io.cells import TEXT, Text
from limnax.io.conventions import KIND_OF, TELLTALES
from limnax.io.headings import Heading, key, parse_heading
from limnax.io.keys import Wanted
from limnax.io.tables import Table

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
OBJECTS = (pd.DataFrame, pd.Series, xr.Dataset, xr.DataArray)

Choice = Callable[[Table], Sequence[Heading]]
"""Picks the wanted variables by their headings, so that the others need not be loaded."""


@contextlib.contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be read as NetCDF ({error}). Write the file again.") from None


def from_object(data: Any, choose: Choice | None, where: Mapping[str, Wanted]) -> Table:
    form = f"a {type(data).__name__}"
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    if isinstance(data, xr.Dataset):
        return from_dataset(data, choose, where, form)
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data, Mapping):
        data = _from_lists(data)
    if isinstance(data, str):
        raise InputError("a result records only the checksum of data. Pass the table again.")
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is {form}. Give a pandas or xarray object, or else a file.")
    limits.CELLS.check(data.size)
    index = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    # An index without a name is a row number, unless it holds times or is all that a series has.
    is_timed = data.index.dtype.kind in "Mm" or (choose is not None and data.shape[1] == 1)
    columns: list[Any] = [(x.name or "time", x, "") for x in index if x.name or is_timed]
    for name, values in data.items():
        label = " ".join(map(str, name)) if isinstance(name, tuple) else name
        columns.append((label, values, data.attrs.get("units", "") if data.shape[1] == 1 else ""))
    return _table(columns, form)


def _from_lists(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A short table written into the study, as a list for each column."""
    lengths = {
        name: len(x) if np.ndim(np.array(x, object)) == 1 else 0 for name, x in columns.items()
    }
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise InputError(f"its columns have the lengths {lengths}. Give lists of one length.")
    return pd.DataFrame(columns)


def from_dataset(
    dataset: xr.Dataset, choose: Choice | None, where: Mapping[str, Wanted], form: str
) -> Table:
    """A row for each combination of the wanted variables' coordinates."""
    names = [str(x) for x in dataset.data_vars]
    if choose is not None:
        headings = tuple(_heading(i, name, dataset[name].attrs) for i, name in enumerate(names))
        wanted = choose(Table(headings, np.empty((0, len(names)), TEXT), np.empty(0, int), form))
        dims = {dim for each in wanted for dim in dataset[each.name].dims}
        names = [name for name in names if not wanted or set(dataset[name].dims) <= dims]
    dataset = dataset[names]
    for dim in (dim for dim in where if dim in dataset.indexes):
        levels = _table([(dim, dataset[dim].to_numpy(), "")], form).where({dim: where[dim]})
        dataset = dataset.isel({dim: levels.lines - 1})
    limits.CELLS.check(math.prod(dataset.sizes.values()) * len(dataset.variables))

    variables = {str(x): v.set_dims(dict(dataset.sizes)) for x, v in dataset.variables.items()}
    columns = [(x, v.to_numpy().ravel(), v.attrs.get("units", "")) for x, v in variables.items()]
    table = _table(columns, form)
    described = (
        _heading(x.position, x.name, variables[x.name].attrs) if x.name in names else x
        for x in table.headings
    )
    return replace(table, headings=tuple(described))


def _heading(position: int, name: str, attrs: Mapping[str, Any]) -> Heading:
    """CF's standard name tells what a variable with an unusual name is."""
    heading = parse_heading(position, name, str(attrs.get("units", "")))
    standard = key(str(attrs.get("standard_name", "")))
    described = parse_heading(position, str(attrs.get("long_name", ""))).kind
    if described in TELLTALES:
        standard = standard or key(described)
    return replace(heading, stem=standard) if standard in KIND_OF else heading


def _table(columns: Sequence[tuple[Any, Any, Any]], form: str) -> Table:
    """From each column's name, values and unit."""
    if not columns or not len(columns[0][1]):
        raise InputError("it holds no data. Give it some rows.")
    headings = tuple(
        parse_heading(i, str(name), "d" if values.dtype.kind == "m" else str(units))
        for i, (name, values, units) in enumerate(columns)
    )
    cells = np.stack([_text(values) for _, values, _ in columns], axis=1)
    return Table(headings, cells, 1 + np.arange(len(cells)), form, line_word="row")


def _text(values: Any) -> Text:
    """A float's shortest text gives it back exactly, so nothing is lost on the way."""
    series: Any = pd.Series(values)
    if series.dtype.kind == "m":
        series = series / pd.Timedelta(days=1)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return series.to_numpy().astype(TEXT)
    if series.dtype.kind == "M":
        series = series.dt.round("ms")
    cells = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in series)
    return np.array([cell.strip() for cell in cells], TEXT)
