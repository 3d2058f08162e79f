"""Tell a file's format from its text. What is none of these is tried as a table."""

import re
from typing import TYPE_CHECKING

from lmmcore.errors import InputError
from lmmcore.formats import network_json, repetita, sndlib
from lmmcore.formats.choices import ReadingOptions
from lmmcore.formats.documents import local_name, parse_json, parse_xml
from lmmcore.formats.draft import Draft, DraftService

if TYPE_CHECKING:
    from lmmcore.formats.graphs import Content

# Other keys, such as Creator "yEd", may come first on the line.
_GML = re.compile(r'^[ \t]*(?:\w+[ \t]+(?:"[^"\n]*"|[\d.]+)[ \t]+){0,9}graph\s*\[', re.M)
_JSON = re.compile(r'\s*(?:\{|\[\s*(?:[\[\]{"\d]|$))')  # a title may open with "[Mbps]"


def graph_in(kind: str, content: "Content", choices: ReadingOptions) -> Draft:
    from lmmcore.formats import graphs  # networkx is slow to load

    return graphs.read(kind, content, choices.capacity_attribute)


def _has_sections(text: str) -> bool:
    """Whether it has tables under lines such as <Circuits>, which nothing closes."""
    return bool(re.match(r"\s*<[\w -]+>[ \t,;]*\r?\n\s*[^<\s]", text)) and "</" not in text


def network_in(text: str, choices: ReadingOptions) -> Draft | None:
    if _JSON.match(text):
        document = parse_json(text)
        if isinstance(document, dict) and "nodes" in document and "services" not in document:
            return graph_in("node-link", document, choices)
        draft = network_json.read(document)
    elif re.match(r"\s*<", text) and not _has_sections(text):
        root = parse_xml(text)
        if local_name(root) == "graphml":
            return graph_in("graphml", root, choices)
        if local_name(root) != "network":
            raise InputError(f"its root element <{local_name(root)}> is not GraphML or SNDlib")
        draft = sndlib.read_xml(root)
    elif sndlib.looks_native(text):
        draft = sndlib.read_native(text)
    elif repetita.opens_with("NODES", text):
        draft = repetita.read_graph(text)
    elif repetita.opens_with("DEMANDS", text):
        raise InputError("it holds REPETITA demands; give it as --services, beside its graph")
    elif found := _GML.search(text[:100_000]):
        # Files often have parallel edges without declaring them.
        return graph_in(
            "gml", f"{found.string[: found.end()]} multigraph 1 {text[found.end() :]}", choices
        )
    else:
        return None
    if choices.capacity_attribute is not None:
        raise InputError("--capacity-attribute is for GraphML, GML and node-link files only")
    return draft


def services_in(text: str, network: Draft) -> list[DraftService] | None:
    """REPETITA's demands, or the services of a network file such as an SNDlib demand matrix."""
    if repetita.opens_with("DEMANDS", text):
        return repetita.read_demands(text, network)
    other = network_in(text, ReadingOptions())
    if other is None:
        return None
    if other.services is None:
        raise InputError("it lists no services")
    if other.links:
        network.notes.append(f"The {len(other.links):,} links of the services file are not used.")
    return other.services
