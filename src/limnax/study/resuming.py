"""Taking up a run: only if it is the same study, on the same inputs, by the same equations."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from limnax.engine.ensemble import Arrays
from limnax.errors import InputError
from limnax.io.results import FORMAT_VERSION

REMEDY = "Undo the change, choose another name, or start again with --overwrite."


def check_same_study(path: Path, stored: Mapping[str, Any], current: Mapping[str, Any]) -> None:
    """From the attributes of two results."""
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: its format is from a later limnax. Upgrade limnax.")
    before, now = (
        dict(_entries(tomllib.loads(x["study"], parse_float=_rounded))) for x in (stored, current)
    )
    for key in (key for key in before | now if before.get(key) != now.get(key)):
        old, new = (str(x.get(key, "not given"))[:80] for x in (before, now))
        raise InputError(f"{path}: the study has changed: {key} was {old}, and is {new}. {REMEDY}")
    before, now = (json.loads(x["input_checksums"]) for x in (stored, current))
    for source in (source for source in before | now if before.get(source) != now.get(source)):
        raise InputError(f"{path}: the input {source} has changed since this run began. {REMEDY}")


def check_same_answers(path: Path, stored: Arrays, again: Arrays, in_float64: Arrays) -> None:
    """Catches what no checksum covers, such as a model defined in a notebook.

    Two devices round differently, so in float32 they may differ by a few times its error.
    """
    for key in stored.keys() & again.keys():
        old, new = stored[key][: len(again[key])], again[key]
        scale = np.max(np.abs(old), where=np.isfinite(old), initial=0)
        noise = np.fmax.reduce(np.abs(new - in_float64[key]), None, initial=0)
        if not np.allclose(new, old, rtol=0, atol=1e-6 * scale + 10 * noise, equal_nan=True):
            raise InputError(
                f"{path}: a finished member now gives another {key}, so the model's code has "
                f"changed. {REMEDY}"
            )


def _rounded(text: str) -> float:
    """The last digits of a converted unit differ between releases of pint."""
    return float(f"{float(text):.12g}")


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield prefix + key, "given"
            yield from _entries(value, f"{prefix}{key}.")
        else:
            yield prefix + key, repr(value)
    if prefix in ("design.vary.", "events.", "calibration.free."):
        yield f"the order of {prefix[:-1]}", ", ".join(table)
