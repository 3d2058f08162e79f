"""Warn of columns and attributes that would change the answer, and that we do not use."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lmmcore.formats.draft import Draft
from lmmcore.formats.tables.columns import is_back_capacity
from lmmcore.network.metrics import words_of


class _Doubt(NamedTuple):
    title: str  # a pattern for its words
    cell: str  # and one for a value that makes a difference
    effect: str


_ABOVE_ONE = r"(?:[2-9]|[1-9]\d+)(?:\.0)?"
_ABOVE_ZERO = r"[0.,]*[1-9].*"
_STATE = _Doubt(
    r"(?:(?:link|admin|oper|operational|service) )?(?:status|state)|enabled|active|in service",
    r".*down|disabled|inactive|off(?:line)?|no|false|0(?:\.0)?|planned|decommissioned|failed",
    "every row is taken to be in service",
)
_OF_LINKS = (
    _STATE,
    _Doubt(
        r"count|quantity|qty|(?:lag )?members|(?:(?:number of|num|parallel) )(?:links|circuits)",
        _ABOVE_ONE,
        "each row is one link, with the capacity that it gives",
    ),
    _Doubt(
        r"(?:reserved|used|available|free)(?: (?:capacity|bandwidth|bw)\b.*| [kmgt]bps)?"
        r"|(?:capacity|bandwidth|bw) (?:reserved|used|available|free)\b.*",
        _ABOVE_ZERO,
        "the whole capacity is taken to be free",
    ),
    _Doubt(r"(?:cost|price) (?:unit|per|basis)", r".+", "a price takes its unit from its title"),
    _Doubt(
        r"direction|directed|one ?way|(?:bi|uni)directional|duplex",
        r".+",
        "--links gives all links one kind of direction",
    ),
)
_OF_SERVICES = (
    _STATE,
    _Doubt(r"count|quantity|qty", _ABOVE_ONE, "each row is one service"),
    _Doubt(r"bidirectional|symmetric", r"yes|y|true|1(?:\.0)?", "each service goes one way"),
    _Doubt(r"(?:explicit )?(?:paths?|route)|via", r".+", "paths are given only in JSON and SNDlib"),
)


def _warnings(rows: Sequence[Mapping[str, object]], doubts: Sequence[_Doubt]) -> list[str]:
    found = []
    for title in dict.fromkeys(title for row in rows for title in row):
        for doubt in doubts:
            if re.fullmatch(doubt.title, words_of(title)):
                cells = (str(row.get(title, "")) for row in rows)
                if cell := next((c for c in cells if re.fullmatch(doubt.cell, c, re.I)), None):
                    found.append(
                        f"Warning: {title!r} says {cell!r}, and is not used: {doubt.effect}."
                    )
    return found


def warnings_on_links(draft: Draft) -> list[str]:
    own = draft.capacity_title
    rows = [link.attributes for link in draft.links]
    backs = [title for title in draft.titles if is_back_capacity(title) and title != own]
    doubts = [
        _Doubt(re.escape(words_of(title)), r".+", "it gives no capacity to the way back")
        for title in backs
    ]
    doubts += [d for d in _OF_LINKS if not (own and re.fullmatch(d.title, words_of(own)))]
    return _warnings(rows, doubts)


def warnings_on_services(rows: Sequence[Mapping[str, object]]) -> list[str]:
    return _warnings(rows, _OF_SERVICES)
