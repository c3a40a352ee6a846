"""`[parameters]`, `[initial]` and `[forcing]`: from what a user gave to checked arrays."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from limnax.core import Forcing, Input, Model, Parameter
from limnax.core.quantities import find
from limnax.errors import InputError, located
from limnax.io.profiles import DEPTH_COLUMNS, at_depths, read_profile
from limnax.io.series import Reading, check_coverage, read_series
from limnax.io.tables import Sources
from limnax.io.times import Period
from limnax.io.units import amount, convert
from limnax.study.schema import FileKeys, SampleFileKeys
from limnax.study.timing import span


@dataclass(frozen=True)
class Setting:
    """One input of a run.

    `values` is in the declared unit, on any of `member`, `time` (days) and the declared
    dimensions. `key` is the name that the study used, and `record` the entry of its resolved form.
    """

    declared: Input
    key: str
    values: xr.DataArray
    record: Any


@dataclass(frozen=True)
class Context:
    """What is needed to make sense of an input."""

    model: Model
    period: Period
    sources: Sources


def declared_in(model: Model) -> dict[str, tuple[Input, ...]]:
    """The inputs that each section can set."""
    return {"parameters": model.parameters, "initial": model.states, "forcing": model.forcings}


def resolve_section(section: str, table: Mapping[str, Any], context: Context) -> dict[str, Setting]:
    """A setting for every declared input: from the table, or else its default."""
    model, declarations = context.model, declared_in(context.model)[section]
    settings: dict[str, Setting] = {}
    for key, given in table.items():
        with located(f"[{section}]"):
            declared = find("name", key, declarations)
        with located(f"[{section}] {key}"):
            if declared.name in settings:
                raise InputError(f"{settings[declared.name].key} sets the same. Keep one of them.")
            check_used(declared, model)
            settings[declared.name] = _setting(declared, key, given, context)
    return {each.name: settings.get(each.name) or default(each, model) for each in declarations}


def default(declared: Input, model: Model, value: Any = None) -> Setting:
    value = declared.default if value is None else value
    values = np.asarray(value(model.grid) if callable(value) else value, dtype=float)
    array = xr.DataArray(values, dims=declared.dims if values.ndim else ())
    return Setting(declared, declared.name, array, values.tolist())


def check_used(declared: Input, model: Model) -> None:
    if not model.uses(declared):
        option, *choices = declared.only_with
        raise InputError(
            f"it has no effect with {option} = {model.chosen[option]!r}. Remove it, or set "
            f"[model] {option} to {' or '.join(map(repr, choices))}."
        )


def reading(keys: SampleFileKeys) -> Reading:
    how = Reading(**keys.model_dump(exclude={"file", "max_gap"}))
    with located("max_gap"):
        max_gap = getattr(keys, "max_gap", None)
        return how if max_gap is None else replace(how, max_gap=span(max_gap))


def _setting(declared: Input, key: str, given: Any, context: Context) -> Setting:
    record: Any = None
    if isinstance(given, dict) and not isinstance(declared, Parameter):
        keys = FileKeys.parse(given)
        with located(path := context.sources.path(keys.file)):
            values = _on_grid(_from_file(keys, declared, context), declared, context.model)
        record = given | {"file": str(path)}
    elif isinstance(given, xr.DataArray):
        values = _on_grid(_from_array(given, declared, context.period), declared, context.model)
        record = f"an array from Python, sha256:{hashlib.sha256(values.data.tobytes()).hexdigest()}"
    else:
        values = _on_grid(_from_numbers(given, declared), declared, context.model)
    return Setting(declared, key, values, record or values.to_numpy().tolist())


def _from_numbers(given: Any, declared: Input) -> xr.DataArray:
    if isinstance(given, dict | list | tuple) or np.ndim(given):
        if isinstance(given, dict) or len(declared.dims) != 1:
            raise InputError(
                f"{given!r} is not one value. Give a number; to run several, put them under "
                "[design.vary], as in { values = [...] }."
            )
        values = np.array([amount(each, declared.units) for each in given])
        declared.check(values, lambda i: f" (value {i + 1} of the list)")
        return xr.DataArray(values, dims=declared.dims)
    declared.check(value := amount(given, declared.units))
    return xr.DataArray(value)


def _from_file(keys: FileKeys, declared: Input, context: Context) -> xr.DataArray:
    path = context.sources.path(keys.file)
    table, how = context.sources.table(path), reading(keys)

    def note(text: str) -> None:
        context.sources.notes.append(f"{path.name}: {text}")

    if isinstance(declared, Forcing):
        return read_series(table, how, declared, context.period, note)
    if table.first_of(*DEPTH_COLUMNS):
        return read_profile(table, how, declared)
    # A state's initial value is the series' value at the start.
    series = read_series(table, how, declared, replace(context.period, duration=0.0), note)
    times = series["time"].to_numpy()
    return series.reduce(
        lambda x, axis: np.apply_along_axis(lambda row: np.interp(0, times, row), axis, x), "time"
    )


def _from_array(given: xr.DataArray, declared: Input, period: Period) -> xr.DataArray:
    values = given.copy(data=convert(given, given.attrs.get("units"), declared.units))
    declared.check(
        values,
        lambda i: f" at {dict(zip(given.dims, map(int, np.unravel_index(i, given.shape))))}",  # noqa: B905
    )
    if "time" in values.dims and isinstance(declared, Forcing):
        times = values.indexes.get("time")
        if times is None or not times.is_unique or times.dtype.kind not in "Mfi":
            raise InputError("give its time dimension a coordinate: dates or days, each once.")
        days = period.days(times) if times.dtype.kind == "M" else times.to_numpy(float)
        values = values.assign_coords(time=days).sortby("time")
        check_coverage(values["time"].to_numpy(), period)
    return values


def _on_grid(values: xr.DataArray, declared: Input, model: Model) -> xr.DataArray:
    """Check the dimensions, and move a profile to the model's depths."""
    allowed = ("member", *(["time"] if isinstance(declared, Forcing) else []), *declared.dims)
    for dim in values.dims:
        if dim not in allowed or not values.sizes[dim]:
            raise InputError(
                f"it has {values.sizes[dim]} values along {dim}, but {declared.name} of "
                f"{model.name} can vary only by {', '.join(allowed)}. Choose one column or value."
            )
    if "depth" in values.dims and "depth" in values.coords:
        values = at_depths(values, model.grid.axes["depth"].values)
    for dim, size in zip(declared.dims, model.grid.shape(declared), strict=True):
        if values.sizes.get(dim, size) != size:
            raise InputError(
                f"it has {values.sizes[dim]} values, but the model has {size} along {dim}. "
                f"Give {size}, or one for all."
            )
    return values
