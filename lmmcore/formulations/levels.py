"""Ordered values on a grid that is discovered on the way: a few solves for each level.

Exact on any model, and the default for integer and mixed ones.
"""

import numpy as np

from lmmcore.stages.criteria import shortage, worst_total
from lmmcore.stages.integral_relaxation import IntegralRelaxation
from lmmcore.stages.stages import Criterion, Stages
from lmmcore.tolerances import FINEST_STEP


def solve(stages: Stages) -> None:
    context = stages.context
    if stages.ladder.choices and context.solvers.capabilities().duals:
        stages.relaxation = IntegralRelaxation(context, stages.model)
    if stages.ladder.step or stages.ladder.choices:
        _aim_at_relaxation(stages)
    while not stages.done:
        position = stages.proven
        for rises in range(stages.context.parameters.stages.climbs):
            if stages.best is None or _following(stages, position) is None:
                break
            if rises > 1:
                _leap(stages, position)
            _settle_value(stages, position)
            if stages.proven > position:
                break
        if stages.proven == position:
            criterion = worst_total(stages, position + 1)
            stages.record(criterion, stages.maximize(criterion, _gap(stages)), position + 1)
            _settle_value(stages, position)


def solve_one(stages: Stages) -> None:
    """One linear outcome is an ordinary objective."""
    row, constant = stages.outcomes.matrix, stages.outcomes.constants[0]
    criterion = Criterion(
        "worst outcome",
        row.indices,
        row.data,
        lambda found: found.ranked[0] - constant,
        stages.unit,
    )
    value = stages.maximize(criterion, _gap(stages))
    stages.lock(criterion, value)
    stages.record(criterion, value + constant, 1)


def _following(stages: Stages, position: int) -> float | None:
    value = stages.ranked[position]
    return stages.ladder.after(value, float(stages.tie(value)))


def _gap(stages: Stages) -> float:
    step = stages.ladder.step or 0.0
    return 0.9 * step if step >= FINEST_STEP else 0.0


def _aim_at_relaxation(stages: Stages) -> None:
    """A first solution that is close to the best: the least shortage below the LP's max-min."""
    target, step = stages.relaxed_max_min(), stages.ladder.step
    if target is None:
        stages.find_any()
        return
    if step is not None:
        offset = stages.outcomes.constants[0]
        target = offset + step * np.floor((target - offset) / step + FINEST_STEP)
    _aim_at(stages, target)


def _aim_at(stages: Stages, target: float) -> None:
    criterion = shortage(stages, target, on_choices=True)
    stages.record(criterion, stages.maximize(criterion, _gap(stages)))


def _leap(stages: Stages, position: int) -> None:
    """Aim twice as high each time, for as long as the position gets there."""
    following = _following(stages, position)
    if following is None or following == np.inf:
        return
    stride = following - stages.ranked[position]
    for _ in range(stages.context.parameters.stages.climbs):
        stride *= 2
        target = stages.ranked[position] + stride
        _aim_at(stages, target)
        if stages.count_up_to(target - stride / 1000) > position:
            return


def _settle_value(stages: Stages, position: int) -> None:
    """Prove how many outcomes stay at this position's value, unless they can all leave it."""
    context, value = stages.context, stages.ranked[position]
    following = _following(stages, position)
    hold = shortage(stages, value, on_choices=True)
    assert stages.best is not None
    stages.lock(hold, hold.value(stages.best))
    if stages.done or stages.count_up_to(value) <= stages.proven:
        return
    if following == np.inf:
        stages.record_value("best possible value", value * stages.unit, context.total)
    elif following is not None:
        criterion = shortage(stages, following, on_choices=True)
        total = stages.maximize(criterion, gap=0.9 * (following - value))
        stages.record(criterion, total, max(stages.count_up_to(value), stages.proven))
    elif stages.proven > position:
        # No spacing, and no margin either: the best solution has n outcomes up to `value`, and
        # if the sum of the n worst cannot rise then none of them can.
        while stages.proven < (count := min(stages.count_up_to(value), context.wanted)):
            criterion = worst_total(stages, count)
            total = stages.maximize(criterion)
            stages.record(criterion, total, count if stages.count_up_to(value) >= count else None)
