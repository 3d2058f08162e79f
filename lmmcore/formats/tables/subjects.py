"""What a table is about, by its titles, its caption and its cells."""

import re
from enum import Enum, auto

from lmmcore.formats.tables.columns import RATES, SERVICES, squeezed
from lmmcore.formats.tables.layout import Table
from lmmcore.formats.units import names_a_unit

_TRAFFIC = re.compile(r"demand|traffic|service|flow|volume", re.I)
_LINKS = re.compile(r"link|edge|circuit|topology|interface|capacit|speed|adjacen", re.I)
_MEASURE = re.compile(
    r"(?<![a-z])(?:latenc[a-z]*|delays?|distances?|rtt|jitter|loss|lengths?|costs?|prices?|metrics?"
    r"|hops|utili[sz]ation|availability)(?![a-z])",
    re.I,
)
_MEASURED_IN = re.compile(r"(?<![\w-])(?:ms|msec|milliseconds|km|kilomet[a-z]+|miles)(?![\w-])")


class Subject(Enum):
    LINKS = auto()
    SERVICES = auto()
    UNKNOWN = auto()


def subject_in(*texts: str) -> Subject:
    """By the first text that tells."""
    for text in texts:
        of_services, of_links = _TRAFFIC.search(text), _LINKS.search(text)
        if bool(of_services) != bool(of_links):
            return Subject.SERVICES if of_services else Subject.LINKS
    return Subject.SERVICES if re.search("matrix", " ".join(texts), re.I) else Subject.UNKNOWN


def subject_of(table: Table) -> Subject:
    titles = table.corner if table.is_matrix else " ".join(map(squeezed, table.header.cells))
    return subject_in(titles, table.caption)


def other_measure(table: Table) -> str | None:
    """The word that calls its numbers something else than rates, such as latency."""
    titles = table.corner if table.is_matrix else " ".join(table.header.cells)
    text = f"{titles} {table.caption}"
    meanings = () if table.is_matrix else SERVICES.meanings(table.header.cells)
    if names_a_unit(text):
        return None
    if any(meaning in RATES for meaning in meanings):
        text = table.caption if subject_in(titles) is Subject.UNKNOWN else ""
    word, unit = _MEASURE.search(text), _MEASURED_IN.search(text)
    if not table.is_matrix and _TRAFFIC.search(text):
        return None
    found = (word or unit) if unit or not re.search("demand|traffic|capacit", text, re.I) else None
    return found[0] if found else None
