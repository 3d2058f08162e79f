"""Ordered values on a grid that is discovered on the way: one or two solves for each level.

Exact on any model, and the default for integer and mixed ones.
"""

from lmmcore.formulations.criteria import shortage, worst_total
from lmmcore.lexicographic.stages import Stages


def solve(stages: Stages) -> None:
    run = stages.run
    rises = 0
    while not run.done:
        position = run.proven
        # A shortage stage may lift the value by one step only, so a climb changes to max-min.
        if stages.best is None or rises > 1 or _following(stages, position) is None:
            criterion = worst_total(stages, position + 1)
            stages.record(criterion, stages.maximize(criterion), position + 1)
        value = stages.ranked[position]
        hold = shortage(stages, value, on_choices=True)
        assert stages.best is not None
        stages.lock(hold, hold.value(stages.best))
        following = _following(stages, position)
        if following is not None and not run.done:
            criterion = shortage(stages, following, on_choices=True)
            level = stages.maximize(criterion, gap=0.9 * (following - value))
            count = stages.count_up_to(value)
            stages.record(criterion, level, max(count, run.proven))
        else:
            _count_without_spacing(stages, value)
        rises = rises + 1 if run.proven == position else 0


def _following(stages: Stages, position: int) -> float | None:
    value = stages.ranked[position]
    return stages.ladder.after(value, float(stages.tie(value)))


def _count_without_spacing(stages: Stages, value: float) -> None:
    """Prove how many outcomes stay at `value`, with no margin for "strictly above".

    The best solution has n up to `value`. If the sum of the n worst cannot rise, none can leave.
    """
    run = stages.run
    while run.proven < (count := min(stages.count_up_to(value), run.wanted)):
        criterion = worst_total(stages, count)
        total = stages.maximize(criterion)
        stages.record(criterion, total, count if stages.count_up_to(value) >= count else None)
