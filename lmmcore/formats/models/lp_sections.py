"""Cuts LP text into sections. Every keyword is also a name that writers let a variable have."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from lmmcore.formats.models import builder
from lmmcore.formats.models.builder import Builder, fault, quoted, unsupported

_KEYWORDS = {
    builder.GENERAL: r"general\s+constraints?|gencons|pwlobj|pwl",
    builder.LAZY: r"lazy\s+constraints|user\s+cuts",
    builder.SEMI: r"semi[- ]?continuous|semi[- ]?integers?|semi-?(?:cont|int)|semis?|s\.[ci]\.?",
    builder.SOS: r"sos[12]?",
    "objective": r"(?:max|min)(?:imi[sz]e|imum)?(?:\s+multi-objectives?)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?",
    "bounds": r"bounds?",
    "integers": r"generals?|gens?|integers?|ints?",
    "binaries": r"binary|binaries|bins?",
    "end": r"end",
}
_KINDS = list(_KEYWORDS)
_REFUSED = _KINDS[:4]
_HEADING = re.compile(rf"\s*(?:({')|('.join(_KEYWORDS.values())}))(?![^\s:])", re.IGNORECASE)
_LISTS = ("integers", "binaries", builder.SEMI)
# These tools pass any name through, and always set it off with spaces.
_INDENTING = re.compile(r"^\\ (?:LP format - for model browsing|SCIP STATISTICS)", re.MULTILINE)
_SPACING = re.compile(r"\\\* .* \*\\\n(?:Min|Max)imize\n")  # PuLP


@dataclass
class Section:
    kind: str
    heading: str
    line: int
    indent: int
    lines: list[tuple[int, str]] = field(default_factory=list)


def indent_of(text: str) -> int:
    return len(text) - len(text.lstrip())


def _kind(found: re.Match[str]) -> str:
    return _KINDS[(found.lastindex or 0) - 1]


class Outline:
    def __init__(self, text: str, model: Builder) -> None:
        self._model = model
        self._indenting = bool(_INDENTING.search(text[:1000]))
        self.verbatim = self._indenting or bool(_SPACING.match(text))
        self.sections: list[Section] = []
        self._lines: list[tuple[int, str]] = []
        for line, whole in enumerate(text.split("\n"), 1):
            content, mark, _ = whole.partition("\\")
            if mark and self.verbatim and content[-1:].strip():
                raise fault(line, "a backslash begins a comment, and cannot be part of a name")
            if content := content.rstrip():
                self._lines.append((line, content))
        self._cut()

    def _cut(self) -> None:
        sections, lines = self.sections, self._lines
        last = lines[-1][0] if lines else 1
        cut_short = fault(last, "no closing 'End': it is cut short, or not an LP file")
        if not any(text.split()[0].lower() == "end" for _, text in reversed(lines)):
            raise cut_short
        for place, (line, text) in enumerate(lines):
            found = _HEADING.match(text)
            if found and (not sections or self._is_heading(found, place)):
                if _kind(found) == "end":
                    return self._check_tail(place)
                sections.append(Section(_kind(found), found[0].strip(), line, indent_of(text)))
                text = text[found.end() :].strip().removeprefix(":")
                if not text:
                    continue
            if not sections:
                raise fault(line, f"cannot read {quoted(text)}: expected Maximize or Minimize")
            if sections[-1].kind in _REFUSED:
                raise unsupported(line, sections[-1].kind)
            sections[-1].lines.append((line, text))
        raise cut_short

    def _check_tail(self, place: int) -> None:
        tail = self._lines[place + 1 :]
        if any(_HEADING.fullmatch(text) for _, text in tail):
            raise fault(self._lines[place][0], "the model goes on after this 'End'")
        if tail:
            self._model.note(*tail[0], "and all else after End is ignored")

    @cached_property
    def _keywords_in_use(self) -> set[str]:
        """Those that name a variable; asked only once the lists have begun."""
        parts = (part for part in self.sections if part.kind not in _LISTS)
        text = "\n".join(text for part in parts for _, text in part.lines)
        return set(re.findall(r"(?<![A-Za-z_])[A-Za-z]{2,14}(?![^\s<>=+-])", text))

    @cached_property
    def _last_indented(self) -> int:
        margin = self.sections[-1].indent
        return max((line for line, text in self._lines if indent_of(text) > margin), default=0)

    def _is_heading(self, found: re.Match[str], place: int) -> bool:
        section, kind, text = self.sections[-1], _kind(found), found.string
        rest = text[found.end() :].strip()
        if self._indenting and text[0].isspace():
            return False
        if rest.startswith(":"):  # a row's label, unless it is "Subject To:"
            return kind == "rows" and section.kind == "objective" and rest == ":"
        if section.kind in _LISTS:
            return self._ends_list(found[0].strip(), kind, place)
        if kind == "objective" or (kind == "rows" and section.kind != "objective"):
            return False
        if section.lines and section.lines[-1][1].endswith((" +", " -")):
            return False
        after = rest or "".join(text for _, text in self._lines[place + 1 : place + 2]).strip()
        if after.startswith(("<", ">", "=")) or rest.lower() == "free":
            return False
        if section.kind == "objective" and (following := _HEADING.fullmatch(after)):
            return _kind(following) != "rows"
        if section.kind == "objective" and rest.startswith(("+", "-")):
            return kind == "rows" and bool(re.search("[<>=]", rest))
        return kind in ("rows", "bounds") or not after.startswith(("+", "-"))

    def _ends_list(self, word: str, kind: str, place: int) -> bool:
        section, (line, text) = self.sections[-1], self._lines[place]
        if kind in ("objective", "rows"):
            return False
        if kind == "end" and place + 1 == len(self._lines) and indent_of(text) <= section.indent:
            return True
        if word not in self._keywords_in_use:
            return True
        if indent_of(text) > section.indent:
            return False
        lists_start = next(part.line for part in self.sections if part.kind in _LISTS)
        if self._last_indented > lists_start:  # names are indented, and this is not
            return True
        if kind in (section.kind, "end") or word.istitle() != section.heading.istitle():
            self._model.note(line, word, "is read as the variable of that name, not as a section")
            return False
        raise fault(line, f"{quoted(word)} may be a section or the variable; rename the variable")
