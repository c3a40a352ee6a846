"""What the commands print when they have run."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from limnax.cli.catalogue import Listing, print_tables
from limnax.errors import printable
from limnax.study.running import Finished, describe_failures


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(f"note: {note}"), file=sys.stderr)


def print_account(accounts: Mapping[str, Mapping[str, str]], notes: Iterable[str]) -> None:
    for use, facts in accounts.items():
        lines = (f"  {topic:<8} {fact}" for topic, fact in facts.items() if topic != "notes")
        print(printable("\n".join([use, *lines, ""])))
    print(*(printable(f"note: {note}") for note in notes), "The study can be run.", sep="\n")


def print_run(finished: Finished, path: Path) -> None:
    result, members = finished.result, finished.result.sizes["member"]
    print(
        f"Ran {members:,} member{'s' * (members > 1)} of {result.attrs['model']} in "
        f"{finished.run_seconds:.2f} s, after {finished.compile_seconds:.1f} s of compiling."
    )
    print(*describe_failures(result) or ["No member failed."], sep="\n")
    rows = [
        (str(name), values.attrs["units"], *_spread(values))
        for name, values in result.data_vars.items()
        if "member" in values.dims and name != "status"
    ]
    header = ("variable", "unit", "lowest", "median", "highest")
    print_tables([Listing("At the last saved time", header, rows)])
    print(f"Result: {path}")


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


def _spread(values: xr.DataArray) -> list[str]:
    last = values.isel(time=-1, missing_dims="ignore").to_numpy()
    reached = last[np.isfinite(last)]
    return [f"{x:.4g}" for x in np.quantile(reached, [0, 0.5, 1])] if reached.size else ["none"] * 3
