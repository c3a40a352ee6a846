"""What the engine takes: plain arrays (`Problem`), and the structure to compile (`Method`)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from limnax.core import Model, Quantity, Values


class Series(NamedTuple):
    """Values at two or more increasing times (days), linear in between."""

    times: Any
    values: Any

    def at(self, time: Array) -> Array:
        row = _row_at(self.times, time)
        times, values = jnp.asarray(self.times), jnp.asarray(self.values)
        weight = jnp.clip((time - times[row]) / (times[row + 1] - times[row]), 0, 1)
        # In this form, the result cannot be rounded to below zero when neither value is.
        return (1 - weight) * values[row] + weight * values[row + 1]


class Means(NamedTuple):
    """Values that each hold until the next time, such as daily loads.

    A fixed step takes their mean over its own span, so that the whole amount arrives.
    """

    times: Any
    values: Any
    sums: Any
    """The integral of the values up to each time."""

    @classmethod
    def of(cls, times: Any, values: Any) -> Self:
        parts = values[:-1] * jnp.diff(times).reshape(-1, *[1] * (values.ndim - 1))
        return cls(times, values, jnp.concatenate([jnp.zeros_like(parts[:1]), parts.cumsum(0)]))

    def at(self, time: Array) -> Array:
        return self.values[_row_at(self.times, time)]

    def over(self, start: Array, end: Array) -> Array:
        first, last = _row_at(self.times, start), _row_at(self.times, end)
        whole_rows = jnp.where(last > first, self.sums[last] - self.sums[first + 1], 0.0)
        head = self.values[first] * (self.times[first + 1] - start)
        tail = self.values[last] * (end - self.times[last])
        span = jnp.where(last > first, end - start, 1.0)
        return jnp.where(last > first, (head + whole_rows + tail) / span, self.values[first])


class Held(Series):
    """A series of means, as it is handed to the engine."""


def _row_at(times: Any, time: Array) -> Array:
    passed = jnp.searchsorted(times, time, side="right", method="scan_unrolled")
    return jnp.clip(passed - 1, 0, len(times) - 2)


class Replaced(NamedTuple):
    """A forcing that an event holds at a constant `value` while it is `active`."""

    usual: Any
    active: Array
    value: Array

    def at(self, time: Array) -> Array:
        return jnp.where(self.active, self.value, self.usual.at(time))


CHANGING = (Series, Means, Replaced)


class Schedule(NamedTuple):
    """A run as consecutive spells, each of which ends at a saved time and has equal steps.

    The last spell ends the run and is not saved; it is empty if the last save is at the end.
    """

    starts: Any
    ends: Any
    steps: Any

    @classmethod
    def of(cls, saves: NDArray[np.float64], duration: float, step: float) -> Self:
        edges = np.concatenate([[0.0], saves, [duration]])
        return cls(edges[:-1], edges[1:], steps_in(np.diff(edges), step))

    def step_bound(self, factor: int = 1) -> int:
        """A power of two that is at least `factor` times the steps of any one spell."""
        return 2 ** math.ceil(math.log2(factor * max(int(self.steps.max()), 1)))


def steps_in(span: Any, step: Any) -> Any:
    """The fewest steps that cover a span. Round-off in the times adds none."""
    return (-((1e-6 - span / step) // 1)).astype(int)


class Problem(NamedTuple):
    """Every number that one member's run depends on. All of it is traced."""

    model: Model
    parameters: Values
    initial: Values
    forcing: Values
    """For each forcing, an array if it is constant, and otherwise a `Series` or a `Held` one."""
    events: Values
    """The times and amounts of the events, under the names that `Method.events` gives."""
    schedule: Schedule
    step: Any
    tolerances: tuple[Any, Any]
    """Relative and absolute, for adaptive solvers."""

    def forcing_at(self, time: Array) -> Values:
        now = {n: f.at(time) if isinstance(f, CHANGING) else f for n, f in self.forcing.items()}
        return Values(now, time=time)

    def with_sums(self) -> Self:
        """With each `Held` series summed up, once for the whole run."""
        forcing = {
            name: Means.of(*map(jnp.asarray, f)) if isinstance(f, Held) else f
            for name, f in self.forcing.items()
        }
        return self._replace(forcing=Values(forcing))

    def during(self, start: Array, end: Array) -> Self:
        """With each series of means replaced by its mean over one step."""

        def averaged(f: Any) -> Any:
            if isinstance(f, Replaced):
                usual = averaged(f.usual)
                is_constant = not isinstance(usual, CHANGING)
                return jnp.where(f.active, f.value, usual) if is_constant else f
            return f.over(start, end) if isinstance(f, Means) else f

        return self._replace(forcing=Values({n: averaged(f) for n, f in self.forcing.items()}))


@dataclass(frozen=True)
class Event:
    """What an event does, and how often at most. Each action lists the quantities that it changes.

    Its numbers are in `Problem.events`, as "name.at", "name.add.nitrate" and so on.
    """

    name: str
    occurrences: int = 1
    remove: tuple[str, ...] = ()
    inflow: tuple[str, ...] = ()
    add: tuple[str, ...] = ()
    set: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method:
    """The choices that shape the compiled code."""

    solver: str
    outputs: tuple[Quantity, ...]
    events: tuple[Event, ...] = ()
    max_steps: int | None = None
    """In one spell. Adaptive solvers and reverse-mode derivatives need this bound."""
    differentiable: bool = False
    """Whether the time loop must allow reverse-mode derivatives, which makes it slower."""
