"""Survey the sheets of a binary Excel workbook, whose records [MS-XLSB] describes."""

from collections.abc import Iterator
from struct import unpack_from
from zipfile import ZipFile

from lmmcore.formats.workbooks.survey import Shown, Survey, error_cell, unit_shown
from lmmcore.formats.workbooks.xlsx import sheet_parts

BOOK = "xl/workbook.bin"
_ROW, _FORMAT, _STYLE, _SHEET, _MERGED, _CELL_STYLES = 0, 44, 47, 156, 176, 617
_FILLED_CELLS, _ERROR_CELLS = range(2, 12), (3, 11)
_HIDDEN = 0x10
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}


def _varint(data: bytes, at: int, longest: int) -> tuple[int, int]:
    value = 0
    for step in range(longest):
        value |= (data[at + step] & 0x7F) << 7 * step
        if data[at + step] < 0x80:
            break
    return value, at + step + 1


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _varint(data, at, 2)
        size, at = _varint(data, at, 4)
        yield kind, data[at : at + size]
        at += size


def _text(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * max(0, unpack_from("<i", body, at)[0])
    return body[at + 4 : end].decode("utf-16-le"), end


def _units_by_style(data: bytes) -> dict[int, Shown]:
    codes, units, of_cells = dict[bytes, str](), list[Shown](), False
    for kind, body in _records(data):
        of_cells |= kind == _CELL_STYLES
        if kind == _FORMAT:
            codes[body[:2]] = _text(body, 2)[0]
        elif kind == _STYLE and of_cells:
            units.append(unit_shown(codes.get(body[2:4], "")))
    return dict(enumerate(units))


def _sheet(name: str, data: bytes, units: dict[int, Shown]) -> Survey:
    found, row = Survey(name), 0
    for kind, body in _records(data):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little")
            if body[11] & _HIDDEN:
                found.hidden.append(range(row, row + 1))
        elif kind in _FILLED_CELLS:
            column, style = unpack_from("<II", body)
            found.reach(row, column)
            if kind in _ERROR_CELLS:
                found.broken[row, column] = error_cell(_ERRORS.get(body[8], ""))
            elif unit := units.get(style & 0xFFFFFF):
                found.units[row, column] = unit
        elif kind == _MERGED:
            top, bottom, left, right = unpack_from("<4I", body)
            found.merged.append((range(top, bottom + 1), range(left, right + 1)))
    return found


def survey(archive: ZipFile, names: list[str]) -> dict[str, Survey]:
    styles = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    parts, units, surveys = sheet_parts(archive, BOOK), _units_by_style(styles), {}
    for kind, body in _records(archive.read(BOOK)):
        if kind == _SHEET:
            link, at = _text(body, 8)
            if (name := _text(body, at)[0]) in names:
                surveys[name] = _sheet(name, archive.read(parts[link]), units)
    return surveys
