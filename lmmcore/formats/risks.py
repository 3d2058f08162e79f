"""The circuit and the shared-risk groups of links, from among their other columns or attributes."""

import re
from collections import Counter, defaultdict
from itertools import chain

from lmmcore.errors import counted
from lmmcore.formats.draft import Draft
from lmmcore.formats.pairs import warn_of_like_names
from lmmcore.formats.tables.columns import plain_title
from lmmcore.formats.tables.grids import is_broken

_CIRCUIT = re.compile(r"circuit(?:id|name|ref|no|number)?")
_GROUPS = re.compile(
    r"(?:srl?g|(?:shared)?risk(?:link)?group|sharedrisk|group|duct|conduit|trench)"
    r"(?:e?s|ids?|names?)?\d*"
)
_SUFFIX = re.compile(r"(?:e?s|ids?|names?)?\d*$")
_NONE = ("", "-", "none", "n/a", "null", "nan")
_UNKNOWN = re.compile(r"\?+|tb[acd]|unknown|n\.a\.?", re.I)


def _text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    text = f"{value:.0f}" if whole else "" if value is None else str(value).strip()
    return "" if text.casefold() in _NONE else text


def _parts(value: object) -> list[object]:
    """Spaces part only numbers, as a name may have one."""
    if isinstance(value, list | tuple):
        return list(value)
    text = _text(value)
    return [*(text.split() if re.fullmatch(r"[0-9 ]+", text) else re.split(r"[;,|\n]", text))]


def _column(draft: Draft, title: str, several: bool) -> list[list[str]]:
    """The names of each link. A failed look-up is none, or unrelated links would fail as one."""
    found, faults = [], []
    for link in draft.links:
        cell = link.attributes.get(title)
        broken = isinstance(cell, str) and is_broken(cell)
        names = list(filter(None, map(_text, _parts(cell) if several and not broken else [cell])))
        void = [name for name in names if broken or is_broken(name) or _UNKNOWN.fullmatch(name)]
        found.append([name for name in names if name not in void])
        faults += [(link.where, name) for name in void[:1]]
    if faults:
        draft.notes.append(
            f"Warning: {title!r} holds no name for {counted(len(faults), 'link')}, first "
            f"{faults[0][1]!r} at {faults[0][0]}. Such a link may share a risk that is not seen."
        )
    return found


def _fill_groups(draft: Draft, titles: list[str]) -> None:
    """Duct 1 is not SRLG 1, but the columns SRLG1 and SRLG2 draw on the same names."""
    columns = {title: _column(draft, title, several=True) for title in titles}
    kinds = defaultdict[str, dict[str, str]](dict)  # by name: the first title of each kind
    kind_of = {title: _SUFFIX.sub("", plain_title(title)) for title in titles}
    for title, column in columns.items():
        for name in chain.from_iterable(column):
            kinds[name].setdefault(kind_of[title], title)
    for at, link in enumerate(draft.links):
        link.groups = [
            f"{name} ({kinds[name][kind_of[title]]})" if len(kinds[name]) > 1 else name
            for title, column in columns.items()
            for name in column[at]
        ]
    if shared := [name for name, own in kinds.items() if len(own) > 1]:
        listed = " and ".join(map(repr, kinds[shared[0]].values()))
        draft.notes.append(
            f"Warning: a name that is in both {listed}, such as {shared[0]!r}, is read as a group "
            "of each. If it is one group, keep it in one column."
        )


def fill_risks(draft: Draft) -> None:
    titles = draft.titles
    circuits = [title for title in titles if _CIRCUIT.fullmatch(plain_title(title))]
    circuits.sort(key=lambda title: title != "circuit")  # the column that the user named
    groups = [title for title in titles if _GROUPS.fullmatch(plain_title(title))]
    if groups:
        _fill_groups(draft, groups)
    if circuits:
        for link, own in zip(draft.links, _column(draft, circuits[0], several=False), strict=True):
            link.circuit = own[0] if own else None
        sizes = Counter(link.circuit for link in draft.links if link.circuit)
        warn_of_like_names(draft, sizes, "circuits")
        if shared := sum(size > 1 for size in sizes.values()):
            draft.notes.append(
                f"By {circuits[0]!r}, there {'is' if shared == 1 else 'are'} "
                f"{counted(shared, 'circuit')} of several links, which fail and are upgraded "
                "as one."
            )
    if groups and (found := {name: None for link in draft.links for name in link.groups}):
        warn_of_like_names(draft, found, "groups")
        draft.notes.append(
            f"Read {counted(len(found), 'shared-risk group')} from {', '.join(map(repr, groups))}."
        )
