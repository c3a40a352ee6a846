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
        return replace(self, problem=self.problem.refined(), slopes=None)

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
        def attempt(method: Method, members: NDArray[np.int64]) -> Arrays:
            arrays = self._ensemble(method, device).run(members, checkpoint)
            if self.slopes and with_slopes:
                slopes = self.slopes if method is self.method else self._retried_slopes
                for name, x in self._ensemble(slopes, device).run(members, checkpoint).items():
                    x[arrays["status"] != Status.OK] = np.nan
                    arrays[SLOPE.format(name)] = x
            return arrays

        arrays = attempt(self.method, members)
        failed = arrays["status"] != Status.OK
        if self.retry and failed.any():
            for name, values in attempt(self.retry, members[failed]).items():
                arrays[name][failed] = values
        return arrays | {"retried": failed} if self.retry else arrays

    @property
    def _retried_slopes(self) -> Method:
        assert self.slopes and self.retry
        return replace(self.slopes, solver=self.retry.solver, max_steps=self.retry.max_steps)

    def __reduce__(self) -> Any:
        """Compiled code stays behind, since another computer compiles its own."""
        ways = self.batching, self.chunk_size, self.retry, self.slopes
        return Job, (self.problem, self.method, *ways)

    def _ensemble(self, method: Method, device: Any) -> Ensemble:
        if (key := (method, device)) not in self._ready:
            batching = "vmap" if method.nudges else self.batching
            chunk_size = self.chunk_size if method.solver == self.method.solver else None
            self._ready[key] = Ensemble(self.problem, method, batching, chunk_size, device)
        return self._ready[key]
