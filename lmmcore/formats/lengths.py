"""The lengths of links in each direction, and the routing metrics that are left unused."""

import math
import re
from collections.abc import Sequence
from shlex import quote

from lmmcore.errors import InputError, suggestion
from lmmcore.formats.attributes import numbers_in
from lmmcore.formats.choices import ReadingOptions
from lmmcore.formats.draft import Draft
from lmmcore.formats.source import at
from lmmcore.formats.tables.columns import BACK, plain_title
from lmmcore.network.metrics import differ, is_metric, unused_metric, words_of

Lengths = Sequence[float | None]
_EARTH_RADIUS = 6371  # km
_SIDE = re.compile(
    r"\b(?:forwards?|fwd|a ?(?:to|2)? ?[bz]|[abz12]|to|from|end|side|source|src|target|dst"
    r"|destination|local|remote|near|far|in|out|[rt]x|(?:up|down)(?:stream|link)?|(?:in|out)bound"
    r"|of|the|way|direction)\b|(?<=[a-z])[12]\b"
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

    spans = [math.dist(place(link.source), place(link.target)) for link in draft.links]
    if on_earth:
        spans = [2 * _EARTH_RADIUS * math.asin(min(chord / 2, 1)) for chord in spans]
    return [float(f"{span:.12g}") for span in spans]  # so that rounding breaks no tie


def is_back(title: str) -> bool:
    return bool(BACK.search(words_of(title)))


def measure_of(title: str) -> set[str]:
    """Its words, without those that tell a direction."""
    return set(_SIDE.sub(" ", BACK.sub(" ", words_of(title))).split())


def _title(draft: Draft, wanted: str) -> str:
    titles = draft.titles
    alike = sorted((t for t in titles if plain_title(t) == plain_title(wanted)), key=is_back)
    if not alike:
        listed = ", ".join(map(repr, titles)) or "nothing else"
        raise InputError(f"no link has {wanted!r}{suggestion(wanted, titles)}; they have {listed}")
    return wanted if wanted in titles else alike[0]


def _may_be_metric(draft: Draft, title: str) -> bool:
    """OSPF calls its metric a cost, and it is a whole number."""
    cells = (link.attributes.get(title, "") for link in draft.links)
    return (
        measure_of(title) - {"link"} in ({"cost"}, {"length"})
        and not draft.own_format
        and all(re.fullmatch(r"\d{0,8}(?:\.0)?", str(cell)) for cell in cells)
    )


def _warning_on(draft: Draft, titles: list[str]) -> list[str]:
    for title in sorted(titles, key=is_back):
        twins = [other for other in titles if measure_of(other) == measure_of(title)]
        if differ(link.attributes.get(t, "") for link in draft.links for t in twins):
            return [unused_metric(title, f"--length {quote(title)}")]
    return []


def _warn_of_metrics(draft: Draft) -> None:
    """Every routing is shown beside ECMP, but a doubtful title is worth a warning only under it."""
    titles = [title for title in draft.titles if title != draft.capacity_title]
    draft.notes += (plain := _warning_on(draft, list(filter(is_metric, titles))))
    if not plain:
        draft.ecmp_notes = _warning_on(draft, [t for t in titles if _may_be_metric(draft, t)])


def _back_title(draft: Draft, title: str) -> str | None:
    """The one that plainly is this title's way back. Any that only may be gets a warning."""
    own, others = measure_of(title), [other for other in draft.titles if other != title]
    twins = [other for other in others if measure_of(other) == own]
    backs = list(filter(is_back, others))
    plain = [other for other in twins if other in backs] or [
        other for other in backs if set() < measure_of(other) < own
    ]
    if len(plain) == 1 and not is_back(title):
        return plain[0]
    akin = [
        other
        for other in backs
        if measure_of(other) & own
        or (is_metric(title) and (is_metric(other) or "cost" in measure_of(other)))
    ]
    draft.notes += [
        f"Warning: {other!r} may be the metric of the way back, and is not used. To use it, add "
        f"--back-length {quote(other)} --links duplex."
        for other in [*twins, *akin][:1]
    ]
    return None


def _forward(draft: Draft, wanted: str, decimal: str | None) -> tuple[str, Lengths]:
    if wanted == "distance" and wanted not in map(plain_title, draft.titles):
        return wanted, _distances(draft)
    title = _title(draft, wanted)
    found = numbers_in(draft, title, decimal)
    for link, length in zip(draft.links, found, strict=True):
        if length is None:
            raise InputError(f"{link.where} has no {title!r}")
    return title, found


def lengths(draft: Draft, choices: ReadingOptions, duplex: bool) -> tuple[Lengths, Lengths]:
    """From source to target, and back. Only duplex links can have two."""
    wanted = choices.length or draft.length
    if wanted is None:
        _warn_of_metrics(draft)
        return [None] * len(draft.links), [None] * len(draft.links)
    with at("lengths"):
        title, forward = _forward(draft, wanted, choices.decimal)
        draft.notes.append(f"Shortest paths go by {title!r}.")
        named = choices.back_length
        back_title = _title(draft, named) if named else _back_title(draft, title)
        if back_title is None:
            return forward, forward
        if not duplex:
            if any(
                link.attributes.get(back_title, "") not in ("", link.attributes.get(title))
                for link in draft.links
            ):
                draft.notes.append(
                    f"Warning: the metric of the way back, {back_title!r}, is not used, as a link "
                    "has one length. With --links duplex each direction has its own."
                )
            return forward, forward
        given = numbers_in(draft, back_title, choices.decimal)
    draft.notes.append(f"From a link's target to its source, they go by {back_title!r}.")
    return both_ways(draft, forward, given)


def both_ways(draft: Draft, forward: Lengths, given: Lengths) -> tuple[Lengths, Lengths]:
    """By the links' own directions. A way back with no value has that of the way there."""
    back = [there if own is None else own for there, own in zip(forward, given, strict=True)]
    rows = list(zip(draft.links, forward, back, strict=True))
    return [b if k.turned else f for k, f, b in rows], [f if k.turned else b for k, f, b in rows]
