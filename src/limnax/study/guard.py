"""A guard against silent error: some members are run again at half the step, and in float64."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.engine.ensemble import Arrays
from limnax.engine.executors import Executor
from limnax.engine.status import Status
from limnax.engine.summaries import has_time
from limnax.study.plan import Plan
from limnax.study.result import labels_of
from limnax.study.stability import as_text
from limnax.study.work import Probe

FLOOR = 1e-3
"""A member's error is relative to its own peak, but at least to this share of the sample's."""
TRIED = 8
MOST_CELL_STEPS = 1e8
"""Of one member in the search for a step that works: a few seconds for a chunk."""

Errors = dict[str, dict[str, float]]
"""By attribute, "step_error" or "precision_error", and then by output."""


def choose_members(plan: Plan, extremes: list[int], result: xr.Dataset) -> NDArray[np.int64]:
    """Those with extreme outputs, then with extreme inputs; and at least a quarter at random."""
    # A member that was retried owes nothing to the step.
    sound = np.flatnonzero((result["status"] == Status.OK) & (result.get("retried", 0) == 0))
    size, extremes = plan.solver.get("check_members", 0), [x for x in extremes if x in sound]
    if len(sound) <= size or not size:
        return sound[:size]
    for label in labels_of(plan).values():
        if label.dtype.kind == "f":
            level = label.to_numpy().reshape(plan.members, -1).mean(axis=1)[sound]
            extremes = [*extremes, sound[level.argmax()], sound[level.argmin()]]
    at_random = np.random.default_rng(0).choice(sound, size, replace=False)
    chosen = dict.fromkeys([*[*dict.fromkeys(extremes)][: size - size // 4], *at_random])
    return np.sort([*chosen][:size])


def errors_of(plan: Plan, members: NDArray[np.int64], execute: Executor) -> Errors:
    """For each output, the largest error among the members, at any time and depth.

    A method of order p has 2ᵖ / (2ᵖ − 1) times the change that halving its step makes. That is
    taken for p = 1, since kinks in the forcing or the equations can bring any method down to it.
    The step is judged in float64, so that neither error hides the other.
    """
    if not members.size:
        return {}
    probes = {"exact": Probe(members, in_float64=True)}
    if plan.solver["name"] != "discrete":
        probes["refined"] = Probe(members, 2, in_float64=True)
    if plan.solver["precision"] == "float32":
        probes["rounded"] = Probe(members)
    runs, errors = dict(zip(probes, execute(probes.values()), strict=True)), {}
    if "refined" in runs:
        errors["step_error"] = _differences(plan, runs["exact"], runs["refined"], times=2)
    if "rounded" in runs:
        errors["precision_error"] = _differences(plan, runs["rounded"], runs["exact"], times=1)
    return errors


def _differences(plan: Plan, usual: Arrays, better: Arrays, times: int) -> dict[str, float]:
    errors = {}
    for key, output in ((key, x) for key, x in plan.computed.items() if not x.categories):
        coarse, fine = (x[key].reshape(len(x[key]), -1) for x in (usual, better))
        peak = np.fmax.reduce(np.abs(fine), axis=1, initial=0.0)
        scale = np.maximum(peak, FLOOR * peak.max())
        if output.units == "d" and not has_time(output):
            scale = np.full_like(peak, end := plan.period.duration)
            coarse, fine = (np.nan_to_num(x, nan=end) for x in (coarse, fine))  # not yet reached
        change = np.fmax.reduce(np.abs(coarse - fine), axis=1, initial=0.0)
        error = np.max(times * change / np.where(scale > 0, scale, 1.0))
        is_lost = np.any(better["status"] != Status.OK)
        # Digits beyond these would differ between computers.
        errors[key] = np.inf if is_lost else float(f"{error:.2g}") * (error > 1e-12)
    return errors


def working_settings(plan: Plan, status: NDArray[np.int8], execute: Executor) -> list[str]:
    """Try some failed members in float64, and then at shorter steps, until they are sound."""
    if plan.solver["precision"] == "float32":
        tried, who = _some_of(plan, np.flatnonzero(status != Status.OK))
        if tried.size and _is_sound(Probe(tried, in_float64=True), execute):
            return [f'precision = "float64" works for {who}']
    if "step" not in plan.solver or plan.solver["name"] == "discrete":
        return []
    overshot = np.flatnonzero(np.isin(status, (Status.NEGATIVE_POOL, Status.NOT_FINITE)))
    (tried, who), parts = _some_of(plan, overshot), 2
    while tried.size and parts <= min(64, MOST_CELL_STEPS / plan.cell_steps):
        if _is_sound(Probe(tried, parts), execute):
            return [f'step = "{as_text(plan.longest_step / parts)}" works for {who}']
        parts *= 2
    return []


def _some_of(plan: Plan, failed: NDArray[np.int64]) -> tuple[NDArray[np.int64], str]:
    size = min(plan.solver.get("check_members", 0), len(failed), TRIED)
    who = "every failed member" if size == len(failed) else f"the {size} failed ones tried"
    return failed[np.linspace(0, len(failed) - 1, size).astype(int)], who


def _is_sound(probe: Probe, execute: Executor) -> bool:
    (again,) = execute([probe])
    return not again["status"].any()


def describe_errors(plan: Plan, errors: Errors) -> list[str]:
    shorten = "shorten [solver] step" if "step" in plan.solver else "lower [solver] rtol and atol"
    words = {
        "step_error": ("the step error", "at half the step", shorten),
        "precision_error": ("the error of float32", "in float64", "remove [solver] precision"),
    }
    lines = []
    for kind, found in errors.items():
        what, where, remedy = words[kind]
        large = {key: x for key, x in found.items() if x > plan.solver["check_tolerance"]}
        listed = ", ".join(f"{100 * x:.3g} % for {key}" for key, x in large.items())
        if np.inf in large.values():
            lines.append(f"some members that seem sound fail {where}: {remedy}")
        elif large:
            lines.append(f"{what} is up to {listed}: {remedy}")
    return lines
