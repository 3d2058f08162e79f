"""Services for all pairs of nodes, and what is odd about the ends of links and services."""

import re
from collections.abc import Iterable
from unicodedata import normalize

from lmmcore.errors import InputError, counted, suggestion
from lmmcore.formats.draft import Draft, DraftService, folded
from lmmcore.network.model import UniqueNames, all_pairs

_NAMED = 5


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_NAMED])) + (", ..." if names[_NAMED:] else "")


def note_lone_nodes(draft: Draft) -> None:
    if lone := draft.all_nodes[len(draft.linked_nodes) :]:
        draft.notes.append(
            f"Left out: {counted(len(lone), 'node')} with no links: {_listed(lone)}."
        )


def _bare(name: str) -> str:
    """Without case, character width or punctuation, except where that parts two numbers."""
    text = folded(normalize("NFKC", name))
    return re.sub(r"(?<=\d)([\W_]+)(?=\d)|[\W_]+", lambda m: "." if m[1] else "", text) or text


def warn_of_like_names(draft: Draft, names: Iterable[str], kind: str) -> None:
    spellings, warnings = dict[str, str](), 0
    for name in names:
        if (first := spellings.setdefault(_bare(name), name)) != name:
            draft.notes.append(f"Warning: {first!r} and {name!r} are read as two {kind}.")
            if (warnings := warnings + 1) == _NAMED:
                return


def drop_loops(draft: Draft) -> None:
    """Measured traffic often has a diagonal, which crosses no link."""
    services = draft.services or []
    kept = [s for s in services if s.source != s.target or s.volume is None]
    if len(kept) < len(services):
        draft.services = kept
        draft.notes.append(
            f"Left out: {counted(len(services) - len(kept), 'demand')} from a node to itself."
        )


def check_ends(draft: Draft) -> None:
    linked, declared = set(draft.linked_nodes), {*draft.nodes, *draft.positions}
    for service in draft.services or ():
        for node in (service.source, service.target):
            if isinstance(node, str) and node not in linked:
                place = ": ".join(filter(None, [service.place, f"service {service.id!r}"]))
                if node in declared:
                    raise InputError(f"{place}: the node {node!r} has no links")
                raise InputError(f"{place}: unknown node {node!r}{suggestion(node, linked)}")


def connected_pairs(draft: Draft, kind: str) -> list[DraftService]:
    """One service for each pair that some path joins. `kind` is that of the links."""
    import networkx as nx  # slow to load

    nodes = [node for node in draft.linked_nodes if node not in draft.junctions]
    if junctions := [node for node in draft.linked_nodes if node in draft.junctions]:
        draft.notes.append(f"Junctions get no traffic: {_listed(junctions)}.")
    pairs = all_pairs(nodes, ordered=kind != "undirected")
    graph = nx.DiGraph() if kind == "directed" else nx.Graph()
    named = (
        link
        for link in draft.links
        if isinstance(link.source, str) and isinstance(link.target, str)
    )
    graph.add_edges_from((link.source, link.target) for link in named)
    graph.add_nodes_from(nodes)
    if kind == "directed":
        reach = {node: nx.descendants(graph, node) for node in nodes}
    else:
        reach = {node: island for island in nx.connected_components(graph) for node in island}
    ids = UniqueNames()
    services = [DraftService("", ids.claim(f"{a}-{b}"), a, b) for a, b in pairs if b in reach[a]]
    if len(services) < len(pairs):
        source, target = next((a, b) for a, b in pairs if b not in reach[a])
        draft.notes.append(
            f"Left out: {counted(len(pairs) - len(services), 'pair')} with no path between them; "
            f"the first is from {source!r} to {target!r}."
        )
    return services
