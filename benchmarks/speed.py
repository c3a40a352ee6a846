"""limnax beside C and stock diffrax:  python benchmarks/speed.py [MODEL ...]

All contenders run the same members in float64 at the same step, and their answers are compared
before any time counts. They then take turns, so that a slow moment of the machine falls on all
alike. A ratio is the median of the ratios within each round.
"""

import argparse
import os
import time
from collections.abc import Callable
from typing import NamedTuple

import diffrax
import jax
import numpy as np
from c_baseline import CModel
from stock_diffrax import RK4, StockDiffrax

from limnax import machine
from limnax.core import DiscreteModel
from limnax.models import MODELS
from limnax.study.document import changes_from_sections, open_study
from limnax.study.execution import execute
from limnax.study.preparation import prepare

ROUND_OFF = (1e-9, 1e-9)
"""The largest difference in each of the two outputs that counts as equal."""
STRIDE = 5
"""The slowest versions run every fifth member: their time is in proportion to the number."""


class Case(NamedTuple):
    """A scan of one parameter."""

    varied: str
    span: tuple[float, float]
    outputs: tuple[str, str]
    members: int
    """A multiple of 640, so that every version fills its chunks on two cores."""
    stock_solver: diffrax.AbstractSolver | None = None
    stock_tolerance: tuple[float, float] = ROUND_OFF


CASES = {
    "mcplant_2000": Case("kmacro", (0, 0.096), ("total_biomass", "mean_oxygen"), 2560),
    # The stock solver mixes oxygen explicitly, so that agrees only to the error of a step.
    "macrophyte": Case(
        "kmacro", (0, 0.096), ("total_biomass", "mean_oxygen"), 1920, diffrax.Heun(), (1e-9, 1e-3)
    ),
    "plankton": Case("self_shading", (2e-4, 2e-3), ("mean_producers", "mean_nitrate"), 640, RK4()),
    "salmo": Case("phosphorus_load", (0.1, 5), ("surface_chlorophyll", "bottom_oxygen"), 1280),
    "decomposition": Case("max_uptake", (3, 12), ("total_decomposers", "total_algae"), 640),
    "upwelling_1975": Case("anchovy", (0, 0.003), ("upper_phytoplankton", "upper_nitrate"), 640),
    "upwelling": Case("anchovy", (0, 0.003), ("upper_phytoplankton", "upper_nitrate"), 640),
}


class Contender(NamedTuple):
    """`run` returns the outputs by member and save, for every `stride`th member."""

    name: str
    run: Callable[[], np.ndarray]
    compile_seconds: float
    tolerance: tuple[float, float] = ROUND_OFF
    stride: int = 1


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def on_one_core(function):
    """Pin the calling thread, and so the threads that it starts, to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return function()
    finally:
        os.sched_setaffinity(0, cores)


def contenders(model: str) -> list[Contender]:
    case, cores = CASES[model], machine.cores()
    values = np.linspace(*case.span, case.members)
    sections = {
        "time": {"save_every": "30 d"},
        "design": {"vary": {case.varied: {"values": values.tolist()}}},
        "solver": {} if issubclass(MODELS[model], DiscreteModel) else {"check_members": 0},
        "output": {"variables": list(case.outputs)},
    }
    plan = prepare(open_study(model, changes_from_sections(sections)))
    _, ours_compiling = timed(plan.job.compile)
    c_model, c_compiling = timed(CModel, model)
    given = {**plan.problem.parameters, **plan.problem.forcing}
    inputs = {name: x.ravel() for name, x in given.items() if isinstance(x, np.ndarray)}
    inputs, sparse = (inputs | {case.varied: values[::n, None]} for n in (1, STRIDE))
    save_steps = np.cumsum(plan.schedule.steps)[np.searchsorted(plan.stops, plan.saves)]

    def ours(workers: int) -> np.ndarray:
        arrays = execute(plan, workers=workers).result
        return np.stack([arrays[name] for name in case.outputs], axis=-1)

    field = [
        Contender("limnax", lambda: ours(cores), ours_compiling),
        Contender("limnax, one core", lambda: on_one_core(lambda: ours(1)), ours_compiling),
        Contender("C", lambda: c_model(inputs, save_steps, cores), c_compiling),
        Contender("C, one core", lambda: c_model(sparse, save_steps), c_compiling, stride=STRIDE),
    ]
    if case.stock_solver is not None:
        stock, compiling = timed(StockDiffrax, plan, case.stock_solver, case.varied)
        field.append(
            Contender(
                "vmap over stock diffrax",
                lambda: stock(values[::STRIDE], cores),
                compiling,
                case.stock_tolerance,
                STRIDE,
            )
        )
    return field


def difference(answer: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each output, the largest difference relative to its peak in that member's run."""
    peaks = np.abs(reference).max(axis=1, keepdims=True)
    return np.max(np.abs(answer - reference) / peaks, axis=(0, 1))


def report(model: str, rounds: int) -> None:
    field, members = contenders(model), CASES[model].members
    reference = field[0].run()
    differences = [difference(each.run(), reference[:: each.stride]) for each in field]
    for each, found in zip(field, differences, strict=True):
        if not all(found <= each.tolerance):
            raise SystemExit(f"{model}: {each.name} differs from limnax by {found}")

    seconds = np.array([[timed(x.run)[1] * x.stride for x in field] for _ in range(rounds)])
    ratios = seconds / seconds[:, :1]
    for i, each in enumerate(field):
        print(
            f"| {model} | {each.name} | {1000 * np.median(seconds[:, i]) / members:.3f} "
            f"| {np.median(ratios[:, i]):.2f} | {ratios[:, i].min():.2f}–{ratios[:, i].max():.2f} "
            f"| {each.compile_seconds:.1f} | {differences[i].max():.0e} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()

    jax.config.update("jax_enable_x64", True)
    print(f"{machine.cores()} cores, jax {jax.__version__}\n")
    print("| model | version | ms per member | time ÷ limnax's | range | compile, s | difference |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for model in options.models:
        report(model, options.rounds)


if __name__ == "__main__":
    main()
