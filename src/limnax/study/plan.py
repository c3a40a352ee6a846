"""A whole study, checked and ready to run. Nothing after this point can be bad input."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.core import Milestone, Model, Quantity, Values
from limnax.core.quantities import find
from limnax.engine.ensemble import ByMember, first_member
from limnax.engine.problem import Event, Method, Problem, Schedule, Series
from limnax.engine.stability import fastest_mixing
from limnax.errors import InputError, located
from limnax.io.series import read_samples
from limnax.io.tables import Sources
from limnax.io.times import SLACK, Period
from limnax.study import inputs, numerics, schema
from limnax.study.document import Document
from limnax.study.events import plan_events, resolve_events
from limnax.study.inputs import Context, Setting
from limnax.study.inspection import check_code
from limnax.study.members import Settings, apply_design, count_members
from limnax.study.structure import build_model
from limnax.study.timing import build_timing


@dataclass(frozen=True)
class Plan:
    """`resolved` is the study with every default and choice spelt out, in declared units."""

    model: Model
    period: Period
    saves: NDArray[np.float64]
    schedule: Schedule
    settings: Settings
    events: tuple[Event, ...]
    outputs: dict[str, Quantity]
    observations: dict[str, xr.DataArray]
    sources: Sources
    resolved: dict[str, Any]

    @property
    def solver(self) -> dict[str, Any]:
        return self.resolved["solver"]

    @property
    def method(self) -> Method:
        outputs = tuple(dict.fromkeys(self.outputs.values()))
        return Method(self.solver["name"], outputs, self.events, self.solver.get("max_steps"))

    @property
    def differentiable(self) -> Method:
        """The method, with the bound on its steps that reverse mode needs."""
        bound = self.method.max_steps or self.schedule.step_bound()
        return replace(self.method, max_steps=bound, differentiable=True)

    @property
    def problem(self) -> Problem:
        parameters, initial, forcing, events = (
            Values({name: self._plain(setting) for name, setting in section.items()})
            for section in self.settings.values()
        )
        tolerances = self.solver.get("rtol", 0.0), self.solver.get("atol", 0.0)
        step = self.solver.get("step", self.model.step)
        return Problem(
            self.model, parameters, initial, forcing, events, self.schedule, step, tolerances
        )

    def _plain(self, setting: Setting) -> Any:
        """A setting in the form that the engine takes."""
        values = inputs.in_full(setting.values, setting.declared, self.model)
        array = values.to_numpy()
        leaf = ByMember(array) if "member" in values.dims else array
        return Series(values["time"].to_numpy(), leaf) if "time" in values.dims else leaf


def prepare(document: Document) -> Plan:
    with located(document.label):
        plan = _assemble(schema.Sections.parse(document.tables), Sources(document.directory))
        _check_memory(plan)
        with located(f"model {plan.model.name}"):
            check_code(first_member(plan.problem), plan.method)
    if plan.solver["name"] == "rk4" and "step" not in document.tables.get("solver", {}):
        plan = _with_stable_step(plan)
    _note_unseen_rows(plan)
    return plan


def prepare_one_member(document: Document) -> Plan:
    """The study without its design."""
    document.tables.pop("design", None)
    plan = prepare(document)
    if any("member" in x.values.dims for each in plan.settings.values() for x in each.values()):
        raise InputError(
            f"this takes one member, and the inputs have {count_members(plan.settings)}. Give "
            "single values; jax.vmap runs a Simulator for many."
        )
    return plan


def _assemble(study: schema.Sections, sources: Sources) -> Plan:
    resolved: dict[str, Any] = {}
    with located("[model]"):
        model, resolved["model"] = build_model(study, sources)
    with located("[time]"):
        time = schema.TimeKeys.parse(study.time)
        period, saves = build_timing(time, model.duration)
        numerics.check_whole_steps(model, np.append(saves, period.duration))
    resolved["time"] = {"start": period.start, "duration": period.duration} | (
        {"save_at": saves} if time.save_at else {"save_every": saves[1]}
    )

    context = Context(model, period, sources)
    settings = _settings(study, context)
    for section, entries in settings.items():
        resolved[section] = {n: x.record for n, x in entries.items() if model.uses(x.declared)}
    settings["events"], resolved["events"] = resolve_events(study.events, context), study.events
    if study.design:
        with located("[design]"):
            design = schema.DesignKeys.parse(study.design)
        settings = apply_design(design, settings, context)
        resolved["design"] = {"kind": design.kind} | _with_full_path(study.design, sources)

    events = plan_events(study.events, settings["events"], model, period)
    with located("[solver]"):
        solver = schema.SolverKeys.parse(study.solver)
        resolved["solver"], schedule = numerics.resolve_solver(solver, model, period, saves)
    with located("[output]"):
        outputs = numerics.resolve_outputs(schema.OutputKeys.parse(study.output), model)
    resolved["output"] = {"variables": list(outputs)}

    observations = {}
    for key, table in study.observations.items():
        with located(f"[observations.{key}]"):
            declared = find("variable", key, model.outputs())
            observations[key] = _observed(declared, table, context)
        resolved.setdefault("observations", {})[key] = _with_full_path(table, sources)
        outputs.setdefault(key, declared)
    return Plan(
        model, period, saves, schedule, settings, events, outputs, observations, sources, resolved
    )


def _settings(study: schema.Sections, context: Context) -> Settings:
    preset = context.model.presets.get(study.model.get("preset", ""), {})
    return {
        section: inputs.resolve_section(section, getattr(study, section), context, preset)
        for section in inputs.declared_in(context.model)
    }


def _observed(declared: Quantity, table: object, context: Context) -> xr.DataArray:
    if declared.dims or isinstance(declared, Milestone):
        raise InputError(
            f"{declared.name} is not one number at each time. Choose an output that is, such as "
            "a total or a surface value."
        )
    keys = schema.SampleFileKeys.parse(table)
    with located(path := context.sources.path(keys.file)):
        return read_samples(
            context.sources.table(path), inputs.reading(keys), declared, context.period
        )


def _with_full_path(table: dict[str, Any], sources: Sources) -> dict[str, Any]:
    return table | {"file": str(sources.path(table["file"]))} if table.get("file") else table


def _check_memory(plan: Plan) -> None:
    members = count_members(plan.settings)
    values = sum(
        1 if isinstance(each, Milestone) else len(plan.saves) * math.prod(plan.model.shape(each))
        for each in plan.outputs.values()
    )
    needed = 8 * members * values
    if hasattr(os, "sysconf"):
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if needed > 0.8 * installed:
            raise InputError(
                f"the result of {members:,} members would take {needed / 1e9:,.0f} GB, and this "
                f"computer has {installed / 1e9:.0f} GB of memory. Save less: name fewer [output] "
                "variables, or fewer times with [time] save_every or save_at."
            )


def _with_stable_step(plan: Plan) -> Plan:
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


def _note_unseen_rows(plan: Plan) -> None:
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
