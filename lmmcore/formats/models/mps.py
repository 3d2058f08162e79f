"""MPS files, in free or fixed format."""

import re
from collections.abc import Callable
from math import inf, isnan, nan

from lmmcore.backend import Linear
from lmmcore.errors import InputError
from lmmcore.formats.models import builder
from lmmcore.formats.models.builder import (
    Builder,
    Reading,
    check_coefficient,
    fault,
    quoted,
    unsupported,
)
from lmmcore.ir.program import INFINITE

_REFUSED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"], builder.QUADRATIC),
    **dict.fromkeys(["SOS", "SETS"], builder.SOS),
    **dict.fromkeys(["GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"], builder.GENERAL),
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], builder.LAZY),
    "INDICATORS": builder.INDICATORS,
}
_PREAMBLE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *_PREAMBLE, *_REFUSED}
_CARD = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_CARD_WIDTH = 61
_OBJECTIVE = -1  # in place of a row's index


def _fixed_fields(text: str) -> list[str]:
    card = _CARD.fullmatch(text.ljust(_CARD_WIDTH))
    return [field.strip() for field in card.groups() if field.strip()] if card else text.split()


def _wide_fields(text: str) -> list[str]:
    """CPLEX and SCIP let a name hold a space, and mostly set fields two or more apart."""
    if not text.startswith(" "):
        return text.split()
    kind = [] if text.startswith("  ") else text.split()[:1]
    rest = text.strip().removeprefix("".join(kind)).strip()
    return kind + re.split(r"\s{2,}", rest) if rest else kind


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.line = 0
        self.model = Builder()
        self._split = split
        self._section = ""
        self._rows: dict[str, int] = {}
        self._senses: list[tuple[str, str]] = []
        self._sides: dict[str, dict[str, tuple[float, int]]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._marked: dict[str, int] = {}
        self._marking = False
        self._column = ""
        self._index = 0
        self._filled: set[str] = set()
        self._costs: dict[str, dict[int, float]] = {}  # by N row
        self._aims: list[str] = []  # the N rows that are objectives

    def read(self, lines: list[str]) -> Reading:
        handlers = {
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._side,
            "RANGES": self._side,
            "BOUNDS": self._bound,
        }
        handle, split, in_body = self._other, self._split, False
        for self.line, text in enumerate(lines, 1):
            fields = split(text)
            if not fields or text[0] == "*":
                self.model.maximize |= text.startswith("*SENSE:Max")  # as PuLP writes it
                continue
            if (len(fields) < 3 or not in_body) and self._is_heading(text, fields, in_body):
                self._section = fields[0].upper()
                if self._section == "ENDATA":
                    self._check_tail(lines)
                    return self._finish()
                in_body = in_body or self._section in handlers
                if fields[1:]:
                    self._about_objective(fields[1])
                handle = handlers.get(self._section, self._other)
            else:
                handle(fields)
        raise fault(self.line, "no closing 'ENDATA': it is cut short, or not an MPS file")

    def _is_heading(self, text: str, fields: list[str], in_body: bool) -> bool:
        word = fields[0].upper()
        if word in _REFUSED and len(fields) > 1 and not text[0].isspace():
            raise unsupported(self.line, _REFUSED[word])
        if word not in _SECTIONS:
            return False
        # A column or a row may be called NAME or RHS, but it is never alone on its line.
        return len(fields) == 1 or (word in _PREAMBLE and not (in_body and text[0].isspace()))

    def _check_tail(self, lines: list[str]) -> None:
        """Some tools put a quadratic part after ENDATA."""
        tail = [
            (line, text.split()[0])
            for line, text in enumerate(lines[self.line :], self.line + 1)
            if text.strip() and text[0] != "*"
        ]
        for line, word in tail:
            if word.upper() in _REFUSED:
                raise unsupported(line, _REFUSED[word.upper()])
        if tail:
            self.model.note(*tail[0], "and all else after ENDATA is ignored")

    def _unreadable(self, fields: list[str], expected: str) -> InputError:
        return fault(self.line, f"cannot read {quoted(' '.join(fields))}: expected {expected}")

    def _other(self, fields: list[str]) -> None:
        if self._section in _REFUSED:
            raise unsupported(self.line, _REFUSED[self._section])
        if not self._section or (self._rows and len(fields) > 1):
            raise self._unreadable(fields, "a section such as NAME or ROWS")
        self._about_objective(fields[0])

    def _about_objective(self, word: str) -> None:
        if self._section.startswith("OBJSENS"):
            self.model.maximize = word.upper().startswith("MAX")
        elif self._section == "OBJNAME":
            self._aims = [word]

    def _number(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            fortran = re.fullmatch(r"([+-]?(?:\d+\.?|\d*\.\d+))[dD]([+-]?\d+)", word)
            value = float("e".join(fortran.groups())) if fortran else nan
        if isnan(value) or "_" in word:
            raise fault(self.line, f"{quoted(word)} is not a number")
        return value

    def _uncommented(self, fields: list[str], start: int) -> list[str]:
        """A $ in the place of a row's name begins a comment."""
        for place in range(start, len(fields), 2):
            if fields[place][0] == "$" and fields[place] not in self._rows:
                return fields[:place]
        return fields

    def _row(self, fields: list[str]) -> None:
        fields = self._uncommented(fields, 2)
        sense = fields[0].upper()
        # One of several objectives also has a priority, a weight and two tolerances.
        if sense not in ("N", "L", "G", "E") or len(fields) not in (2, 6 if sense == "N" else 2):
            raise self._unreadable(fields, "N, L, G or E and a row's name")
        name = fields[1]
        if name in self._rows:
            raise fault(self.line, f"two rows are called {quoted(name)}")
        if sense != "N":
            self._rows[name] = len(self._senses)
            self._senses.append((name, sense))
            return
        if len(fields) > 2 or not self._aims:
            self._aims.append(name)
        elif name not in self._aims:
            self.model.note(self.line, name, "is a further N row, and constrains nothing")
        self._rows[name], self._costs[name] = _OBJECTIVE, {}

    def _marker(self, fields: list[str]) -> None:
        if "'SOSORG'" in fields:
            raise unsupported(self.line, builder.SOS)
        if fields[-1] not in ("'INTORG'", "'INTEND'"):
            raise self._unreadable(fields, "'INTORG' or 'INTEND'")
        self._marking = fields[-1] == "'INTORG'"

    def _start_column(self, name: str) -> None:
        if name in self.model.columns:
            raise fault(self.line, f"column {quoted(name)} comes twice, with others between")
        self._column, self._index, self._filled = name, self.model.column(name), set()
        if self._marking:
            self._marked[name] = self.line

    def _entries(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            return self._marker(fields)
        if len(fields) != 3:
            fields = self._uncommented(fields, 3)
            if len(fields) not in (3, 5):
                raise self._unreadable(fields, "a column, then one or two rows with a number each")
        if fields[0] != self._column:
            self._start_column(fields[0])
        model, filled = self.model, self._filled
        for place in (1,) if len(fields) == 3 else (1, 3):
            name = fields[place]
            row, value = self._rows.get(name), self._number(fields[place + 1])
            if row is None:
                raise fault(self.line, f"row {quoted(name)} is not in ROWS")
            if row == _OBJECTIVE:
                if self._index in self._costs[name]:
                    model.note(self.line, fields[0], "is twice in an objective; the later holds")
                self._costs[name][self._index] = value
                continue
            if name in filled:
                raise fault(self.line, f"{quoted(fields[0])} is twice in row {quoted(name)}")
            check_coefficient(self.line, value)
            filled.add(name)
            model.entry_rows.append(row)
            model.entry_columns.append(self._index)
            model.entry_values.append(value)

    def _is_further_set(self, name: str) -> bool:
        if further := self._sets.setdefault(self._section, name) != name:
            choice = f"is a further set of {self._section}; only the first counts"
            self.model.note(self.line, name, choice)
        return further

    def _side(self, fields: list[str]) -> None:
        fields = self._uncommented(fields, 3)
        if not 2 <= len(fields) <= 5:
            raise self._unreadable(fields, "a set, then one or two rows with a number each")
        if len(fields) % 2 and self._is_further_set(fields.pop(0)):
            return
        stated = self._sides[self._section]
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            if name not in self._rows:
                raise fault(self.line, f"row {quoted(name)} is not in ROWS")
            value = self._number(word)
            if stated.setdefault(name, (value, self.line))[0] != value:
                raise fault(self.line, f"row {quoted(name)} has two values in {self._section}")

    def _bound(self, fields: list[str]) -> None:
        model, kind, rest = self.model, fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise unsupported(self.line, builder.SEMI)
        valued = kind in ("LO", "UP", "FX", "LI", "UI")
        if len(rest) > 3 and rest[3][0] == "$":
            del rest[3:]
        if not (valued or kind in ("FR", "MI", "PL", "BV")) or not valued < len(rest) <= 3:
            raise self._unreadable(fields, "a kind of bound, a set, a column and a number")
        # The set's name may be left out, and FR, MI, PL and BV may carry an idle number.
        columns = model.columns
        has_set = len(rest) == 3 or (
            len(rest) == 2 and not valued and (rest[1] in columns or rest[0] not in columns)
        )
        if has_set and self._is_further_set(rest.pop(0)):
            return
        name = rest[0]
        value = self._number(rest[1]) if len(rest) > 1 else nan
        if name not in columns:
            raise fault(self.line, f"column {quoted(name)} is not in COLUMNS")
        lower = value if kind in ("LO", "LI", "FX") else -inf if kind in ("FR", "MI") else None
        upper = value if kind in ("UP", "UI", "FX") else inf if kind in ("FR", "PL") else None
        model.bound(self.line, name, lower, upper)
        if kind in ("LI", "UI"):
            model.integers.add(name)
        elif kind == "BV":
            model.binaries[name] = self.line

    def _finish(self) -> Reading:
        model = self.model
        for name, sense in self._senses:
            side, line = self._sides["RHS"].get(name, (0.0, self.line))
            lower, upper = -inf if sense == "L" else side, inf if sense == "G" else side
            if name in self._sides["RANGES"]:
                width, line = self._sides["RANGES"][name]
                if abs(side) >= INFINITE:
                    raise fault(line, f"row {quoted(name)} has a range around an infinite side")
                if sense == "L" or (sense == "E" and width < 0):
                    lower = side - abs(width)
                else:
                    upper = side + abs(width)
            model.add_row(line, name, lower, upper)
        for name in self._aims:
            costs, side = self._costs.get(name, {}), self._sides["RHS"].get(name, (0.0, 0))[0]
            model.objectives.append(Linear(list(costs), list(costs.values()), -side))
        for name, line in self._marked.items():
            model.integers.add(name)
            if name not in model.bound_lines:
                model.upper[name] = 1.0
                model.note(line, name, "is an integer without bounds, read as binary (PL lifts it)")
        for name in model.below_zero():
            model.lower[name] = -inf
            choice = "has only a negative upper bound; its lower bound is read as -infinity, not 0"
            model.note(model.bound_lines[name], name, choice)
        return model.finish()


def read_mps(text: str) -> Reading:
    lines = text.rstrip().split("\n")
    faults = []
    for split in (str.split, _fixed_fields, _wide_fields):  # the last two allow spaces in names
        reader = _Reader(split)
        try:
            return reader.read(lines)
        except InputError as error:
            faults.append((reader.line, error))
    raise max(faults, key=lambda found: found[0])[1]  # of the reading that got furthest
