"""What only a whole plan shows: a result too large for memory, or a step that is too long."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from limnax import machine
from limnax.core import Model, Quantity, Values
from limnax.engine.ensemble import ByMember, one_member, usual_chunk_size
from limnax.engine.stability import fastest_mixing
from limnax.errors import InputError
from limnax.io.times import SLACK
from limnax.study import inputs
from limnax.study.own_code import explained
from limnax.study.plan import Plan
from limnax.study.targets import label_of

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
    parameters = Values(
        {
            name: x.of(members) if isinstance(x, ByMember) else x[None]
            for name, x in plan.problem.parameters.items()
        }
    )
    for model in plan.variants.models(plan.model):
        for grid in plan.lakes.grids or [model.grid]:
            with explained():
                replace(model, grid=grid).check_inputs(given, parameters)


def with_stable_step(plan: Plan) -> Plan:
    """Shorten an explicit solver's default step to what the strongest mixing of the run allows."""

    def highest(section: str) -> Values:
        values = {}
        for name, setting in plan.settings[section].items():
            changes = (
                x for key, x in plan.settings["events"].items() if key.endswith(f".set.{name}")
            )
            peaks = (
                inputs.in_full(x.max({"member", "lake"} & {*x.dims}), setting.declared, plan.model)
                for x in (each.extremes()[1] for each in (setting, *changes))
            )
            values[name] = np.fmax.reduce([*peaks])
        return Values(values)

    if not any("depth" in state.dims for state in plan.model.states):
        return plan
    problems, parameters = plan.problems, highest("parameters")
    forcing = Values(problems[0].forcing, **highest("forcing"))
    rows = range(len(plan.lakes.grids) or 1)
    lakes = (one_member(problem, row * plan.per_lake) for problem in problems for row in rows)
    with jax.enable_x64():
        worst = (x._replace(parameters=parameters, forcing=forcing) for x in lakes)
        fastest = max(float(fastest_mixing(x)) for x in worst)
    parts = math.ceil(plan.solver["step"] * fastest)
    if parts <= 1:
        return plan
    step = plan.solver["step"] / parts
    plan.sources.notes.append(
        f"the step is shortened to {1440 * step:.3g} min, to keep mixing stable; with [solver] "
        'name = "heun", mixing is stable at any step'
    )
    resolved = plan.resolved | {"solver": plan.solver | {"step": step}}
    return replace(plan, resolved=resolved)


def note_unseen_rows(plan: Plan) -> None:
    """A fixed step samples the forcing at its own times, and so can miss a short peak."""
    starts, ends, steps = plan.schedule
    step = np.max((ends - starts) / np.maximum(steps, 1))
    for setting in plan.settings["forcing"].values():
        if "step" in plan.solver and "time" in setting.values.dims:
            interval = np.diff(setting.values["time"]).min(initial=np.inf)
            sampled = step / 2 if plan.solver["name"] == "rk4" else step
            if interval < 0.99 * sampled - SLACK:
                plan.sources.notes.append(
                    f"{setting.key} has values {24 * interval:.3g} h apart, but steps of "
                    f"{24 * step:.3g} h see only some of them; a shorter [solver] step sees all"
                )
