"""The keys of a study file.

An amount is a number or text with a unit. It is checked later, against the declaration that
gives its unit and limits, and so has the type `Any` here.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from limnax.errors import InputError, unknown

Count = Annotated[int, Field(ge=1, strict=True)]
Tolerance = Annotated[float, Field(gt=0, lt=1)]
Amount = Any


class Keys(BaseModel):
    """A table that has only the keys declared for it."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def parse(cls, table: object) -> Self:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(table, dict):
            raise InputError(
                f"{table!r} is not a table. Give one with keys from: {', '.join(known)}."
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
            raise unknown("key", key, known)
        if fault["type"] == "missing":
            raise InputError(f"the key {key!r} is missing. Add it.")
        rule = fault["msg"].replace("Input should", "It should").replace("dictionary", "table")
        raise InputError(f"{key} = {fault['input']!r} is not valid. {rule}.")


class Sections(Keys):
    model: dict[str, Any]
    time: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    initial: dict[str, Any] = {}
    forcing: dict[str, Any] = {}
    events: dict[str, Any] = {}
    design: dict[str, Any] = {}
    solver: dict[str, Any] = {}
    output: dict[str, Any] = {}
    observations: dict[str, Any] = {}


class ModelKeys(Keys):
    """Any other key of `[model]` counts species or chooses a formulation."""

    model_config = ConfigDict(extra="allow")

    name: Any
    preset: str | None = None
    layers: Annotated[Count, Field(le=100_000)] | None = None
    nodes: Annotated[Count, Field(le=100_000)] | None = None
    depth: Amount = None
    hypsograph: dict[str, Any] | None = None


class HypsographKeys(Keys):
    file: Path | None = None
    depth: list[float] = []
    area: list[float] = []


class TimeKeys(Keys):
    start: Any = None
    duration: Amount = None
    end: Any = None
    save_every: Amount = None
    save_at: Annotated[list[Any], Field(min_length=1)] | None = None


class SampleFileKeys(Keys):
    file: Path
    column: str | None = None
    units: str | None = None
    where: dict[str, str | float] = {}
    time_column: str | None = None
    time_format: str | None = None


class FileKeys(SampleFileKeys):
    max_gap: Amount = None


class EventKeys(Keys):
    at: Any
    every: Amount = None
    count: Count | None = None
    lasting: Amount = None
    add: dict[str, Any] = {}
    remove: dict[str, Any] = {}
    dilute: Amount = None
    inflow: dict[str, Any] = {}
    set: dict[str, Any] = {}


class DesignKeys(Keys):
    kind: Literal["grid", "one_at_a_time", "table"] = "grid"
    vary: dict[str, Any] = {}
    file: Path | None = None
    seed: int | None = None


class LevelKeys(Keys):
    """One entry of `[design.vary]`."""

    first: Amount = Field(None, alias="from")
    last: Amount = Field(None, alias="to")
    count: Annotated[Count, Field(le=10**8)] | None = None
    scale: Literal["linear", "log"] = "linear"
    values: Annotated[list[Amount], Field(min_length=1)] | None = None
    factors: Annotated[list[float], Field(min_length=1)] | None = None


class SolverKeys(Keys):
    name: str | None = None
    step: Amount = None
    rtol: Tolerance = 1e-8
    atol: Tolerance = 1e-10
    max_steps: Count | None = None
    batching: Literal["members_last", "vmap"] | None = None
    chunk_size: Count | None = None


class OutputKeys(Keys):
    variables: Annotated[list[str], Field(min_length=1)] | None = None


RIVALS = ({"duration", "end"}, {"save_every", "save_at"})
"""Keys of `[time]` that say the same thing in two ways."""
