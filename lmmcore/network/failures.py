"""The failures of a network, and what each leaves of it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from lmmcore.errors import InputError, counted, warn
from lmmcore.network.circuits import circuit_names
from lmmcore.network.directions import opposite_pairs
from lmmcore.network.model import Link, Network, Service, UniqueNames, altered
from lmmcore.network.paths import without_route

Kind = Literal["link", "node", "group", ""]
KINDS: dict[str, Kind] = {"links": "link", "nodes": "node", "groups": "group"}


class Failure(NamedTuple):
    kind: Kind
    name: str
    links: frozenset[str]


INTACT = Failure("", "", frozenset())


def _causes(link: Link, circuit: str, kind: Kind) -> Iterable[str]:
    if kind == "group":
        return link.groups
    return (link.source, link.target) if kind == "node" else (circuit,)


def failures_of(network: Network, kinds: Collection[str]) -> list[Failure]:
    """Of the `KINDS` asked for. A name that an earlier kind has taken gets its kind added."""
    for asked in kinds:
        if not isinstance(asked, str) or asked not in KINDS:
            raise InputError(f"what fails must be links, nodes or groups, not {asked!r}")
    if "groups" in kinds and not any(link.groups for link in network.links):
        raise InputError(
            "no link is in a shared-risk group; give links 'groups' in JSON, or a column such as "
            "SRLG or Duct in a table"
        )
    for warning in _one_way_warnings(network, kinds):
        warn(warning.removeprefix("Warning: "))
    found, names, circuits = list[Failure](), UniqueNames(), circuit_names(network)
    for kind in (kind for plural, kind in KINDS.items() if plural in kinds):
        taken, members = {failure.name for failure in found}, dict[str, set[str]]()
        for link in network.links:
            for name in _causes(link, circuits[link.id], kind):
                members.setdefault(name, set()).add(link.id)
        for name, links in members.items():
            unique = names.claim(f"{name} ({kind})" if name in taken else name)
            found.append(Failure(kind, unique, frozenset(links)))
    return found


def _one_way_warnings(network: Network, kinds: Collection[str]) -> list[str]:
    """Whether a failure of these kinds takes one direction of a fibre and leaves the other.

    What the network's notes already say is not said again.
    """
    pairs, circuits = opposite_pairs(network.links) if kinds else [], circuit_names(network)
    # A few undirected links that happen to be written the other way round are only parallel.
    if not network.directed and 4 * len(pairs) <= len(network.links):
        return []
    parted = [
        (a.id, b.id)
        for a, b in pairs
        if ("links" in kinds and circuits[a.id] != circuits[b.id])
        or ("groups" in kinds and set(a.groups) != set(b.groups))
    ]
    if not parted:
        return []
    warning = (
        f"Warning: each direction fails alone in {counted(len(parted), 'pair')} of opposite links, "
        f"first {parted[0][0]!r} and {parted[0][1]!r}. A cut of a fibre takes both: make them one "
        "circuit with --pair-directions, or with read_network(pair_directions=True)."
    )
    return [] if warning in network.notes else [warning]


def warned_of_failures(network: Network, kinds: Sequence[str]) -> Network:
    """With any warning about these failures among its notes, which saved results show."""
    new = _one_way_warnings(network, kinds)
    return replace(network, notes=(*network.notes, *new)) if new else network


def _on_surviving_paths(service: Service, failure: Failure) -> Service | None:
    paths = tuple(filter(failure.links.isdisjoint, service.paths))
    if len(paths) == len(service.paths):
        return service
    return altered(service, paths=paths) if paths else None


def after(network: Network, failure: Failure) -> tuple[Network, list[str]]:
    """What is left, and the services that are cut off. Those with paths keep the surviving ones."""
    if not failure.links:
        return network, []
    links = [link for link in network.links if link.id not in failure.links]
    nodes = {node for link in links for node in (link.source, link.target)}
    joined = (s for s in network.services if s.source in nodes and s.target in nodes)
    services = [kept for s in joined if (kept := _on_surviving_paths(s, failure))]
    left = replace(network, links=links, services=services)
    if lost := {service.id for service in without_route(left)}:
        left = replace(left, services=[s for s in services if s.id not in lost])
    names = {service.id for service in left.services}
    return left, [service.id for service in network.services if service.id not in names]
