"""Rows above a list's header: a table of nodes is passed over, and other data is refused."""

import re
from collections.abc import Collection

from lmmcore.errors import InputError
from lmmcore.formats.amounts import is_amount
from lmmcore.formats.tables.advice import blocks_of, column_advice, likeliest_block
from lmmcore.formats.tables.columns import NUMBERS, Column, Kind
from lmmcore.formats.tables.grids import GridRow
from lmmcore.formats.tables.layout import Table, is_of_nodes


def pass_over_nodes(table: Table, columns: dict[str, Column]) -> None:
    """Take a table of the nodes from among the rows above: one column lists them, each once."""
    nodes = {row.cells[columns[end].index] for row in table.rows for end in ("source", "target")}
    for block in blocks_of([row for row in table.above if len(row.filled) > 1]):
        body = [row.cells for row in block[1:]]
        listed = [
            cells
            for cells in zip(*body, strict=False)
            if 2 * sum(cell in nodes for cell in cells if cell) >= len(cells)
        ]
        if (
            len(set(listed)) == 1
            and 1 < len(set(listed[0])) == len(body)
            and _names_nodes(block[0])
        ):
            table.of_nodes.append(block[0])
            table.above = [row for row in table.above if row not in block]


def _names_nodes(header: GridRow) -> bool:
    return any(
        is_of_nodes(re.sub(r"(?i)[\W_]*(?:(?:host)?name|id)$", "", t) or "node")
        for t in header.filled
    )


def refuse_lost_rows(
    table: Table, kind: Kind, columns: dict[str, Column], nodes: Collection[str]
) -> None:
    """The header might be a row of data, and the lines above it might be too."""
    ends, header = [columns["source"].index, columns["target"].index], table.header.cells

    def is_like_data(row: GridRow) -> bool:
        cells = row.cells + [""] * len(header)
        numbers = [cells[column.index] for meaning, column in columns.items() if meaning in NUMBERS]
        return all(cells[end] for end in ends) and bool(numbers) and all(map(is_amount, numbers))

    tabular = [row for row in table.above if len(row.filled) > 2 and any(map(is_amount, row.cells))]
    lost = tabular if tabular[1:] else list(filter(is_like_data, table.above))
    if lost:
        first = next(row for row in table.above if len(row.filled) == len(lost[0].filled))
        first, *body = likeliest_block([row for row in table.above if row.line >= first.line])
        advice = column_advice(kind, first, body, titled=first not in lost, alone=False)
        raise InputError(
            f"{table.grid.place(first.line)} begins rows that no header explains; the first header "
            f"that is understood is at {table.place}. {advice}"
        )
    if len(columns) == 2 and not kind.named:
        names = {cell for row in table.above for cell in row.cells if len(row.filled) > 1}
        names |= {*nodes, *(row.cells[end] for row in table.rows for end in ends)}
        if any(header[end] in names for end in ends):
            advice = column_advice(kind, table.header, table.rows, titled=False)
            raise InputError(
                f"{table.place} may be a header or a row of data, as {header[ends[0]]!r} or "
                f"{header[ends[1]]!r} is also a node. {advice}"
            )
