"""Tell tabs that align columns from tabs that mark empty cells."""

from collections.abc import Sequence

from lmmcore.errors import InputError
from lmmcore.formats.amounts import is_amount
from lmmcore.formats.tables.grids import GridRow

ONE_TAB = "; put one tab between cells, and none to align them"


def padded_by_tabs(header: GridRow, rows: Sequence[GridRow]) -> int:
    """The first line that shows tabs to align the columns, not to mark empty cells; or else 0."""
    titled = {at for at, title in enumerate(header.cells) if title}
    if not titled or sum(row.filled[0] in header.cells for row in rows) > max(1, len(rows) // 2):
        return 0  # a matrix has empty cells
    even = all(len(row.filled) == len(titled) for row in rows)
    for row in rows:
        filled = {at for at, cell in enumerate(row.cells) if cell}
        if (stray := filled - titled) and (empty := titled - filled):
            if even:
                return row.line
            inner = [at for at in stray if min(titled) < at < max(titled)]
            if inner and (min(empty) in sorted(titled)[:2] or is_amount(row.cells[min(inner)])):
                raise InputError(f"line {row.line}: its cells are not under their titles" + ONE_TAB)
    return 0
