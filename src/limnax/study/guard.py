"""A guard against silent step error: some members are run again at half the step."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.engine.executors import Executor
from limnax.engine.status import Status
from limnax.engine.summaries import has_time
from limnax.study.plan import Plan
from limnax.study.result import labels_of
from limnax.study.work import Task

FLOOR = 1e-3
"""A member's error is relative to its own peak, but at least to this share of the sample's."""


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
    usual, refined = (x.arrays for x in execute(Task(members, True, x) for x in (False, True)))
    errors = {}
    for key, output in plan.computed.items():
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


def describe_errors(plan: Plan, errors: dict[str, float]) -> list[str]:
    large = {key: x for key, x in errors.items() if x > plan.solver["step_tolerance"]}
    remedy = "shorten [solver] step" if "step" in plan.solver else "lower [solver] rtol and atol"
    if np.inf in large.values():
        return [f"some members that seem sound fail at half the step: {remedy}"]
    listed = ", ".join(f"{100 * x:.3g} % for {key}" for key, x in large.items())
    return [f"the step error is up to {listed}: {remedy}"] if large else []
