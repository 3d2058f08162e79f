"""Save each model that a solver is given, so that its faults can be reported to its makers."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
from scipy.sparse import csc_array, csr_array

from lmmcore.backend import Backend, Conflict, Settings, Solution
from lmmcore.errors import InputError
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows

_numbers: dict[Path, Iterator[int]] = {}


def _sum(columns: Indices, values: Floats) -> str:
    pairs = zip(values.tolist(), columns.tolist(), strict=True)
    return "\n  ".join(f"{value:+} x{column}" for value, column in pairs) or "0 x0"


def lp_lines(program: Program, costs: Floats) -> Iterator[str]:
    """In the LP format, with every digit. A range becomes two rows."""
    columns, rows, used = program.columns, program.rows, np.flatnonzero(costs)
    yield from ("Maximize", f" objective: {_sum(used, costs[used])}", "Subject To")
    for at, (lower, upper) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
        span = slice(*rows.matrix.indptr[at : at + 2])
        sides = [("", "=", lower)] if lower == upper else [("a", ">=", lower), ("b", "<=", upper)]
        terms = _sum(rows.matrix.indices[span], rows.matrix.data[span])
        yield from (
            f" r{at}{end}: {terms} {sense} {side}"
            for end, sense, side in sides
            if abs(side) < np.inf
        )
    yield "Bounds"
    for at, ends in enumerate(zip(columns.lower.tolist(), columns.upper.tolist(), strict=True)):
        yield f" {ends[0]:+} <= x{at} <= {ends[1]:+}"
    yield from ("General", *(f" x{at}" for at in np.flatnonzero(columns.integer)), "End")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write the models: {error.strerror}") from error


def make_folder(folder: Path) -> None:
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def _write_new(folder: Path, text: str) -> None:
    """Under the next number that is free."""
    with _writing(folder):
        for number in _numbers.setdefault(folder.absolute(), count(1)):
            if not (path := folder / f"{number:06}.lp").exists():
                partial = path.with_suffix(".part")
                partial.write_text(text, "utf-8")
                partial.replace(path)
                return


class Recorded:
    """Stands in for a backend, and keeps a copy of its model to write before each solve."""

    def __init__(self, backend: Backend, settings: Settings, folder: Path) -> None:
        self._backend, self._settings, self._folder = backend, settings, folder
        self._program, self._costs = Program(Columns.of(0), Rows.of(csr_array((0, 0)))), np.zeros(0)
        self.capabilities, self.interrupt = backend.capabilities, backend.interrupt
        self.basis, self.set_basis = backend.basis, backend.set_basis

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        self._program = self._program.with_columns(columns, entries)
        self._backend.add_columns(columns, entries)

    def add_rows(self, rows: Rows) -> None:
        self._program = self._program.with_rows(rows)
        self._backend.add_rows(rows)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._program = self._program.with_bounds(columns, lower, upper)
        self._backend.set_bounds(columns, lower, upper)

    def set_objective(self, costs: Floats) -> None:
        self._costs = costs
        self._backend.set_objective(costs)

    def solve(self, time_limit: float | None = None, gap: float = 0.0) -> Solution:
        notes = (repr(self._settings), f"absolute gap {gap}, time limit {time_limit}")
        lines = [*(f"\\ {note}" for note in notes), *lp_lines(self._program, self._costs), ""]
        _write_new(self._folder, "\n".join(lines))
        return self._backend.solve(time_limit, gap)

    def conflict(self, time_limit: float | None = None) -> Conflict | None:
        return self._backend.conflict(time_limit)
