"""Links, services and traffic matrices as CSV."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from unicodedata import normalize

from lmmcore.errors import InputError, suggestion
from lmmcore.formats.amounts import Amount
from lmmcore.formats.draft import Draft, DraftLink, DraftService
from lmmcore.formats.sheets import Column, Sheet, columns_of, meaning_of
from lmmcore.formats.source import at
from lmmcore.network.model import UniqueNames


def _aliases(**meanings: str) -> dict[str, str]:
    return {alias: meaning for meaning, words in meanings.items() for alias in words.split()}


_ENDS = _aliases(
    source="source src from origin start fromnode sourcenode srcnode node1 nodea aend sitea a u",
    target="target dst dest destination to end sink tonode targetnode destinationnode dstnode "
    "node2 nodeb nodez bend zend siteb sitez b z v",
    name="name label",
)
_LINKS = _ENDS | _aliases(
    id="id link linkid linkname edge edgeid",
    capacity="capacity cap bandwidth bw speed rate linkcapacity linkspeed",
)
_SERVICES = _ENDS | _aliases(
    id="id service serviceid servicename demandid flowid",
    volume="demand volume traffic bandwidth bw demandvalue value rate",
    weight="weight",
    min_rate="minrate min minimum minimumrate minbandwidth",
    max_rate="maxrate max maximum maximumrate maxbandwidth cap ratecap",
    max_hops="maxhops hoplimit",
)
_TEXT = ("id", "name", "source", "target")
_NO_HEADER = "no header row names the two ends, as source,target or from,to or src,dst do"


def _has_ends(cells: list[str]) -> bool:
    return {"source", "target"} <= {meaning_of(cell, _ENDS)[0] for cell in cells}


def _records(
    sheet: Sheet, aliases: Mapping[str, str], decimal: str | None, notes: list[str]
) -> Iterator[tuple[str, list[str], dict[str, Amount | None]]]:
    """For each row its place; its id, source and target; and its numbers by meaning."""
    columns, others = columns_of(sheet, aliases)
    if others:
        notes.append(f"Columns not used: {', '.join(map(repr, others))}.")
    numeric = {meaning: column for meaning, column in columns.items() if meaning not in _TEXT}
    read = sheet.reader([column.index for column in numeric.values()], decimal)
    named, ids = columns.get("id", columns.get("name")), UniqueNames()
    for line, cells in sheet.rows:
        place = f"line {line}"
        source, target = cells[columns["source"].index], cells[columns["target"].index]
        if not source or not target:
            raise InputError(f"{place}: the {'target' if source else 'source'} is empty")
        amounts = {}
        for meaning, column in numeric.items():
            with at(f"{place}, {sheet.header[column.index]}"):
                amounts[meaning] = column.amount(read, cells)
        name = (cells[named.index] if named else "") or ids.claim(f"{source}-{target}")
        yield place, [name, source, target], amounts


def _folded(name: str) -> str:
    return " ".join(normalize("NFC", name).casefold().split())


def read_links(text: str, decimal: str | None) -> Draft:
    sheet = Sheet.find(text, _has_ends)
    if sheet is None:
        raise InputError(f"it is not JSON, SNDlib, GraphML or GML, and as CSV {_NO_HEADER}")
    draft = Draft([], capacity_hint="no column such as capacity or bandwidth gives one")
    spellings: dict[str, str] = {}
    for place, (name, source, target), amounts in _records(sheet, _LINKS, decimal, draft.notes):
        for node in (source, target):
            if (first := spellings.setdefault(_folded(node), node)) != node:
                raise InputError(f"{place}: {node!r} and {first!r} may be one node; pick one")
        draft.links.append(DraftLink(place, name, source, target, amounts.get("capacity")))
    return draft


def read_services(
    text: str, nodes: Sequence[str], decimal: str | None, notes: list[str]
) -> list[DraftService]:
    """From a list with a header, or from a square matrix of volumes."""
    known = {_folded(node): node for node in nodes} | {node: node for node in nodes}

    def node_of(cell: str) -> str:
        return known.get(cell) or known.get(_folded(cell), cell)

    def lists_nodes(cells: list[str]) -> bool:
        filled = [cell for cell in cells[1:] if cell]
        return len(filled) > 1 and 2 * sum(node_of(cell) in known for cell in filled) > len(filled)

    sheet = Sheet.find(text, lambda cells: _has_ends(cells) or lists_nodes(cells))
    if sheet is None:
        raise InputError(f"{_NO_HEADER}, and no row lists the nodes of a traffic matrix")
    # Nodes may be called A and B, and so may the two ends.
    labels = {node_of(next(filter(None, cells))) for _, cells in sheet.rows}
    square = lists_nodes(sheet.header) and labels == set(map(node_of, sheet.header[-len(labels) :]))
    if _has_ends(sheet.header) and not square:
        services = []
        for place, (name, a, b), amounts in _records(sheet, _SERVICES, decimal, notes):
            weight, hops = amounts.pop("weight", None), amounts.pop("max_hops", None)
            service = DraftService(place, name, node_of(a), node_of(b), **amounts)
            service.weight = 1 if weight is None else weight.value * (weight.unit or 1)
            service.max_hops = None if hops is None else hops.value
            services.append(service)
    else:
        services = _matrix(sheet, node_of, decimal)
    for service in services:
        for node in (service.source, service.target):
            if node not in known:
                raise InputError(f"{service.place}: unknown node {node!r}{suggestion(node, nodes)}")
    return services


def _matrix(sheet: Sheet, node_of: Callable[[str], str], decimal: str | None) -> list[DraftService]:
    """Rows are sources and columns are targets. An empty cell or a zero is no service."""
    side = min(
        (next(at for at, cell in enumerate(cells) if cell) for _, cells in sheet.rows), default=0
    )
    targets = {at: node_of(cell) for at, cell in enumerate(sheet.header) if cell and at > side}
    sources = [node_of(cells[side]) for _, cells in sheet.rows]
    if sorted(sources) != sorted(targets.values()) or len(set(sources)) < len(sources):
        odd = sorted(set(sources) ^ set(targets.values()))
        cause = f"{odd[0]!r} is not both a row and a column" if odd else "a node is repeated"
        cause = "a row does not start with its node" if "" in odd else cause
        raise InputError(
            f"line {sheet.header_line}: as a traffic matrix it is not square ({cause}), "
            f"and as a list {_NO_HEADER}"
        )
    read, ids, services = sheet.reader(list(targets), decimal), UniqueNames(), []
    unit = meaning_of(sheet.header[side], _SERVICES)[1]
    for source, (line, cells) in zip(sources, sheet.rows, strict=True):
        for index, target in targets.items():
            place = f"line {line}, column {target!r}"
            with at(place):
                volume = Column(index, unit).amount(read, cells) if source != target else None
            if volume is not None and volume.value:
                name = ids.claim(f"{source}-{target}")
                services.append(DraftService(place, name, source, target, volume))
    return services
