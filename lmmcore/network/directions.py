"""Links that are the two directions of one fibre."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from lmmcore.network.circuits import circuit_names
from lmmcore.network.model import Link, Network

Pair = tuple[Link, Link]
# Among parallel links, each of these in turn tells which belong together. None tells nothing.
_LIKENESSES: tuple[Callable[[Link], Hashable], ...] = (
    lambda link: link.circuit,
    lambda link: (frozenset(link.groups), link.capacity, link.length),
    lambda link: frozenset(link.groups) or None,
    lambda link: link.capacity,
    lambda _: (),
)


def opposite_pairs(links: Sequence[Link]) -> list[Pair]:
    """Each link is in at most one pair, with one that has its ends the other way round."""
    ends = {(link.source, link.target) for link in links if link.source != link.target}
    left, pairs = [link for link in links if (link.target, link.source) in ends], list[Pair]()
    for likeness in _LIKENESSES:
        waiting = defaultdict[Hashable, deque[Link]](deque)
        for link in left:
            if (trait := likeness(link)) is None:
                continue
            if opposites := waiting[link.target, link.source, trait]:
                pairs.append((opposites.popleft(), link))
            else:
                waiting[link.source, link.target, trait].append(link)
        taken = {link.id for pair in pairs for link in pair}
        left = [link for link in left if link.id not in taken]
    return pairs


def paired(network: Network, pairs: Sequence[Pair]) -> Network:
    """Each pair is in one circuit, and in the groups of both its links."""
    names, joined = circuit_names(network), dict[str, str]()

    def circuit(link: Link) -> str:
        name = names[link.id]
        while name in joined:
            name = joined[name]
        return name

    for pair in pairs:
        kept, lost = map(circuit, sorted(pair, key=lambda link: link.circuit is None))
        if kept != lost:
            joined[lost] = kept
    groups = {link.id: (*a.groups, *b.groups) for a, b in pairs for link in (a, b)}
    links = [
        replace(link, circuit=circuit(link), groups=groups.get(link.id, link.groups))
        if link.circuit or link.id in groups
        else link
        for link in network.links
    ]
    return replace(network, links=links)
