"""Find the column that makes a list a series of snapshots."""

import re
from collections.abc import Mapping

from lmmcore.formats.tables.columns import plain_title
from lmmcore.formats.tables.layout import Table

_SNAPSHOT = re.compile(
    r"time|timestamp|datetime|ts|epoch|hour|snapshot|interval|timeslot|timestep|sample|t"
)
_CALENDAR = re.compile(r"time|date|hour|day|week|month|quarter|year|period|scenario")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}.*|\d\d?:\d\d(?::\d\d)?")


def time_column(
    table: Table, ends: tuple[int, int], unused: Mapping[str, int], strict: bool
) -> int | None:
    """One in which the same two ends come at different times.

    Unless `strict`, it is enough that its title names a snapshot, or that its cells are dates.
    """
    rows = [row.cells for row in table.rows if all(row.cells[end] for end in ends)]
    for title, index in unused.items():
        word = plain_title(title)
        named = bool(_SNAPSHOT.fullmatch(word))
        dated = all(_MOMENT.fullmatch(cells[index]) for cells in rows)
        if not named and (strict or not (dated or _CALENDAR.search(word))):
            continue
        seen = {(cells[ends[0]], cells[ends[1]], cells[index]) for cells in rows}
        if len(seen) > len({entry[:2] for entry in seen}) or (
            named and not strict and len({entry[2] for entry in seen}) > 1
        ):
            return index
    return None
