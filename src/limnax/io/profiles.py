"""Values against depth: initial profiles and hypsographs."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.core import Input
from limnax.core.grids import Hypsograph
from limnax.errors import InputError
from limnax.io.series import Reading, value_columns
from limnax.io.tables import Table
from limnax.io.units import convert

DEPTH_COLUMNS = ("depth", "depths", "depth_m", "depth_meter", "z")
AREA_COLUMNS = ("area", "areas", "area_m2", "area_meterSquared")


def read_profile(table: Table, how: Reading, declared: Input) -> xr.DataArray:
    """A table with a column of depths in m, and one of values."""
    table = table.where(how.where)
    depth = _required(table, DEPTH_COLUMNS)
    column, *more = value_columns(table, how.column, declared, [depth, *how.where])
    if more:
        raise InputError(f'which column holds {declared.name}? Add column = "{column}" or another.')
    values = convert(table.complete_numbers(column), how.units, declared.units)
    declared.check(values, lambda row: table.place(column, row))
    return xr.DataArray(values, {"depth": table.complete_numbers(depth)}, "depth")


def read_hypsograph(table: Table) -> Hypsograph:
    """A table with a column of depths in m, and one of areas."""
    depth, area = (
        table.complete_numbers(_required(table, x)) for x in (DEPTH_COLUMNS, AREA_COLUMNS)
    )
    order = np.argsort(depth, kind="stable")
    return Hypsograph(depth[order], area[order])


def at_depths(profile: xr.DataArray, depths: NDArray[np.float64]) -> xr.DataArray:
    """Linear between the profile's own depths, and constant above and below them."""
    profile = profile.sortby("depth")
    given = profile["depth"].to_numpy()
    for depth in given[~(given >= 0) | np.append(False, np.diff(given) == 0)]:
        raise InputError(
            f"the depth {depth:g} is negative or repeated. Give each depth once, in m below the "
            "surface."
        )
    weights = np.array([np.interp(depths, given, row) for row in np.eye(len(given))])
    profile = profile.transpose(..., "depth")
    return xr.DataArray(
        profile.to_numpy() @ weights, profile.drop_vars("depth").coords, profile.dims
    )


def _required(table: Table, names: tuple[str, ...]) -> str:
    column = table.first_of(*names)
    if column is None:
        raise InputError(
            f"it has no column {names[0]!r}, only {', '.join(table.columns)}. Rename or add one."
        )
    return column
