"""A study's run as a bare JAX function, for people who bring their own `grad` or `vmap`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from limnax.core import Values
from limnax.core.quantities import find
from limnax.engine.problem import Series
from limnax.engine.simulate import simulate
from limnax.errors import InputError, located
from limnax.study.document import Study, changes_from_sections, open_study
from limnax.study.inputs import check_used, declared_in
from limnax.study.members import count_members
from limnax.study.plan import prepare

Changed = Mapping[str, ArrayLike] | None
_simulate = jax.jit(simulate, static_argnums=1)


class Simulator:
    """One member's run as a pure function, which `jit`, `vmap`, `grad` and `jvp` all accept.

    It takes a study and changes to it, as `limnax.run` does, and leaves out the study's design.

    Attributes:
        times: The saved times, in days since the start.
        parameters: The study's value of each parameter that the model uses.
    """

    def __init__(self, study: Study, /, **sections: Any) -> None:
        document = open_study(study, changes_from_sections(sections))
        document.tables.pop("design", None)
        self._plan = plan = prepare(document)
        if any("member" in x.values.dims for s in plan.settings.values() for x in s.values()):
            raise InputError(
                f"a Simulator runs one member, and its inputs have {count_members(plan.settings)}. "
                "Give single values, and apply jax.vmap to it."
            )
        self._problem = plan.problem
        bound = plan.method.max_steps or plan.schedule.step_bound()
        self._method = replace(plan.method, max_steps=bound, differentiable=True)
        self.times = plan.saves
        self.parameters = {x: self._problem.parameters[x][()] for x in plan.resolved["parameters"]}

    def __call__(
        self, parameters: Changed = None, *, initial: Changed = None, forcing: Changed = None
    ) -> dict[str, Array]:
        """The study's outputs and `status`, with some inputs changed.

        Values are in declared units, and are not checked against limits, as they may be traced.
        """
        if not jax.config.read("jax_enable_x64"):
            raise InputError(
                "JAX is in float32 mode, and limnax computes in float64. Call "
                'jax.config.update("jax_enable_x64", True) first.'
            )
        given = {"parameters": parameters, "initial": initial, "forcing": forcing}
        changed: dict[str, Any] = {name: self._changed(name, x or {}) for name, x in given.items()}
        arrays = _simulate(self._problem._replace(**changed), self._method)
        outputs = {key: arrays[output.name] for key, output in self._plan.outputs.items()}
        return outputs | {"status": arrays["status"]}

    def _changed(self, section: str, changes: Mapping[str, ArrayLike]) -> Values:
        model, values = self._plan.model, dict(getattr(self._problem, section))
        for key, value in changes.items():
            declared = find("name", key, declared_in(model)[section])
            with located(key):
                check_used(declared, model)
                old = values[declared.name]
                values[declared.name] = (
                    old._replace(values=_shaped_like(old.values, value))
                    if isinstance(old, Series)
                    else _shaped_like(old, value)
                )
        return Values(values)


def _shaped_like(old: ArrayLike, new: ArrayLike) -> Array:
    new = jnp.asarray(new, jnp.float64)
    if new.shape not in ((), np.shape(old)):
        raise InputError(
            f"its shape is {new.shape}. Give one value or the shape {np.shape(old)}; for many "
            "members, use jax.vmap."
        )
    return jnp.broadcast_to(new, np.shape(old))
