"""Forcing and observations: a table's columns as a series in time, or in time and depth."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.core import Forcing, Input, Quantity
from limnax.errors import InputError, unknown
from limnax.io.tables import Table
from limnax.io.times import SLACK, Period, read_days, time_columns
from limnax.io.units import convert

DEPTH_COLUMN = re.compile(r"(.+)_(\d+\.?\d*)")
Array = NDArray[np.float64]


@dataclass(frozen=True)
class Reading:
    """How to read a table. What is left out is found from the table itself."""

    column: str | None = None
    units: str | None = None
    where: Mapping[str, str | float] = field(default_factory=dict)
    time_column: str | None = None
    time_format: str | None = None
    max_gap: float | None = None


def read_series(
    table: Table, how: Reading, declared: Input, period: Period, note: Callable[[str], None]
) -> xr.DataArray:
    """The rows that a run needs: sorted, checked, and with short gaps filled."""
    table, days, columns = _timed_rows(table, how, declared, period)
    knots = np.unique(days)
    check_coverage(knots, period)
    knots = knots[_bracket(knots, period)]

    filled = []
    for column in columns:
        times, values = _measured(table, days, column, how, declared, period, note)
        missing = _check_gaps(times, np.unique(days), column, period, how.max_gap)
        if missing:
            note(f"{missing} missing values of {column!r} were filled by linear interpolation")
        filled.append(np.interp(knots, times, values))

    depths = list(columns.values())
    if depths == [None]:
        return xr.DataArray(filled[0], {"time": knots}, "time")
    return xr.DataArray(np.transpose(filled), {"time": knots, "depth": depths}, ("time", "depth"))


def read_samples(table: Table, how: Reading, declared: Quantity, period: Period) -> xr.DataArray:
    """The values that fall within a run, with any replicates, and without the blanks."""
    table, days, columns = _timed_rows(table, how, declared, period)
    if list(columns.values()) != [None]:
        raise InputError('it holds a depth profile. Choose one depth, as in column = "...".')
    values = convert(table.numbers(next(iter(columns))), how.units, declared.units)
    kept = ~np.isnan(values) & (days >= -SLACK) & (days <= period.duration + SLACK)
    if not kept.any():
        raise InputError(
            f"it has no value from {period.describe(0)} to {period.describe(period.duration)}. "
            "Check [time] and the column."
        )
    return xr.DataArray(values[kept], {"time": days[kept]}, "time")


def check_coverage(days: Array, period: Period, what: str = "it") -> None:
    if days[0] > SLACK or days[-1] < period.duration - SLACK:
        raise InputError(
            f"{what} covers {period.describe(days[0])} to {period.describe(days[-1])}, but the run "
            f"needs {period.describe(0)} to {period.describe(period.duration)}. Extend the data, "
            "or change the run's start or duration."
        )


def value_columns(
    table: Table, named: str | None, declared: Quantity, others: list[str]
) -> Mapping[str, float | None]:
    """The columns that hold a quantity, each with its depth if they form a profile."""
    columns = [column for column in table.columns if column not in others]
    profiles: dict[str, dict[str, float | None]] = {}
    for match in filter(None, map(DEPTH_COLUMN.fullmatch, columns)):
        profiles.setdefault(match[1], {})[match[0]] = float(match[2])
    plain = {x: {x: None} for x in columns if not DEPTH_COLUMN.fullmatch(x)}

    if named in columns:
        return {str(named): None}
    if named is not None and named not in profiles:
        raise unknown("column", named, [*columns, *profiles])
    if named is None and (own := table.first_of(declared.name)):
        return {own: None}
    if named or declared.name in profiles:
        return profiles[named or declared.name]
    if len(profiles) == 1 and (declared.dims or not plain):
        return next(iter(profiles.values()))
    if len(columns) == 1:
        return {columns[0]: None}
    raise InputError(
        f'which column holds {declared.name}? Add column = "...", with one of: '
        f"{', '.join(columns)}."
    )


def _timed_rows(
    table: Table, how: Reading, declared: Quantity, period: Period
) -> tuple[Table, Array, Mapping[str, float | None]]:
    """The wanted rows in order of time, their days, and the columns of their values."""
    table = table.where(how.where)
    timing = time_columns(table, how.time_column)
    days = read_days(table, timing, period, how.time_format)
    order = np.argsort(days, kind="stable")
    columns = value_columns(table, how.column, declared, [*timing, *how.where])
    return table.rows(order), days[order], columns


def _measured(
    table: Table,
    days: Array,
    column: str,
    how: Reading,
    declared: Input,
    period: Period,
    note: Callable[[str], None],
) -> tuple[Array, Array]:
    """The times and values of one column that a run needs, each time once."""
    values = convert(table.numbers(column), how.units, declared.units)
    rows = np.flatnonzero(~np.isnan(values))
    if not rows.size:
        raise InputError(f"column {column!r} has no values. Remove it, or choose another.")
    check_coverage(days[rows], period, f"column {column!r}")
    first, last = days[rows][_bracket(days[rows], period)][[0, -1]]
    rows = rows[(days[rows] >= first) & (days[rows] <= last)]
    times, values = days[rows], values[rows]

    for i in np.flatnonzero((np.diff(times) == 0) & (np.diff(values) != 0)):
        raise InputError(
            f"lines {table.lines[rows[i]]} and {table.lines[rows[i + 1]]} give {column!r} two "
            f"values for {period.describe(times[i])}. Remove one, or choose the rows of one site, "
            'as in where = { site = "A" }.'
        )
    if isinstance(declared, Forcing):
        low = declared.limits.low
        offset = (values < low) & (values >= low - declared.sensor_offset)
        if offset.any():
            note(f"{offset.sum()} values of {column!r} just below {low:g} were raised to {low:g}")
        values = np.where(offset, low, values)
    declared.check(values, lambda i: table.place(column, rows[i]))
    times, once = np.unique(times, return_index=True)
    return times, values[once]


def _bracket(days: Array, period: Period) -> slice:
    """From the last row at or before a run's start to the first at or after its end."""
    first = np.searchsorted(days, SLACK, side="right") - 1
    last = np.searchsorted(days, period.duration - SLACK)
    return slice(first, max(first, last) + 1)


def _check_gaps(
    measured: Array, rows: Array, column: str, period: Period, max_gap: float | None
) -> int:
    """Refuse a long gap, and count the values that the short ones lack.

    A gap is a run of blank cells, or of absent rows if the file has a regular interval.
    """
    if len(measured) < 2:
        return 0
    interval = float(np.median(np.diff(rows)))
    regular = len(rows) > 10 and np.isclose(np.diff(rows), interval, rtol=0.05).mean() >= 0.75
    spans = np.diff(measured)
    lacking = np.diff(np.searchsorted(rows, measured)) - 1
    if regular:
        lacking = np.maximum(lacking, np.round(spans / interval).astype(int) - 1)
    limit = max(0.25, 4 * interval) if max_gap is None else max_gap
    for i in np.flatnonzero((spans > limit + SLACK) & ((lacking > 0) | (max_gap is not None))):
        raise InputError(
            f"column {column!r} has a gap from {period.describe(measured[i])} to "
            f"{period.describe(measured[i + 1])}, and only gaps of up to {24 * limit:.4g} h are "
            "filled. Fill it, or accept a straight line with "
            f'max_gap = "{np.ceil(24 * (spans[i] - SLACK)):g} h".'
        )
    return int(lacking.sum())
