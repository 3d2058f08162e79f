"""A matrix of traffic or of capacities. An empty cell or a zero is none."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from lmmcore.errors import InputError
from lmmcore.formats.amounts import Amount, in_unit, is_amount
from lmmcore.formats.draft import DraftLink, DraftService, folded
from lmmcore.formats.source import at
from lmmcore.formats.tables.grids import Broken, Grid, sound
from lmmcore.formats.tables.layout import HEADER_WITHIN, Table, is_total, tables_in
from lmmcore.formats.tables.lists import EMPTY
from lmmcore.formats.units import unit_in
from lmmcore.network.model import UniqueNames

_END = re.compile(
    r"(?<![a-z])(?:(to|targets?|dst|dest|destinations?|egress|sinks?|receivers?)"
    r"|from|sources?|src|origins?|ingress|senders?)(?![a-z])"
    r"(\s*[(:=]?\s*(?:in )?(?:\N{DOWNWARDS ARROW}|rows?\b))?",
    re.I,
)


class Nodes:
    """The network's nodes, found whatever their letter case."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = set(names)
        self._known = {folded(name): name for name in names} | {name: name for name in names}

    def of(self, cell: str) -> str:
        return self._known.get(cell) or self._known.get(folded(cell), str(cell))

    def has(self, cell: str) -> bool:
        return self.of(cell) in self.names

    def are_listed_in(self, cells: list[str]) -> bool:
        """Whether a row could head a matrix. Its first cell may be a corner."""
        filled = [cell for cell in cells[1:] if cell and not is_total(cell)]
        while len(filled) > 2 and not self.has(filled[-1]) and not is_amount(filled[-1]):
            filled.pop()  # perhaps remarks
        return 2 * sum(map(self.has, filled)) > len(filled) and (len(filled) > 1 or not cells[0])


class _Entry(NamedTuple):
    place: str
    source: str
    target: str
    amount: Amount


def is_matrix(table: Table, nodes: Nodes) -> bool:
    """For nodes called A and B, as the two ends of a list may be: its cells are all numbers."""
    header = table.header.cells
    cells = (
        cell
        for row in table.rows[:20]
        for title, cell in list(zip(header, row.cells, strict=True))[table.side + 1 :]
        if nodes.has(title)
    )
    if not nodes.are_listed_in(header) or _may_be_a_list(table, nodes):
        return False
    return not any(nodes.has(cell) and not is_amount(cell) for cell in cells)


def _may_be_a_list(table: Table, nodes: Nodes) -> bool:
    """Where nodes are numbers, a row of a list looks like the head of a matrix."""
    side, header = table.side, table.header
    titles = [title for title in header.cells[side + 1 :] if title and not is_total(title)]
    corner = header.cells[side] if side < len(header.cells) else ""
    if not corner or 2 * sum(map(is_amount, titles)) <= len(titles):
        return False
    square = sorted(map(nodes.of, _row_labels(table))) == sorted(map(nodes.of, titles))
    titled = any(len(row.filled) == len(header.filled) for row in table.above[-1:])
    if is_amount(corner) or nodes.has(corner):
        stranger = nodes.has(corner) and corner not in titles
        return titled or stranger or len(titles) < 3 or not square
    return not square and (titled or not all(map(nodes.has, _row_labels(table))))


def _row_labels(table: Table) -> list[str]:
    side = table.side
    return [row.cells[side] for row in table.rows if not is_total(row.cells[side])]


def square_in(grid: Grid) -> Table | None:
    """A matrix whose rows and columns name the same nodes, where the nodes are not known yet."""
    rows = list(islice(grid.rows(), HEADER_WITHIN))
    for header, first, second in zip(rows, rows[1:], rows[2:], strict=False):
        side = first.cells.index(first.filled[0])
        nodes = Nodes([title for title in header.cells[side + 1 :] if title])
        labels = {nodes.of(first.filled[0]), nodes.of(second.filled[0])}
        if len(labels & nodes.names) == 2 and not any(map(is_amount, header.cells[: side + 1])):
            table = next(iter(tables_in(grid, header.cells.__eq__, lambda _: False)), None)
            if table is None or any(
                len(row.filled) >= max(3, len(nodes.names)) for row in table.above
            ):
                return None
            names = [nodes.of(label) for label in _row_labels(table)]
            square = len(set(names)) == len(names) and set(names) <= nodes.names
            return replace(table, is_matrix=True) if square and is_matrix(table, nodes) else None
    return None


def _targets_in_rows(corner: str) -> bool:
    """The end that the corner marks as the rows', or else the one that it names first."""
    ends = list(_END.finditer(corner))
    return any(end[1] for end in ([end for end in ends if end[2]] or ends)[:1])


def _node_columns(table: Table, nodes: Nodes, notes: list[str]) -> dict[int, str]:
    columns, remarks, side = {}, [], table.side
    for index, title in enumerate(table.header.cells):
        if index <= side or not title or (is_total(title) and not nodes.has(title)):
            continue
        cells = (row.cells[index] for row in table.rows)
        if nodes.has(title) or any(isinstance(c, Broken) or is_amount(c) for c in cells):
            with at(table.place):
                columns[index] = nodes.of(sound(title))
        else:
            remarks.append(title)
    if remarks:
        notes.append(f"Left out beside the matrix: {', '.join(map(repr, remarks))}.")
    return columns


def _entries(table: Table, nodes: Nodes, decimal: str | None, notes: list[str]) -> Iterator[_Entry]:
    side, columns = table.side, _node_columns(table, nodes, notes)
    rows = [r for r in table.rows if nodes.has(r.cells[side]) or not is_total(r.cells[side])]
    labels = [nodes.of(row.cells[side]) for row in rows]
    _check_shape(table, labels, columns, side)
    totals = any(is_total(title) and not nodes.has(title) for title in table.header.cells[1:])
    if totals or len(rows) < len(table.rows):
        notes.append("The totals of the matrix are left out.")
    if odd := sorted(set(labels) ^ set(columns.values())):
        notes.append(f"The matrix is not square: {odd[0]!r} is only a row or only a column.")
    corner = table.corner
    if transposed := _targets_in_rows(corner):
        notes.append(f"The corner {corner!r} puts the matrix's targets in its rows.")
    with at(table.place):
        unit = unit_in(corner) or unit_in("".join(corner.partition("(")[1:]), qualifier=True)
    unit = unit or table.stated_unit(notes)
    notes += table.notes_on_rows()
    read = table.reader(columns, decimal)
    for label, row in zip(labels, rows, strict=True):
        for index, title in columns.items():
            cell = row.cells[index]
            if cell in EMPTY or (label == title and not is_amount(cell)):
                continue
            place = f"{table.grid.place(row.line)}, column {title!r}"
            with at(place):
                amount = in_unit(read(cell), unit)
            if amount.value:
                source, target = (title, label) if transposed else (label, title)
                yield _Entry(place, source, target, amount)


def services_of(
    table: Table, nodes: Nodes, decimal: str | None, notes: list[str]
) -> list[DraftService]:
    ids = UniqueNames()
    return [
        DraftService(place, ids.claim(f"{source}-{target}"), source, target, volume)
        for place, source, target, volume in _entries(table, nodes, decimal, notes)
    ]


def links_of(table: Table, decimal: str | None, notes: list[str]) -> list[DraftLink]:
    """One for each pair. Unless the matrix is a triangle, each has a capacity for the way back."""
    nodes = Nodes(_row_labels(table))
    entries = list(_entries(table, nodes, decimal, notes))
    if loops := [entry for entry in entries if entry.source == entry.target]:
        notes.append(f"The matrix's diagonal is left out, first at {loops[0].place}.")
    order, ids = {nodes.of(name): at for at, name in enumerate(table.header.cells)}, UniqueNames()
    sides = {order[e.source] < order[e.target] for e in entries if e.source != e.target}
    links: dict[tuple[str, str], DraftLink] = {}
    for place, source, target, capacity in entries:
        if (target, source) in links:
            links[target, source].back = capacity
        elif source != target:
            link = DraftLink(place, ids.claim(f"{source}-{target}"), source, target, capacity)
            link.back = Amount(0) if len(sides) > 1 else None
            links[source, target] = link
    return list(links.values())


def _check_shape(table: Table, labels: list[str], columns: dict[int, str], side: int) -> None:
    for kind, names in (("row", labels), ("column", list(columns.values()))):
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise InputError(f"{table.place}: the matrix has {count} {kind}s for {name!r}")
    stray = [at for at, title in enumerate(table.header.cells) if at > side and not title]
    for row in table.rows:
        with at(table.grid.place(row.line)):
            if not sound(row.cells[side]):
                raise InputError("this row of the matrix does not start with its node")
            if any(row.cells[index] for index in stray):
                raise InputError("this row of the matrix has a number under no node")
