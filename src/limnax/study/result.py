"""A run's arrays as a labelled dataset that explains itself."""

import datetime
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from numpy.typing import NDArray

from limnax.core import Milestone
from limnax.engine.status import Status
from limnax.io.results import FORMAT_VERSION
from limnax.io.times import Period, span
from limnax.study.plan import Plan

PREFIXES = {"parameters": "", "initial": "initial_", "forcing": "forcing_", "events": ""}
LIBRARIES = ("limnax", "jax", "jaxlib", "diffrax", "numpy", "xarray")


def as_dataset(plan: Plan, arrays: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for key, output in plan.outputs.items():
        dims = ("member",) if isinstance(output, Milestone) else ("member", "time", *output.dims)
        variables[key] = dims, arrays[output.name], output.attrs
    variables["status"] = "member", arrays["status"].astype(np.int8), _status_attrs()
    for key, samples in plan.observations.items():
        dim = f"observed_{key}_time"
        attrs = plan.outputs[key].attrs | {"long_name": f"observed {plan.outputs[key].meaning}"}
        times = _time_axis(dim, samples["time"].to_numpy(), plan.period)
        places = {dim: times}
        if "depth" in samples.coords:
            depth_attrs = dict(plan.model.axes["depth"].attrs)
            places[f"observed_{key}_depth"] = xr.Variable(dim, samples["depth"].data, depth_attrs)
        variables[f"observed_{key}"] = xr.DataArray(samples.data, places, dim, attrs=attrs)

    coords: dict[str, Any] = {
        "member": ("member", np.arange(len(arrays["status"])), {"long_name": "ensemble member"}),
        "time": _time_axis("time", plan.saves, plan.period),
    }
    for section, settings in plan.settings.items():
        for key, label in (item for each in settings.values() for item in each.labels.items()):
            coords[PREFIXES[section] + key.replace(".", "_")] = label.variable
    coords |= {name: ("member", text) for name, text in plan.labels.items()}
    result = xr.Dataset(coords=coords, attrs=_provenance(plan)).assign(variables)
    axes = {dim: (dim, x.values, dict(x.attrs)) for dim, x in plan.model.axes.items()}
    return result.assign_coords({dim: axis for dim, axis in axes.items() if dim in result.dims})


def _time_axis(dim: str, days: NDArray[np.float64], period: Period) -> xr.Variable:
    if period.start is None:
        return xr.Variable(dim, days, {"units": "d", "long_name": "time"})
    name = "time" if period.start.tz is None else "time (UTC)"
    return xr.Variable(dim, period.dates(days), {"long_name": name})


def _status_attrs() -> dict[str, Any]:
    return {
        "units": "1",
        "long_name": "how the member's run ended",
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }


def _provenance(plan: Plan) -> dict[str, Any]:
    return {
        "model": plan.model.name,
        "references": plan.model.citation,
        "study": tomli_w.dumps(_storable(plan.resolved)),
        "input_checksums": json.dumps(plan.sources.checksums),
        "input_notes": "\n".join(plan.sources.notes),
        "versions": json.dumps({name: version(name) for name in LIBRARIES}),
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }


def _storable(value: Any) -> Any:
    """The same value, in the types that TOML has."""
    match value:
        case Mapping():
            return {str(key): _storable(x) for key, x in value.items() if x is not None}
        case pd.Timestamp():
            return value.to_pydatetime()
        case datetime.timedelta() | np.timedelta64():
            return span(value)
        case np.datetime64():
            return _storable(pd.Timestamp(value))
        case str() | Path():
            return str(value)
        case list() | tuple() | range():
            return list(map(_storable, value))
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
