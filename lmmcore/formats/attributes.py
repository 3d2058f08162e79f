"""The cost and the length of links, from among their other columns or attributes."""

import math
import re
from collections.abc import Sequence
from shlex import quote

from lmmcore.errors import InputError, suggestion
from lmmcore.formats.amounts import chosen_mark, parse_amount
from lmmcore.formats.draft import MODULE_COST, Draft, DraftLink
from lmmcore.formats.source import at
from lmmcore.formats.tables.columns import plain_title
from lmmcore.network.model import LARGEST

_COSTS = ("upgradecost", "unitcost", "costperunit", "modulecost", "cost")
_MEASURE = re.compile(r"(.*\d)\s*(km|mi|m|ms|us|\u00b5s|s)")
_EARTH_RADIUS = 6371  # km


def titles_of(draft: Draft) -> list[str]:
    return list(dict.fromkeys(title for link in draft.links for title in link.attributes))


def _numbers(links: Sequence[DraftLink], title: str, decimal: str | None) -> list[float | None]:
    values = [link.attributes.get(title, "") for link in links]
    measures = {
        value: found
        for value in values
        if isinstance(value, str) and (found := _MEASURE.fullmatch(value))
    }
    if len({found[2] for found in measures.values()}) > 1:
        raise InputError(f"{title!r} mixes units")
    cells = [measures[v][1] if isinstance(v, str) and v in measures else v for v in values]
    mark = chosen_mark(decimal, (c for c in cells if isinstance(c, str)))
    numbers: list[float | None] = []
    for link, cell in zip(links, cells, strict=True):
        with at(f"{link.place or f'link {link.id!r}'}, {title}"):
            if isinstance(cell, str):
                amount = (
                    parse_amount(cell, mark or ("." if "," not in cell else None)) if cell else None
                )
                cell = amount and amount.value * (amount.unit or 1)
            if cell is not None and not (isinstance(cell, int | float) and 0 <= cell <= LARGEST):
                raise InputError(f"expected a number that is not negative, not {cell!r}")
            numbers.append(cell)
    return numbers


def costs(draft: Draft, decimal: str | None, unit: int | None) -> list[float]:
    """Only an upgrade needs them, so what cannot be read gets a note and stops nothing."""
    named = [title for name in _COSTS for title in titles_of(draft) if plain_title(title) == name]
    found: list[float | None] = [None] * len(draft.links)
    try:
        found = _numbers(draft.links, named[0], decimal) if named else found
    except InputError as error:
        draft.notes.append(
            f"Warning: the costs are not used, so an upgrade costs 1 a unit: {error}."
        )
    if None in found and found.count(None) < len(found):
        first = draft.links[found.index(None)].id
        draft.notes.append(f"A link with no cost, such as {first!r}, costs 1 for each unit added.")
    if found.count(None) < len(found):
        draft.notes.append(_cost_note(named[0]))
    scale = unit / draft.cost_unit if unit and draft.cost_unit and unit != draft.cost_unit else 1
    return [1 if cost is None else cost * scale for cost in found]


def _cost_note(title: str) -> str:
    if title == MODULE_COST:
        return (
            "An upgrade pays a link's lowest module price for each unit added; it keeps to no "
            "module size and counts no setup cost."
        )
    note = f"The column {title!r} prices an upgrade, for each unit added."
    return note + f" If it is a routing metric, use --length {quote(title)}." * (
        plain_title(title) == "cost"
    )


def _distances(draft: Draft) -> list[float]:
    """In km if all coordinates could be longitudes and latitudes."""
    for node in draft.linked_nodes:
        if node not in draft.positions:
            raise InputError(f"the node {node!r} has no coordinates")
    on_earth = all(abs(x) <= 180 and abs(y) <= 90 for x, y in draft.positions.values())

    def place(node: str) -> Sequence[float]:
        x, y = map(math.radians, draft.positions[node])
        sphere = math.cos(y) * math.cos(x), math.cos(y) * math.sin(x), math.sin(y)
        return sphere if on_earth else draft.positions[node]

    chords = [math.dist(place(link.source), place(link.target)) for link in draft.links]
    return [2 * _EARTH_RADIUS * math.asin(min(c / 2, 1)) for c in chords] if on_earth else chords


def lengths(draft: Draft, wanted: str | None, decimal: str | None) -> Sequence[float | None]:
    wanted, titles = wanted or draft.length, titles_of(draft)
    if wanted is None:
        return [None] * len(draft.links)
    named = [t for t in titles if t == wanted] or [
        t for t in titles if plain_title(t) == plain_title(wanted)
    ]
    with at("lengths"):
        if not named and wanted != "distance":
            listed = ", ".join(map(repr, titles)) or "nothing else"
            raise InputError(
                f"no link has {wanted!r}{suggestion(wanted, titles)}; they have {listed}"
            )
        found = _numbers(draft.links, named[0], decimal) if named else _distances(draft)
        for link, length in zip(draft.links, found, strict=True):
            if length is None:
                raise InputError(f"{link.place or f'link {link.id!r}'} has no {named[0]!r}")
    draft.notes.append(f"Shortest paths go by {named[0] if named else wanted!r}.")
    return found
