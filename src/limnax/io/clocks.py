"""The time of each row of a table, from dates, from parts of dates, or from counts."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from limnax.errors import InputError
from limnax.io.conventions import UNIT_ENDING
from limnax.io.dates import COMPACT, parse_dates
from limnax.io.headings import Heading, key
from limnax.io.keys import SampleKeys
from limnax.io.tables import Array, Table
from limnax.io.time_columns import ROLES, SECONDS_IN, Parts
from limnax.io.times import Period, localised, time_zone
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
    zone: datetime.tzinfo | None = None
    has_dates: bool = True


def read_times(table: Table, parts: Parts, keys: SampleKeys, period: Period) -> Times:
    main = parts.get("doy") or next(iter(parts.values()))
    seconds = _seconds_within_day(table, parts)
    units = keys.time_units or main.units or UNIT_ENDING.get(main.ending or "")
    is_text = keys.time_format is not None or table.kind(main) != "number"
    if "month" in parts:
        dates, form = _from_parts(table, parts), "year, month and day"
    elif not keys.time_units and (is_text or _is_compact(table, parts)):
        text = table.text(main)
        if "clock" in parts and table.kind(parts["clock"]) == "clock":
            text, seconds = text + " " + table.text(parts["clock"]), 0.0
        dates, form = parse_dates(text.tolist(), table.line, keys.time_format), "dates"
    elif "doy" in parts and not keys.time_units:
        dates, form = _from_day_of_year(table, parts, period), "day of the year"
    else:
        counts = table.complete_numbers(main)
        form, units = _meaning_of(counts, main, units, keys, period)
        if " since " not in units:
            return Times(convert(counts, units, "d") + seconds / 86_400, form, has_dates=False)
        dates = _since(counts, units)
    dates = dates + pd.to_timedelta(seconds, "s").round("s")

    stated = next((x.zone for x in parts.values() if x.zone), None)
    name = keys.timezone or stated or ("UTC" if form == "Unix time" else None)
    if dates.tz is None and name:
        dates = localised(dates, time_zone(name))
    zone = dates.tz
    # Beside a start without a zone, times in UTC or in a header's zone are taken as written.
    is_plain = period.start is not None and period.start.tz is None and not keys.timezone
    if is_plain and zone is not None and (stated or not zone.utcoffset(None)):
        dates = dates.tz_localize(None)
    return Times(period.days(dates), form, zone or period.zone)


def _seconds_within_day(table: Table, parts: Parts) -> Any:
    """From columns of hours and minutes, or a clock: 13:30, 1330, 13.5 or 0.5625."""
    seconds: Any = 0.0
    for role, column in ((x, y) for x, y in parts.items() if x in ("clock", *SECONDS_IN)):
        if table.kind(column) == "clock":
            cells = [f"1970-01-01 {x}" for x in table.text(column).tolist()]
            seconds += (
                parse_dates(cells, table.line).tz_localize(None) - pd.Timestamp(0)
            ).total_seconds()
            continue
        values = table.complete_numbers(column)
        if role in ("clock", "hour") and values.max() > 24:
            values = np.where((values % 100 < 60) & (values % 1 == 0), values, np.inf)
            values = np.where(values < np.inf, values // 100 + values % 100 / 60, np.inf)
        elif role == "clock" and values.max() < 1:
            values = 24 * values
        for row in np.flatnonzero(
            (values < 0) | (values > (60 if role in ("minute", "second") else 24))
        ):
            raise InputError(
                f"{table.text(column)[row]!r}{table.place(column, row)} is not a time of day. "
                'Name the columns that hold the time, as in time_column = "...".'
            )
        seconds += values * SECONDS_IN.get(role, 3600)
    return seconds


def _is_compact(table: Table, parts: Parts) -> bool:
    first = table.text(parts.get("doy") or next(iter(parts.values())))[0]
    return bool(COMPACT.match(first) and re.match("(19|20)..[01]", first))


def _from_parts(table: Table, parts: Parts) -> pd.DatetimeIndex:
    year, month, day = (table.text(parts[x]).tolist() for x in ("year", "month", "day"))
    cells = [re.sub(r"[.,]0+\b", "", "-".join(x)) for x in zip(year, month, day, strict=True)]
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
        years = [re.sub(r"[.,]0+$", "", x) + "-01-01" for x in table.text(parts["year"]).tolist()]
        new_years = parse_dates(years, table.line, "year_first")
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
    if units is not None and not (is_unit(units) and are_alike(units, "d")):
        raise InputError(
            f"column {column.name!r} counts in {units!r}, which is no unit of time. Give one, as "
            'in time_units = "h".'
        )
    if units is None and not period.holds(counts).any():
        for form, (epoch, lowest, highest) in EPOCHS.items():
            if lowest < counts.min() and counts.max() < highest:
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
