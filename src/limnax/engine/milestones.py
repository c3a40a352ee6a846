"""Watching every step for the first time that a condition holds."""

from typing import Any, NamedTuple

import diffrax
import jax.numpy as jnp
from jax import Array

from limnax.core import Milestone, Values
from limnax.engine.problem import Problem


class Watch(NamedTuple):
    """A milestone's margin at the last step, and its day: infinite until it is reached."""

    margin: Array
    day: Array


def margin_of(milestone: Milestone, time: Array, state: Values, problem: Problem) -> Array:
    return milestone.margin(problem.model, state, problem.forcing_at(time), problem.parameters)


def start_watch(milestone: Milestone, problem: Problem) -> Watch:
    margin = margin_of(milestone, jnp.zeros(()), problem.initial, problem)
    return Watch(margin, jnp.where(margin > 0, 0.0, jnp.inf))


def keep_watch(watch: Watch, margin: Array, t0: Array, t1: Array) -> Watch:
    """Place a crossing inside its step by linear interpolation, so that it has a derivative."""
    crossed = jnp.isinf(watch.day) & (margin > 0)
    share = -watch.margin / jnp.where(crossed, margin - watch.margin, 1.0)
    return Watch(margin, jnp.where(crossed, t0 + share * (t1 - t0), watch.day))


class Watched(diffrax.AbstractWrappedSolver):
    """Any solver, with the watches kept beside its own solver state."""

    solver: Any  # type: ignore[misc]
    milestones: tuple[Milestone, ...]
    watches: tuple[Watch, ...]

    @property
    def term_structure(self) -> Any:
        return self.solver.term_structure

    @property
    def interpolation_cls(self) -> Any:  # type: ignore[override]
        return self.solver.interpolation_cls

    # diffrax takes a wrapper for a solver of the wrapped kind, and asks it for these two.
    @property
    def scan_kind(self) -> Any:
        return self.solver.scan_kind

    @property
    def root_finder(self) -> Any:
        return self.solver.root_finder

    def order(self, terms: Any) -> Any:
        return self.solver.order(terms)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return self.solver.func(terms, t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return self.solver.init(terms, t0, t1, y0, args), self.watches

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        inner, watches = solver_state
        y1, error, dense, inner, result = self.solver.step(
            terms, t0, t1, y0, args, inner, made_jump
        )
        watches = tuple(
            keep_watch(watch, margin_of(milestone, t1, y1.state, args), t0, t1)
            for milestone, watch in zip(self.milestones, watches, strict=True)
        )
        return y1, error, dense, (inner, watches), result
