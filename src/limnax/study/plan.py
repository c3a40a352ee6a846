"""A whole study, checked and ready to run. Nothing after this point can be bad input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.core import Model, Quantity, Values
from limnax.engine.ensemble import ByMember
from limnax.engine.problem import Event, Held, Method, Problem, Schedule, Series
from limnax.io.sources import Sources
from limnax.io.times import Period
from limnax.study import inputs
from limnax.study.inputs import Setting
from limnax.study.members import Settings


@dataclass(frozen=True)
class Plan:
    """`resolved` is the study with every default and choice spelt out, in declared units."""

    model: Model
    period: Period
    saves: NDArray[np.float64]
    schedule: Schedule
    settings: Settings
    events: tuple[Event, ...]
    outputs: dict[str, Quantity]
    observations: dict[str, xr.DataArray]
    labels: dict[str, NDArray[Any]]
    """Names and remarks that a design's table gives its members."""
    sources: Sources
    resolved: dict[str, Any]

    @property
    def solver(self) -> dict[str, Any]:
        return self.resolved["solver"]

    @property
    def method(self) -> Method:
        outputs = tuple(dict.fromkeys(self.outputs.values()))
        return Method(self.solver["name"], outputs, self.events, self.solver.get("max_steps"))

    @property
    def differentiable(self) -> Method:
        """The method, with the bound on its steps that reverse mode needs."""
        bound = self.method.max_steps or self.schedule.step_bound()
        return replace(self.method, max_steps=bound, differentiable=True)

    @property
    def problem(self) -> Problem:
        parameters, initial, forcing, events = (
            Values({name: self._plain(setting) for name, setting in section.items()})
            for section in self.settings.values()
        )
        tolerances = self.solver.get("rtol", 0.0), self.solver.get("atol", 0.0)
        step = self.solver.get("step", self.model.step)
        return Problem(
            self.model, parameters, initial, forcing, events, self.schedule, step, tolerances
        )

    def _plain(self, setting: Setting) -> Any:
        """A setting in the form that the engine takes."""
        values = inputs.in_full(setting.values, setting.declared, self.model)
        array = values.to_numpy()
        leaf = ByMember(array) if "member" in values.dims else array
        form = Held if setting.values.attrs.get("held") else Series
        return form(values["time"].to_numpy(), leaf) if "time" in values.dims else leaf
