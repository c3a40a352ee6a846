"""What only a whole plan shows: a result too large for memory, or a step that is too long."""

import math
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

from limnax import machine
from limnax.core import Milestone, Values
from limnax.engine.ensemble import first_member
from limnax.engine.problem import Schedule
from limnax.engine.stability import fastest_mixing
from limnax.io.times import SLACK
from limnax.study import inputs
from limnax.study.members import count_members
from limnax.study.plan import Plan


def result_bytes(plan: Plan) -> int:
    values = sum(
        1 if isinstance(each, Milestone) else len(plan.saves) * math.prod(plan.model.shape(each))
        for each in plan.outputs.values()
    )
    return 8 * count_members(plan.settings) * values


def check_result_size(plan: Plan, path: Path | None = None) -> None:
    """Refuse a result that memory cannot hold, or the disk at `path`."""
    what = f"the result of {count_members(plan.settings):,} members"
    remedy = "Save less: fewer [output] variables, or fewer times by [time] save_every or save_at."
    machine.check_memory(result_bytes(plan), what, remedy)
    if path is not None:
        machine.check_disk(result_bytes(plan), path, what, f"Free some. {remedy}")


def with_stable_step(plan: Plan) -> Plan:
    """Shorten an explicit solver's default step to what the strongest mixing of the run allows."""

    def highest(section: str) -> Values:
        values = {}
        for name, setting in plan.settings[section].items():
            changes = (
                x for key, x in plan.settings["events"].items() if key.endswith(f".set.{name}")
            )
            peaks = (
                inputs.in_full(x.values, x.declared, plan.model).max(
                    {"member", "time"} & {*x.values.dims}
                )
                for x in (setting, *changes)
            )
            values[name] = np.fmax.reduce([*peaks])
        return Values(values)

    worst = first_member(plan.problem)._replace(
        parameters=highest("parameters"), forcing=highest("forcing")
    )
    with jax.enable_x64():
        parts = math.ceil(plan.solver["step"] * float(fastest_mixing(worst)))
    if parts <= 1:
        return plan
    step = plan.solver["step"] / parts
    plan.sources.notes.append(
        f"the step is shortened to {1440 * step:.3g} min, to keep mixing stable; with [solver] "
        'name = "heun", mixing is stable at any step'
    )
    resolved = plan.resolved | {"solver": plan.solver | {"step": step}}
    return replace(
        plan, resolved=resolved, schedule=Schedule.of(plan.saves, plan.period.duration, step)
    )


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
