"""What only a whole plan shows: a result too large for memory, or inputs that clash."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from limnax import machine
from limnax.core import Model, Parameter, Values
from limnax.core.quantities import Quantity
from limnax.engine.ensemble import ByMember, usual_chunk_size
from limnax.errors import InputError
from limnax.io.times import SLACK
from limnax.study.own_code import explained
from limnax.study.plan import Plan
from limnax.study.targets import label_of

UNLIKELY = 20
"""A factor that is just under that between hours and days."""
ANALYSIS = (
    "_(count|mean|std|quantile|(probability_)?(below|above)|(first|total)_order(_bound)?"
    "|mu|mu_star|sigma|nu|elasticity|derivative)(_error|_low|_high)?"
)


def member_bytes(plan: Plan, outputs: Mapping[str, Quantity]) -> int:
    """Of some outputs, with any derivatives, and the member's status."""
    wanted = plan.sensitivity
    copies = dict.fromkeys(wanted.variables, 1 + len(wanted.nudges)) if wanted else {}
    return 1 + 8 * sum(copies.get(key, 1) * math.prod(plan.shape(x)) for key, x in outputs.items())


def result_bytes(plan: Plan) -> int:
    return plan.members * (member_bytes(plan, plan.outputs) + 8 * len(plan.design.columns))


def check_result_size(plan: Plan, path: Path | None, in_memory: bool) -> None:
    """Refuse a result that memory cannot hold, or the disk at `path`."""
    what, needed = f"the result of {plan.members:,} members", result_bytes(plan)
    remedy = "Save fewer [output] variables or times, or only [summaries] and [statistics]."
    chunk = min(plan.members, plan.solver.get("chunk_size") or usual_chunk_size(plan.method))
    machine.check_memory(
        4 * chunk * member_bytes(plan, plan.computed), f"a chunk of {chunk:,} members", remedy
    )
    if in_memory:
        machine.check_memory(needed, what, f"Write it to a .zarr. Or: {remedy}")
    if path is not None:
        written = sum(x.stat().st_size for x in path.glob("*/c.*")) if path.is_dir() else 0
        machine.check_disk(needed - written, path, what, f"Free some. Or: {remedy}")


def check_names(plan: Plan) -> None:
    """No output may have the name that a result gives to a coordinate or to an analysis."""
    settings = (
        (section, x) for section, entries in plan.settings.items() for x in entries.values()
    )
    taken = {label_of(section, key) for section, x in settings for key in x.labels}
    taken |= {*plan.design.labels, *plan.lakes.labels, "lake_number", "samples_used"}
    taken |= {*plan.variants.choices, "formulation", "formulation_number", "lake_name"}
    analysed = (*plan.statistics, *(plan.sensitivity.variables if plan.sensitivity else ()))
    for key in plan.outputs:
        if key in taken or any(re.fullmatch(re.escape(x) + ANALYSIS, key) for x in analysed):
            raise InputError(
                f"the result needs the name {key!r} for a coordinate or an analysis. Give that "
                "output or summary another."
            )


def check_together(plan: Plan) -> None:
    """Let the model refuse inputs that do not go together, in any lake and member."""
    if type(plan.model).check_inputs is Model.check_inputs:
        return
    given = {
        name: np.concatenate([np.ravel(x) for x in setting.extremes()])
        for section in ("parameters", "forcing")
        for name, setting in plan.settings[section].items()
        if setting.is_given
    }
    for key, setting in plan.settings["events"].items():
        if (name := key.partition(".set.")[2]) in given:
            given[name] = np.append(given[name], setting.values)
    members = np.arange(plan.lakes.count * plan.per_lake)
    for model, problem in zip(plan.variants.models(plan.model), plan.problems, strict=True):
        parameters = {
            name: x.of(members) if isinstance(x, ByMember) else x[None]
            for name, x in problem.parameters.items()
        }
        for grid in plan.lakes.grids or [model.grid]:
            with explained():
                replace(model, grid=grid).check_inputs(given, Values(parameters))


def unseen_rows(plan: Plan) -> Iterator[str]:
    """A fixed step samples the forcing at its own times, and so can miss a short peak."""
    step = plan.longest_step
    for setting in plan.settings["forcing"].values():
        is_smooth = setting.is_cycle or (
            isinstance(setting.record, dict) and "latitude" in setting.record
        )
        if "step" in plan.solver and "time" in setting.values.dims and not is_smooth:
            interval = np.diff(setting.values["time"]).min(initial=np.inf)
            sampled = step / 2 if plan.solver["name"] == "rk4" else step
            if interval < 0.99 * sampled - SLACK:
                yield (
                    f"{setting.key} has values {24 * interval:.3g} h apart, but steps of "
                    f"{24 * step:.3g} h see only some of them; a shorter [solver] step sees all"
                )


def unlikely_values(plan: Plan) -> Iterator[str]:
    """A parameter far beyond its plausible range was probably meant in another unit."""
    for setting in plan.settings["parameters"].values():
        declared, values = setting.declared, setting.values.to_numpy()
        if not setting.is_given or not isinstance(declared, Parameter) or not declared.plausible:
            continue
        # 0 and infinity switch a process off, and a default may be there to match a publication.
        usual = [x for each in declared.defaults if not callable(each) for x in np.ravel(each)]
        values = values[(values > 0) & np.isfinite(values) & ~np.isin(values, usual)]
        low, high = declared.plausible
        if values.size and not low / UNLIKELY <= (middle := np.median(values)) <= high * UNLIKELY:
            yield (
                f"{setting.key} = {declared.quote(middle)} is far outside its plausible range, "
                f"{low:g} to {high:g}. If it is in another unit, write that after the number"
            )
