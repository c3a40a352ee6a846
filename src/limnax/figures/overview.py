"""Choosing the panels that suit a result."""

import math
import tomllib
from collections.abc import Sequence

import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from limnax.errors import unknown
from limnax.figures import panels


@rc_context({"text.parse_math": False})  # a $ in a user's words is no formula
def plot(
    result: xr.Dataset, variables: Sequence[str] | None = None, *, published: bool = False
) -> Figure:
    """A matplotlib figure of a result, with a panel for each variable.

    Args:
        result: From `limnax.run` or `limnax.load`.
        variables: The default is all that were saved.
        published: Whether to draw the model's published figures on top of a scan.
    """
    saved = [str(x) for x in result.data_vars if "member" in result[x].dims and x != "status"]
    names = [variables] if isinstance(variables, str) else variables or saved
    for name in set(names) - set(saved):
        raise unknown("variable", name, saved)
    points = None
    if published:
        from limnax.study.evidence import published_points  # loads the models, and so JAX

        points = published_points(result)

    result = result.drop_vars([x for x in result.coords if result[x].dtype.kind in "OUT"])
    varied = [str(x) for x in result.coords if result[x].dims == ("member",) and x != "member"]
    kind = tomllib.loads(result.attrs["study"]).get("design", {}).get("kind")
    few_times = published or result.sizes["time"] <= panels.MOST_CURVES
    members = result.sizes["member"]
    parts = [part for name in names for part in _parts(result[name])]

    is_wide = not few_times and len(parts) <= 3
    columns = 1 if is_wide else min(len(parts), 2 if len(parts) == 4 else 3)
    rows = math.ceil(len(parts) / columns)
    figure = Figure(figsize=(max(9, 4.6 * columns), 0.6 + 3.2 * rows), layout="constrained")
    figure.suptitle(f"{result.attrs['model']}, {members:,} member{'s' * (members > 1)}")
    for position, values in enumerate(parts, start=1):
        axes = figure.add_subplot(rows, columns, position)
        is_scan = members > 1 and (few_times or "time" not in values.dims)
        if "depth" in values.dims:
            (panels.profiles if few_times else panels.depth_and_time)(axes, values)
        elif is_scan and kind == "one_at_a_time" and len(varied) > 1:
            panels.one_at_a_time(axes, values, varied)
        elif is_scan and len(varied) == 1:
            own = None if points is None else points[points["variable"] == values.name]
            panels.scan(axes, values, varied[0], own)
        elif "time" in values.dims and (result.sizes["time"] > 1 or members == 1):
            panels.through_time(axes, values, result.get(f"observed_{values.name}"))
        else:
            panels.histogram(axes, values)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", frameon=False)
    return figure


def _parts(values: xr.DataArray) -> list[xr.DataArray]:
    """A variable, or its first few species one by one if they cannot share a panel."""
    values = values.rename(face="depth") if "face" in values.dims else values
    kinds = [dim for dim in values.dims if dim not in ("member", "time", "depth")]
    if not kinds or (values.sizes["member"] == 1 and values.ndim == 3):
        return [values]
    dim, meaning = kinds[0], values.attrs["long_name"]
    return [
        part
        for number in values[dim].to_numpy()[: panels.MOST_CURVES]
        for name in [f"{meaning}, {dim} {number}" if values.sizes[dim] > 1 else meaning]
        for part in _parts(values.sel({dim: number}, drop=True).assign_attrs(long_name=name))
    ]
