"""What the commands print when they have run."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from limnax.cli.catalogue import Listing, print_tables
from limnax.errors import printable
from limnax.io.results import is_store
from limnax.study.execution import Finished

RANKED = ("total_order", "mu_star", "total_order_bound", "elasticity")
SHOWN: tuple[str, ...] = (
    *RANKED,
    "total_order_low",
    "total_order_high",
    "first_order",
    "mu",
    "sigma",
    "nu",
)
SHOWN += ("count", "mean", "std", "quantile", "probability_below", "probability_above")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)


def print_account(accounts: Mapping[str, Mapping[str, str]], notes: Iterable[str]) -> None:
    for use, facts in accounts.items():
        lines = (f"  {topic:<8} {fact}" for topic, fact in facts.items() if topic != "notes")
        print(printable("\n".join([use, *lines, ""])))
    print(*(printable(f"note: {note}") for note in notes), "The study can be run.", sep="\n")


def print_run(finished: Finished, path: Path) -> None:
    result, count = finished.result, finished.members_run
    earlier = result.sizes["member"] - count
    print(
        f"Ran {count:,} member{'s' * (count != 1)} of {result.attrs['model']} in "
        f"{finished.run_seconds:.2f} s, after {finished.compile_seconds:.1f} s of compiling."
        + (f" The other {earlier:,} had been run before." if earlier else "")
    )
    if "retried" in result and (retried := int(result["retried"].sum())):
        print(f"{retried:,} were run again with the solver for retries.")
    if not result["status"].any():
        print("No member failed.")
    for line in finished.warnings:
        print(printable(f"Warning: {line}."))
    rows = [
        (key, result[key].units, *(f"{x:.4g}" for x in ends), _step_error(result[key]))
        for key, ends in finished.at_end.items()
    ]
    header = ("variable", "unit", "lowest", "highest", "step error")
    print_tables([Listing("At the end", header, rows), *analyses(result)])
    print(f"Result: {path}")


def print_interruption(path: Path) -> None:
    if is_store(path) and path.exists():
        print(f"Stopped. {path} keeps what had finished: go on with --resume.", file=sys.stderr)
    else:
        print("Stopped. Only a run to a .zarr result can be resumed.", file=sys.stderr)


def analyses(result: xr.Dataset) -> Iterator[Listing]:
    """Statistics and sensitivity at the last saved time, where that leaves one number for each."""
    tables: dict[tuple[str, bool], dict[str, xr.DataArray]] = {}
    for values in (
        x for name in SHOWN for x in result.values() if x.attrs.get("statistic") == name
    ):
        last = values.isel(time=-1, missing_dims="ignore")
        last = last.squeeze("member") if last.sizes.get("member") == 1 else last
        levels = [
            x
            for x in last.dims
            if x in ("input", "quantile") or str(x).endswith(("_below", "_above"))
        ]
        if last.ndim == len(levels):
            tables.setdefault((values.attrs["variable"], "input" in last.dims), {})[
                values.statistic
            ] = last
    for (variable, by_input), found in tables.items():
        if by_input:
            frame = pd.DataFrame({name: x.to_series() for name, x in found.items()})
            ranked = next(x for x in RANKED if x in frame)
            frame = frame.sort_values(ranked, key=abs, ascending=False)
            rows = [(str(name), *(f"{x:.3g}" for x in row)) for name, row in frame.iterrows()]
            yield Listing(f"Sensitivity of {variable}", ("input", *frame.columns), rows)
        else:
            yield Listing(
                f"Statistics of {variable}",
                ("statistic", "value", "standard error"),
                [*_statistics(result, found)],
            )


def _statistics(result: xr.Dataset, found: Mapping[str, xr.DataArray]) -> Iterator[tuple[str, ...]]:
    for name, values in found.items():
        errors = result.get(f"{values.name}_error", np.nan * values).isel(
            time=-1, missing_dims="ignore"
        )
        levels = [f" {x:g}" for x in values[values.dims[0]].to_numpy()] if values.ndim else [""]
        for level, value, error in zip(levels, np.ravel(values), np.ravel(errors), strict=True):
            yield (
                name.replace("_", " ") + level,
                f"{value:,.0f}" if name == "count" else f"{value:.4g}",
                f"{error:.2g}".replace("nan", ""),
            )


def _step_error(values: xr.DataArray) -> str:
    return f"{100 * values.step_error:.2g} %" if "step_error" in values.attrs else ""


def print_verification(model: str, verdicts: pd.DataFrame) -> None:
    _print_frame(model, verdicts, "passed", "FAILED")
    print(f"{model}: {verdicts['passed'].sum()} of {len(verdicts)} checks passed")


def _print_frame(title: str, verdicts: pd.DataFrame, good: str, bad: str) -> None:
    """A table whose column `good` holds the verdicts."""
    shown = verdicts.assign(**{good: np.where(verdicts[good], good, bad)})
    header = ["verdict" if name == good else name for name in shown.columns]
    rows = [
        [f"{x:.5g}" if isinstance(x, float) else str(x) for x in row] for row in shown.to_numpy()
    ]
    print_tables([Listing(title, header, rows)])


def print_verdicts(model: str, verdicts: pd.DataFrame) -> None:
    if verdicts.empty:
        print(f"{model} has no published figures. `limnax verify {model}` checks it in other ways.")
        return
    _print_frame(model, verdicts, "met", "MISSED")
    for source, group in verdicts.groupby("source", sort=False):
        print(f"{source}: {group['met'].sum()} of {len(group)} met")
    print(f"{model}: {verdicts['met'].sum()} of {len(verdicts)} figures met")
