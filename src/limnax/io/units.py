"""Conversion to declared units, by pint. Units may be written as `W m-2` or as `W/m^2`."""

import functools
import numbers
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from limnax.errors import InputError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
AMOUNT = re.compile(rf"\s*({NUMBER}|inf)(?![\d.,])\s*(.*?)\s*")
BARE_EXPONENT = re.compile(r"(?<=[a-zA-Z])(-?\d+)")


def convert(values: ArrayLike, given: str | None, wanted: str) -> NDArray[np.float64]:
    """Values in the `wanted` unit. Without a `given` unit, they are in it already."""
    values = np.asarray(values, dtype=float)
    if not given or given == wanted:
        return values
    try:
        source = _unit(given)
    except Exception:  # pint's parser raises errors of many kinds
        raise InputError(f"unknown unit {given!r}. Give one like {wanted!r}.") from None
    if wanted.startswith("delta_") and str(source) in ("degree_Celsius", "degree_Fahrenheit"):
        source = _unit(f"delta_{source}")
    if not source.is_compatible_with(_unit(wanted)):
        raise InputError(
            f"the unit {given!r} cannot be converted to {wanted!r}. Give a unit of that kind."
        )
    return np.asarray(_registry().Quantity(values, source).m_as(_unit(wanted)))


def amount(given: object, wanted: str) -> float:
    """A bare number, or text such as "0.5 1/h", as a number in the `wanted` unit."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, str) and (match := AMOUNT.fullmatch(given)):
        return float(convert(float(match[1]), match[2], wanted))
    example = "0.5" if wanted == "1" else f'2.5 or "2.5 {wanted}"'
    raise InputError(f"{given!r} is not a number. Give one, such as {example}.")


def _unit(text: str) -> Any:
    # To pint, C alone is a coulomb, which no one here means.
    text = "degC" if text.strip() == "C" else text
    # The reports use the International Table calorie, with which 1 kcal h⁻¹ is 1.163 W.
    text = re.sub(r"\b(k?cal)\b", r"\1_it", text)
    return _registry().parse_units(BARE_EXPONENT.sub(r"**\1", text))


@functools.cache
def _registry() -> Any:
    import pint  # slow to load, and many studies name no unit

    return pint.UnitRegistry()
