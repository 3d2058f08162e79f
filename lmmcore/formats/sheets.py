"""A table as a spreadsheet saves it: any delimiter, a title above the header, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice
from unicodedata import normalize

from lmmcore.errors import InputError
from lmmcore.formats.amounts import Amount, decimal_mark, parse_amount, unit_of

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
Row = tuple[int, list[str]]  # its line, and its trimmed cells


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            cells = [normalize("NFC", cell).strip().strip("\u200b") for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: malformed CSV: {error}") from error


@dataclass(frozen=True)
class Sheet:
    header_line: int
    header: list[str]
    rows: list[Row]
    delimiter: str

    @classmethod
    def find(cls, text: str, is_header: Callable[[list[str]], bool]) -> "Sheet | None":
        for delimiter in _DELIMITERS:
            rows = _rows(text, delimiter)
            for line, cells in islice(rows, _HEADER_WITHIN):
                if is_header(cells):
                    width = len(cells)
                    body = [_fitted(row, width) for row in rows if row[1] != cells]
                    return cls(line, cells, body, delimiter)
        return None

    def reader(self, columns: list[int], decimal: str | None) -> Callable[[str], Amount]:
        """Reads the numbers of these columns, with the decimal mark that they show."""
        cells = [row[column] for _, row in self.rows for column in columns]
        mark = {"point": ".", "comma": ",", None: None}[decimal] or decimal_mark(cells)
        if mark is None and self.delimiter == "," and not any("," in cell for cell in cells):
            mark = "."
        return lambda cell: parse_amount(cell, mark)


def _fitted(row: Row, width: int) -> Row:
    line, cells = row
    if any(cells[width:]):
        raise InputError(
            f"line {line}: it has more cells than the header; "
            "a value that holds the delimiter needs quotes"
        )
    return line, cells + [""] * (width - len(cells))


@dataclass(frozen=True)
class Column:
    index: int
    unit: int | None  # from a header such as "capacity (Mbps)"

    def amount(self, read: Callable[[str], Amount], cells: list[str]) -> Amount | None:
        if cells[self.index] in ("", "-"):
            return None
        amount = read(cells[self.index])
        if amount.unit is None and self.unit is not None:
            return replace(amount, unit=self.unit, stated_once=True)
        return amount


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+(?:/[a-zA-Z]+)?", title)


def meaning_of(title: str, aliases: Mapping[str, str]) -> tuple[str | None, int | None]:
    """What a header cell stands for, and the unit it names."""
    words = _words(title)
    if (whole := "".join(words).casefold()) in aliases:
        return aliases[whole], None
    stem = "".join(words[:-1]).casefold()
    stem = stem if stem in aliases else stem.removesuffix("in")
    if stem in aliases and (unit := unit_of(words[-1])):
        return aliases[stem], unit
    return aliases.get("".join(_words(re.split(r"[(\[]", title)[0])).casefold()), None


def columns_of(sheet: Sheet, aliases: Mapping[str, str]) -> tuple[dict[str, Column], list[str]]:
    """The columns by meaning, and the titles of the others."""
    columns: dict[str, Column] = {}
    others = []
    place = f"line {sheet.header_line}"
    for index, title in enumerate(sheet.header):
        meaning, unit = meaning_of(title, aliases)
        if meaning in columns:
            first = sheet.header[columns[meaning].index]
            raise InputError(
                f"{place}: both {first!r} and {title!r} may be the {meaning}; keep one"
            )
        if meaning is not None:
            columns[meaning] = Column(index, unit)
        elif title:
            others.append(title)
    for title in others:
        for close in get_close_matches("".join(_words(title)).casefold(), aliases, 1, 0.82):
            if aliases[close] not in columns and len(close) > 4:
                raise InputError(f"{place}: unknown column {title!r} (did you mean {close!r}?)")
    return columns, others
