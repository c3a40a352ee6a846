"""From a study's tables to a plan, section by section."""

from typing import Any

import numpy as np

from limnax.core.quantities import find
from limnax.engine.ensemble import first_member
from limnax.errors import InputError, located
from limnax.io.keys import SampleKeys
from limnax.io.sources import Sources, as_source
from limnax.study import inputs, numerics, schema
from limnax.study.document import Document
from limnax.study.events import plan_events, resolve_events
from limnax.study.files import check_zones, read_observed
from limnax.study.inputs import Context
from limnax.study.inspection import check_code
from limnax.study.members import Settings, apply_design, count_members
from limnax.study.plan import Plan
from limnax.study.safeguards import check_result_size, note_unseen_rows, with_stable_step
from limnax.study.structure import build_model
from limnax.study.timing import build_timing


def prepare(document: Document) -> Plan:
    with located(document.label):
        plan = _assemble(schema.Sections.parse(document.tables), Sources(document.directory))
        check_result_size(plan)
        with located(f"model {plan.model.name}"):
            check_code(first_member(plan.problem), plan.method)
    if plan.solver["name"] == "rk4" and "step" not in document.tables.get("solver", {}):
        plan = with_stable_step(plan)
    note_unseen_rows(plan)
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
    resolved["time"] = {
        "start": period.start,
        "timezone": time.timezone,
        "duration": period.duration,
    } | ({"save_at": saves} if time.save_at else {"save_every": saves[1]})

    context = Context(model, period, sources)
    settings = _settings(study, context)
    for section, entries in settings.items():
        resolved[section] = {n: x.record for n, x in entries.items() if model.uses(x.declared)}
    settings["events"], resolved["events"] = resolve_events(study.events, context), study.events
    labels: dict[str, Any] = {}
    if study.design:
        with located("[design]"):
            design = schema.DesignKeys.parse(study.design)
        settings, labels = apply_design(design, settings, context)
        resolved["design"] = {"kind": design.kind} | sources.record(study.design, "[design]")

    events = plan_events(study.events, settings["events"], model, period)
    with located("[solver]"):
        solver = schema.SolverKeys.parse(study.solver)
        resolved["solver"], schedule = numerics.resolve_solver(solver, model, period, saves)
    with located("[output]"):
        outputs = numerics.resolve_outputs(schema.OutputKeys.parse(study.output), model)
    resolved["output"] = {"variables": list(outputs)}

    observations = {}
    for key, table in study.observations.items():
        with located(use := f"[observations.{key}]"):
            declared, table = find("variable", key, model.outputs()), as_source(table)
            observations[key] = read_observed(
                SampleKeys.parse(table), declared, use, period, sources
            )
        resolved.setdefault("observations", {})[key] = sources.record(table, use)
        outputs.setdefault(key, declared)
    check_zones(period, sources)
    sources.release()
    return Plan(
        model,
        period,
        saves,
        schedule,
        settings,
        events,
        outputs,
        observations,
        labels,
        sources,
        resolved,
    )


def _settings(study: schema.Sections, context: Context) -> Settings:
    preset = context.model.presets.get(study.model.get("preset", ""), {})
    return {
        section: inputs.resolve_section(section, getattr(study, section), context, preset)
        for section in inputs.declared_in(context.model)
    }
