"""The delays of links and the limits of services, one way and in one unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lmmcore.errors import InputError
from lmmcore.formats.draft import Draft, DraftService
from lmmcore.formats.lengths import Lengths, both_ways, is_back, measure_of
from lmmcore.formats.tables.durations import (
    Durations,
    NegativeDelay,
    durations,
    is_delay,
    is_round_trip,
    mentions_delay,
    time_unit_in,
)

IN_MILLISECONDS = "Delays are in ms."
_NO_LIMIT = ("none", "no limit", "unlimited", "any", "best effort", "n/a", "na", "inf", "\u221e")
_NAME_IT = "in a table, --columns delay=TITLE names the links' delays"


class _LinkDelays(NamedTuple):
    title: str
    forward: Lengths
    back: Lengths
    in_ms: bool


def _titles(draft: Draft) -> tuple[str | None, str | None]:
    """Of the way there and of the way back. One way is preferred to a round trip."""
    plain = [title for title in draft.titles if is_delay(" ".join(sorted(measure_of(title))))]
    plain = sorted((title for title in plain if title != draft.capacity_title), key=is_round_trip)
    title = draft.named.get("delay") or next((t for t in plain if not is_back(t)), None)
    back = draft.named.get("back_delay") or next((t for t in plain if is_back(t)), None)
    if title and "delay" not in draft.named:
        draft.notes += [
            f"Warning: {rival!r} is not used, as {title!r} gives the delays."
            for rival in plain
            if rival not in (title, back)
        ]
    return title, None if back == title else back


def _column(draft: Draft, title: str, decimal: str | None, beside: str = "") -> Durations:
    cells = [(link.where, link.attributes.get(title)) for link in draft.links]
    unit = time_unit_in(title) or time_unit_in(beside)
    return durations(cells, title, decimal, unit, draft.link_mark)


def _of_links(draft: Draft, decimal: str | None, duplex: bool) -> _LinkDelays | None:
    title, back_title = _titles(draft)
    if title is None:
        if back_title:
            raise InputError(f"{back_title!r} is only for the way back")
        return None
    forward, in_ms = _column(draft, title, decimal)
    given = _column(draft, back_title, decimal, title) if back_title else Durations(forward, in_ms)
    if None in forward:
        raise InputError(f"{draft.links[forward.index(None)].where} has no {title!r}")
    if given.in_ms != in_ms and any(given.values):
        raise InputError(f"of {title!r} and {back_title!r}, only one has a unit")
    there, back = both_ways(draft, forward, given.values)
    if not draft.own_format:
        draft.notes.append(_source_note("The links' delays", title))
    if back_title and duplex:
        draft.notes.append(_source_note("The delays from target to source", back_title))
    elif there != back:
        draft.notes.append(
            f"Warning: the delay of the way back, {back_title!r}, is not used, as a link has one "
            "delay. With --links duplex each direction has its own."
        )
    return _LinkDelays(title, there if duplex else forward, back, in_ms)


def _source_note(what: str, title: str) -> str:
    if is_round_trip(title):
        return f"{what} are half of {title!r}, which is for a round trip."
    return f"{what} come from {title!r}."


def _limits(
    draft: Draft, services: Sequence[DraftService], title: str, decimal: str | None
) -> Durations:
    cells = [(s.place, s.max_delay if _is_limited(s) else None) for s in services]
    return durations(cells, title, decimal, time_unit_in(title), draft.service_mark)


def _is_limited(service: DraftService) -> bool:
    return service.max_delay is not None and str(service.max_delay).lower() not in ("", *_NO_LIMIT)


def _warnings_on_sides(links: _LinkDelays, title: str, in_ms: bool) -> list[str]:
    warnings = []
    if links.in_ms != in_ms:
        known, bare = (title, links.title) if in_ms else (links.title, title)
        warnings.append(
            f"Warning: {bare!r} has no unit, while {known!r} has one. It is read as ms."
        )
    if is_round_trip(links.title) != is_round_trip(title):
        trip, other = (title, links.title) if is_round_trip(title) else (links.title, title)
        warnings.append(f"Warning: {trip!r} is for a round trip, and {other!r} is read as one way.")
    return warnings


def _stand_in_limits(
    draft: Draft, services: Sequence[DraftService], title: str, decimal: str | None
) -> Durations | None:
    """Where no link has a delay, lengths stand in. But a time is no length."""
    for akin in filter(mentions_delay, draft.titles):
        raise InputError(
            f"{title!r} limits delays, but {akin!r} is not known to hold those of the links; "
            f"title it 'delay', or {_NAME_IT}"
        )
    try:
        limits = _limits(draft, services, title, decimal)
        if limits.in_ms:
            raise InputError(f"it is a time, and no link has a delay; {_NAME_IT}")
    except InputError as error:
        if isinstance(error, NegativeDelay):
            raise
        if "max_delay" in draft.named:
            raise InputError(f"{title!r} cannot be used: {error}") from None
        draft.notes.append(f"Warning: {title!r} is not used, so no path is limited: {error}.")
        return None
    return limits


def delays(
    draft: Draft, services: Sequence[DraftService], decimal: str | None, duplex: bool
) -> tuple[Lengths, Lengths, list[DraftService]]:
    """From source to target, and back; and the services with their limits as numbers.

    Delays that cannot be read get only a warning, unless they were asked for or a limit needs them.
    """
    title = next((s.limit_title for s in services if _is_limited(s)), None)
    try:
        links = _of_links(draft, decimal, duplex)
    except InputError as error:
        if isinstance(error, NegativeDelay) or draft.own_format or "delay" in draft.named:
            raise
        if title:
            raise InputError(f"{error}, and {title!r} needs the delay of every link") from None
        draft.notes.append(f"Warning: the links' delays are not used: {error}.")
        links = None
    limits = None
    if title and links:
        limits = _limits(draft, services, title, decimal)
        draft.notes += _warnings_on_sides(links, title, limits.in_ms)
    elif title:
        limits = _stand_in_limits(draft, services, title, decimal)
    if title and limits and title != DraftService.limit_title:
        draft.notes.append(_source_note("The limits on delay", title))
    if any(side.in_ms for side in (links, limits) if side):
        draft.notes.append(IN_MILLISECONDS)
    values, lacking = limits.values if limits else [None] * len(services), [None] * len(draft.links)
    limited = [
        service if service.max_delay is value else replace(service, max_delay=value)
        for service, value in zip(services, values, strict=True)
    ]
    return (links.forward, links.back, limited) if links else (lacking, lacking, limited)
