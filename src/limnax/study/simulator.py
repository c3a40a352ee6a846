"""A study's run as a bare JAX function, for people who bring their own `grad` or `vmap`."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from limnax.core import Values
from limnax.core.quantities import find
from limnax.engine.forcing import Series
from limnax.engine.simulate import simulate
from limnax.errors import InputError, located
from limnax.study.document import Study, changes_from_sections, open_study
from limnax.study.inputs import check_used, species_dim, split_species
from limnax.study.preparation import prepare_one_member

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
        self._plan = plan = prepare_one_member(open_study(study, changes_from_sections(sections)))
        self._problem, self._method = plan.problem, plan.differentiable
        self.times = plan.saves
        self.parameters = {x: self._problem.parameters[x][()] for x in plan.resolved["parameters"]}

    def __call__(
        self,
        parameters: Changed = None,
        *,
        initial: Changed = None,
        forcing: Changed = None,
        events: Changed = None,
    ) -> dict[str, Array]:
        """The study's outputs and `status`, with some inputs changed.

        Keys are as in a design: "kmacro", "A.2", or for events "enrichment.add.nitrate". Values are
        in declared units, and are not checked against limits, as they may be traced.
        """
        if not jax.config.read("jax_enable_x64"):
            raise InputError(
                "JAX is in float32 mode, and limnax computes in float64. Call "
                'jax.config.update("jax_enable_x64", True) first.'
            )
        given = {"parameters": parameters, "initial": initial, "forcing": forcing, "events": events}
        changed: dict[str, Any] = {name: self._changed(name, x or {}) for name, x in given.items()}
        arrays = _simulate(self._problem._replace(**changed), self._method)
        outputs = {key: arrays[output.name] for key, output in self._plan.outputs.items()}
        return outputs | {"status": arrays["status"]}

    def _changed(self, section: str, changes: Mapping[str, ArrayLike]) -> Values:
        model, values = self._plan.model, dict(getattr(self._problem, section))
        declarations = [each.declared for each in self._plan.settings[section].values()]
        for key in sorted(changes, key=lambda key: split_species(key)[1] is not None):
            name, number = split_species(key)
            declared = find("name", name, declarations)
            with located(key):
                check_used(declared, model)
                if declared.name.endswith(".every"):
                    raise InputError("it fixes how many events there are. Set it in the study.")
                old = values[declared.name]
                array = jnp.asarray(old.values if isinstance(old, Series) else old)
                part: tuple[Any, ...] = (...,)
                if number is not None:
                    dim = species_dim(declared, number, model)
                    part += tuple(number - 1 if x == dim else slice(None) for x in declared.dims)
                array = array.at[part].set(_shaped_like(array[part], changes[key]))
                values[declared.name] = (
                    old._replace(values=array) if isinstance(old, Series) else array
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
