"""A packing as a pure binary program, for a MIP solver. It needs no compiled code."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Columns, Floats, Indices, Program
from lmmcore.kernels.arrays import Ints
from lmmcore.routing.path_choice import path_choice
from lmmcore.routing.single_path.level_model import Packing
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.stages.diagnosis import NO_POINT
from lmmcore.tolerances import SLACK

_WHOLE_ROOM = 10_000
_COMMON = 8  # distinct sizes of a row that get a cut


class Undecided(Exception):
    """Time ran out, or the answer turns on less than a solver can see."""


def _with_cuts(sizes: Ints, room: Ints) -> tuple[Ints, Ints]:
    """Mixed-integer rounding of each row by its commonest sizes."""
    rows, rooms = list(sizes.T), room.tolist()
    for row, left in zip(sizes.T, room.tolist(), strict=True):
        values, counts = np.unique(row[row > 0], return_counts=True)
        for size in values[np.lexsort((values, counts))[-_COMMON:]].tolist():
            if rest := left % size:
                rows.append((size - rest) * (row // size) + np.maximum(row % size - rest, 0))
                rooms.append((size - rest) * (left // size))
    return np.array(rows, np.int64).reshape(-1, len(sizes)).T, np.array(rooms, np.int64)


@dataclass(frozen=True)
class BinaryProgram:
    packing: Packing
    kept: Indices  # the option of each column
    program: Program

    @classmethod
    def of(cls, packing: Packing) -> Self | None:
        """Without the options that do not fit beside the least of the others. None if none does."""
        kept, services = np.arange(len(packing.service)), np.arange(len(packing.start))
        while True:
            start = np.searchsorted(packing.service[kept], services)
            if not np.diff(start).all():
                return None
            least = np.minimum.reduceat(packing.sizes[kept], start[:-1])
            sizes = packing.sizes[kept] - least[packing.service[kept]]
            room = packing.room - least.sum(axis=0)
            if (fits := (sizes <= room).all(axis=1)).all():
                break
            kept = kept[fits]
        binds = np.maximum.reduceat(sizes, start[:-1]).sum(axis=0) > room
        sizes, room = _with_cuts(sizes[:, binds], room[binds])
        # Small rows stay whole numbers, which solvers exploit; large ones are scaled to 1.
        divisor = np.maximum(np.gcd.reduce(sizes, axis=0), 1)
        sizes, room = sizes // divisor, room // divisor
        large = room > _WHOLE_ROOM
        unit = np.where(large, room, 1)
        loads, room = csr_array(sizes / unit), room / unit + large * SLACK
        rows = path_choice(packing.service[kept], loads, room)
        return cls(packing, kept, Program(Columns.of(len(kept), 0, 1, True), rows))

    def picks(self, values: Floats) -> Indices:
        return self.kept[values > 0.5]

    def decided(self, context: Context, seconds: float) -> Indices | None:
        """Picks that fit. None once two solves, with and without presolve, agree that none do."""
        for attempt in range(2):
            model = PersistentModel(context, self.program, first=attempt)
            solution = model.maximize(np.zeros(model.width), lambda found: found, seconds=seconds)
            if solution.values is not None:
                picks = self.picks(solution.values)
                if (self.packing.sizes[picks].sum(axis=0) <= self.packing.room).all():
                    return picks
            if solution.status not in NO_POINT:
                raise Undecided
        return None
