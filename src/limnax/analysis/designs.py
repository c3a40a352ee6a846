"""Designs: from the values that each input should take, to a value for every member."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Key = TypeVar("Key")
Column = NDArray[np.float64]


def grid(levels: Mapping[Key, Column]) -> dict[Key, Column]:
    """Every combination of levels. The last input changes fastest."""
    mesh = np.meshgrid(*levels.values(), indexing="ij")
    return {key: values.ravel() for key, values in zip(levels, mesh, strict=True)}


def one_at_a_time(levels: Mapping[Key, Column], base: Mapping[Key, float]) -> dict[Key, Column]:
    """The base run first; then each input through its levels, with the others at their base."""
    return {
        key: np.concatenate(
            [[base[key]]]
            + [x if moved == key else np.full(len(x), base[key]) for moved, x in levels.items()]
        )
        for key in levels
    }
