"""Read a network from any supported file, recognised by its content."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

from lmmcore.errors import InputError
from lmmcore.formats import network_csv, network_json, sndlib
from lmmcore.formats.choices import Choices
from lmmcore.formats.completion import complete
from lmmcore.formats.documents import local_name, parse_json, parse_xml
from lmmcore.formats.draft import Draft, DraftService
from lmmcore.formats.source import decode, in_file, read_bytes, write_atomically
from lmmcore.network.model import Network, UniqueNames, all_pairs

_TOPOHUB = "topohub:"


def read_network(
    path: str | PathLike[str],
    *,
    services: str | PathLike[str] | None = None,
    all_pairs: bool = False,
    capacity: float | str | None = None,
    capacity_attribute: str | None = None,
    links: str | None = None,
    demand: str = "ignore",
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Read our JSON, SNDlib, GraphML, GML, node-link JSON, CSV or `topohub:NAME`.

    The keywords are the reading options of `lmm route`. `Network.notes` says what was assumed.
    """
    choices = Choices(
        services=services,
        all_pairs=all_pairs,
        capacity=capacity,
        capacity_attribute=capacity_attribute,
        links=links,
        demand=demand,
        encoding=encoding,
        decimal=decimal,
    )
    return load(str(path), choices, needs_services=False)


def write_network(network: Network, path: str | PathLike[str]) -> None:
    """Write our JSON."""
    write_atomically(Path(path), network_json.dumps(network))


def load(source: str, choices: Choices, needs_services: bool = True) -> Network:
    notes: list[str] = []
    with in_file(source):
        if source.startswith(_TOPOHUB):
            draft = _graph("topohub", source.removeprefix(_TOPOHUB), choices)
        else:
            draft = _parse(_text(Path(source), choices, notes), choices)
    ends = (node for link in draft.links for node in (link.source, link.target))
    nodes = list(dict.fromkeys(node for node in ends if isinstance(node, str)))
    if choices.services:
        with in_file(file := Path(choices.services)):
            text = _text(file, choices, notes)
            listed = network_csv.read_services(text, nodes, choices.decimal, notes)
        draft.services = [replace(s, place=f"{file}, {s.place}") for s in listed]
    draft.notes += notes
    draft.name = draft.name or Path(source).name.partition(".")[0]
    with in_file(source):
        if choices.all_pairs:
            ordered = choices.links != "undirected" if choices.links else bool(draft.directed)
            ids = UniqueNames()
            pairs = all_pairs(nodes, ordered)
            draft.services = [DraftService("", ids.claim(f"{a}-{b}"), a, b) for a, b in pairs]
        network = complete(draft, choices)
        if needs_services and draft.services is None:
            raise InputError("it lists no services; add them with --services FILE or --all-pairs")
    return network


def _text(path: Path, choices: Choices, notes: list[str]) -> str:
    decoded = decode(read_bytes(path), choices.encoding)
    if not decoded.text or decoded.text.isspace():
        raise InputError("it is empty")
    if decoded.guessed:
        notes.append(f"{path.name} is not Unicode and was read as Windows-1252; see --encoding.")
    return decoded.text


def _graph(kind: str, content: object, choices: Choices) -> Draft:
    from lmmcore.formats import graphs  # networkx is slow to load

    return graphs.read(kind, content, choices.capacity_attribute)


def _parse(text: str, choices: Choices) -> Draft:
    opening = text.lstrip()[:1]
    if opening in "{[":
        document = parse_json(text)
        if isinstance(document, dict) and "nodes" in document and "services" not in document:
            return _graph("node-link", document, choices)
        draft = network_json.read(document)
    elif opening == "<":
        root = parse_xml(text)
        if local_name(root) == "graphml":
            return _graph("graphml", root, choices)
        if local_name(root) != "network":
            raise InputError(f"its root element <{local_name(root)}> is not GraphML or SNDlib")
        draft = sndlib.read_xml(root)
    elif sndlib.looks_native(text):
        draft = sndlib.read_native(text)
    elif re.search(r"^[ \t]*graph\s*\[", text[:100_000], re.M):
        return _graph("gml", text, choices)
    else:
        draft = network_csv.read_links(text, choices.decimal)
    if choices.capacity_attribute is not None:
        raise InputError("--capacity-attribute is for GraphML, GML and node-link files only")
    return draft
