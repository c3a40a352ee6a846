"""The keys that say how to read a file. What is left out is found from the file itself."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from limnax.errors import InputError, quoted, unknown

Amount = Any
"""A number, or text with a unit. It is checked later, by whatever knows its unit and limits."""

ColumnName = str | Annotated[int, Field(strict=True)]
"""The columns of a file without a header are numbered from 1."""


class Keys(BaseModel):
    """A table that has only the keys declared for it."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def parse(cls, table: object) -> Self:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(table, dict):
            raise InputError(
                f"{quoted(table)} is not a table. Give one with keys from: {', '.join(known)}."
            )
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the better clue.
            fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = fault["loc"][0]
        if fault["type"] == "dict_type" and key == "events":
            raise InputError("each event needs a name. Write [events.enrichment], not [[events]].")
        if fault["type"] == "extra_forbidden":
            message = unknown("key", key, known)
            is_filter = "where" in known and "Did you mean" not in str(message)
            hint = f" To choose rows, write where = {{ {key} = ... }}." if is_filter else ""
            raise InputError(f"{message}{hint}")
        if fault["type"] == "missing" and len(fault["loc"]) == 1:
            raise InputError(f"the key {key!r} is missing. Add it.")
        rule = fault["msg"].replace("Input should", "It should").replace("dictionary", "table")
        raise InputError(f"{key} = {quoted(fault['input'])} is not valid. {rule}.")


class Span(Keys):
    """The numbers from one to another, inclusive."""

    first: float = Field(-float("inf"), alias="from")
    last: float = Field(float("inf"), alias="to")


Wanted = str | float | list[str | float] | Span


class TableKeys(Keys):
    """Which table, and which of its rows."""

    file: Path | None = None
    data: Any = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern='^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Annotated[int, Field(ge=0)] | None = None
    ragged: bool = False
    missing: list[str | float] = []
    where: dict[str, Wanted] = {}


class InUnits(Keys):
    column: ColumnName
    units: str


class MemberKeys(TableKeys):
    """`columns` names the column for each input; any other is then left alone."""

    columns: dict[str, ColumnName | InUnits] = {}
    labels: list[ColumnName] = []


class ColumnKeys(TableKeys):
    """Which of its columns holds a quantity, and in what terms."""

    column: ColumnName | None = None
    units: str | None = None
    depth_column: Literal[False] | ColumnName | None = None


class HypsographKeys(ColumnKeys):
    elevation_column: ColumnName | None = None
    surface: Amount = None
    depth: list[float] = []
    area: list[float] = []


class SampleKeys(ColumnKeys):
    measures: str | None = None
    height: Amount = None
    valid: Span | None = None
    time_column: ColumnName | Annotated[list[ColumnName], Field(min_length=1)] | None = None
    time_format: str | None = None
    time_units: str | None = None
    timezone: str | None = None


class SeriesKeys(SampleKeys):
    max_gap: Amount = None
    repeats: Literal["refuse", "mean"] = "refuse"
    timing: Literal["instant", "mean_after", "mean_before"] | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
