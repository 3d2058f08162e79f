"""Ordered values, (6) in the paper: minimise the total shortage below each grid value in turn.

The result is the optimum when the grid holds every distinct value of the optimum. It is called
optimal only when the outcomes' spacing proves that; otherwise it is approximate. Option: `grid`.
"""

import numpy as np

from lmmcore.formulations.grids import Grid
from lmmcore.ir.program import Floats
from lmmcore.presolve.structure import outcome_ranges
from lmmcore.stages.criteria import shortage, worst_total
from lmmcore.stages.stages import Stages


def solve(stages: Stages) -> None:
    points, ceiling = _points(stages, Grid.parse(stages.context.options.grid))
    for done, value in enumerate(points.tolist(), 1):
        criterion = shortage(stages, value)
        met = stages.latest is not None and criterion.value(stages.latest) == 0
        level = 0.0 if met else stages.maximize(criterion)
        stages.lock(criterion, level)
        stages.record(criterion, level, _proven(stages, points[:done], ceiling))
        if stages.done:
            return


def _points(stages: Stages, grid: Grid) -> tuple[Floats, float]:
    """The scaled grid in rising order, and a value that no outcome exceeds."""
    least, most = outcome_ranges(stages.program, stages.outcomes)
    if grid.fixed is not None:
        return np.unique(grid.fixed / stages.unit), most.max()
    stages.find_any()
    floor = least.min()
    if not np.isfinite(floor):
        floor = stages.maximize(worst_total(stages, 1))
    ceiling = np.sort(stages.ceilings(floor))[stages.context.wanted - 1]
    points = grid.between(floor * stages.unit, max(floor, ceiling) * stages.unit)
    return np.unique(points / stages.unit), ceiling


def _proven(stages: Stages, points: Floats, ceiling: float) -> int:
    """A level is proved by a grid point above it and no further than the next possible value."""
    assert stages.latest is not None
    ranked, proven = stages.latest.ranked, 0
    while proven < stages.context.wanted:
        value = ranked[proven]
        tie = float(stages.tie(value))
        following = stages.ladder.after(value, tie)
        if following is None:
            break
        at_the_top = (value + following) / 2 > ceiling
        if not at_the_top and not ((points > value + 100 * tie) & (points < following + tie)).any():
            break
        proven = int(np.searchsorted(ranked, value + tie, "right"))
    return proven
