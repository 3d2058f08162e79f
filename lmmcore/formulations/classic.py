"""Yager's model, (2) in the paper: stage k lets binaries excuse k - 1 outcomes.

Exact on any model, and the slowest method; it is here for comparison.
"""

import numpy as np

from lmmcore.ir.program import Columns, Floats, Rows
from lmmcore.stages.criteria import worst_total
from lmmcore.stages.stages import Criterion, Stages


def solve(stages: Stages) -> None:
    stages.settle(worst_total(stages, 1), 1)
    if not stages.done:
        ceilings = np.sort(stages.ceilings(stages.ranked[0]))
        for position in range(1, stages.context.wanted):
            stages.settle(_kth_worst(stages, position, ceilings), position + 1)


def _kth_worst(stages: Stages, position: int, ceilings: Floats) -> Criterion:
    model = stages.model
    # No outcome is below the first stage's value, and this level is not above its ceiling.
    big_m = 1.01 * (ceilings[position] - stages.ranked[0]) + 0.01
    level = model.add_columns(Columns.of(1, -np.inf))
    excused = model.add_columns(Columns.of(len(ceilings), 0, 1, integer=True))
    stages.add_outcome_rows((level[0], -1), (excused, big_m))
    model.add_rows(Rows.of(np.isin(np.arange(model.width), excused)[None], upper=position))
    return Criterion(
        f"position {position + 1}", level, 1, lambda found: found.ranked[position], stages.unit
    )
