"""What a refusal tells the user to type. It works in a shell, and names no column by a guess."""

import re
import shlex
from collections.abc import Sequence
from itertools import combinations

from lmmcore.formats.amounts import is_amount
from lmmcore.formats.tables.columns import Kind, is_place, squeezed
from lmmcore.formats.tables.grids import Grid, GridRow

_UNKNOWN = "COLUMN"
_OF_A_NODE = re.compile(
    r"(?:node|site|router|device|switch|host|pop|location|city|town|country|region)?(?:id|name)?"
)


def sheet_address(grid: Grid) -> str:
    return f"{shlex.quote(grid.file)}#{shlex.quote(grid.sheet)}"


def column_word(header: Sequence[str], index: int) -> str:
    """Its title, or its number where the title would be misread."""
    title = header[index]
    plain = title.isprintable() and not set(title) & set("'\"=\\") and not is_place(title)
    return title if title and plain and header.count(title) == 1 else str(index + 1)


def _columns(body: Sequence[GridRow], width: int) -> dict[int, set[str]]:
    rows = [row.cells for row in body if len(row.filled) > 1]
    columns = {at: {c[at] for c in rows if at < len(c) and c[at]} for at in range(min(width, 60))}
    return {at: cells for at, cells in columns.items() if cells}


def ends_among(body: Sequence[GridRow], width: int) -> tuple[int, int] | None:
    """The two columns that share the most names, as the ends of links do."""
    columns = _columns(body, width)
    texts = [at for at, cells in columns.items() if not all(map(is_amount, cells))]
    # Among more numbers, the first may as well count the rows.
    counts = [row.cells[min(columns)] for row in body if columns and len(row.cells) > min(columns)]
    unsure = len(columns) > 3 and len(set(counts)) == len(counts)
    pairs = combinations(texts if texts[1:] or unsure else list(columns)[:2], 2)
    rows = [[*row.cells, *[""] * width] for row in body]
    # A router that is named after its town is no link to it.
    shared = {
        (a, b): len((columns[a] & columns[b]) - {c[a] for c in rows if c[a] == c[b]})
        for a, b in pairs
    }
    best = [pair for pair, count in shared.items() if 0 < count == max(shared.values())]
    return best[0] if len(best) == 1 else None


def blocks_of(rows: Sequence[GridRow]) -> list[list[GridRow]]:
    """Tables, as parted by a gap or by a row of titles after one with numbers."""
    blocks: list[list[GridRow]] = []
    for row in rows:
        last = blocks[-1][-1] if blocks else None
        if last is None or (
            not any(map(is_amount, row.filled))
            and (row.line > last.line + 1 or any(map(is_amount, last.filled)))
        ):
            blocks.append([])
        blocks[-1].append(row)
    return blocks


def _is_of_nodes(header: Sequence[str], ends: Sequence[int]) -> bool:
    titles = {squeezed(header[at]) for at in ends}
    return len(titles) > 1 and any(title and _OF_A_NODE.fullmatch(title) for title in titles)


def likeliest_block(rows: Sequence[GridRow]) -> list[GridRow]:
    """The table that is most like a list of pairs of nodes."""
    blocks = blocks_of(rows)

    def likeness(block: list[GridRow]) -> tuple[bool, bool, bool]:
        header = block[0].cells
        sites = _is_of_nodes(header, range(min(2, len(header))))
        return len(block) > 1, bool(ends_among(block[1:], len(header))), not sites

    return max(blocks, key=likeness)


def column_advice(
    kind: Kind, first: GridRow, body: Sequence[GridRow], titled: bool, alone: bool = True
) -> str:
    """`first` is the header if it is `titled`, and else the first row of data.

    Unless the table is `alone` in its file, two columns of text are no sign of two ends.
    """
    header, body = first.cells, body if titled else [first, *body]
    columns = _columns(body, len(header))
    numbers = [at for at, cells in columns.items() if 2 * sum(map(is_amount, cells)) > len(cells)]
    texts = [at for at in columns if at not in numbers]
    ends = ends_among(body, len(header))
    if ends is None and (len(texts) == 2 or (not texts and len(columns) in (2, 3))):
        ends = (texts or numbers)[0], (texts or numbers)[1]
        if not alone or (titled and _is_of_nodes(header, ends)):
            ends, numbers = None, []
    meaning, word = ("capacity",) * 2 if kind.of_links else ("volume", "demand")
    rates = (titled and kind.meanings(header).get(meaning)) or [
        at for at in numbers if at not in (ends or ())
    ]

    def named(index: int) -> str:
        return column_word(header, index) if titled else str(index + 1)

    source, target = map(named, ends) if ends else (_UNKNOWN, _UNKNOWN)
    spec = f"source={source},target={target}"
    if rates:
        spec += f",{word}={_UNKNOWN if rates[1:] else named(rates[0])}"
    return f"Say which column is which, by title or by number, as in {kind.option} '{spec}'"
