"""`[design]`: which inputs differ between members, and how."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax.analysis import designs
from limnax.core import Input
from limnax.errors import InputError, located, unknown
from limnax.io.units import amount
from limnax.study.inputs import Context, Setting, check_used
from limnax.study.schema import DesignKeys, LevelKeys

Settings = dict[str, dict[str, Setting]]
"""By section, then by declared name."""

Address = tuple[str, str]
"""A section and a declared name."""

Column = NDArray[np.float64]
MOST_MEMBERS = 10**8


def apply_design(keys: DesignKeys, settings: Settings, context: Context) -> Settings:
    """The settings, with a value for each member in those that the design varies."""
    varied = _Varied(settings, context)
    with located("[design]"):
        _check_keys(keys)
    if keys.file:
        with located("[design] file"), located(path := context.sources.path(keys.file)):
            table = context.sources.table(path)
            columns = {}
            for key in table.columns:
                address = varied.add(key)
                columns[address] = table.complete_numbers(key)
                varied[address].declared.check(columns[address], lambda i: table.place(key, i))  # noqa: B023
    else:
        levels, base = {}, {}
        for key, entry in _flatten(keys.vary, settings):
            with located(f"[design.vary] {key}"):
                address = varied.add(key)
                levels[address] = _levels(LevelKeys.parse(entry), varied[address])
                if keys.kind == "one_at_a_time":
                    base[address] = _base(varied[address])
        columns = designs.one_at_a_time(levels, base) if base else _grid(levels)

    designed = {section: dict(entries) for section, entries in settings.items()}
    for (section, name), values in columns.items():
        by_member = xr.DataArray(values, dims="member")
        designed[section][name] = replace(varied[section, name], values=by_member)
    return designed


def count_members(settings: Settings) -> int:
    """The length of the member dimension, on which all inputs must agree."""
    counts = {
        setting.key: setting.values.sizes["member"]
        for section in settings.values()
        for setting in section.values()
        if "member" in setting.values.dims
    }
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{key} has {count}" for key, count in counts.items())
        raise InputError(f"the numbers of members differ: {listed}. Give all the same number.")
    return next(iter(counts.values()), 1)


class _Varied(dict[Address, Setting]):
    """The inputs that a design has named so far, each under the name that it used."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self.model = context.model
        everything = [
            ((section, n), x) for section in settings for n, x in settings[section].items()
        ]
        # An input that is in use wins a shared symbol; after that, the first one declared.
        everything.sort(key=lambda item: not self.model.uses(item[1].declared))
        self.by_key: dict[str, tuple[Address, Setting]] = {}
        for address, setting in reversed(everything):
            for name in filter(None, (setting.declared.symbol, setting.declared.name)):
                self.by_key[name] = self.by_key[f"{address[0]}.{name}"] = address, setting

    def add(self, key: str) -> Address:
        if key not in self.by_key:
            raise unknown("name", key, [x for x in reversed(self.by_key) if "." not in x])
        address, setting = self.by_key[key]
        if address in self:
            raise InputError(f"{key} and {self[address].key} are the same. Keep one of them.")
        if {"time", "member"} & set(setting.values.dims):
            raise InputError(
                f"{key} already changes with time or by member in [{address[0]}], and the design "
                "would replace that with constants. Remove it from one of the two."
            )
        check_used(setting.declared, self.model)
        self[address] = replace(setting, key=key.rpartition(".")[2])
        return address


def _check_keys(keys: DesignKeys) -> None:
    if keys.kind == "table" and (keys.vary or not keys.file):
        raise InputError(
            'kind = "table" takes its members from a file alone. Give file = "members.csv", with '
            "a column for each parameter, and no [design.vary]."
        )
    if keys.kind != "table" and (keys.file or not keys.vary):
        raise InputError(
            f'kind = "{keys.kind}" takes its members from [design.vary] alone. Give an entry such '
            'as name = { values = [1, 2] } there, or set kind = "table" to read a file.'
        )


def _flatten(vary: Mapping[str, Any], settings: Settings) -> Iterator[tuple[str, Any]]:
    """TOML reads `initial.oxygen = ...` as a table inside a table."""
    for key, entry in vary.items():
        if key in settings and isinstance(entry, dict):
            yield from ((f"{key}.{name}", inner) for name, inner in entry.items())
        else:
            yield key, entry


def _levels(keys: LevelKeys, setting: Setting) -> Column:
    declared, given = setting.declared, keys.model_fields_set
    if given == {"values"} and keys.values:
        levels = np.array([amount(each, declared.units) for each in keys.values])
    elif given == {"factors"} and keys.factors:
        levels = _base(setting) * np.array(keys.factors)
    elif given - {"scale"} == {"first", "last", "count"}:
        levels = _spaced(keys, declared)
    else:
        raise InputError(
            f"{keys.model_dump(by_alias=True, exclude_unset=True)} is not a set of values. Give "
            "{ from = a, to = b, count = n }, { values = [...] } or { factors = [...] }."
        )
    declared.check(levels)
    return levels


def _spaced(keys: LevelKeys, declared: Input) -> Column:
    first, last = (amount(each, declared.units) for each in (keys.first, keys.last))
    declared.check([first, last])
    if not math.isfinite(last - first) or (keys.scale == "log" and min(first, last) <= 0):
        raise InputError(
            f"a {keys.scale} scale cannot run from {first:g} to {last:g}. Give finite ends, and "
            "for a log scale ends above 0."
        )
    space: Any = np.geomspace if keys.scale == "log" else np.linspace
    return space(first, last, keys.count)


def _base(setting: Setting) -> float:
    if setting.values.ndim:
        raise InputError("its base value is a profile. Give it a single value in its own section.")
    return float(setting.values)


def _grid(levels: Mapping[Address, Column]) -> dict[Address, Column]:
    members = math.prod(map(len, levels.values()))
    if members > MOST_MEMBERS:
        raise InputError(f"[design.vary]: the grid has {members:,} members. Lower the counts.")
    return designs.grid(levels)
