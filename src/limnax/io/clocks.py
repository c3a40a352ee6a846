"""The time of each row of a table, from dates, from parts of dates, or from counts."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from limnax.errors import InputError
from limnax.io.cells import NO_DAY
from limnax.io.conventions import UNIT_ENDING
from limnax.io.dates import COMPACT, parse_dates
from limnax.io.headings import Heading, key
from limnax.io.keys import SampleKeys
from limnax.io.tables import Array, Table
from limnax.io.time_columns import ROLES, SECONDS_IN, Parts
from limnax.io.times import Period, localised, stated_offset, time_zone
from limnax.io.units import are_alike, convert, is_unit

EPOCHS = {
    "Excel serial dates": ("d since 1899-12-30", 10_000, 80_000),
    "Unix time": ("s since 1970-01-01", 3e8, 4e9),
}
"""Counts from a fixed date, each with the range in which it is recognised."""


@dataclass(frozen=True)
class Times:
    """`days` count from the start of the run. `zone` is the table's own, if it has dates."""

    days: Array
    form: str
    zone: datetime.tzinfo | str | None = None
    has_dates: bool = True


def read_times(table: Table, parts: Parts, keys: SampleKeys, period: Period) -> Times:
    main = parts.get("doy") or next(iter(parts.values()))
    units = keys.time_units or main.units or UNIT_ENDING.get(main.ending or "")
    is_text = keys.time_format is not None or table.kind(main) != "number"
    within_day = {role: x for role, x in parts.items() if role in ("clock", *SECONDS_IN)}
    if "month" in parts:
        dates, form = (
            _from_parts(table, [parts[x] for x in ("year", "month", "day")]),
            "year, month and day",
        )
    elif not keys.time_units and (is_text or _is_compact(table, parts)):
        cells, clock = table.text(main).tolist(), parts.get("clock")
        if clock and (table.kind(clock) == "clock" or "%H" in (keys.time_format or "")):
            dated = (re.sub(r"[ T]0?0:00(:00)?$", "", x) for x in cells)
            cells, within_day = [*map(" ".join, zip(dated, _clock(table, parts), strict=True))], {}
        dates, form = parse_dates(cells, table.line, keys.time_format), "dates"
    elif "doy" in parts and not keys.time_units:
        dates, form = _from_day_of_year(table, parts, period), "day of the year"
    else:
        counts = table.complete_numbers(main)
        form, units = _meaning_of(counts, main, units, keys, period)
        if " since " not in units:
            days = convert(counts, units, "d") + _seconds(table, within_day, parts) / 86_400
            return Times(days, form, has_dates=False)
        dates = _since(counts, units)
    dates = dates + pd.to_timedelta(_seconds(table, within_day, parts), "s").round("s")

    stated = _stated_zones(table, parts) or ["UTC"] * (form == "Unix time")
    # Beside a start without a zone, times in UTC or in one named zone are taken as written.
    is_plain = period.start is not None and period.start.tz is None and not keys.timezone
    if is_plain and dates.tz is None and len(set(stated)) == 1:
        return Times(period.days(dates), form, stated[0].upper())
    if dates.tz is None and keys.timezone:
        dates = localised(dates, time_zone(keys.timezone))
    elif dates.tz is None and stated:
        offsets = {name: stated_offset(name) for name in set(stated)}
        ahead = pd.to_timedelta(np.resize([offsets[name] for name in stated], len(dates)))
        dates = (
            (dates - ahead)
            .tz_localize("UTC")
            .tz_convert(datetime.timezone(min(offsets.values(), key=lambda x: -abs(x))))
        )
    zone = dates.tz
    if is_plain and zone is not None and not zone.utcoffset(None):
        dates = dates.tz_localize(None)
    return Times(period.days(dates), form, zone or period.zone)


def _stated_zones(table: Table, parts: Parts) -> list[str]:
    """That of each row, or the one in a heading."""
    if "zone" in parts:
        return list(table.text(parts["zone"]).tolist())
    return [x.zone for x in parts.values() if x.zone][:1]


def _clock(table: Table, parts: Parts, role: str = "clock") -> list[str]:
    cells = table.text(parts[role]) + (" " + table.text(parts["half"]) if "half" in parts else "")
    return [re.sub(r"(?<=\d)h(?=\d)", ":", re.sub(NO_DAY, "", x)) for x in cells.tolist()]


def _seconds(table: Table, within_day: Parts, parts: Parts) -> Any:
    """Since midnight, from a clock or from columns of hours and minutes."""
    seconds: Any = 0.0
    for role, column in within_day.items():
        if table.kind(column) == "clock" or ("half" in parts and role in ("clock", "hour")):
            times = parse_dates([f"1970-01-01 {x}" for x in _clock(table, parts, role)], table.line)
            seconds += (times.tz_localize(None) - pd.Timestamp(0)).total_seconds()
            continue
        is_hour = role in ("clock", "hour")
        values = _hours(table, column, role) if is_hour else table.complete_numbers(column)
        for row in np.flatnonzero(~((values >= 0) & (values <= (24 if is_hour else 60)))):
            raise InputError(
                f"{table.text(column)[row]!r}{table.place(column, row)} is not a time of day. "
                'Name the columns that hold the time, as in time_column = "...".'
            )
        seconds += values * SECONDS_IN.get(role, 3600)
    return seconds


def _hours(table: Table, column: Heading, role: str) -> Array:
    """From 13.5, 1330, 133000, or a share of the day."""
    values, text = table.complete_numbers(column), table.text(column).tolist()
    is_whole, digits = not np.any(values % 1), max(len(re.split("[.,]", x)[0]) for x in text)
    if is_whole and digits > 2:
        packed = values * (100 if digits <= 4 else 1)
        hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
        return np.where(minutes < 60, hours + minutes / 60 + seconds / 3600, np.nan)
    if role == "hour" or column.units or column.ending:
        return values
    if values.max() <= 1 and not is_whole:
        return 24 * values
    if not is_whole and np.all(values % 1 < 0.595) and np.allclose(values, values.round(2), 0):
        raise InputError(
            f"column {column.name!r} can hold hours and minutes, or decimal hours. Give its "
            'layout, as in time_format = "%Y-%m-%d %H.%M", or name it "hour".'
        )
    return values


def _is_compact(table: Table, parts: Parts) -> bool:
    first = table.text(parts.get("doy") or next(iter(parts.values())))[0]
    return bool(COMPACT.match(first) and re.match("(19|20)..[01]", first))


def _from_parts(table: Table, columns: list[Heading]) -> pd.DatetimeIndex:
    """From a year, and from a month and a day if there are any."""

    def words(column: Heading) -> list[str]:
        if table.kind(column) != "number":
            return list(table.text(column).tolist())
        return [f"{x:02g}" for x in table.complete_numbers(column)]

    cells = ["-".join([*x, "1", "1"][:3]) for x in zip(*map(words, columns), strict=True)]
    return parse_dates(cells, table.line, "year_first")


def _from_day_of_year(table: Table, parts: Parts, period: Period) -> pd.DatetimeIndex:
    """Day 1.0 is the start of 1 January."""
    column, start = parts["doy"], period.start
    days = table.complete_numbers(column)
    remedy = 'Say what it counts from, as in time_units = "days since {}-12-31".'
    remedy = remedy.format(start.year - 1 if start else 2019)
    for row in np.flatnonzero((days < 1) | (days > 367)):
        raise InputError(f"{days[row]:g}{table.place(column, row)} is no day of a year. {remedy}")
    if "year" in parts:
        new_years = _from_parts(table, [parts["year"]])
    elif start is None:
        raise InputError(
            f"column {column.name!r} has days of the year, but the study has no date to start on. "
            'Add [time] start, or count them from 0 with time_units = "d".'
        )
    elif (start + pd.Timedelta(days=period.duration - 1e-5)).year != start.year:
        raise InputError(f"column {column.name!r} has no year, and the run spans two. {remedy}")
    else:
        new_years = pd.DatetimeIndex([pd.Timestamp(start.year, 1, 1)] * len(days))
    return new_years + _rounded(86_400 * (days - 1))


def _meaning_of(
    counts: Array, column: Heading, units: str | None, keys: SampleKeys, period: Period
) -> tuple[str, str]:
    """What a column of numbers counts, in words and as a unit."""
    if keys.time_units or (units and " since " in units):
        return str(units), str(units)
    name = key(column.label)
    units = units if units and not re.search("yy|date", units, re.I) else None
    units = units or next((role for role in SECONDS_IN if name in ROLES[role]), None)
    if units is None and (short := re.search(r"[ _](min|s)$", column.label)):
        units = short[1]
    if units is not None and not (is_unit(units) and are_alike(units, "d")):
        raise InputError(
            f"column {column.name!r} counts in {units!r}, which is no unit of time. Give one, as "
            'in time_units = "h".'
        )
    for form, (epoch, lowest, highest) in EPOCHS.items():
        if lowest < counts.min() and counts.max() < highest:
            is_elapsed = period.holds(convert(counts, units, "d")).any()
            if not is_elapsed and (units is None or convert(1, units, epoch[0]) == 1):
                return form, epoch
    if units is None and name in ROLES["day"] and period.start is not None and counts.max() < 367:
        as_doy = period.holds(counts - period.start.day_of_year).sum()
        if (
            as_doy > period.holds(counts).sum()
            and period.start.day_of_year > 1
            and counts.min() >= 1
        ):
            raise InputError(
                f"column {column.name!r} can hold days from the start, or days of the year. Add "
                f'time_units = "d" or time_units = "days since {period.start.year - 1}-12-31".'
            )
    return f"{units or 'days'} from the start", units or "d"


def _since(counts: Array, units: str) -> pd.DatetimeIndex:
    unit, _, origin = units.partition(" since ")
    seconds = convert(counts, unit, "s")
    if not np.abs(seconds).max() < 9e10:
        raise InputError(f"{counts.max():g} {units} is no date. Check time_units.")
    return parse_dates([origin], lambda _: "time_units")[0] + _rounded(seconds)


def _rounded(seconds: Array) -> pd.TimedeltaIndex:
    """Fractions of a day are rounded: four places leave a time up to 4.3 s off its minute."""
    minutes = 60 * np.round(seconds / 60)
    whole = minutes if np.abs(seconds - minutes).max() < 4.4 else np.round(seconds)
    return pd.TimedeltaIndex(whole.astype("timedelta64[s]"))
