"""A table of text cells, each of which remembers its line. Every kind of file becomes one."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from limnax.errors import InputError, unknown
from limnax.io import cells as cell
from limnax.io.cells import Text
from limnax.io.headings import Heading, key
from limnax.io.keys import ColumnName, Span, Wanted

Array = NDArray[np.float64]
SAMPLE = 200
"""How many cells are looked at to judge a column."""


@dataclass(frozen=True, eq=False)
class Table:
    headings: tuple[Heading, ...]
    cells: Text
    """By row, then by the `position` of a heading."""
    lines: NDArray[np.int64]
    form: str
    """What kind of file it came from, in words."""
    line_word: str = "line"
    separator: str | None = None
    """None if its numbers were stored as numbers."""
    notes: tuple[str, ...] = ()
    decimal: str | None = None
    missing: Sequence[str | float] = ()

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.headings]

    def matching(self, name: ColumnName) -> list[Heading]:
        """The columns that best fit a name: exactly, in another spelling, or apart from a unit."""
        name, wanted = str(name), key(str(name))
        fits = (
            [x for x in self.headings if x.name == name],
            [x for x in self.headings if x.label == name],
            [x for x in self.headings if wanted and wanted in (key(x.name), key(x.label))],
            [x for x in self.headings if wanted and wanted == x.stem],
        )
        return next(filter(None, fits), [])

    def column(self, name: ColumnName) -> Heading:
        if not (found := self.matching(name)):
            raise unknown("column", name, self.names)
        if len(found) > 1:
            raise InputError(
                f"{name!r} fits the columns {found[0].name!r} and {found[1].name!r}. Give the "
                "exact name, or rename one of them."
            )
        return found[0]

    def text(self, column: Heading) -> Text:
        return self.cells[:, column.position]

    def kind(self, column: Heading) -> cell.Kind:
        kind = cell.usual_kind(_spread(self.text(column)))
        is_sparse = kind == "missing"
        return (
            cell.usual_kind(_spread(self.text(column)[~self.blank(column)])) if is_sparse else kind
        )

    def blank(self, column: Heading) -> NDArray[np.bool_]:
        return cell.is_missing(self.text(column), [x for x in self.missing if isinstance(x, str)])

    def numbers(self, column: Heading) -> Array:
        """A column as numbers, with NaN for its missing values."""
        text = np.where(self.blank(column), "nan", self.text(column))
        values = self._plain_numbers(text)
        if values is None:
            values = self._written_numbers(text, column)
        codes = [x for x in self.missing if not isinstance(x, str)]
        return np.where(np.isin(values, codes), np.nan, values)

    def complete_numbers(self, column: Heading) -> Array:
        """A column in which no value may be missing."""
        values = self.numbers(column)
        for row in np.flatnonzero(np.isnan(values)):
            raise InputError(
                f"a value is missing{self.place(column, row)}. Fill it in, or remove the "
                f"{self.line_word}."
            )
        return values

    def line(self, row: int | np.integer) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def place(self, column: Heading, row: int | np.integer) -> str:
        return f" in column {column.name!r}, {self.line(row)}"

    def rows(self, selection: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        if selection.dtype == bool and selection.all():
            return self
        return replace(self, cells=self.cells[selection], lines=self.lines[selection])

    def where(self, wanted: Mapping[str, Wanted]) -> Self:
        """The rows that have a wanted value in each of some columns."""
        table = self
        for name, value in wanted.items():
            column = table.column(name)
            matches = table._holds(column, value)
            if not matches.any():
                shown = value.model_dump(by_alias=True) if isinstance(value, Span) else value
                there = list(dict.fromkeys(table.text(column).tolist()))[:20]
                raise unknown(f"value in column {column.name!r}:", shown, map(str, there))
            table = table.rows(matches)
        return table

    def _holds(self, column: Heading, value: Wanted) -> NDArray[np.bool_]:
        if isinstance(value, list):
            return np.any([self._holds(column, each) for each in value], axis=0)
        if isinstance(value, Span):
            return (value.first <= (numbers := self.numbers(column))) & (numbers <= value.last)
        text = self.text(column).tolist()
        if isinstance(value, str):
            fits = {x for x in set(text) if cell.plain(x) == cell.plain(value)}
        else:
            mark = self.decimal or min(self._marks, default=".")
            found = {x: cell.readings(x) for x in set(text)}
            fits = {
                x
                for x, each in found.items()
                if each.get(mark, min(each.values(), default=None)) == value
            }
        return np.array([x in fits for x in text])

    def _plain_numbers(self, text: Text) -> Array | None:
        """The quick way, for a column that has only the table's decimal mark."""
        has_commas = self.decimal == "," or (self.decimal is None and "," in self._marks)
        is_open = self.separator == ";" and not self._marks and not self.decimal
        if is_open or (has_commas and "." in self._marks):
            return None
        if any((np.strings.find(text, x) >= 0).any() for x in ("_." if has_commas else "_")):
            return None
        try:
            return (np.strings.replace(text, ",", ".") if has_commas else text).astype(float)
        except ValueError:
            return None

    def _written_numbers(self, text: Text, column: Heading) -> Array:
        cells = text.tolist()
        readings = {x: cell.readings(x) for x in dict.fromkeys(cells) if x != "nan"}
        own = {mark for found in readings.values() if len(found) == 1 for mark in found}
        marks = {self.decimal} if self.decimal else own or self._marks
        if not marks and self.separator == ";" and all("," in x for x in readings):
            marks = {","}
        sure = (
            abs(x)
            for found in readings.values()
            if len({*found.values()}) == 1
            for x in found.values()
        )
        # Beside 8,5 and 7,1, a value 8.125 is as likely a slip of the finger as thousands.
        most = 100 * (max(sure, default=0) or np.inf) if own and not self.decimal else np.inf
        values = {"nan": np.nan}
        for written, found in readings.items():
            if not found:
                raise InputError(
                    f"{written!r}{self.place(column, cells.index(written))} is not a number. Write "
                    f'it without words or a unit, or skip it with missing = ["{written}"].'
                )
            options = set(found.values())
            if len(options) > 1 and len(marks) == 1 and abs(found[min(marks)]) < most:
                options = {found[mark] for mark in marks}
            if len(options) > 1:
                raise InputError(
                    f"{written!r}{self.place(column, cells.index(written))} can mean "
                    f'{min(options):g} or {max(options):g}. Add decimal = "." or decimal = ",".'
                )
            (values[written],) = options
        return np.array([values[x] for x in cells])

    @functools.cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table as a whole is seen to use."""
        stored = {"."} if self.separator is None else set()
        return stored | cell.marks_in(x for row in _spread(self.cells) for x in row)


def _spread(cells: Text) -> list[str]:
    """A sample of rows from the top to the bottom."""
    return list(cells[:: max(1, len(cells) // SAMPLE)].tolist())
