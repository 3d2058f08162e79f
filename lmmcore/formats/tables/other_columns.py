"""The titles under which a list's other columns are kept, beside its ends and rates."""

import re
from collections.abc import Collection

from lmmcore.formats.draft import NAMED_COST
from lmmcore.formats.tables.columns import LABELS, Column
from lmmcore.formats.tables.grids import GridRow
from lmmcore.formats.tables.layout import Table
from lmmcore.network.model import UniqueNames

_PRICE = re.compile(r"cost|price", re.I)
_PER_RATE = re.compile(r"(?:/|\bper )\s*(?:\d+ ?[GT]\b|\d* ?[kmgt](?:bps|b(?:it)?/s))", re.I)


def other_columns(
    table: Table, columns: dict[str, Column], others: Collection[str], unit_rows: list[GridRow]
) -> dict[str, int]:
    """By title, with repeats numbered. A price gets the rate that the text nearby gives it."""
    used, names, found = {column.index for column in columns.values()}, UniqueNames(), {}
    around = [" ".join(row.filled) for row in [*table.above, *table.remarks]]
    on_prices = [text[word.start() :] for text in around if (word := _PRICE.search(text))]
    for index, title in enumerate(table.header.cells):
        if title in others and index not in used:
            if _PRICE.search(title) and not _PER_RATE.search(title):
                texts = [*(row.cells[index] for row in unit_rows), *on_prices]
                rate = next(filter(None, map(_PER_RATE.search, texts)), None)
                title = f"{title} ({rate[0]})" if rate else title
            found[names.claim(title)] = index
    return found


def labelled_columns(table: Table, columns: dict[str, Column]) -> dict[str, int]:
    """Those that the user named, under titles that find them. A price's own may hold its unit."""
    named = {label: columns[label].index for label in LABELS if label in columns}
    return {
        f"{NAMED_COST} ({table.header.cells[index]})" if label == "cost" else label: index
        for label, index in named.items()
    }
