"""Survey the sheets of an Excel workbook in XML."""

import posixpath
import re
from functools import cache
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring

from lmmcore.formats.workbooks.survey import (
    UNSAVED,
    Attributes,
    Shown,
    Survey,
    error_cell,
    parse,
    parser_for,
    unit_shown,
)

BOOK = "xl/workbook.xml"
_DIGITS = "0123456789"
_TRUE = ("1", "true")


@cache
def _column(letters: str) -> int:
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(letters.upper()[::-1])) - 1


def _position(address: str) -> tuple[int, int]:
    letters = address.rstrip(_DIGITS)
    return int(address[len(letters) :]) - 1, _column(letters)


def _units_by_style(archive: ZipFile) -> dict[str, Shown]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root = fromstring(archive.read("xl/styles.xml"))
    codes = {f.get("numFmtId"): f.get("formatCode") for f in root.iterfind("{*}numFmts/{*}numFmt")}
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): unit_shown(codes.get(xf.get("numFmtId")) or "") for at, xf in styles}


class _Sheet:
    def __init__(self, name: str, units: dict[str, Shown]) -> None:
        self.survey, self._units = Survey(name), units
        self.parser = parser_for(self._start)
        self.special: dict[tuple[int, int], tuple[str, list[str]]] = {}  # its type and its value
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._depth = 0  # within an extension

    def _start(self, tag: str, attributes: Attributes) -> None:
        tag = tag.rpartition(":")[2]
        self.parser.CharacterDataHandler = None
        if tag == "c":
            self._cell, self._column = attributes, self._column + 1
            if "r" in attributes:
                self._row, self._column = _position(attributes["r"])
        elif tag in ("v", "f", "is"):
            self._content(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self.survey.hidden.append(range(self._row, self._row + 1))
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, right) = map(_position, attributes["ref"].split(":"))
            self.survey.merged.append((range(top, bottom + 1), range(left, right + 1)))
        elif tag == "extLst":  # its formulas belong to no cell
            self._depth = 1
            self.parser.StartElementHandler, self.parser.EndElementHandler = self._into, self._out

    def _into(self, *_: object) -> None:
        self._depth += 1

    def _out(self, _: str) -> None:
        self._depth -= 1
        if not self._depth:
            self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, None

    def _content(self, tag: str) -> None:
        place, kind = (self._row, self._column), self._cell.get("t", "n")
        self.survey.reach(*place)
        if unit := self._units.get(self._cell.get("s", "0")):
            self.survey.units[place] = unit
        if tag == "f" or kind == "e":
            self.special.setdefault(place, (kind, []))
        if tag == "v" and place in self.special:
            self.parser.CharacterDataHandler = self.special[place][1].append


def sheet_parts(archive: ZipFile, book: str) -> dict[str, str]:
    """The archive's members, by the ids under which the workbook refers to them."""
    members, parts = {name.lower(): name for name in archive.namelist()}, {}
    for link in fromstring(archive.read(f"xl/_rels/{posixpath.basename(book)}.rels")):
        path = posixpath.normpath("xl/" + re.sub(r"^/?xl/", "", link.get("Target", "")))
        parts[link.get("Id")] = members.get(path.lower(), path)
    return parts


def survey(archive: ZipFile, names: list[str]) -> dict[str, Survey]:
    book, units = fromstring(archive.read(BOOK)), _units_by_style(archive)
    stale = any(c.get("fullCalcOnLoad") in _TRUE for c in book.iterfind("{*}calcPr"))
    parts, surveys = sheet_parts(archive, BOOK), {}
    for entry in book.iterfind("{*}sheets/{*}sheet"):
        if (name := entry.get("name")) not in names:
            continue
        part = parts[next(value for key, value in entry.items() if key.endswith("}id"))]
        sheet = _Sheet(name, units)
        parse(sheet.parser, archive.open(part))
        values = {at: (kind, "".join(text).strip()) for at, (kind, text) in sheet.special.items()}
        # XlsxWriter stores 0 for every formula, and asks the spreadsheet to work them out.
        zeros = stale and all(text == "0" for _, text in values.values())
        for place, (kind, text) in values.items():
            if kind == "e":
                sheet.survey.broken[place] = error_cell(text)
            elif zeros or (not text and kind not in ("str", "inlineStr")):
                sheet.survey.broken[place] = UNSAVED
            elif stale and text == "0":
                sheet.survey.stale.add(place[0])
        surveys[name] = sheet.survey
    return surveys
