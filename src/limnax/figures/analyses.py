"""Panels for statistics across members, and for sensitivity."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from limnax.figures.panels import COLOURS, MOST_CURVES, histogram, label, time_axis, when

Statistics = Mapping[str, xr.DataArray]

MEASURES = {
    "total_order": "total Sobol index",
    "mu_star": "mean absolute effect, μ*",
    "total_order_bound": "bound on the total index",
    "elasticity": "elasticity",
}
"""What ranks the inputs under each method."""

COMPANIONS = {"first_order": "first-order", "sigma": "spread, σ"}
MOST_BARS = 15


def by_variable(result: xr.Dataset) -> dict[str, dict[str, xr.DataArray]]:
    found: dict[str, dict[str, xr.DataArray]] = {}
    for values in (x for x in result.values() if "statistic" in x.attrs):
        found.setdefault(values.attrs["variable"], {})[values.attrs["statistic"]] = values
    return found


def painters(name: str, found: Statistics, result: xr.Dataset) -> Iterator[Callable[[Axes], None]]:
    """Of several lakes or species, the first is drawn."""
    found = {key: x for key, x in found.items() if key != "derivative"}
    others = {dim for x in found.values() for dim in x.dims} - {
        "time",
        "depth",
        "input",
        "quantile",
    }
    firsts = {dim: 0 for dim in others if not str(dim).endswith(("_below", "_above"))}
    found = {key: x.isel(firsts, missing_dims="ignore") for key, x in found.items()}
    chosen = (f"{dim} {result[dim].to_numpy()[0]}" for dim in firsts if result.sizes[dim] > 1)
    title = ", ".join([name, *chosen])

    if "mean" in found:
        if found["mean"].ndim == 0 and name in result:
            values = result[name].isel({k: 0 for k in firsts if k in result[name].dims})
            if "lake" in firsts:
                values = values[result["lake_number"].to_numpy() == result["lake"].to_numpy()[0]]
            yield partial(histogram, values=values, title=title)
        else:
            yield partial(_spread, found=found, title=title)
    for measure in MEASURES.keys() & found.keys():
        dims = [dim for dim in ("time", "depth") if found[measure].sizes.get(dim, 1) > 1]
        if "depth" not in dims:
            yield partial(_bars, found=found, measure=measure, title=title)
        if dims:
            yield partial(_curves, values=found[measure], measure=measure, title=title)


def _spread(axes: Axes, found: Statistics, title: str) -> None:
    """The mean within bands between quantiles: through time, or else by depth at the end."""
    mean = found["mean"]
    along = "depth" if "depth" in mean.dims else "time" if "time" in mean.dims else None
    ends = {"time": -1} if along == "depth" else {}
    mean = mean.isel(ends, missing_dims="ignore")
    place = mean[along].to_numpy() if along else np.array([-1.0, 1.0])
    band = axes.fill_betweenx if along != "time" else axes.fill_between
    levels: Any = found["quantile"].isel(ends, missing_dims="ignore") if "quantile" in found else []
    for i in range(len(levels) // 2):
        low, high = levels[i], levels[-1 - i]
        name = f"{100 * float(low['quantile']):g} to {100 * float(high['quantile']):g} %"
        band(
            place,
            low,
            high,
            color=COLOURS[0],
            alpha=0.15 + 0.15 * min(i, 3),
            linewidth=0,
            label=name,
        )
    line = place, np.broadcast_to(mean, place.shape)
    axes.plot(*line[:: 1 if along == "time" else -1], color=COLOURS[1], linewidth=1.2, label="mean")
    quantity = label(mean, mean.attrs["long_name"].removeprefix("mean over members of "))
    if along == "time":
        time_axis(axes, mean["time"])
        axes.set_ylabel(quantity)
    elif along:
        axes.set(xlabel=quantity, ylabel=label(mean["depth"]))
        axes.invert_yaxis()
    else:
        axes.set(xlabel=quantity, yticks=[])
    _title(axes, title, mean)


def _bars(axes: Axes, found: Statistics, measure: str, title: str) -> None:
    """The inputs in order at the last saved time, with 95 % intervals where there are any."""
    last = {key: x.isel(time=-1, depth=0, missing_dims="ignore") for key, x in found.items()}
    order = np.argsort(np.nan_to_num(np.abs(last[measure].to_numpy())))[-MOST_BARS:]
    shown = {
        key: name
        for key, name in ({measure: MEASURES[measure]} | COMPANIONS).items()
        if key in last
    }
    height = 0.8 / len(shown)
    for i, (key, name) in enumerate(shown.items()):
        values = last[key][order]
        error = (last[f"{key}_high"][order] - values).to_numpy() if f"{key}_high" in last else None
        places = np.arange(len(order)) + 0.4 - height * (i + 0.5)
        axes.barh(
            places,
            values,
            height,
            xerr=error,
            color=COLOURS[i],
            label=name if len(shown) > 1 else None,
        )
    axes.set_yticks(np.arange(len(order)), last[measure]["input"].to_numpy()[order])
    axes.set_xlabel(
        label(last[measure], "Sobol index" if "first_order" in last else MEASURES[measure])
    )
    _title(axes, title, last[measure])


def _curves(axes: Axes, values: xr.DataArray, measure: str, title: str) -> None:
    """The leading inputs through time, or by depth at the last saved time."""
    is_profile = values.sizes.get("depth", 1) > 1
    values = values.isel({"time": -1} if is_profile else {"depth": 0}, missing_dims="ignore")
    peaks = np.fmax.reduce(np.abs(values.to_numpy()), axis=1, initial=0)
    for row, colour in zip(sorted(np.argsort(-peaks)[:MOST_CURVES]), COLOURS, strict=False):
        curve = values[row]
        line = (curve, curve["depth"]) if is_profile else (curve["time"], curve)
        axes.plot(*line, color=colour, linewidth=1.2, label=curve["input"].item())
    if is_profile:
        axes.set(xlabel=label(values, MEASURES[measure]), ylabel=label(values["depth"]))
        axes.invert_yaxis()
    else:
        time_axis(axes, values["time"])
        axes.set_ylabel(label(values, MEASURES[measure]))
    _title(axes, title, values)


def _title(axes: Axes, title: str, values: xr.DataArray) -> None:
    at_one_time = "time" in values.coords and values["time"].ndim == 0
    axes.set_title(f"{title}, {when(values['time'])}" if at_one_time else title, fontsize="medium")
