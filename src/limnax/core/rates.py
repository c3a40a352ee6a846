"""Rates of change, in a form that tells the solver which parts it can treat implicitly."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jax import Array
from jax.typing import ArrayLike


class Rate(NamedTuple):
    """dc/dt = gain − loss_rate · c + ∂/∂z (diffusivity · ∂c/∂z).

    `gain` may have either sign. A part that is absent is None, and then costs nothing.
    """

    gain: ArrayLike = 0.0
    loss_rate: ArrayLike | None = None
    diffusivity: ArrayLike | None = None

    @property
    def is_explicit(self) -> bool:
        return self.loss_rate is None and self.diffusivity is None


Processes = Mapping[str, Mapping[str, Array | Rate]]
"""For each named process, its contribution to the rate of each state that it touches."""


class Moved(NamedTuple):
    """A state after a jump; and for each process, the amount of each state that it brought in.

    An amount is summed over the system, and is negative if the process took it out.
    """

    state: Mapping[str, Array]
    exchanges: Mapping[str, Mapping[str, Array]] = {}


def first_order(loss_rate: ArrayLike, gain: ArrayLike = 0.0) -> Rate:
    """A loss of `loss_rate` · c. However fast it is, it cannot take c below zero."""
    return Rate(gain, loss_rate)


def diffusion(diffusivity: ArrayLike) -> Rate:
    """Vertical mixing in m² per unit of time: one value, or one for each face between layers."""
    return Rate(diffusivity=diffusivity)


def as_rate(contribution: Array | Rate) -> Rate:
    return contribution if isinstance(contribution, Rate) else Rate(contribution)


def net_rate(processes: Processes, state: str) -> Rate:
    """The sum of all that the processes do to one state."""
    rates = [as_rate(process[state]) for process in processes.values() if state in process]
    return Rate(*map(_sum_of_present, zip(*rates, strict=True)))


def _sum_of_present(parts: tuple[Array | None, ...]) -> Any:
    present = [part for part in parts if part is not None]
    return sum(present[1:], present[0]) if present else None
