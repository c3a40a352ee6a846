"""One member's run, as a pure function from a `Problem` to its outputs."""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from limnax.core import Diagnostic, Milestone, Quantity
from limnax.core.outputs import BudgetTerm, Stock
from limnax.engine import adaptive
from limnax.engine.equations import Integrated, amount_in, derivative
from limnax.engine.fixed_step import SCHEMES, EqualSteps, LeanSolver, lowest_pool
from limnax.engine.milestones import Watch, Watched, start_watch
from limnax.engine.problem import Method, Problem, Schedule
from limnax.engine.status import Status

ROUND_OFF = 1e-12
"""How far below zero a fixed step may leave a pool."""


class Progress(NamedTuple):
    """A member between two spells."""

    y: Integrated
    watches: tuple[Watch, ...]
    status: Array


def simulate(problem: Problem, method: Method) -> dict[str, Array]:
    """The outputs, each with time first unless it is a milestone, and the member's `status`."""
    milestones = tuple(each for each in method.outputs if isinstance(each, Milestone))
    series = [each for each in method.outputs if each not in milestones]
    tallies = {each: jnp.zeros(()) for each in series if type(each) is BudgetTerm}

    def run_spell(before: Progress, spell: Schedule) -> tuple[Progress, dict[str, Array]]:
        after = _integrate(before, spell, problem, method, milestones)
        saved = {each.name: _observe(each, spell.ends, after.y, problem) for each in series}
        sound = after.status == Status.OK
        return after, {name: jnp.where(sound, value, jnp.nan) for name, value in saved.items()}

    start = Progress(
        Integrated(problem.initial, tallies),
        tuple(start_watch(each, problem) for each in milestones),
        jnp.asarray(Status.OK, jnp.int32),
    )
    # The checkpoint makes reverse mode keep one state for each spell, and not every step's.
    end, saved = lax.scan(jax.checkpoint(run_spell, prevent_cse=False), start, problem.schedule)
    days = {
        each.name: jnp.where(jnp.isinf(watch.day), jnp.nan, watch.day)
        for each, watch in zip(milestones, end.watches, strict=True)
    }
    return {name: values[:-1] for name, values in saved.items()} | days | {"status": end.status}


def _integrate(
    before: Progress,
    spell: Schedule,
    problem: Problem,
    method: Method,
    milestones: tuple[Milestone, ...],
) -> Progress:
    """Carry a member through one spell."""
    fixed = method.solver in SCHEMES
    solver: Any
    controller: Any
    if fixed:
        solver, controller = LeanSolver(SCHEMES[method.solver]), EqualSteps(*spell)
        # A lean solver calls the model itself, and a discrete model has no derivative.
        term, end = diffrax.ODETerm(lambda t, y, args: y), spell.ends
    else:
        solver, controller = adaptive.solver_and_controller(method, problem)
        # A member that has failed takes no more steps, so the others do not wait for it.
        term = diffrax.ODETerm(derivative)
        end = jnp.where(before.status == Status.OK, spell.ends, spell.starts)

    solution = diffrax.diffeqsolve(
        term,
        Watched(solver, milestones, before.watches),
        t0=spell.starts,
        t1=end,
        dt0=None,
        y0=before.y,
        args=problem,
        saveat=diffrax.SaveAt(t1=True, solver_state=True),
        stepsize_controller=controller,
        adjoint=diffrax.DirectAdjoint() if method.differentiable else diffrax.ForwardMode(),
        max_steps=method.max_steps,
        throw=False,
    )
    y = jax.tree.map(lambda saved: saved[0], solution.ys)
    assert solution.solver_state is not None
    solver_state, watches = solution.solver_state

    lowest = lowest_pool(y.state, problem)
    if fixed:
        negative = (solver_state < -ROUND_OFF) | (lowest < -ROUND_OFF)
    else:
        negative = lowest < -adaptive.UNDERSHOOT * problem.tolerances[1]
    finite = jnp.all(jnp.array([jnp.isfinite(values).all() for values in y.state.values()]))
    status = jnp.select(
        [before.status != Status.OK, negative, ~finite, ~diffrax.is_successful(solution.result)],
        [before.status, Status.NEGATIVE_POOL, Status.NOT_FINITE, Status.SOLVER_STOPPED],
        Status.OK,
    ).astype(jnp.int32)
    # A milestone counts only if the member was still sound at the end of its spell.
    watches = jax.tree.map(
        lambda new, old: jnp.where(status == Status.OK, new, old), watches, before.watches
    )
    return Progress(y, watches, status)


def _observe(output: Quantity, time: Array, y: Integrated, problem: Problem) -> Array:
    match output:
        case Diagnostic():
            forcing = problem.forcing_at(time)
            return output.formula(problem.model, y.state, forcing, problem.parameters)
        case Stock():
            return amount_in(output.budget, y.state, problem)
        case BudgetTerm():
            return y.tallies[output]
    return y.state[output.name]
