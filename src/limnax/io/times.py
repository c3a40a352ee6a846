"""From dates to the days since a run's start, and back."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from limnax.errors import InputError
from limnax.io.tables import Table

DAY = pd.Timedelta(days=1)
SLACK = 1e-8
"""Days; times that are closer than this (a millisecond) are the same."""

DATE_COLUMNS = ("datetime", "date_time", "timestamp", "date", "time")
ELAPSED_COLUMNS = ("time", "day", "days", "t")
ISO = "ISO8601"
OFFSET = r"\d:\d\d(?::[\d.]+)?\s*(?:Z|[+-]\d\d(?::?\d\d)?)$"


@dataclass(frozen=True)
class Period:
    """The span of a run: `duration` days from `start`, or from day 0 if it has no date."""

    start: pd.Timestamp | None
    duration: float

    def days(self, dates: Any) -> NDArray[np.float64]:
        """Days since the start."""
        dates = pd.DatetimeIndex(dates)
        if self.start is None:
            raise InputError(
                f"its times are dates, from {dates.min()}, but the study has no date to start on. "
                f"Add one, such as [time] start = {dates.min().isoformat()}."
            )
        if (dates.tz is None) != (self.start.tz is None):
            raise InputError(
                f"only one of {dates[0].isoformat()} and [time] start = {self.start.isoformat()} "
                "has an offset from UTC. Give one to both, or to neither."
            )
        return np.asarray((dates - self.start) / DAY)

    def dates(self, days: ArrayLike) -> NDArray[np.datetime64]:
        """The dates of some days; in UTC if the start has an offset."""
        assert self.start is not None
        milliseconds = np.round(np.asarray(days) * 86_400_000).astype("timedelta64[ms]")
        return (self.start.to_datetime64() + milliseconds).astype("datetime64[ns]")

    def describe(self, day: float) -> str:
        if self.start is None or abs(day) > 50_000:
            return f"day {day:.10g}"
        return str((self.start + day * DAY).round("s"))


def time_columns(table: Table, named: str | None = None) -> list[str]:
    """The column that holds the time; two, if the date and the time of day are apart."""
    if named:
        return [named]
    column = table.first_of(*DATE_COLUMNS, *ELAPSED_COLUMNS)
    if column is None:
        raise InputError(
            f"none of its columns ({', '.join(table.columns)}) is known as a time. Name the one "
            'with dates or with days from 0, as in time_column = "...".'
        )
    clock = table.first_of("time")
    return [column, clock] if column.lower() == "date" and clock else [column]


def read_days(
    table: Table, columns: list[str], period: Period, time_format: str | None = None
) -> NDArray[np.float64]:
    """The time of each row, in days since the start of the run."""
    text = table.text(columns[0])
    for column in columns[1:]:
        text = text + " " + table.text(column)
    if time_format is None and text.iloc[:1].str.fullmatch(r"-?\d{0,7}([.,]\d*)?(e.*)?").all():
        return table.complete_numbers(columns[0])
    return period.days(_parse_dates(text, time_format))


def _parse_dates(text: pd.Series, time_format: str | None) -> pd.Series:
    zoned = text.str.contains(OFFSET)
    for line in text.index[zoned != zoned.iloc[0]]:
        raise InputError(
            f"only one of {text.iloc[0]!r} and {text[line]!r} in line {line} has an offset from "
            "UTC. Give one to all times, or to none."
        )

    def parse(cells: pd.Series, layout: str) -> pd.Series:
        try:
            return pd.to_datetime(cells, format=layout, errors="coerce", utc=bool(zoned.iloc[0]))
        except ValueError as error:
            raise InputError(f"time_format = {layout!r}: {error}. See strftime's codes.") from None

    layouts = [time_format] if time_format else _usual_layouts()
    readings = {x: parse(text, x) for x in layouts if parse(text.iloc[:1], x).notna().all()}
    complete = {layout: dates for layout, dates in readings.items() if dates.notna().all()}
    if not complete:
        row = max((int(dates.isna().argmax()) for dates in readings.values()), default=0)
        raise InputError(
            f"{text.iloc[row]!r} in line {text.index[row]} cannot be read as a time. Write all "
            "times alike, as in 2020-05-22 13:00, or give their layout, as in "
            'time_format = "%d/%m/%Y %H:%M".'
        )
    (layout, dates), *others = complete.items()
    for other, other_dates in others:
        if not dates.equals(other_dates):
            raise InputError(
                f"dates such as {text[dates != other_dates].iloc[0]!r} can be read day first or "
                f'month first. Add time_format = "{layout}" or time_format = "{other}".'
            )
    return dates


def _usual_layouts() -> list[str]:
    orders, years = (("%d", "%m"), ("%m", "%d")), ("%Y", "%y")
    parts = itertools.product(orders, years, "/.-", ("", " %H:%M", " %H:%M:%S"))
    return [ISO, *(mark.join([*order, year]) + clock for order, year, mark, clock in parts)]
