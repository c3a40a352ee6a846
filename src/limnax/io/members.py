"""A table with a row for each member, and a column for each input that varies."""

import difflib
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from limnax.core import Input
from limnax.errors import InputError, unknown
from limnax.io.columns import in_units
from limnax.io.headings import Heading, key
from limnax.io.keys import TableKeys
from limnax.io.sources import Reading
from limnax.io.tables import Array

NUMBERING = (
    "id",
    "no",
    "nr",
    "index",
    "member",
    "run",
    "runid",
    "row",
    "sample",
    "set",
    "unnamed0",
)


def read_members(
    reading: Reading[TableKeys],
    labelled: Sequence[str],
    names: Collection[str],
    declared_by: Callable[[str], Input],
) -> tuple[dict[str, Array], dict[str, NDArray[Any]]]:
    """The values of each input that a column names, and the text of the columns that label members.

    A column of numbers with an unknown name is refused, since it may be a misspelt input.
    """
    table = reading.table
    labels = [table.column(name) for name in (*labelled, *reading.keys.where)]
    values: dict[str, Array] = {}
    for column in (x for x in table.headings if x not in labels):
        name = _input_named(column, names)
        if name is None:
            is_near = difflib.get_close_matches(column.label, names, cutoff=0.8)
            is_label = table.kind(column) != "number" or key(column.name) in NUMBERING
            if is_near or not (is_label or key(column.name).endswith(("unit", "units"))):
                short = [x for x in names if x.partition(".")[2] not in names]
                raise InputError(
                    f"{unknown('name', column.name, reversed(short))} If the column only describes "
                    f'the members, add labels = ["{column.name}"].'
                )
            labels.append(column)
            continue
        if name in values:
            raise InputError(f"two columns give {name}. Keep one of them.")
        declared = declared_by(name)
        # The last word of a name such as K_C or MU_M is no unit.
        is_whole = key(column.label) == key(name)
        named = replace(column, ending=None, stem="") if is_whole else column
        values[name] = in_units(reading, named, table.complete_numbers(column), declared)
        declared.check(values[name], partial(table.place, column))
        reading.facts[name] = (
            f"from {column.name!r}, in {reading.facts.pop('units', declared.units)}"
        )
    if not values:
        raise InputError(
            f"none of its columns ({', '.join(table.names)}) is an input. Name them as "
            "`limnax models` does."
        )
    reading.facts["used"] = f"{len(table.lines):,} members"
    if labels:
        reading.facts["labels"] = ", ".join(x.name for x in labels)
    text = {"label_" + re.sub(r"\W+", "_", x.label): table.text(x).tolist() for x in labels}
    return values, {name: np.array(cells, object) for name, cells in text.items()}


def _input_named(column: Heading, names: Collection[str]) -> str | None:
    """The input's name as the model spells it, with the number of a species if it has one."""
    label, species = re.fullmatch(r"(.*?)(\.\d+)?", column.label, re.DOTALL).groups("")  # type: ignore[union-attr]
    if label in names:
        return label + species
    stems = (key(label), column.stem if column.ending and len(column.ending) > 1 else None)
    for stem in stems:
        if len(found := [name for name in names if key(name) == stem]) > 1:
            raise InputError(
                f"column {column.name!r} can be {' or '.join(found)}. Spell it as one of them."
            )
        if found:
            return found[0] + species
    return None
