"""A guard against silent step error: some members are run again at half the step."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.engine.executors import Executor
from limnax.engine.status import Status
from limnax.engine.summaries import has_time
from limnax.study.plan import Plan
from limnax.study.result import labels_of
from limnax.study.stability import as_text
from limnax.study.work import Task

FLOOR = 1e-3
"""A member's error is relative to its own peak, but at least to this share of the sample's."""
TRIED = 8
MOST_CELL_STEPS = 1e8
"""Of one member in the search for a step that works: a few seconds for a chunk."""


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


def step_errors(plan: Plan, members: NDArray[np.int64], execute: Executor) -> dict[str, float]:
    """For each output, the largest error among the members, at any time and depth.

    A method of order p has 2ᵖ / (2ᵖ − 1) times the change that halving its step makes. That is
    taken for p = 1, since kinks in the forcing or the equations can bring any method down to it.
    """
    if not members.size:
        return {}
    usual, refined = (x.arrays for x in execute(Task(members, True, x) for x in (1, 2)))
    errors = {}
    for key, output in ((key, x) for key, x in plan.computed.items() if not x.categories):
        coarse, fine = (x[key].reshape(len(members), -1) for x in (usual, refined))
        peak = np.fmax.reduce(np.abs(fine), axis=1, initial=0.0)
        scale = np.maximum(peak, FLOOR * peak.max())
        if output.units == "d" and not has_time(output):
            scale = np.full_like(peak, end := plan.period.duration)
            coarse, fine = (np.nan_to_num(x, nan=end) for x in (coarse, fine))  # not yet reached
        change = np.fmax.reduce(np.abs(coarse - fine), axis=1, initial=0.0)
        error = np.max(2 * change / np.where(scale > 0, scale, 1.0))
        is_lost = np.any(refined["status"] != Status.OK)
        # Digits beyond these would differ between computers.
        errors[key] = np.inf if is_lost else float(f"{error:.2g}") * (error > 1e-12)
    return errors


def working_step(plan: Plan, status: NDArray[np.int8], execute: Executor) -> list[str]:
    """Halve the step of some members that overshot, until they are sound or it takes too long."""
    failed = np.flatnonzero(np.isin(status, (Status.NEGATIVE_POOL, Status.NOT_FINITE)))
    size = min(plan.solver.get("check_members", 0), len(failed), TRIED)
    tried, parts = failed[np.linspace(0, len(failed) - 1, size).astype(int)], 2
    while size and "step" in plan.solver and parts <= min(64, MOST_CELL_STEPS / plan.cell_steps):
        (again,) = execute([Task(tried, True, parts)])
        if not again.arrays["status"].any():
            who = "every failed member" if size == len(failed) else f"the {size} failed ones tried"
            return [f'step = "{as_text(plan.longest_step / parts)}" works for {who}']
        parts *= 2
    return []


def describe_errors(plan: Plan, errors: dict[str, float]) -> list[str]:
    large = {key: x for key, x in errors.items() if x > plan.solver["step_tolerance"]}
    remedy = "shorten [solver] step" if "step" in plan.solver else "lower [solver] rtol and atol"
    if np.inf in large.values():
        return [f"some members that seem sound fail at half the step: {remedy}"]
    listed = ", ".join(f"{100 * x:.3g} % for {key}" for key, x in large.items())
    return [f"the step error is up to {listed}: {remedy}"] if large else []
