"""Which of a table's columns hold a quantity, and their values in its declared unit."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from limnax.core.quantities import Quantity
from limnax.errors import InputError, unknown
from limnax.io import conventions
from limnax.io.headings import Heading, key, kind_of
from limnax.io.keys import ColumnName, TableKeys
from limnax.io.sources import Reading
from limnax.io.tables import Array, Table
from limnax.io.units import LIGHT, are_alike, convert

COMPONENTS = ("eastward_wind", "northward_wind")


def recognised(table: Table, named: ColumnName | None, declared: Quantity) -> list[Heading]:
    """The columns whose names show them to hold a quantity."""
    if named is not None:
        return table.matching(named)
    kind, columns = kind_of(declared), table.headings
    vector = [x for x in columns if kind == "wind" and x.kind in COMPONENTS]
    fits = (
        [x for x in columns if key(x.label) == key(declared.name)],
        [x for x in columns if x.stem == key(declared.name)],
        [x for x in columns if kind and x.kind == kind],
        vector if is_vector(vector) else [],
        [x for x in columns if x.label == declared.symbol],
        *([x for x in columns if kind in LIGHT and x.kind == band] for band in LIGHT),
    )
    return next(filter(None, fits), [])


def value_columns(
    table: Table, named: ColumnName | None, declared: Quantity, others: Collection[Heading]
) -> list[Heading]:
    """One column, the columns of a profile, or the two components of a wind."""
    free = [x for x in table.headings if x not in others]
    found = [x for x in recognised(table, named, declared) if x in free or named is not None]
    if named is not None and not found:
        raise unknown("column", named, table.names)
    if not found:
        found = [x for x in free if table.kind(x) in ("number", "missing")] or free
        if any(x.kind not in (None, "area") and kind_of(declared) for x in found):
            found = []
    if named is None and found and found[0].kind and None not in (x.level for x in found):
        found = [x for x in free if x.kind == found[0].kind and x.level is not None]
    stems, levels = {x.kind or x.stem for x in found}, [x.level for x in found]
    is_profile = len(stems) == 1 and None not in levels and len(set(levels)) == len(levels)
    if len(found) == 1 or is_vector(found) or (is_profile and kind_of(declared) != "wind"):
        return found
    if len(found) > 1 and found[0].name == found[1].name:
        raise InputError(f"two columns are named {found[0].name!r}. Rename one of them.")
    if not free:
        raise InputError(f"it has no column for {declared.name}. Add one.")
    raise InputError(
        f'which column holds {declared.name}? Add column = "...", with one of: '
        f"{', '.join(x.name for x in found or free)}."
    )


def is_vector(columns: Sequence[Heading]) -> bool:
    return sorted(str(x.kind) for x in columns) == list(COMPONENTS)


def column_of_kind(table: Table, named: ColumnName | bool | None, kind: str) -> Heading | None:
    """The column of depths, elevations or areas. `named` is False to do without."""
    if named is not None:
        return None if named is False else table.column(named)
    found = [x for x in table.headings if x.kind == kind and x.level is None]
    # A single letter is taken only if no column has a fuller name.
    found = [x for x in found if len(x.stem) > 1] or found
    if len(found) > 1:
        option = "column" if kind == "area" else f"{kind}_column"
        raise InputError(
            f"both {found[0].name!r} and {found[1].name!r} may hold the {kind}. Choose one, as in "
            f'{option} = "{found[0].name}".'
        )
    return next(iter(found), None)


def in_units(
    reading: Reading[TableKeys],
    column: Heading,
    values: Array,
    declared: Quantity,
    given: str | None = None,
    given_kind: str | None = None,
) -> Array:
    """A column's values in the declared unit, from the `given` one or else the table's own."""
    table, kinds = reading.table, (kind_of(declared), given_kind or column.kind)
    by_row = (key(column.label) + x for x in ("unit", "units"))
    beside = [x for name in by_row for x in table.headings if key(x.name) == name]
    for shared in (x for x in table.headings if re.fullmatch("units?|.*unitcode", key(x.name))):
        is_next = abs(shared.position - column.position) == 1 and column.kind != "depth"
        if not column.units and (is_next or re.search("value|result|conc", column.stem)):
            beside.append(shared)
    try:
        if given or not beside:
            units, origin = (given, "as given") if given else _own_units(reading, column, declared)
            converted = convert(values, units, declared.units, *kinds)
        else:
            text, converted = table.text(beside[0]), values.copy()
            units, origin = "the unit of each row", f"from column {beside[0].name!r}"
            for unit in set(text[~np.isnan(values)].tolist()):
                rows = text == unit
                converted[rows] = convert(values[rows], unit or "?", declared.units, *kinds)
    except InputError as error:
        is_level = declared.name in ("depth", "elevation")
        remedy = " Rename the column." if is_level else ' Set it with units = "...".' * (not given)
        raise InputError(f"column {column.name!r}: {error}{remedy}") from None
    changed = "" if units == declared.units else f", converted to {declared.units}"
    if declared.name not in ("depth", "elevation"):
        reading.facts["units"] = f"{units} ({origin}){changed}"
    return converted


def depths(reading: Reading[TableKeys], column: Heading) -> Array:
    """In m below the surface. GOTM and CF count upward, so that all depths are negative."""
    table = reading.table
    values = in_units(reading, column, table.complete_numbers(column), Quantity("depth", "m", ""))
    if values.max() <= 0:
        values = np.abs(values)
    for row in np.flatnonzero(~((values >= 0) & (values < 12_000))):
        raise InputError(
            f"the depth {values[row]:g} m{table.place(column, row)} is not under water. Count "
            f"from the surface, or skip rows with where = {{ {column.label} = {{ from = 0 }} }}."
        )
    return values


def _own_units(reading: Reading[TableKeys], column: Heading, declared: Quantity) -> tuple[str, str]:
    """The unit that a table states or implies, and what shows it."""
    if column.units:
        return column.units, "stated in the file"
    is_own = key(column.label) == key(declared.name) or column.label == declared.symbol
    if column.ending and not is_own:
        units = conventions.UNIT_ENDING[column.ending]
        # One letter may as well be a site's, as in temp_A to temp_F.
        sites = sum(key(x.label)[:-1] == column.stem for x in reading.table.headings) > 2
        is_letter = len(column.ending) == 1 and column.ending != "g"
        if not is_letter or (not sites and are_alike(units, declared.units)):
            return units, "from its name"
    usual = conventions.UNIT_OF | (conventions.GLM_UNITS if reading.convention == "GLM" else {})
    if column.unit_word and not is_own:
        raise InputError(f"its name has {column.unit_word!r}, but not a whole unit.")
    for name in (column.stem, column.kind if column.kind in conventions.TELLTALES else None):
        if name in usual and (reading.convention or not is_own):
            return usual[name], "the usual one for this name"
    if column.kind in conventions.TOTALS and not is_own:
        raise InputError("it does not say whether it is per second, per day or per row.")
    return declared.units, "none stated, so the declared one"
