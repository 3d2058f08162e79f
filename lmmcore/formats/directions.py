"""Decide whether links are undirected, directed or duplex, and give them their directions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lmmcore.errors import InputError, counted
from lmmcore.formats.choices import ReadingOptions
from lmmcore.formats.draft import Draft
from lmmcore.network.circuits import circuit_names
from lmmcore.network.directions import Pair, opposite_pairs, paired
from lmmcore.network.model import Link, Network, UniqueNames

_NOTES = {
    "undirected": "Links are undirected: both directions share one capacity.",
    "directed": "Links are directed: each carries traffic from its source to its target only.",
    "duplex": "Links are full duplex: each direction has the whole capacity.",
}


class WayBack(NamedTuple):
    capacity: float | None  # None where it is that of the way there
    length: float | None
    delay: float | None


def link_kind(draft: Draft, choices: ReadingOptions) -> str:
    chosen = choices.links
    kind = chosen or ("directed" if draft.directed else "undirected")
    uneven = next((link for link in draft.links if link.back not in (None, link.capacity)), None)
    if uneven and chosen == "undirected":
        raise InputError(
            f"{uneven.place}: the link has another capacity for the way back, so it cannot be "
            "undirected; choose --links duplex"
        )
    if uneven:
        draft.notes.append("Links are full duplex: each direction has its own capacity.")
        return "duplex"
    hint = ""
    if chosen is None and draft.directed is None and draft.oriented and draft.links:
        ends = Counter((link.source, link.target) for link in draft.links)
        mirrored = all(ends[target, source] == count for (source, target), count in ends.items())
        if choices.pair_directions and any(a != b and ends[b, a] for a, b in ends):
            kind = "directed" if mirrored else "duplex"
        elif mirrored:
            hint = " The file lists every link in both directions: you may want --links directed."
    if kind == "directed" and any(link.back for link in draft.links):
        kind = "duplex"
    if kind == "directed" and not draft.oriented:
        raise InputError("its edges have no direction; choose --links undirected or duplex")
    draft.notes.append(_NOTES[kind] + hint)
    return kind


def directed_as(
    kind: str, network: Network, backs: Sequence[WayBack], draft: Draft, choices: ReadingOptions
) -> Network:
    """Pair the directions that the file lists if that is asked for, and make those of duplex."""
    doubles = kind == "duplex" or (
        kind == "undirected" and bool(draft.directed or choices.pair_directions)
    )
    pairs = _listed_pairs(network, draft) if doubles or choices.pair_directions else []
    if pairs and choices.pair_directions:
        draft.heeded.add("pair_directions")
        draft.notes.append(
            f"Made a circuit of each of {counted(len(pairs), 'pair')} of opposite links, first "
            f"{pairs[0][0].id!r} and {pairs[0][1].id!r}."
        )
        network = paired(network, pairs)
    if pairs and doubles and not (kind == "duplex" and choices.pair_directions):
        draft.notes.append(
            f"Warning: the file lists both directions of {counted(len(pairs), 'link')}, first "
            f"{pairs[0][0].id!r} and {pairs[0][1].id!r}. Each is read as {kind}, which doubles the "
            "capacity. Unless they are parallel links, use --links "
            f"{'directed' if draft.oriented else 'duplex'} --pair-directions."
        )
    if kind != "duplex":
        return network
    return _duplex(network, backs, pairs if choices.pair_directions else [], draft)


def _listed_pairs(network: Network, draft: Draft) -> list[Pair]:
    """By the ends as the file has them."""
    return opposite_pairs(
        [
            replace(link, source=link.target, target=link.source) if given.turned else link
            for link, given in zip(network.links, draft.links, strict=True)
        ]
    )


def _duplex(
    network: Network, backs: Sequence[WayBack], pairs: Sequence[Pair], draft: Draft
) -> Network:
    """Each link becomes a circuit of two, named `id:from>to`. A way back of 0 is none.

    A link in one of the `pairs` has its way back already.
    """
    ids, circuits = UniqueNames(), circuit_names(network)
    mates = {own.id: mate.id for pair in pairs for own, mate in (pair, pair[::-1])}
    halves, closed = dict[tuple[str, str], Link](), set[tuple[str, str]]()
    for link, back, given in zip(network.links, backs, draft.links, strict=True):
        capacity = link.capacity if back.capacity is None else back.capacity
        turned = replace(
            link,
            source=link.target,
            target=link.source,
            capacity=capacity,
            length=back.length,
            delay=back.delay,
        )
        listed = turned if given.turned else link
        for half in (listed,) if link.id in mates else (link, turned):
            name = ids.claim(f"{link.id}:{half.source}>{half.target}")
            halves[link.id, half.source] = replace(half, id=name, circuit=circuits[link.id])
        if capacity == 0 < link.capacity:
            closed.add((link.id, link.target))

    def directed(node: str, path: Sequence[str]) -> list[str]:
        steps = []
        for name in path:
            half = halves.get((name, node)) or halves[mates[name], node]
            steps.append(half.id)
            node = half.target
        return steps

    services = [
        replace(service, paths=[directed(service.source, path) for path in service.paths])
        for service in network.services
    ]
    return replace(
        network,
        links=[half for key, half in halves.items() if key not in closed],
        services=services,
        directed=True,
    )
