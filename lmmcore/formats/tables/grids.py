"""Rows of cells, and how they are cut from delimited text."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self
from unicodedata import normalize

from lmmcore.errors import InputError

DELIMITERS = (",", ";", "\t", "|", " ")
# Spreadsheets translate their errors, as in #WERT! and #N/D.
ERROR = re.compile(
    r"#(?:N/[ABD]|NV|I/T|\u041d/\u0414|GETTING_DATA"
    r"|[\xa1\xbf]?[A-Z\xc0-\xde\u0410-\u042f]{3,}(?:/0)?[!?])|Err:\d+"
)


class GridRow(NamedTuple):
    line: int
    cells: list[str]  # trimmed; at least one is not empty

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Stored(str):
    """A number that a workbook stores as one, so its decimal mark is no question."""

    unit: int | None = None  # that its number format shows


class Broken(str):
    """A workbook's cell that has no value to be used."""

    cause: str

    @classmethod
    def of(cls, text: str, cause: str) -> Self:
        cell = cls(text)
        cell.cause = cause
        return cell


def is_broken(cell: str) -> bool:
    """An exported table spells its errors out."""
    spelt = cell.startswith(("#", "Err:")) and ERROR.fullmatch(cell)
    return isinstance(cell, Broken) or bool(spelt)


def sound(cell: str) -> str:
    """The cell, unless it is broken."""
    if isinstance(cell, Broken):
        raise InputError(cell.cause)
    if is_broken(cell):
        raise InputError(f"it holds the spreadsheet error {cell}")
    return cell


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Iterator[GridRow]]
    delimiter: str = ""
    sheet: str = ""
    file: str = ""  # of a sheet
    hidden: frozenset[int] = frozenset()  # lines
    stale: frozenset[int] = frozenset()  # lines with a formula whose 0 may stand for no value
    carried: frozenset[tuple[int, int]] = frozenset()  # lines and columns filled from a merged cell

    def place(self, line: int) -> str:
        return f"sheet {self.sheet!r}, row {line}" if self.sheet else f"line {line}"


def tidy(cell: str) -> str:
    return normalize("NFC", cell).strip().strip("\u200b")


def _text_rows(text: str, delimiter: str) -> Iterator[GridRow]:
    lines: Iterable[str] = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (re.sub(r"\s", " ", line).strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            row = GridRow(line, [tidy(cell) for cell in cells])
            if any(row.cells):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: malformed CSV: {error}") from error


def text_grids(text: str) -> list[Grid]:
    """One for each delimiter that the text might have."""
    return [Grid(partial(_text_rows, text, delimiter), delimiter) for delimiter in DELIMITERS]
