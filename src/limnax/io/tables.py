"""Delimited text files, read as text cells that remember their line."""

import codecs
import csv
import hashlib
import io
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from limnax.errors import InputError, unknown

MISSING = ("", "na", "nan", "n/a", "#n/a", "null")
COMMENT = re.compile(r"\s*#(?!N/?[ADV]\b|\S*[A-Z0][!?])")
"""A line that starts with a spreadsheet's error, such as #DIV/0!, is a row and not a comment."""


@dataclass(frozen=True)
class Table:
    """The cells of a file, indexed by line number."""

    cells: pd.DataFrame
    decimal_comma: bool = False

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def lines(self) -> NDArray[np.int64]:
        return self.cells.index.to_numpy()

    def first_of(self, *names: str) -> str | None:
        """The first of these columns that the table has, in any letter case."""
        return next((c for name in names for c in self.columns if c.lower() == name.lower()), None)

    def text(self, column: str) -> pd.Series:
        if column not in self.columns:
            raise unknown("column", column, self.columns)
        if self.columns.count(column) > 1:
            raise InputError(f"two columns are named {column!r}. Rename one of them.")
        return self.cells[column]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A column as numbers, with NaN for its missing values."""
        cells = self.text(column)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() not in MISSING:
                try:
                    values[row] = float(cell.replace(",", ".") if self.decimal_comma else cell)
                except ValueError:
                    raise InputError(
                        f"{cell!r}{self.place(column, row)} is not a number. Write it with a "
                        "decimal point and no unit, or write NA if it is missing."
                    ) from None
        return values

    def complete_numbers(self, column: str) -> NDArray[np.float64]:
        """A column in which no value may be missing."""
        values = self.numbers(column)
        for row in np.flatnonzero(np.isnan(values)):
            raise InputError(
                f"a value is missing{self.place(column, row)}. Fill it in, or remove the line."
            )
        return values

    def place(self, column: str, row: int | np.integer) -> str:
        return f" in column {column!r}, line {self.lines[row]}"

    def rows(self, selection: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return replace(self, cells=self.cells.iloc[selection])

    def where(self, wanted: Mapping[str, str | float]) -> Self:
        """The rows that have the wanted value in each of some columns."""
        table = self
        for column, value in wanted.items():
            cells = table.text(column)
            matches = cells == value if isinstance(value, str) else table.numbers(column) == value
            if not matches.any():
                raise unknown(f"value in column {column!r}:", value, cells.unique()[:20])
            table = table.rows(np.asarray(matches))
        return table


@dataclass
class Sources:
    """Opens a study's input files, and keeps their checksums and what was noticed in them."""

    directory: Path = field(default_factory=Path.cwd)
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def path(self, name: str | os.PathLike[str]) -> Path:
        expanded = os.path.expandvars(name)
        if unset := re.search(r"\$\{(\w+)\}", expanded):
            raise InputError(
                f"{expanded!r} uses the environment variable {unset[1]}, which is not set. "
                "Set it to the folder that holds the data."
            )
        return (self.directory / Path(expanded).expanduser()).resolve()

    def read(self, path: Path) -> bytes:
        content = read_bytes(path)
        self.checksums[str(path)] = f"sha256:{hashlib.sha256(content).hexdigest()}"
        return content

    def table(self, path: Path) -> Table:
        return parse_table(decode(self.read(path)))


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None


def decode(content: bytes) -> str:
    """UTF-8, or what Windows programs save: UTF-16 with its mark, or the Western code page."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content:
        raise InputError("this is not a text file. Save it as text, in UTF-8.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def parse_table(text: str) -> Table:
    """A header and rows, separated by tabs, semicolons, commas or spaces. `#` starts a comment."""
    lines = ["" if COMMENT.match(x) else x for x in io.StringIO(text, newline=None)]
    heading = re.sub(r'"[^"]*"', "", next((line for line in lines if line.strip()), ""))
    separator = next((mark for mark in "\t;," if mark in heading), " ")
    if separator == " ":
        lines = [line.strip() for line in lines]
    rows = dict(_split(lines, separator))
    if len(rows) < 2:
        raise InputError("it holds no data. Give a line of column names, then lines of values.")
    header = rows.pop(min(rows))
    while not header[-1]:
        header.pop()
    for line, cells in rows.items():
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header names {len(header)} columns "
                f"({', '.join(header)}). Start the file with the header, and give every line one "
                "cell for each column."
            )
    frame = pd.DataFrame([cells[: len(header)] for cells in rows.values()], list(rows), header)
    # A column without a name is the row index that R and pandas write.
    return Table(frame.loc[:, frame.columns != ""], decimal_comma=separator == ";")


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Look for an unclosed quote.") from None
