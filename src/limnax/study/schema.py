"""The keys of a study file. Those that say how to read an input file are in `io.keys`."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from limnax.io.keys import Amount, Keys, TableKeys

Count = Annotated[int, Field(ge=1, strict=True)]
Tolerance = Annotated[float, Field(gt=0, lt=1)]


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
    layers: Count | None = None
    nodes: Count | None = None
    depth: Amount = None
    hypsograph: Any = None


class TimeKeys(Keys):
    start: Any = None
    timezone: str | None = None
    duration: Amount = None
    end: Any = None
    save_every: Amount = None
    save_at: Annotated[list[Any], Field(min_length=1)] | None = None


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


class DesignKeys(TableKeys):
    kind: Literal["grid", "one_at_a_time", "table"] = "grid"
    vary: dict[str, Any] = {}
    labels: list[str] = []
    seed: int | None = None


class LevelKeys(Keys):
    """One entry of `[design.vary]`."""

    first: Amount = Field(None, alias="from")
    last: Amount = Field(None, alias="to")
    count: Count | None = None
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
