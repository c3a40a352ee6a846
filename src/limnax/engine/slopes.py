"""Exact derivatives of a run's outputs with respect to a few of its inputs, in forward mode."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from limnax.core import Values
from limnax.engine.forcing import Adjusted, changes_with_time
from limnax.engine.problem import Method, Nudge, Problem
from limnax.engine.simulate import simulate


def slopes(problem: Problem, method: Method) -> dict[str, Array]:
    """For each output, its derivative along each of the method's nudges, which come first."""

    def outputs(sizes: Array) -> dict[str, Array]:
        nudged: Any = problem
        for nudge, direction, size in zip(method.nudges, problem.directions, sizes, strict=True):
            section = getattr(nudged, nudge.section)
            moved = _moved(section[nudge.name], nudge, size * direction)
            nudged = nudged._replace(**{nudge.section: Values(section, **{nudge.name: moved})})
        return {name: x for name, x in simulate(nudged, method).items() if name != "status"}

    jacobian = jax.jacfwd(outputs)(jnp.zeros(len(method.nudges)))
    return {name: jnp.moveaxis(x, -1, 0) for name, x in jacobian.items()}


def _moved(value: Any, nudge: Nudge, step: Array) -> Any:
    if not changes_with_time(value):
        return value + step * (value if nudge.how == "relative" else 1.0)
    if nudge.how == "scale":
        return value._replace(scale=value.scale + step)
    return Adjusted(value, 1 + step, 0.0) if nudge.how == "relative" else Adjusted(value, 1.0, step)
