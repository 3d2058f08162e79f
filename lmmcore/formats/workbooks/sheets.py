"""The sheets of a workbook as grids.

python-calamine gives the values. It shows errors and unsaved formulas as empty cells, and nothing
of number formats or hidden rows, so each sheet is surveyed first. openpyxl would be slower, and
reads one format only.
"""

import io
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from lmmcore.errors import InputError, suggestion
from lmmcore.formats.amounts import is_amount
from lmmcore.formats.source import MAX_BYTES
from lmmcore.formats.tables.grids import Broken, Grid, GridRow, Stored, tidy
from lmmcore.formats.workbooks import ods, xlsb, xlsx
from lmmcore.formats.workbooks.locks import LOCKED, is_locked_archive, is_locked_package
from lmmcore.formats.workbooks.survey import Survey, refuse_huge

Surveyor = Callable[[list[str]], dict[str, Survey]]
_UNSEEN = (
    "Warning: errors, number formats, merged cells and hidden rows cannot be seen in this file; "
    "save the workbook as .xlsx to have them checked."
)


def _cell(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    return Stored(f"{value:.15g}")  # all that a spreadsheet shows or keeps


def _fill_merged(rows: dict[int, list[str]], down: range, across: range) -> list[tuple[int, int]]:
    """A merged value holds for each row that has other cells. A title stays one cell.

    Returns the lines and columns below the first that are filled so.
    """
    if down.start not in rows or across.start >= len(top := rows[down.start]):
        return []
    value, left = top[across.start], across.start
    right = min(across.stop, len(top)) if is_amount(value) and any(top[:left]) else left + 1
    carried = []
    for at in down if len(down) < len(rows) else filter(down.__contains__, rows):
        if value and at in rows:
            rows[at][left:right] = [value] * (right - left)
            carried += [(at + 1, column) for column in range(left, right) if at > down.start]
    return carried


def _grid(values: Iterable[Sequence[object]], survey: Survey, file: str) -> Grid:
    rows = {
        at: [_cell(value) if value != "" else "" for value in row]
        for at, row in enumerate(values)
        if row.count("") < len(row)
    }
    width = max([*map(len, rows.values()), *(at + 1 for _, at in survey.broken)], default=0)
    for at in {*rows, *(at for at, _ in survey.broken)}:
        cells = rows.setdefault(at, [])
        cells += [""] * (width - len(cells))
    for (at, column), unit in survey.units.items():
        if at in rows and column < width and isinstance(cell := rows[at][column], Stored):
            if isinstance(unit, Broken):
                rows[at][column] = Broken.of(cell, unit.cause)
            else:
                cell.unit = unit
    for (at, column), broken in survey.broken.items():
        rows[at][column] = broken
    carried = frozenset(cell for span in survey.merged for cell in _fill_merged(rows, *span))
    filled = [GridRow(at + 1, rows[at]) for at in sorted(rows) if any(rows[at])]
    last = filled[-1].line if filled else 0
    return Grid(
        filled.__iter__,
        sheet=survey.name,
        file=file,
        hidden=frozenset(at + 1 for span in survey.hidden for at in span[: max(0, last - span[0])]),
        stale=frozenset(at + 1 for at in survey.stale),
        carried=carried,
    )


def _known(surveys: dict[str, Survey]) -> Surveyor:
    refuse_huge(surveys.values())
    return lambda _: surveys


def _surveyor(data: bytes) -> Surveyor:
    if not data.startswith(b"PK"):  # `is_zipfile` would find the theme that Excel keeps in an .xls
        if is_locked_package(data):
            raise InputError(LOCKED)
        from lmmcore.formats.workbooks import xls  # xlrd is needed for nothing else

        return _known(xls.survey(data))
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_BYTES // 1024**2} MiB")
    if is_locked_archive(archive):
        raise InputError(LOCKED)
    if xlsx.BOOK in archive.namelist():
        return partial(xlsx.survey, archive)
    if xlsb.BOOK in archive.namelist():
        return partial(xlsb.survey, archive)
    return _known(ods.survey(archive) if ods.CONTENT in archive.namelist() else {})


def _grids(data: bytes, file: str, only: str, notes: list[str]) -> list[Grid]:
    surveyor, book = _surveyor(data), CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if only and only not in names:
        raise InputError(f"it has no sheet {only!r}{suggestion(only, names)}")
    shown = [only] if only else [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
    notes += [f"The hidden sheet {n!r} is not used." for n in names if not only and n not in shown]
    surveys, grids = surveyor(shown), []
    refuse_huge(surveys.values())
    if any(name not in surveys for name in shown):
        notes.append(_UNSEEN)
    for name in shown:
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        grids.append(_grid(values, surveys.get(name, Survey(name)), file))
    return grids


def workbook_grids(data: bytes, file: str, only: str, notes: list[str]) -> list[Grid]:
    """One for each visible sheet, or for the sheet named `only`."""
    try:
        return _grids(data, file, only, notes)
    except PasswordError as error:
        raise InputError(LOCKED) from error
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError(
            f"it is no Excel or OpenDocument workbook that can be read: {error}"
        ) from error
