"""`[model]`: which model, on which grid, with which formulations."""

import dataclasses
from typing import Any

import numpy as np

from limnax.core import Model
from limnax.core.grids import Hypsograph
from limnax.errors import InputError, located, unknown
from limnax.io.profiles import read_hypsograph
from limnax.io.tables import Sources
from limnax.io.units import amount
from limnax.models import model_named
from limnax.study.schema import HypsographKeys, ModelKeys


def build_model(keys: ModelKeys, sources: Sources) -> tuple[Model, dict[str, Any]]:
    """The model, and the section with every choice spelt out."""
    model = model_named(keys.name)
    choices = keys.model_extra or {}
    for option in choices.keys() - model.formulations().keys():
        raise unknown(
            "key", option, ["name", "preset", *model.grid.settings, *model.formulations()]
        )
    if keys.preset is not None and keys.preset not in model.presets:
        raise unknown("preset", keys.preset, model.presets)

    settings = _grid_settings(keys, sources)
    for key in settings.keys() - model.grid.settings.keys():
        if settings.pop(key) != getattr(model.grid, key, None):
            raise InputError(
                f"{key} = {getattr(keys, key)!r} cannot be set, because the grid of {model.name} "
                "is fixed. Remove it, or choose another model."
            )
    model = dataclasses.replace(model, grid=model.grid.resized(**settings)).choosing(**choices)

    resolved = keys.model_dump(include={"name", "preset"}, exclude_none=True)
    resolved |= model.grid.current_settings | model.chosen
    if "hypsograph" in settings:
        resolved["hypsograph"] = settings["hypsograph"]._asdict()
    return model, resolved


def _grid_settings(keys: ModelKeys, sources: Sources) -> dict[str, Any]:
    settings: dict[str, Any] = {} if keys.layers is None else {"layers": keys.layers}
    if keys.hypsograph is not None:
        with located("hypsograph"):
            shape = _hypsograph(HypsographKeys.parse(keys.hypsograph), sources)
        settings |= {"hypsograph": shape, "depth": shape.depth[-1]}
    if keys.depth is not None:
        with located("depth"):
            settings["depth"] = amount(keys.depth, "m")
    return settings


def _hypsograph(keys: HypsographKeys, sources: Sources) -> Hypsograph:
    if keys.file and not (keys.depth or keys.area):
        with located(path := sources.path(keys.file)):
            return read_hypsograph(sources.table(path))
    if keys.file or len(keys.depth) != len(keys.area) or len(keys.depth) < 2:
        raise InputError(
            f"it has {len(keys.depth)} depths and {len(keys.area)} areas. Give either a file, or "
            "two lists of one length, as in { depth = [0, 2], area = [400, 100] }."
        )
    return Hypsograph(np.array(keys.depth), np.array(keys.area))
