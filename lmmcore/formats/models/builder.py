"""A model as its file states it, and the rules for bounds that both formats share."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np
from scipy.sparse import coo_array

from lmmcore.backend import Linear, ModelFile, Objective
from lmmcore.errors import InputError
from lmmcore.ir.program import INFINITE, Columns, Program, Rows
from lmmcore.tolerances import SOLVER

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
QUADRATIC = "quadratic terms"
SOS = "SOS constraints"
INDICATORS = "indicator constraints"
GENERAL = "general or piecewise-linear constraints"
LAZY = "lazy constraints"
SEMI = "semi-continuous variables"


@dataclass(frozen=True)
class Reading(ModelFile):
    notes: tuple[str, ...] = ()  # what was chosen where tools disagree
    objectives: tuple[Objective, ...] = ()


def fault(line: int, message: str) -> InputError:
    return InputError(f"line {line}: {message}")


def unsupported(line: int, what: str) -> InputError:
    return fault(line, f"{what} are not supported, only linear models")


def quoted(word: object) -> str:
    text = str(word)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def check_coefficient(line: int, value: float) -> None:
    if not -INFINITE < value < INFINITE:
        raise fault(line, f"a coefficient of {value:g} counts as infinite")


def _side(value: float, open_end: float, line: int) -> float:
    if abs(value) < INFINITE:
        return value
    if (value > 0) != (open_end > 0):
        raise fault(line, f"nothing can meet a limit of {value:g}, which counts as infinite")
    return open_end


class Builder:
    def __init__(self) -> None:
        self.columns = defaultdict[str, int](count().__next__)  # a new name gets the next number
        self.lower: dict[str, float] = {}
        self.upper: dict[str, float] = {}
        self.bound_lines: dict[str, int] = {}
        self.integers: set[str] = set()
        self.binaries: dict[str, int] = {}  # with the line that says so
        self.row_names: list[str] = []
        self.entry_rows: list[int] = []
        self.entry_columns: list[int] = []
        self.entry_values: list[float] = []
        self.objectives: list[Linear] = []
        self.maximize = False
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._notes: dict[str, tuple[int, str]] = {}
        self._counts: Counter[str] = Counter()

    def note(self, line: int, name: str, choice: str) -> None:
        """Each kind of choice is told once, with its first case."""
        self._notes.setdefault(choice, (line, name))
        self._counts[choice] += 1

    def column(self, name: str) -> int:
        return self.columns[name]

    def add_row(self, line: int, name: str, lower: float, upper: float) -> None:
        self.row_names.append(name)
        self._row_lower.append(_side(lower, -inf, line))
        self._row_upper.append(_side(upper, inf, line))

    def bound(self, line: int, name: str, lower: float | None, upper: float | None) -> None:
        self.column(name)
        self.bound_lines[name] = line
        for stated, value, open_end in ((self.lower, lower, -inf), (self.upper, upper, inf)):
            if value is not None:
                value = _side(value, open_end, line)
                if stated.get(name, value) != value:
                    self.note(line, name, "is bounded twice on one side; the later bound holds")
                stated[name] = value

    def below_zero(self) -> list[str]:
        """The variables whose only bound is a negative upper one."""
        return [name for name, most in self.upper.items() if most < 0 and name not in self.lower]

    def _columns(self) -> Columns:
        for name, line in self.binaries.items():
            least, most = self.lower.get(name, 0.0), self.upper.get(name, 1.0)
            if least < 0 or most > 1:
                self.note(line, name, "is binary but has wider bounds; it stays within 0 and 1")
            self.lower[name], self.upper[name] = max(least, 0.0), min(most, 1.0)
        lower = np.array([self.lower.get(name, 0.0) for name in self.columns])
        upper = np.array([self.upper.get(name, inf) for name in self.columns])
        whole = self.integers | self.binaries.keys()
        integer = np.array([name in whole for name in self.columns])
        lower[integer] = np.ceil(lower[integer] - SOLVER) + 0.0
        upper[integer] = np.floor(upper[integer] + SOLVER)
        return Columns(lower, upper, integer)

    def finish(self) -> Reading:
        if not self.columns:
            raise InputError("it has no variables")
        columns = self._columns()
        places = (np.array(self.entry_rows, np.int32), np.array(self.entry_columns, np.int32))
        shape = (len(self.row_names), len(columns))
        matrix = coo_array((np.array(self.entry_values, float), places), shape)
        rows = Rows.of(matrix, self._row_lower, self._row_upper)
        notes = []
        for choice, (line, name) in sorted(self._notes.items(), key=lambda note: note[1]):
            more = self._counts[choice] - 1
            others = f" (and {more:,} more like it)" if more else ""
            notes.append(f"Line {line}: {quoted(name)} {choice}{others}.")
        program = Program(columns, rows, list(self.columns), self.row_names)
        objectives = tuple(Objective(form, self.maximize) for form in self.objectives)
        stated = any(any(form.coefficients) for form in self.objectives)
        return Reading(program, stated, tuple(notes), objectives)
