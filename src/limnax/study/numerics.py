"""`[solver]` and `[output]`: how a model is integrated, and what is kept."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from limnax import limits
from limnax.core import ContinuousModel, Model, Quantity
from limnax.core.quantities import find
from limnax.engine import adaptive
from limnax.engine.fixed_step import SCHEMES
from limnax.engine.problem import Schedule
from limnax.errors import InputError, located, unknown
from limnax.io.times import Period, span
from limnax.study.schema import OutputKeys, SolverKeys

FIXED_STEP = [name for name in SCHEMES if name != "discrete"]
STEP_BUDGET = 100
"""How many times the model's usual number of steps an adaptive solver may take by default."""


def resolve_solver(
    keys: SolverKeys, model: Model, period: Period, saves: NDArray[np.float64]
) -> dict[str, Any]:
    """The section with its defaults filled in."""
    with located("step"):
        step = model.step if keys.step is None else span(keys.step)
    if isinstance(model, ContinuousModel):
        name = keys.name or model.solver
        if name not in (known := [*FIXED_STEP, *adaptive.SOLVERS]):
            raise unknown("solver", name, known)
    else:
        name = "discrete"
        if keys.name not in (None, name) or not np.isclose(step, model.step, rtol=1e-9, atol=0):
            given = f"name = {keys.name!r}" if keys.step is None else f"step = {keys.step!r}"
            raise InputError(
                f"{given} cannot be set, because {model.name} is a scheme with its own step of "
                f"{24 * model.step:g} h. Remove it."
            )
    limits.STEPS.check(period.duration / step)

    step = min(step, period.duration)
    schedule = Schedule.of(saves, period.duration, step)
    settings: dict[str, Any] = {"step": step}
    budget = keys.max_steps or 2 ** math.ceil(
        math.log2(max(STEP_BUDGET * schedule.steps.max(), 4096))
    )
    tolerances = {"rtol": keys.rtol, "atol": keys.atol, "max_steps": budget}
    if name in adaptive.SOLVERS:
        settings = tolerances
    if name != "discrete":
        settings |= keys.model_dump(include={"check_members", "step_tolerance"})
        is_usual = keys.name is None and keys.step is None and "step" in settings
        if retry := keys.retry or (getattr(model, "retry", None) if is_usual else None):
            if retry not in adaptive.SOLVERS:
                raise unknown("solver for retry:", retry, adaptive.SOLVERS)
            settings |= {"retry": retry} | tolerances
    chunking = keys.model_dump(include={"batching", "chunk_size"}, exclude_none=True)
    for key in keys.model_dump(exclude_unset=True, exclude_none=True):
        if key not in {"name", *settings, *chunking}:
            raise InputError(
                f"{key} = {getattr(keys, key)!r} has no effect on the solver {name!r}, which takes "
                f"{', '.join(settings)}. Remove it, or name another solver."
            )
    return {"name": name} | settings | chunking


def check_whole_steps(model: Model, days: NDArray[np.float64]) -> None:
    """A discrete model has no state between its steps."""
    if not isinstance(model, ContinuousModel):
        steps = days / model.step
        for day in days[np.abs(steps - np.round(steps)) > 5e-7]:
            raise InputError(
                f"day {day:.10g} falls between two steps of {model.name}. Give times that are "
                f"multiples of {24 * model.step:g} h."
            )


def resolve_outputs(
    keys: OutputKeys, model: Model, available: list[Quantity]
) -> dict[str, Quantity]:
    """The outputs, by the names that the study gives them."""
    states = [state.name for state in model.states if model.uses(state)]
    names = states if keys.variables is None else keys.variables
    outputs = {name: find("variable", name, available) for name in names}
    for name in (name for name, output in outputs.items() if 0 in model.shape(output)):
        raise InputError(f"{name} is empty: the model has no such species. Add some under [model].")
    return outputs
