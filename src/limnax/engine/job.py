"""All that is computed for a member: its run, a second try if that fails, and its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from limnax.engine.compiled import Batching
from limnax.engine.ensemble import Arrays, Ensemble
from limnax.engine.problem import Method, Problem
from limnax.engine.status import Status

SLOPE = "slope of {}"
"""The name of an output's derivatives among a job's arrays."""


@dataclass(frozen=True)
class Job:
    problem: Problem
    method: Method
    batching: Batching | None = None
    chunk_size: int | None = None
    retry: Method | None = None
    slopes: Method | None = None
    _ready: dict[Any, Ensemble] = field(default_factory=dict, init=False, compare=False)

    def refined(self) -> Self:
        """At half the step. An adaptive solver halves its steps at about 1/32 of the tolerance."""
        problem, schedule = self.problem, self.problem.schedule
        finer = problem._replace(
            schedule=schedule._replace(steps=2 * schedule.steps),
            step=problem.step / 2,
            tolerances=(problem.tolerances[0] / 32, problem.tolerances[1] / 32),
        )
        return replace(self, problem=finer, slopes=None)

    def compile(self, device: Any = None) -> None:
        for method in filter(None, (self.method, self.slopes)):
            self._ensemble(method, device)

    def run(
        self,
        members: NDArray[np.int64],
        device: Any = None,
        checkpoint: Callable[[], None] = lambda: None,
        with_slopes: bool = True,
    ) -> Arrays:
        arrays = self._ensemble(self.method, device).run(members, checkpoint)
        failed = arrays["status"] != Status.OK
        if self.slopes and with_slopes:
            for name, x in self._ensemble(self.slopes, device).run(members, checkpoint).items():
                x[failed] = np.nan
                arrays[SLOPE.format(name)] = x
        if self.retry:
            arrays["retried"] = failed.astype(np.int8)
        if self.retry and failed.any():
            again = self._ensemble(self.retry, device).run(members[failed], checkpoint)
            for name, values in again.items():
                arrays[name][failed] = values
        return arrays

    def __reduce__(self) -> Any:
        """Compiled code stays behind, since another computer compiles its own."""
        ways = self.batching, self.chunk_size, self.retry, self.slopes
        return Job, (self.problem, self.method, *ways)

    def _ensemble(self, method: Method, device: Any) -> Ensemble:
        if (key := (id(method), device)) not in self._ready:
            batching = "vmap" if method is self.slopes else self.batching
            chunk_size = None if method is self.retry else self.chunk_size
            self._ready[key] = Ensemble(self.problem, method, batching, chunk_size, device)
        return self._ready[key]
