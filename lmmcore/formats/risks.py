"""The circuit and the shared-risk groups of links, from among their other columns or attributes."""

import re
from collections import Counter

from lmmcore.errors import counted
from lmmcore.formats.attributes import titles_of
from lmmcore.formats.draft import Draft
from lmmcore.formats.pairs import warn_of_like_names
from lmmcore.formats.tables.columns import plain_title

_CIRCUIT = re.compile(r"circuit(?:id|name|ref|no|number)?")
_GROUPS = re.compile(
    r"(?:srl?g|(?:shared)?risk(?:link)?group|sharedrisk|group|duct|conduit|trench)"
    r"(?:e?s|ids?|names?)?\d*"
)
_NONE = ("", "-", "none", "n/a")


def _text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    text = f"{value:.0f}" if whole else "" if value is None else str(value).strip()
    return "" if text.casefold() in _NONE else text


def _names(value: object) -> list[str]:
    """Spaces part only numbers, as a name may have one."""
    if not isinstance(value, list | tuple):
        text = _text(value)
        value = text.split() if re.fullmatch(r"[0-9 ]+", text) else re.split(r"[;,|\n]", text)
    return list(filter(None, map(_text, value)))


def fill_risks(draft: Draft) -> None:
    titles = titles_of(draft)
    circuits = [title for title in titles if _CIRCUIT.fullmatch(plain_title(title))]
    circuits.sort(key=lambda title: title != "circuit")  # the column that the user named
    groups = [title for title in titles if _GROUPS.fullmatch(plain_title(title))]
    for link in draft.links if circuits or groups else ():
        if circuits:
            link.circuit = _text(link.attributes.get(circuits[0])) or None
        link.groups = [name for title in groups for name in _names(link.attributes.get(title))]
    if circuits:
        sizes = Counter(link.circuit for link in draft.links if link.circuit)
        shared = sum(size > 1 for size in sizes.values())
        draft.notes += [
            f"By {circuits[0]!r}, there {'is' if shared == 1 else 'are'} "
            f"{counted(shared, 'circuit')} of several links, which fail and are upgraded as one."
        ] * bool(shared)
    if groups and (found := {name: None for link in draft.links for name in link.groups}):
        warn_of_like_names(draft, found, "groups")
        draft.notes.append(
            f"Read {counted(len(found), 'shared-risk group')} from {', '.join(map(repr, groups))}."
        )
