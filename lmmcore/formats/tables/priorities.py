"""The column that puts services into priority classes."""

import re
from collections.abc import Sequence

from lmmcore.errors import InputError
from lmmcore.formats.tables.columns import plain_title
from lmmcore.formats.tables.grids import is_broken
from lmmcore.formats.tables.lists import Record

_PRIORITY = re.compile(r"(?:service|traffic)?prio(?:rity)?(?:class|level)?")
# These may hold names instead. CoS and DSCP are left out, as their highest number goes first.
_CLASS = re.compile(r"(?:service|traffic|qos)?(?:class|tier)")


def _whole(cell: str | float) -> int | None:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else None
    found = re.fullmatch(r"([-+]?\d{1,15})(?:[.,]0)?", cell)
    return int(found[1]) if found else None


def priorities_of(rows: Sequence[Record], notes: list[str]) -> list[int | None]:
    titles = {t: plain_title(t) for row in rows[:1] for t in row.others}

    def faulty(title: str, errors: bool = True) -> Record | None:
        filled = (row for row in rows if row.others[title] != "")
        filled = (row for row in filled if errors or not is_broken(str(row.others[title])))
        return next((row for row in filled if _whole(row.others[title]) is None), None)

    named = [title for title, word in titles.items() if _PRIORITY.fullmatch(word)]
    named.sort(key=lambda title: title != "priority")  # the column that the user named
    named += [
        title
        for title, word in titles.items()
        if _CLASS.fullmatch(word) and not faulty(title, errors=False)
    ]
    if not named:
        return [None] * len(rows)
    if row := faulty(named[0]):
        raise InputError(
            f"{row.place}, {named[0]}: a priority must be a whole number, the lowest first, not "
            f"{row.others[named[0]]!r}. To leave the column out, rename it"
        )
    notes.append(f"The column {named[0]!r} gives priorities: the lowest number is served first.")
    return [_whole(row.others[named[0]]) for row in rows]
