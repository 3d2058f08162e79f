"""What a sheet holds beside its values. Rows and columns count from 0."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from typing import IO
from xml.parsers import expat

from lmmcore.errors import InputError
from lmmcore.formats.tables.grids import Broken
from lmmcore.formats.units import unit_in

MAX_CELLS = 20_000_000  # of all sheets, each of which is held as a rectangle, however empty
UNSAVED = Broken.of(
    "=formula", "its formula has no stored value; open the workbook in a spreadsheet and save it"
)
_LITERAL = r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].'

Attributes = dict[str, str]
Shown = int | Broken | None  # the unit that a number format shows, in bit/s


@dataclass
class Survey:
    name: str
    height: int = 0
    width: int = 0
    broken: dict[tuple[int, int], Broken] = field(default_factory=dict)
    units: dict[tuple[int, int], int | Broken] = field(default_factory=dict)
    merged: list[tuple[range, range]] = field(default_factory=list)
    hidden: list[range] = field(default_factory=list)  # rows
    stale: set[int] = field(default_factory=set)  # rows with a formula whose 0 may be no value

    def reach(self, row: int, column: int) -> None:
        """Take in a cell that holds something."""
        if row >= self.height or column >= self.width:
            self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
            refuse_huge([self])


def refuse_huge(surveys: Collection[Survey], copies: int = 1) -> None:
    if copies * sum(sheet.height * sheet.width for sheet in surveys) > MAX_CELLS:
        worst = max(surveys, key=lambda sheet: sheet.height * sheet.width)
        raise InputError(
            f"sheet {worst.name!r} has a cell far outside its table, in row {worst.height} or "
            f"column {worst.width}; delete it"
        )


def error_cell(text: str) -> Broken:
    return Broken.of(text or "#ERROR!", f"it holds the spreadsheet error {text}".strip())


@cache
def unit_shown(number_format: str) -> Shown:
    """Each comma after the last digit divides what is shown by 1,000."""
    units: set[float] = set()
    unclear = Broken.of("?", f"the unit in its number format {number_format!r} is not understood")
    for section in re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format):
        text = "".join(a + b for a, b in re.findall(_LITERAL, section)).strip()
        commas = re.search(r"(?:[0#?]|General)(,*)[^0#?]*$", re.sub(_LITERAL, "", section))
        if commas is None or (commas[1] and len(text) == 1):  # "5K" only shortens a number
            continue
        try:
            unit = unit_in(text, qualifier=True)
        except InputError:
            return unclear
        if unit:
            units.add(unit / 1000 ** len(commas[1]))
    if len(units) > 1 or min(units, default=1) < 1:
        return unclear
    return int(units.pop()) if units else None


def parser_for(start: Callable[[str, Attributes], None]) -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise InputError("its XML declares entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler, parser.buffer_text = start, refuse, True
    return parser


def parse(parser: expat.XMLParserType, part: IO[bytes]) -> None:
    with part:
        while block := part.read(1 << 20):
            parser.Parse(block)
