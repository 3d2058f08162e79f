"""The failures of a network, and what each leaves of it."""

from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import replace
from typing import Literal, NamedTuple

from lmmcore.errors import InputError
from lmmcore.network.circuits import circuit_of
from lmmcore.network.model import Link, Network, Service, UniqueNames
from lmmcore.network.paths import without_route

Kind = Literal["link", "node", "group", ""]
KINDS: dict[str, Kind] = {"links": "link", "nodes": "node", "groups": "group"}


class Failure(NamedTuple):
    kind: Kind
    name: str
    links: frozenset[str]


INTACT = Failure("", "", frozenset())


def _causes(link: Link, kind: Kind) -> Iterable[str]:
    if kind == "group":
        return link.groups
    return (link.source, link.target) if kind == "node" else (circuit_of(link),)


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
    found, names = list[Failure](), UniqueNames()
    for kind in (kind for plural, kind in KINDS.items() if plural in kinds):
        taken, members = {failure.name for failure in found}, dict[str, set[str]]()
        for link in network.links:
            for name in _causes(link, kind):
                members.setdefault(name, set()).add(link.id)
        for name, links in members.items():
            unique = names.claim(f"{name} ({kind})" if name in taken else name)
            found.append(Failure(kind, unique, frozenset(links)))
    return found


def _on_surviving_paths(service: Service, failure: Failure) -> Service | None:
    paths = tuple(filter(failure.links.isdisjoint, service.paths))
    if len(paths) == len(service.paths):
        return service
    service = copy(service)  # which spares checking it again
    object.__setattr__(service, "paths", paths)
    return service if paths else None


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
