"""diffrax's adaptive solvers. They see every term, mixing included, as one plain derivative."""

from typing import Any

import diffrax
import jax.numpy as jnp

from limnax.engine.forcing import Means, Series, innermost
from limnax.engine.problem import Method, Problem
from limnax.engine.summaries import Summary

SOLVERS: dict[str, Any] = {
    "bosh3": diffrax.Bosh3,
    "tsit5": diffrax.Tsit5,
    "dopri5": diffrax.Dopri5,
    "kvaerno3": diffrax.Kvaerno3,
    "kvaerno5": diffrax.Kvaerno5,
}

UNDERSHOOT = 1000
"""How many absolute tolerances below zero a pool may be before the member counts as failed."""


def solver_and_controller(method: Method, problem: Problem) -> tuple[Any, Any]:
    rtol, atol = problem.tolerances
    kind = SOLVERS[method.solver]
    options: dict[str, Any] = {"scan_kind": "bounded" if method.differentiable else "lax"}
    if issubclass(kind, diffrax.AbstractImplicitSolver):
        options["root_finder"] = diffrax.VeryChord(rtol, atol)
    # A summary joins the ends of each step by a straight line, so the steps must stay short.
    is_watched = any(isinstance(x, Summary) and x.kind != "final" for x in method.outputs)
    longest = problem.step / problem.refinement if is_watched else None
    controller: Any = diffrax.PIDController(rtol, atol, dtmax=longest)
    # Steps end on the forcing's own times, or a long one could pass over a whole storm.
    series = [innermost(each) for each in problem.forcing.values()]
    knots = {
        option: jnp.concatenate(times)
        for option, form in (("step_ts", Series), ("jump_ts", Means))
        if (times := [each.times for each in series if isinstance(each, form)])
    }
    if knots:
        controller = diffrax.ClipStepSizeController(controller, **knots)
    return kind(**options), controller
