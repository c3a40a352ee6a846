"""Conversion to declared units: by pint, and between the ways that this field measures one thing.

Units may be written as `W m-2`, `W/m^2` or `W m⁻²`, and may name a substance, as in `mg N/L`.
"""

import functools
import numbers
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from limnax.errors import InputError
from limnax.io.cells import plain

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
AMOUNT = re.compile(rf"\s*({NUMBER}|inf)(?![\d.,])\s*(.*?)\s*")

# fmt: off
SUBSTANCES = {
    "O2": ("O2", 31.998), "C": ("C", 12.011), "Si": ("Si", 28.085), "SiO2": ("Si", 60.083),
    "N": ("N", 14.007), "NO3": ("N", 62.004), "NH4": ("N", 18.039),
    "P": ("P", 30.974), "PO4": ("P", 94.970),
}
"""What each is counted as, and its molar mass in g mol⁻¹."""

COUNTED_AS = {
    "oxygen": "O2", "carbon": "C", "silicate": "Si", "nitrate": "N", "ammonium": "N",
    "nitrogen": "N", "phosphate": "P", "phosphorus": "P", "dry_mass": "DW", "wet_mass": "WW",
}

WEIGHTS = {"DW": "dry weight", "WW": "wet weight"}
"""Of living matter, which has no molar mass, and no fixed share of water or carbon."""

SPELLINGS = {
    r"^(?:deg(?:rees?)?|[°º*o]|Â°)?[ _.]?(?:c|celsius|centigrade)$": "degC",
    r"^(?:deg(?:rees?)?|[°º*o]|Â°)?[ _.]?(?:f|fahrenheit)$": "degF",
    r"^(?:deg(?:rees?)?|°)?[ _.]?(?:k|kelvin)$": "K",
    r"^(?:psu|fraction|unitless)$": "1",
    r"^m ?(?:a\.? ?s\.? ?l\.?|amsl|ü\.? ?nh?n)$": "m", r"^ac$": "acre", r"^[x×] ?(?=10)": "",
    r"^watts?(?=[/ ])": "W", r"^km/hr?$": "km/h", r"^sec(?:onds?)?$": "s", r"/m2s$": "/m2/s",
    r"^(?:kts?|kn|knots)$": "knot", r"^kph$": "km/h", r"^mps$": "m/s", r"^cfs$": "ft3/s",
    r"^(?:cms|cumecs?)$": "m3/s", r"^ms-1$": "m/s", r"^wm\^?-2$": "W/m2",
    r"\b(?:ly|langleys?)\b": "langley",  # to pint, ly is a light year
    r"\bmu |Â?μ": "u", r"^per ": "1/", r"\b(?:cells?|animals?|ind)\b": "count",
    r"(?-i:\b([um]?)E\b(?!-?\d))|\b([um]?)einsteins?\b": r"\1\2mol",
    r" (?:photons?|quanta)\b|(?<=g) ?chl[- ]?a?\b": "",
    r"(?<=g) ?(?:dw|dry (?:weight|mass))\b": " DW",
    r"(?<=g) ?(?:[wf]w|(?:wet|fresh) (?:weight|mass))\b": " WW",
    r"^(.*?g)\b(.+) (?:dw|dry weight)$": r"\1 DW\2",
    r"(?<=[a-z\d])\.(?=[a-z])|·": " ",
    # The reports use the International Table calorie, with which 1 kcal h⁻¹ is 1.163 W.
    r"\b(k?cal)\b": r"\1_it",
    # As in a header that is all in one letter case.
    r"^m/s$": "m/s", r"^w(?=[/ ]m)": "W", r"^mg/l$": "mg/L", r"^ug/l$": "ug/L",
    r"^m$": "m", r"^m2$": "m2", r"^days?$": "d", r"^hours?$": "h", r"^mj(?=[/ ]m)": "MJ",
}
"""Habits of spelling, and what pint calls them."""
# fmt: on

SUBSTANCE = re.compile(
    r"((?<!de)g|mol|M)[-_ ]?(?:(?:NO3|NH4|PO4)-)?(SiO2|NO3|NH4|PO4|O2|Si|N|P|C|DW|WW)\b"
)
LIGHT = ("light", "shortwave", "par")
PHOTONS_PER_JOULE = {"shortwave": 2.114e-6, "par": 4.57e-6}
"""Moles of photosynthetically active photons, in daylight."""

WIND_EXPONENT = 0.15


class Unit(NamedTuple):
    """`size` times a unit of pint's, of a `substance` if it names one."""

    size: float
    base: Any
    substance: str | None


def convert(
    values: ArrayLike,
    given: str | None,
    wanted: str,
    kind: str | None = None,
    given_kind: str | None = None,
) -> NDArray[np.float64]:
    """Values in the `wanted` unit. Without a `given` unit, they are in it already.

    `kind` is what the wanted values measure, and `given_kind` what the given ones do if it differs.
    """
    values, given = np.asarray(values, dtype=float), given or wanted
    bands = [x for x in (given_kind, kind) if x in PHOTONS_PER_JOULE] or ["shortwave"]
    if given == wanted and bands[0] == bands[-1]:
        return values
    if not is_unit(given):
        raise InputError(f"unknown unit {given!r}. Give one like {wanted!r}.")
    if not is_unit(wanted):
        raise InputError(f"the declared unit {wanted!r} is not known. Give values in it, bare.")
    source, target, units = _unit(given), _unit(wanted), _registry()
    base = source.base
    if wanted.startswith("delta_") and str(base) in ("degree_Celsius", "degree_Fahrenheit"):
        base = units.Unit(f"delta_{base}")
    if str(base) == "ppm" and not target.base.dimensionless:
        base = units.Unit("mg/L")  # by mass, in fresh water
    quantity = units.Quantity(source.size * values, base)

    if kind in LIGHT or given_kind in LIGHT:
        quantity = _relit(quantity, target.base, bands[0], bands[-1])
    else:
        counted = COUNTED_AS.get(kind or "")
        given_as = source.substance or COUNTED_AS.get(given_kind or "") or counted
        quantity = _weighed(quantity, target.base, given_as, target.substance or counted)
    if not quantity.is_compatible_with(target.base):
        per_day = quantity.dimensionality / units.day.dimensionality == target.base.dimensionality
        remedy = (
            f'If it is a daily sum, write "{given} d-1"; if an hourly one, h-1.' if per_day else ""
        )
        raise InputError(
            f"the unit {given!r} cannot be converted to {wanted!r}. "
            + (remedy or "Give a unit of that kind.")
        )
    return np.asarray(quantity.m_as(target.base)) / target.size


def amount(given: object, wanted: str, kind: str | None = None) -> float:
    """A bare number, or text such as "0.5 1/h", as a number in the `wanted` unit."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, str) and (match := AMOUNT.fullmatch(plain(given))):
        return float(convert(float(match[1]), match[2], wanted, kind))
    example = "0.5" if wanted == "1" else f'2.5 or "2.5 {wanted}"'
    raise InputError(f"{given!r} is not a number. Give one, such as {example}.")


def difference_unit(units: str) -> str:
    """The unit of a rise in a quantity, which for a temperature is not its own."""
    return {"degC": "delta_degC", "K": "delta_degC", "degF": "delta_degF"}.get(units, units)


def wind_at_ten_metres(speed: NDArray[np.float64], height: float) -> NDArray[np.float64]:
    """U₁₀ = U (10 / z)^0.15, for a speed U measured z metres above the water."""
    if not 0 < height < 1000:
        raise InputError(f"a wind cannot be measured at {height:g} m. Give height, above 0.")
    return speed * (10 / height) ** WIND_EXPONENT


def is_unit(text: str) -> bool:
    try:
        return 0 < _unit(text).size < np.inf
    except Exception:  # pint's parser raises errors of many kinds
        return False


def are_alike(given: str, wanted: str) -> bool:
    return is_unit(wanted) and _unit(given).base.is_compatible_with(_unit(wanted).base)


def _relit(light: Any, target: Any, given_band: str, wanted_band: str) -> Any:
    """Light by way of its photons. A flux of photons is always of the active band."""
    per_joule = {x: n * _registry().Quantity("mol/J") for x, n in PHOTONS_PER_JOULE.items()}
    counts, wants_count = ("[substance]" in x.dimensionality for x in (light, target))
    if not counts and not wants_count and given_band == wanted_band:
        return light
    photons = light if counts else light * per_joule[given_band]
    return photons if wants_count else photons / per_joule[wanted_band]


def _weighed(quantity: Any, target: Any, given: str | None, wanted: str | None) -> Any:
    """Between masses and moles, and between an ion's mass and its element's."""
    given, wanted = given or wanted, wanted or given
    in_moles, wants_moles = ("[substance]" in x.dimensionality for x in (quantity, target))
    if given is None or wanted is None or (given == wanted and in_moles == wants_moles):
        return quantity
    if given in WEIGHTS or wanted in WEIGHTS:
        if given == wanted:
            return quantity
        given, wanted = (WEIGHTS.get(x, x) for x in (given, wanted))
        raise InputError(
            f"its values are of {given}, but {wanted} is needed, and their ratio differs between "
            "organisms. Convert them first."
        )
    if SUBSTANCES[given][0] != SUBSTANCES[wanted][0]:
        raise InputError(f"its values are of {given}, but {wanted} is needed. Give that instead.")
    per_mole = _registry().Quantity("g/mol")
    moles = quantity if in_moles else quantity / (SUBSTANCES[given][1] * per_mole)
    return moles if wants_moles else moles * SUBSTANCES[wanted][1] * per_mole


@functools.lru_cache(maxsize=1024)
def _unit(text: str) -> Unit:
    text = plain(text.replace("º", "°"))
    for habit, proper in SPELLINGS.items():
        text = re.sub(habit, proper, text, flags=re.IGNORECASE)
    named = SUBSTANCE.search(text)
    text, size = SUBSTANCE.sub(r"\1", text), 1.0
    if factor := re.match(rf"10\^(-?\d+) |({NUMBER}) (?!/)", text):
        text, size = text[factor.end() :], float(factor[2] or f"1e{factor[1]}")
    # In "umol/m2 s", people mean all that follows the stroke to be under it.
    text = re.sub(r"^([^/(]+)/ *([a-z]+\^?\d) +([a-z]+)$", r"\1/\2/\3", text)
    if len(text) > 100 or re.search(r"[^-\w */^().%°]|(\^|\*\*)[-(\d ]*(\^|\*\*|\d{3})", text):
        raise ValueError(text)  # pint would skip stray signs, and work out a tower of powers
    text = re.sub(r"(?<=[a-zA-Z])(-?\d+)", r"**\1", re.sub("^/", "1/", text))
    return Unit(size, _registry().parse_units(text), named and named[2])


@functools.cache
def _registry() -> Any:
    import pint  # slow to load, and many studies name no unit

    return pint.UnitRegistry()
