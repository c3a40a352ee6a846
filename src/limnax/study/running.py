"""Running a study."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from rich import progress as bars
from rich.console import Console

from limnax.engine.ensemble import Ensemble
from limnax.engine.status import REMEDIES
from limnax.errors import InputError, RunWarning
from limnax.study.document import Study, changes_from_sections, open_study
from limnax.study.members import count_members
from limnax.study.plan import Plan
from limnax.study.preparation import prepare
from limnax.study.result import as_dataset


def run(
    study: Study, /, *, workers: int | None = None, progress: bool = False, **sections: Any
) -> xr.Dataset:
    """Run a study in float64, and return its result.

    Args:
        study: The path of a study file, its tables as a dictionary, or the name of a model.
        workers: How many threads run chunks of members. The default is one for each core.
        progress: Whether to show a progress bar.
        **sections: Keys to set in the study, as in `parameters={"kmacro": 0.03}`. A parameter,
            initial value or forcing may be a `DataArray` with a `member` dimension.

    Raises:
        InputError: Before any work, if the study cannot be run.
    """
    check_workers(workers)
    plan = prepare(open_study(study, changes_from_sections(sections)))
    for note in plan.sources.notes:
        warnings.warn(note, RunWarning, stacklevel=2)
    result = execute(plan, workers, progress).result
    for line in describe_failures(result):
        warnings.warn(line, RunWarning, stacklevel=2)
    return result


class Finished(NamedTuple):
    result: xr.Dataset
    compile_seconds: float
    run_seconds: float


def execute(plan: Plan, workers: int | None = None, progress: bool = False) -> Finished:
    with _progress_bar(plan, progress) as advance:
        started = time.perf_counter()
        chunking = plan.solver.get("batching"), plan.solver.get("chunk_size")
        ensemble = Ensemble(plan.problem, plan.method, *chunking)
        compiled = time.perf_counter()
        arrays = ensemble.run(workers, advance)
        ended = time.perf_counter()
    return Finished(as_dataset(plan, arrays), compiled - started, ended - compiled)


def check_workers(workers: int | None) -> None:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers = {workers!r} is not valid. Give a whole number, 1 or more.")


def describe_failures(result: xr.Dataset) -> list[str]:
    """A line for each kind of failure among the members."""
    status = result["status"].to_numpy()
    return [
        f"{failed.size:,} of {status.size:,} members failed with status {kind.value} "
        f"({kind.name.lower()}), the first being member {failed[0]}: {remedy}"
        for kind, remedy in REMEDIES.items()
        if (failed := np.flatnonzero(status == kind)).size
    ]


@contextmanager
def _progress_bar(plan: Plan, shown: bool) -> Iterator[Callable[[int], None]]:
    """A bar that pulses during compilation, and then counts members."""
    if not shown:
        yield lambda count: None
        return
    columns = "{task.description}", bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(*columns, bars.TimeRemainingColumn(), console=Console(stderr=True)) as bar:
        task = bar.add_task("compiling", total=count_members(plan.settings), start=False)

        def advance(count: int) -> None:
            bar.start_task(task)
            bar.update(task, description=plan.model.name, advance=count)

        yield advance
