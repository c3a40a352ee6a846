"""One run as a function from a few free inputs to the values at some samples, with derivatives."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from limnax.core import Values
from limnax.engine.forcing import Adjusted, changes_with_time
from limnax.engine.problem import Method, Problem
from limnax.engine.simulate import simulate

Derivative = Literal["none", "forward_jacobian", "reverse_jacobian", "pullback"]


class Handle(NamedTuple):
    """A free input. `how` is "scale", "offset", or "" to replace it."""

    section: str
    name: str
    how: str


class Probe(NamedTuple):
    """Where an output is sampled: two cells of its flattened array for each sample, and weights."""

    cells: Any
    weights: Any

    def read(self, output: Array) -> Array:
        above, below = self.weights * output.ravel()[self.cells]
        return above + below


class Case(NamedTuple):
    """A problem, with a mask of the species that each handle moves, and a probe for each series."""

    problem: Problem
    masks: tuple[Any, ...]
    probes: tuple[Probe, ...]


@dataclass(frozen=True)
class Prediction:
    """Gives `predicted`, the series one after another; `curves`, laid out likewise; and `status`.

    With a derivative it also gives `jacobian`, by sample and input, or `gradient`, which is a
    `cotangent` on the samples pulled back to the inputs.
    """

    handles: tuple[Handle, ...]
    probed: tuple[str, ...]
    """The output that each probe reads."""
    derivative: Derivative = "none"

    def __call__(
        self, case: Case, method: Method, values: Array, cotangent: Array | None = None
    ) -> dict[str, Array]:
        def predict(values: Array) -> tuple[Array, dict[str, Array]]:
            outputs = simulate(self._assigned(case, values), method)
            probes = zip(case.probes, self.probed, strict=True)
            predicted = jnp.concatenate([probe.read(outputs[name]) for probe, name in probes])
            curves = jnp.concatenate([outputs[name].ravel() for name in self.probed])
            found = {"predicted": predicted, "curves": curves, "status": outputs["status"]}
            return predicted, found

        if self.derivative == "none":
            return predict(values)[1]
        if self.derivative == "pullback":
            _, pull_back, found = jax.vjp(predict, values, has_aux=True)
            return found | {"gradient": pull_back(cotangent)[0]}
        differentiate = jax.jacfwd if self.derivative == "forward_jacobian" else jax.jacrev
        jacobian, found = differentiate(predict, has_aux=True)(values)
        return found | {"jacobian": jacobian}

    def _assigned(self, case: Case, values: Array) -> Problem:
        problem: Any = case.problem
        entries = zip(self.handles, case.masks, values, strict=True)
        for handle, mask, value in sorted(entries, key=lambda entry: entry[0].how == "offset"):
            section = getattr(problem, handle.section)
            new = {handle.name: changed(section[handle.name], handle.how, mask, value)}
            problem = problem._replace(**{handle.section: Values(section, **new)})
        return problem


def changed(old: Any, how: str, mask: Any, value: Array) -> Any:
    if not how:
        return jnp.where(mask, value, old)
    scale = jnp.where(mask, value, 1.0) if how == "scale" else 1.0
    offset = jnp.where(mask, value, 0.0) if how == "offset" else 0.0
    return Adjusted(old, scale, offset) if changes_with_time(old) else scale * old + offset
