"""One member's run, as a pure function from a `Problem` to its outputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from limnax.core import Diagnostic, Milestone, Quantity
from limnax.core.outputs import BudgetTerm, Stock
from limnax.engine import adaptive
from limnax.engine.equations import Integrated, amount_in, derivative
from limnax.engine.events import Since, happen, in_force
from limnax.engine.fixed_step import SCHEMES, EqualSteps, LeanSolver, lowest_pool
from limnax.engine.milestones import Watch, Watched, keep_watch, margin_of, start_watch
from limnax.engine.problem import Method, Problem, Schedule
from limnax.engine.status import Status
from limnax.engine.timeline import Moment, moments_of, timeline

ROUND_OFF = 1e-12
"""How far below zero a fixed step may leave a pool."""


class Progress(NamedTuple):
    """A member between two spells."""

    y: Integrated
    watches: tuple[Watch, ...]
    status: Array
    since: Since


def simulate(problem: Problem, method: Method) -> dict[str, Array]:
    """The outputs, each with time first unless it is a milestone, and the member's `status`."""
    problem = problem.with_sums()
    milestones = tuple(each for each in method.outputs if isinstance(each, Milestone))
    series = [each for each in method.outputs if each not in milestones]
    tallies = {each: jnp.zeros(()) for each in series if type(each) is BudgetTerm}
    moments = moments_of(method.events, problem)
    spells, ended_by, saved_spells = timeline(problem, moments)

    def run_spell(before: Progress, row: tuple[Schedule, Array]) -> tuple[Progress, Any]:
        spell, moment = row
        current = in_force(problem, method.events, before.since)
        after = _integrate(before, spell, current, method, milestones)
        saved = {each.name: _observe(each, spell.ends, after.y, current) for each in series}
        sound = after.status == Status.OK
        if moments:
            after = _cross(after, moments, moment, spell.ends, problem, method, milestones)
        return after, {name: jnp.where(sound, value, jnp.nan) for name, value in saved.items()}

    start = Progress(
        Integrated(problem.initial, tallies),
        tuple(start_watch(each, problem) for each in milestones),
        jnp.asarray(Status.OK, jnp.int32),
        {event.name: jnp.full((), -jnp.inf) for event in method.events},
    )
    # The checkpoint makes reverse mode keep one state for each spell, and not every step's.
    end, saved = lax.scan(jax.checkpoint(run_spell, prevent_cse=False), start, (spells, ended_by))
    days = {
        each.name: jnp.where(jnp.isinf(watch.day), jnp.nan, watch.day)
        for each, watch in zip(milestones, end.watches, strict=True)
    }
    return {name: x[saved_spells] for name, x in saved.items()} | days | {"status": end.status}


def _cross(
    before: Progress,
    moments: Sequence[Moment],
    which: Array,
    time: Array,
    problem: Problem,
    method: Method,
    milestones: tuple[Milestone, ...],
) -> Progress:
    """Carry a member across the moment at the end of a spell, if there is one."""
    # The timeline has no derivative. So the event is put off by a delay whose value is zero and
    # whose derivative is that of its time: go on under the old rates, and back under the new.
    times = jnp.stack([moment.time(problem.events) for moment in moments])
    due = jnp.sum(jnp.where(jnp.arange(len(moments)) == which, times, 0.0))
    delay = due - lax.stop_gradient(due)

    def drift(y: Integrated, since: Since, span: Array) -> Integrated:
        if not method.differentiable or method.solver == "discrete":
            return y
        rates = derivative(time, lax.stop_gradient(y), in_force(problem, method.events, since))
        return jax.tree.map(lambda x, rate: x + span * lax.stop_gradient(rate), y, rates)

    y = drift(before.y, before.since, delay)
    y, since = happen(moments, which, time, y, before.since, problem)
    y = drift(y, since, -delay)
    current = in_force(problem, method.events, since)
    sound, at = before.status == Status.OK, time + delay
    watches = tuple(
        keep_watch(watch, jnp.where(sound, margin_of(each, time, y.state, current), 0.0), at, at)
        for each, watch in zip(milestones, before.watches, strict=True)
    )
    return Progress(y, watches, before.status, since)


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
    moves = spell.steps > 0
    if fixed:
        solver, controller = LeanSolver(SCHEMES[method.solver]), EqualSteps(*spell)
        # A lean solver calls the model itself, and a discrete model has no derivative.
        term = diffrax.ODETerm(lambda t, y, args: y)
    else:
        solver, controller = adaptive.solver_and_controller(method, problem)
        # A member that has failed takes no more steps, so the others do not wait for it.
        term = diffrax.ODETerm(derivative)
        moves &= before.status == Status.OK

    solution = diffrax.diffeqsolve(
        term,
        Watched(solver, milestones, before.watches),
        t0=spell.starts,
        t1=jnp.where(moves, spell.ends, spell.starts),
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
    return Progress(y, watches, status, before.since)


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
