"""Choosing the panels that suit a result."""

import math
import tomllib
from collections.abc import Sequence

import xarray as xr
from matplotlib.figure import Figure

from limnax.errors import unknown
from limnax.figures import panels

MOST_SCAN_TIMES = 6
"""A scan saved at more times than this is drawn against time."""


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

    varied = [str(x) for x in result.coords if result[x].dims == ("member",) and x != "member"]
    kind = tomllib.loads(result.attrs["study"]).get("design", {}).get("kind")
    against_inputs = published or result.sizes["time"] <= MOST_SCAN_TIMES

    columns = (
        1
        if not against_inputs and len(names) <= 3
        else min(len(names), 2 + (len(names) in (3, 5, 6)))
    )
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(max(9, 4.6 * columns), 0.6 + 3.2 * rows), layout="constrained")
    members = result.sizes["member"]
    figure.suptitle(f"{result.attrs['model']}, {members:,} member{'s' * (members > 1)}")
    for position, name in enumerate(names, start=1):
        axes, values = figure.add_subplot(rows, columns, position), result[name]
        is_scan = members > 1 and (against_inputs or "time" not in values.dims)
        if "depth" in values.dims:
            panels.depth_and_time(axes, values)
        elif is_scan and kind == "one_at_a_time" and len(varied) > 1:
            panels.one_at_a_time(axes, values, varied)
        elif is_scan and len(varied) == 1:
            own = None if points is None else points[points["variable"] == name]
            panels.scan(axes, values, varied[0], own)
        elif "time" in values.dims and result.sizes["time"] > 1:
            panels.through_time(axes, values, result.get(f"observed_{name}"))
        else:
            panels.histogram(axes, values)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", frameon=False)
    return figure
