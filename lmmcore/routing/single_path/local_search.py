"""Iterated local search over paths. Each routing that it proposes is valued again exactly."""

from collections.abc import Sequence

import numpy as np

from lmmcore.kernels.arrays import Bools, Bytes, Ints
from lmmcore.kernels.background import Part, is_ready
from lmmcore.kernels.descent import Layout, improve, water_for
from lmmcore.kernels.jit import interpreted
from lmmcore.kernels.rerouting.layout import Shares
from lmmcore.network.instance import Instance

_SLOWER = 300  # times, while it is interpreted


def layout_of(instance: Instance) -> Layout:
    capacity, weight, floor, _, levels, marked = Shares.of(*instance.floats)
    floor_mark = np.full(len(floor), -1)
    floor_mark[~marked[marked < 0]] = np.flatnonzero(marked < 0)
    by_path, by_link = instance.incidence, instance.incidence.tocsc()
    return Layout(
        capacity=capacity,
        weight=weight,
        floor=floor,
        first_path=instance.first_path.astype(np.int64),
        owner=instance.path_owner.astype(np.int64),
        path_start=by_path.indptr.astype(np.int64),
        path_links=by_path.indices.astype(np.int64),
        link_start=by_link.indptr.astype(np.int64),
        link_paths=by_link.indices.astype(np.int64),
        mark_level=levels,
        mark_service=marked,
        floor_mark=floor_mark,
        free=np.ones(len(floor), bool),
        changes=instance.changes,
        most_changes=len(floor) if instance.most_changes is None else int(instance.most_changes),
    )


class LocalSearch:
    def __init__(self, instance: Instance, random: Ints, stop: Bytes) -> None:
        self._layout, self._random, self._stop = layout_of(instance), random, stop
        self._water = water_for(self._layout)

    def improved(self, routing: Sequence[int], moves: int, free: Bools | None = None) -> list[int]:
        """Move only the services that are `free`; by default, all."""
        layout = self._layout if free is None else self._layout._replace(free=free)
        best = np.array(routing, np.int64)
        run, moves = (
            (improve, moves)
            if is_ready(Part.LOCAL_SEARCH)
            else (interpreted(improve), moves // _SLOWER)
        )
        run(layout, self._water, best, moves, self._random, self._stop)
        found: list[int] = best.tolist()
        return found
