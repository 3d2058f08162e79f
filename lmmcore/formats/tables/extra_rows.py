"""Rows of a list that are no link or service: totals, and what merged cells leave behind."""

from collections.abc import Collection, Mapping

from lmmcore.errors import counted
from lmmcore.formats.amounts import is_amount
from lmmcore.formats.tables.columns import NUMBERS, Column
from lmmcore.formats.tables.grids import GridRow
from lmmcore.formats.tables.layout import Table, is_of_nodes, is_total


def _is_subtotal(cell: str, ends: Collection[str]) -> bool:
    """Such as "Total", or "Bonn total" beside Bonn."""
    rests = (cell.replace(end, "").strip(" -:()") for end in ends if end and end in cell)
    return is_total(cell) or any(map(is_total, rests))


def drop_extra_rows(
    table: Table, columns: Mapping[str, Column], telling: Collection[int], nodes: Collection[str]
) -> list[str]:
    """Returns notes on them. A cell of its own in a `telling` column makes a row an entry."""
    ends, header = (columns["source"].index, columns["target"].index), table.header.cells
    numbers = [column.index for meaning, column in columns.items() if meaning in NUMBERS]
    carried, notes, kept, repeats = table.grid.carried, [], list[GridRow](), []
    for row in table.rows:
        cells, place = row.cells, table.grid.place(row.line)
        names, merged = [cells[at] for at in ends], [at for at in ends if (row.line, at) in carried]
        if merged and any(cells[at] == header[at] for at in merged):
            notes.append(_on_second_header(row, numbers, place))
        elif (not all(names) and is_total(row.filled[0])) or (
            merged
            and any(
                _is_subtotal(cell, names)
                for at, cell in enumerate(cells)
                if cell not in nodes and (row.line, at) not in carried
            )
        ):
            notes.append(f"Left out as a total: {place}.")
        elif len(merged) == 2 and all(
            (row.line, at) in carried or not cells[at] for at in (*numbers, *telling)
        ):
            repeats.append(place)
        else:
            kept.append(row)
    table.rows = kept
    if repeats:
        notes.append(
            f"Warning: left out {counted(len(repeats), 'row')} whose ends and numbers are all "
            f"merged with the row above, first {repeats[0]}. To keep such a row, give it an id."
        )
    return notes + _on_doubtful_rows(table, ends, nodes)


def _on_second_header(row: GridRow, numbers: Collection[int], place: str) -> str:
    read = ", ".join(repr(str(row.cells[at])) for at in numbers if row.cells[at])
    if not read:
        return f"Read as a part of the header: {place}."
    return (
        f"Warning: {place} is read as a part of the header. Of the columns under a merged title, "
        f"only the first is used: {read}."
    )


def _on_doubtful_rows(table: Table, ends: tuple[int, int], nodes: Collection[str]) -> list[str]:
    totals, headers, before = [], [], table.header
    for row in table.rows:
        names, place = [row.cells[at] for at in ends], table.grid.place(row.line)
        totals += [(place, name) for name in names if name not in nodes and is_total(name)]
        apart = row.line > before.line + 1 and not any(map(is_amount, row.filled))
        if apart and is_of_nodes(names[0]) and names[0] not in nodes:
            headers.append(place)
        before = row
    return [
        *(
            f"Warning: {name!r} at {place} is read as a node, not a sum."
            for place, name in totals[:1]
        ),
        *(
            f"Warning: {place} may head a table of nodes, but is read as data."
            for place in headers[:1]
        ),
    ]
