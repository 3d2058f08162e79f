"""Survey the sheets of an Excel 97 workbook."""

import io

import xlrd

from lmmcore.errors import InputError
from lmmcore.formats.workbooks.locks import LOCKED
from lmmcore.formats.workbooks.survey import Survey, error_cell, unit_shown


def survey(data: bytes) -> dict[str, Survey]:
    """Of every sheet, since the values of all are loaded at once."""
    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:
        if "is encrypted" in str(error):
            raise InputError(LOCKED) from error
        return {}  # xlrd is the stricter reader; the values can still be read, with a warning
    units = [unit_shown(book.format_map[xf.format_key].format_str or "") for xf in book.xf_list]
    surveys = {}
    for sheet in book.sheets():
        found = surveys[sheet.name] = Survey(sheet.name)
        found.merged = [(range(*ends[:2]), range(*ends[2:])) for ends in sheet.merged_cells]
        found.hidden = [range(at, at + 1) for at, row in sheet.rowinfo_map.items() if row.hidden]
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    found.reach(row, column)
                if kind == xlrd.XL_CELL_ERROR:
                    text = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "")
                    found.broken[row, column] = error_cell(text)
                elif kind == xlrd.XL_CELL_NUMBER and (
                    unit := units[sheet.cell_xf_index(row, column)]
                ):
                    found.units[row, column] = unit
    return surveys
