"""GraphML, GML, node-link JSON and TopoHub, all through networkx."""

import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from lmmcore.errors import InputError, counted, suggestion
from lmmcore.formats.amounts import Amount, in_unit, known_unit, parse_amount
from lmmcore.formats.draft import Draft, DraftLink, DraftService
from lmmcore.formats.source import at
from lmmcore.formats.tables.columns import LINKS
from lmmcore.formats.units import unit_in
from lmmcore.ir.documents import Json
from lmmcore.network.model import UniqueNames

_CAPACITIES = ("capacity", "bandwidth", "linkspeedraw")
_WITH_UNIT = re.compile(r"(?:capacity|bandwidth)[ _(\[]*[kmgt]?(?:bps|bit/s)[)\]]?", re.I)
_UNIT_SUFFIXES = ("units", "unit", "_units", "_unit")
_UNDECLARED = object()  # a key among a graph's attributes that no file can have
_FROM = "lmmcoreFrom"  # the attribute that keeps an edge's source, which networkx may swap
_GML_SOURCE = re.compile(r'"[^"]*"|#[^\n]*|\bsource\s+("[^"]*"|[^\s\[\]]+)')
Content = Element | str | Mapping[str, object]
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))


def _parsed(kind: str, parse: Callable[[], Json]) -> Json:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse()
    except Exception as error:  # networkx lets many kinds escape on a malformed file
        raise InputError(f"malformed {kind}: {error}") from error


def _from_graphml(root: Element) -> nx.MultiGraph:
    # networkx merges parallel edges that share an id or a key, so each gets an id of its own.
    names, sources = {}, {}
    for number, edge in enumerate(root.iterfind(".//{*}edge")):
        names[f"edge{number}"] = edge.get("id", "")
        sources[f"edge{number}"] = edge.get("source")
        edge.set("id", f"edge{number}")
    text = tostring(root, "unicode")
    if not root.tag.startswith("{"):
        text = text.replace("<graphml", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', 1)
    graph = _parsed("GraphML", lambda: nx.parse_graphml(text, force_multigraph=True))
    if graph.number_of_edges() < len(names):
        raise InputError("some edges are in a second or nested <graph>; keep to one flat graph")
    declared = {node.get("id") for node in root.iterfind(".//{*}node")}
    graph.graph[_UNDECLARED] = [node for node in graph if node not in declared]
    for _, data in graph.nodes(data=True):
        data.update(graph.graph.get("node_default", {}) | data)
    for *_, key, data in graph.edges(keys=True, data=True):
        data.update(graph.graph.get("edge_default", {}) | data)
        data[_FROM] = sources.get(key)
        if names.get(key) and not names[key].isdigit():
            data.setdefault("id", names[key])
    return graph


def _from_gml(text: str) -> nx.MultiGraph:
    text = text.encode("ascii", "xmlcharrefreplace").decode()  # all that networkx takes
    text = _GML_SOURCE.sub(lambda m: f"{m[0]} {_FROM} {m[1]}" if m[1] else m[0], text)
    return _parsed("GML", lambda: nx.parse_gml(text, label=None))


def _with_ends(edge: Mapping[str, Json]) -> dict[str, Json]:
    """Without its key, and with its ends under the names that networkx wants."""
    keys = [key for key in edge if key != "key"]
    names = {}
    if "source" not in edge or "target" not in edge:
        found = LINKS.meanings(keys)
        if any(len(found.get(end, ())) != 1 for end in ("source", "target")):
            raise ValueError(f"a link needs one source and one target, but has {', '.join(keys)}")
        names = {keys[found[end][0]]: end for end in ("source", "target")}
    renamed = {names.get(key, key): edge[key] for key in keys}
    return renamed | {_FROM: renamed["source"]}


def _from_node_link(document: Mapping[str, Json]) -> nx.MultiGraph:
    def parse() -> Json:
        edges = document["edges"] if "edges" in document else document["links"]
        keyless = [_with_ends(edge) for edge in edges]
        whole = {**document, "edges": keyless, "multigraph": True}
        graph = nx.node_link_graph(whole, edges="edges")
        if len(graph) != len(document["nodes"]):
            raise ValueError("an edge names an unknown node, or two nodes have one id")
        graph.graph = dict(graph.graph)
        for attributes in (graph.graph, *graph.nodes.values(), *graph.edges.values()):
            for key in [key for key, value in attributes.items() if value is None]:
                del attributes[key]
        return graph

    return _parsed("node-link JSON", parse)


def _from_topohub(name: str) -> nx.MultiGraph:
    try:
        import topohub
    except ImportError:
        raise InputError("it needs TopoHub; install it with: pip install topohub") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            document = topohub.get(name)
    except (KeyError, OSError, ValueError):
        raise InputError("TopoHub has no such network; names look like sndlib/polska") from None
    return _from_node_link(document)


def _position(data: Mapping[str, Json]) -> tuple[float, float] | None:
    graphics = data.get("graphics")
    lowered = {str(key).lower(): value for key, value in data.items()}
    lowered = (graphics if isinstance(graphics, dict) else {}) | lowered
    for pair in (lowered.get("pos"), *([*map(lowered.get, keys)] for keys in _COORDINATES)):
        try:
            x, y = map(float, pair)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            continue
        if math.isfinite(x + y):
            return x, y
    return None


def _amount(value: Json) -> Amount | None:
    if value is None or value == "":
        return None
    return Amount(value) if type(value) in (int, float) else parse_amount(str(value))


def _capacity(data: Mapping[str, object], key: str | None) -> Amount | None:
    """With the unit that the attribute's name gives, or another attribute beside it."""
    amount = _amount(data.get(key)) if key else None
    if key is None or amount is None or amount.unit:
        return amount
    if key.lower() == "linkspeedraw":
        return replace(amount, unit=1)
    lowered = {str(name).lower(): str(value).strip() for name, value in data.items()}
    for name in (*(key.lower() + suffix for suffix in _UNIT_SUFFIXES), "unit", "units"):
        if lowered.get(name):
            return replace(amount, unit=known_unit(lowered[name]))
    return in_unit(amount, unit_in(re.sub(r"(?<=[a-z])(?=[KMGT][bB])", " ", key)))


def _is_junction(data: Mapping[str, object]) -> bool:
    """The Topology Zoo draws a link among three or more nodes as a node of this kind."""
    return str(data.get("hyperedge", "")).lower() in ("1", "1.0", "true")


def _capacity_key(graph: nx.MultiGraph, wanted: str | None) -> tuple[str | None, str]:
    """The attribute that holds capacities, and a list of all that there are."""
    keys = list(dict.fromkeys(str(key) for *_, data in graph.edges(data=True) for key in data))
    listing = f"the edges have {', '.join(map(repr, keys)) or 'no attributes'}"
    if wanted is not None and wanted not in keys:
        raise InputError(
            f"no edge has the attribute {wanted!r}{suggestion(wanted, keys)}; {listing}"
        )
    usual = [key for name in _CAPACITIES for key in keys if key.lower() == name]
    usual += [key for key in keys if _WITH_UNIT.fullmatch(key)]
    return wanted or next(iter(usual), None), listing


def _demands(graph: nx.MultiGraph, names: dict[Json, str]) -> list[DraftService] | None:
    """TopoHub keeps a traffic matrix as {source: {target: volume}}."""
    matrix = graph.graph.get("demands")
    if not isinstance(matrix, dict) or not all(isinstance(row, dict) for row in matrix.values()):
        return None
    by_text, ids = {str(node): name for node, name in names.items()}, UniqueNames()
    services = []
    for source, row in matrix.items():
        for target, volume in row.items():
            a, b = (by_text.get(str(node), str(node)) for node in (source, target))
            services.append(DraftService("demands", ids.claim(f"{a}-{b}"), a, b, _amount(volume)))
    return services or None


def _draft_of(graph: nx.MultiGraph, capacity_attribute: str | None) -> Draft:
    node_names, link_ids = UniqueNames(), UniqueNames()
    labels = {
        node: str(data.get("label", data.get("name", ""))).strip() or str(node)
        for node, data in graph.nodes(data=True)
    }
    names = {node: node_names.claim(label) for node, label in labels.items()}
    origins = [data.pop(_FROM, None) for *_, data in graph.edges(data=True)]
    key, listing = _capacity_key(graph, capacity_attribute)
    links = []
    for (source, target, data), origin in zip(graph.edges(data=True), origins, strict=True):
        name = link_ids.claim(str(data.get("id", f"{names[source]}-{names[target]}")))
        with at(f"link {name!r}"):
            link = DraftLink("", name, names[source], names[target], _capacity(data, key))
        link.attributes = {str(title): value for title, value in data.items()}
        link.turned = origin == target
        links.append(link)
    placed = {names[node]: _position(data) for node, data in graph.nodes(data=True)}
    notes = [f"Capacities come from the edge attribute {key!r}."] if key else []
    if renamed := [names[node] for node in names if names[node] != labels[node]]:
        notes.append(f"Repeated node labels are numbered, as in {renamed[0]!r}.")
    if undeclared := graph.graph.get(_UNDECLARED):
        notes.append(
            f"Warning: edges name {counted(len(undeclared), 'node')} not declared in the file, "
            f"first {undeclared[0]!r}. Each is taken as a new node."
        )
    return Draft(
        links,
        _demands(graph, names),
        directed=graph.is_directed() or None,
        oriented=graph.is_directed(),
        positions={name: position for name, position in placed.items() if position},
        name=str(graph.graph.get("name", graph.graph.get("label", ""))),
        nodes=list(names.values()),
        junctions={names[node] for node, data in graph.nodes(data=True) if _is_junction(data)},
        notes=notes,
        capacity_title=key,
        capacity_hint=f"{listing}, and --capacity-attribute picks one",
    )


_READERS: dict[str, Callable[[Json], nx.MultiGraph]] = {
    "graphml": _from_graphml,
    "gml": _from_gml,
    "node-link": _from_node_link,
    "topohub": _from_topohub,
}


def read(kind: str, content: Content, capacity_attribute: str | None) -> Draft:
    return _draft_of(_READERS[kind](content), capacity_attribute)
