"""Figures from outside a model's code, which `limnax reproduce` computes afresh."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Check:
    """One figure: `variable` on `day`, from a run on the defaults with `parameters` changed.

    With `percent_change`, the figure is the change from the run on the defaults alone.
    `tolerance` is the largest difference that counts as a match, in the figure's own unit.
    """

    source: str
    variable: str
    day: float
    expected: float
    tolerance: float
    parameters: Mapping[str, float] = field(default_factory=dict)
    percent_change: bool = False
