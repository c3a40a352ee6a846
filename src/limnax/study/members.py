"""`[design]`: which inputs differ between members, and how."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from limnax import limits
from limnax.analysis import designs
from limnax.core import Input
from limnax.errors import InputError, located, unknown
from limnax.io.headings import kind_of
from limnax.io.members import read_members
from limnax.io.units import amount
from limnax.study.inputs import (
    Context,
    Setting,
    check_used,
    species_dim,
    split_species,
    with_species,
)
from limnax.study.schema import DesignKeys, LevelKeys
from limnax.study.timing import day_of

Settings = dict[str, dict[str, Setting]]
"""By section, then by declared name."""

Column = NDArray[np.float64]


class Target(NamedTuple):
    """What an entry of a design varies: an input, or one species of it, as the study names it."""

    section: str
    name: str
    species: int | None
    key: str


def apply_design(
    keys: DesignKeys, settings: Settings, context: Context
) -> tuple[Settings, dict[str, NDArray[Any]]]:
    """The settings, with a value for each member in those that vary; and the members' labels."""
    varied = _Varied(settings, context)
    with located("[design]"):
        _check_keys(keys)
    labels: dict[str, NDArray[Any]] = {}
    if keys.kind == "table":
        with located("[design]"), context.sources.open(keys, "[design]") as reading:
            found, labels = read_members(reading, keys.labels, varied.by_key, varied.declared_by)
            columns = {varied.add(key): column for key, column in found.items()}
    else:
        levels, base = {}, {}
        for key, entry in _flatten(keys.vary):
            with located(f"[design.vary] {key}"):
                target = varied.add(key)
                levels[target] = varied.levels(target, LevelKeys.parse(entry))
                if keys.kind == "one_at_a_time":
                    base[target] = varied.base(target)
        columns = designs.one_at_a_time(levels, base) if base else _grid(levels)

    designed = {section: dict(entries) for section, entries in settings.items()}
    for target, column in columns.items():
        before = designed[target.section][target.name]
        designed[target.section][target.name] = varied.by_member(target, column, before)
    return designed, labels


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


class _Varied:
    """The inputs that a design has named so far."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self.settings, self.model, self.period = settings, context.model, context.period
        self.targets: list[Target] = []
        self.scaled: set[Target] = set()
        """Those whose levels multiply a base that differs by species or depth."""
        everything = [
            (section, x.declared) for section in settings for x in settings[section].values()
        ]
        # An input that is in use wins a shared symbol; after that, the first one declared.
        everything.sort(key=lambda item: not self.model.uses(item[1]))
        self.by_key = {
            prefix + name: (section, declared.name)
            for section, declared in reversed(everything)
            for name in filter(None, (declared.symbol, declared.name))
            for prefix in ("", f"{section}.")
        }

    def add(self, key: str) -> Target:
        whole, species = split_species(key)
        if whole not in self.by_key:
            short = [
                x for x, (section, _) in self.by_key.items() if not x.startswith(f"{section}.")
            ]
            raise unknown("name", whole, reversed(short))
        section, name = self.by_key[whole]
        target = Target(section, name, species, key.removeprefix(f"{section}."))
        for other in (other for other in self.targets if other[:2] == target[:2]):
            if species == other.species or None in (species, other.species):
                raise InputError(f"{key} and {other.key} vary the same. Keep one of them.")
        if {"time", "member"} & set(self.settings[section][name].values.dims):
            raise InputError(
                f"{key} already changes with time or by member in [{section}], and the design "
                "would replace that with constants. Remove it from one of the two."
            )
        check_used(self.declared(target), self.model)
        if species is not None:
            species_dim(self.declared(target), species, self.model)
        self.targets.append(target)
        return target

    def declared(self, target: Target) -> Input:
        return self.settings[target.section][target.name].declared

    def declared_by(self, key: str) -> Input:
        section, name = self.by_key[split_species(key)[0]]
        return self.settings[section][name].declared

    def levels(self, target: Target, keys: LevelKeys) -> Column:
        declared, given = self.declared(target), keys.model_fields_set
        is_time = target.section == "events" and target.name.split(".")[1:] == ["at"]
        number: Callable[[Any], float] = (
            partial(day_of, period=self.period)
            if is_time
            else partial(amount, wanted=declared.units, kind=kind_of(declared))
        )
        if given == {"values"} and keys.values:
            levels = np.array([*map(number, keys.values)])
        elif given == {"factors"} and keys.factors:
            usual = self._usual(target)
            declared.check(np.outer(keys.factors, usual))
            if np.unique(usual).size > 1:
                self.scaled.add(target)
            return self.base(target) * np.array(keys.factors)
        elif given - {"scale"} == {"first", "last", "count"}:
            levels = _spaced(keys, number(keys.first), number(keys.last), declared)
        else:
            raise InputError(
                f"{keys.model_dump(by_alias=True, exclude_unset=True)} is not a set of values. "
                "Give { from = a, to = b, count = n }, { values = [...] } or { factors = [...] }."
            )
        declared.check(levels)
        return levels

    def base(self, target: Target) -> float:
        """The level at which a member is the study's own run."""
        first, *others = np.unique(self._usual(target))
        if others and target not in self.scaled:
            raise InputError(
                "its base value differs by species or depth. Vary it by { factors = [...] }, or "
                "one species at a time, as in name.1."
            )
        return 1.0 if others else float(first)

    def by_member(self, target: Target, column: Column, setting: Setting) -> Setting:
        key, values = target.key, xr.DataArray(column, dims="member")
        label = values.assign_attrs(setting.declared.attrs)
        if target in self.scaled:
            label = values.assign_attrs(
                units="1", long_name=f"factor on {setting.declared.meaning}"
            )
            key, values = f"{key}.factor", values * self._usual(target)
        if target.species is not None:
            dim = species_dim(setting.declared, target.species, self.model)
            values = with_species(setting.values, values, dim, target.species, self.model)
        return replace(setting, values=values, labels={**setting.labels, key: label})

    def _usual(self, target: Target) -> xr.DataArray:
        """Its value outside the design."""
        values = self.settings[target.section][target.name].values
        if target.species is not None:
            dim = species_dim(self.declared(target), target.species, self.model)
            values = values.isel({dim: target.species - 1}, missing_dims="ignore")
        if values.isnull().any():
            raise InputError("the event sets only some species. Vary one of those, as in name.1.")
        return values


def _check_keys(keys: DesignKeys) -> None:
    reads = keys.model_fields_set - {"kind", "vary", "seed"}
    if keys.kind == "table" and (keys.vary or not reads & {"file", "data"}):
        raise InputError(
            'kind = "table" takes its members from a file alone. Give file = "members.csv", with '
            "a column for each parameter, and no [design.vary]."
        )
    if keys.kind != "table" and (reads or not keys.vary):
        raise InputError(
            f'kind = "{keys.kind}" takes its members from [design.vary] alone. Give an entry such '
            'as name = { values = [1, 2] } there, or set kind = "table" to read a file.'
        )


def _flatten(vary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads `initial.oxygen = ...` as a table inside a table."""
    for key, entry in vary.items():
        if isinstance(entry, dict) and entry and all(isinstance(x, dict) for x in entry.values()):
            yield from ((f"{key}.{name}", inner) for name, inner in _flatten(entry))
        else:
            yield str(key), entry


def _spaced(keys: LevelKeys, first: float, last: float, declared: Input) -> Column:
    declared.check([first, last])
    limits.MEMBERS.check(keys.count or 0)
    if not math.isfinite(last - first) or (keys.scale == "log" and min(first, last) <= 0):
        raise InputError(
            f"a {keys.scale} scale cannot run from {first:g} to {last:g}. Give finite ends, and "
            "for a log scale ends above 0."
        )
    space: Any = np.geomspace if keys.scale == "log" else np.linspace
    return space(first, last, keys.count)


def _grid(levels: Mapping[Target, Column]) -> dict[Target, Column]:
    with located("[design.vary]"):
        limits.MEMBERS.check(math.prod(map(len, levels.values())))
    return designs.grid(levels)
