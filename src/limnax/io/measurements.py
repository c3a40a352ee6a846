"""A quantity's values in a table, each with its time and depth: converted, and screened."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from limnax.core import Forcing
from limnax.core.quantities import Quantity
from limnax.errors import InputError, located, unknown
from limnax.io import columns
from limnax.io.clocks import Times, read_times
from limnax.io.conventions import NAMES
from limnax.io.headings import Heading, kind_of
from limnax.io.keys import SampleKeys
from limnax.io.sources import Reading
from limnax.io.tables import Array
from limnax.io.time_columns import other_time_columns, time_columns
from limnax.io.times import Period
from limnax.io.units import amount, convert, wind_at_ten_metres

CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 8888, 9999, 9999.9, 99999, 999999, 32767)
"""With either sign, the numbers that loggers and archives write for a missing value."""


@dataclass(frozen=True)
class Track:
    """One column's values, NaN where it has none. `rows` are their rows in the table."""

    column: Heading
    rows: NDArray[np.intp]
    days: Array
    values: Array
    depths: Array | None

    def __getitem__(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        depths = None if self.depths is None else self.depths[which]
        kept = {x: getattr(self, x)[which] for x in ("rows", "days", "values")}
        return replace(self, **kept, depths=depths)

    @property
    def measured(self) -> Self:
        return self[~np.isnan(self.values)]

    def by_depth(self) -> list[Self]:
        assert self.depths is not None
        order = np.argsort(self.depths, kind="stable")
        return [self[x] for x in np.split(order, 1 + np.flatnonzero(np.diff(self.depths[order])))]

    def __str__(self) -> str:
        if self.depths is None or self.column.level is not None or not self.depths.size:
            return repr(self.column.name)
        return f"{self.column.name!r} at {self.depths[0]:g} m"


def read_tracks(
    reading: Reading[SampleKeys], declared: Quantity, period: Period
) -> tuple[list[Track], Times]:
    """A track for each column of values, in order of time."""
    table, keys = reading.table, reading.keys
    timing = time_columns(table, keys)
    depth = columns.column_of_kind(table, keys.depth_column, "depth")
    others = [*timing.values(), *other_time_columns(table), *map(table.column, keys.where)]
    if depth in columns.recognised(table, keys.column, declared):
        depth = None
    found = columns.value_columns(table, keys.column, declared, [*others, *filter(None, [depth])])
    depth = depth if len(found) == 1 else None

    # A row with no time or depth is let go only if it has no value either.
    unplaced = np.any([table.blank(x) for x in (*timing.values(), depth) if x], axis=0)
    if unplaced.any():
        loose = table.rows(unplaced)
        for row in np.flatnonzero(~np.all([loose.blank(x) for x in found], axis=0)):
            raise InputError(f"{loose.line(row)} has a value, but lacks its time or depth. Add it.")
        if unplaced.all():
            raise InputError(f"column {found[0].name!r} has no values. Choose another.")
        reading.table = table = table.rows(~unplaced)

    reading.facts["columns"] = ", ".join(x.name for x in found) + (
        f" by {depth.name}" if depth else ""
    )
    values = [read_values(reading, x, declared) for x in found]
    if columns.is_vector(found):
        found, values = found[:1], [np.hypot(*values)]
    if kind_of(declared) == "wind" or keys.height is not None:
        found, values = (
            [replace(found[0], level=None)],
            [_wind(reading, found[0], values[0], declared)],
        )
    if any((x.level or 0) > 2000 for x in found):  # a logger's serial number
        if len(found) > 1:
            raise InputError(
                f"the number in {found[-1].name!r} is no depth. Rename it, as in wtr_0.5."
            )
        found = [replace(found[0], level=None)]
    if [x.level for x in found] == [*range(1, len(found) + 1)] != [1] and found[0].stem != "wtr":
        reading.notes.append(
            f"the numbers in {found[0].name!r} and the like are taken as depths in m"
        )

    times = read_times(table, timing, keys, period)
    names = " and ".join(repr(x.name) for x in timing.values())
    reading.facts["time"] = f"{times.form}, from {names}"
    if times.has_dates:
        reading.facts["zone"] = str(times.zone or "none stated")
    order = np.argsort(times.days, kind="stable")
    in_rows = columns.depths(reading, depth)[order] if depth else None
    tracks = []
    for column, each in zip(found, values, strict=True):
        level = None if column.level is None else np.full(len(order), column.level)
        tracks.append(
            Track(column, order, times.days[order], each[order], in_rows if depth else level)
        )
    return tracks, times


def read_values(reading: Reading[SampleKeys], column: Heading, declared: Quantity) -> Array:
    """In the declared unit, with NaN for blanks, missing-value codes and what is not `valid`."""
    keys, written = reading.keys, reading.table.numbers(column)
    if keys.measures is not None and keys.measures not in NAMES:
        raise unknown("kind in measures:", keys.measures, NAMES)
    values = columns.in_units(reading, column, written, declared, keys.units, keys.measures)

    is_code = np.isin(np.abs(written), CODES) | (np.isfinite(written) & (np.abs(written) >= 1e20))
    largest = np.nanmax(np.abs(written[~is_code]), initial=0)
    stands_out = (
        (np.abs(written) > 10 * largest) & (largest > 0) & ~((written > 0) & (written < 999))
    )
    is_signed = column.kind in columns.COMPONENTS
    is_code &= stands_out | ~declared.limits.admit(np.abs(values) if is_signed else values)
    dropped = {f"such as {written[is_code.argmax()]:g} are codes for missing ones": is_code}
    if keys.valid is not None:
        is_outside = (written < keys.valid.first) | (written > keys.valid.last)
        dropped["lie outside the valid range, and count as missing"] = is_outside & ~is_code
    for reason, rows in dropped.items():
        if rows.any():
            reading.notes.append(f"{rows.sum()} values of {column.name!r} {reason}")
            values = np.where(rows, np.nan, values)
    return values


def screened(reading: Reading[SampleKeys], track: Track, declared: Quantity) -> Track:
    """Refuse an impossible value, after raising those that a sensor's offset explains."""
    values, low = track.values, declared.limits.low
    if isinstance(declared, Forcing):
        offset = (values < low) & (values >= low - declared.sensor_offset)
        if offset.any():
            reading.notes.append(
                f"{offset.sum()} values of {track.column.name!r} just below {low:g} were raised "
                f"to {low:g}"
            )
        values = np.where(offset, low, values)
    try:
        declared.check(values, lambda i: reading.table.place(track.column, track.rows[i]))
    except InputError as error:
        count = np.sum(~declared.limits.admit(values))
        raise InputError(
            f"{error} To skip such values ({count} here), add valid = {{ from = ..., to = ... }}."
        ) from None
    return replace(track, values=values)


def _wind(reading: Reading[SampleKeys], column: Heading, speed: Array, declared: Quantity) -> Array:
    if kind_of(declared) != "wind":
        raise InputError(f"height is for a wind, and {declared.name} is none. Remove it.")
    # In wind_2, the number may as well be a sensor's.
    is_gleon = column.stem == "wnd" or reading.convention == "GLEON"
    height = column.level if is_gleon or not re.fullmatch(r"[^.]*\d", column.name) else None
    for stated in (x for x in reading.table.headings if x.stem == "height" and height is None):
        if len(heights := np.unique(reading.table.numbers(stated))) == 1:
            height = float(convert(heights[0], stated.units, "m"))
    if reading.keys.height is not None:
        with located("height"):
            height = amount(reading.keys.height, "m")
    reading.facts["height"] = "none stated, so 10 m" if height is None else f"{height:g} m"
    if height not in (None, 10):
        reading.facts["height"] += ", scaled to 10 m"
    return speed if height is None else wind_at_ten_metres(speed, height)
