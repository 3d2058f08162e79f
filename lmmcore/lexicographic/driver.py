"""Run a formulation on a problem: scale, start again when a proof falls, and report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.lexicographic.diagnosis import refuse_crossed_bounds
from lmmcore.lexicographic.problem import Problem
from lmmcore.lexicographic.result import Answer
from lmmcore.lexicographic.run import Fault, Run
from lmmcore.lexicographic.scaling import Scaling
from lmmcore.lexicographic.stages import Polish, Refuted, Stages
from lmmcore.lexicographic.structure import in_integers

_STARTS = 3
_NOISE, _TOO_SMALL, _TOO_LARGE = 1e-9, 2.0**-5, 2.0**12  # scaled outcomes


@dataclass(frozen=True)
class Formulation:
    name: str
    solve: Callable[[Stages], None]
    duals: bool = False


class _Driver:
    def __init__(self, problem: Problem, formulation: Formulation, run: Run) -> None:
        self.problem, self.formulation, self.run = problem, formulation, run
        self.stages: Stages | None = None

    def point(self) -> Floats | None:
        stages = self.stages
        if stages is None or stages.best is None:
            return None
        return stages.best.point * stages.scaling.column_units

    def work(self, start: Floats | None, polish: Polish | None) -> None:
        problem, shift = in_integers(self.problem), 0.0
        for number in range(_STARTS):
            scaling = Scaling.of(problem, shift)
            refuse_crossed_bounds(scaling.problem.program)
            stages = Stages(self.run, scaling, self.formulation.duals, number, polish)
            if start is not None:
                stages.offer(start / scaling.column_units)
            self.run.proven, self.stages = 0, stages
            try:
                self._solve(stages)
                if (size := _size(stages)) >= _TOO_SMALL or number:
                    return
            except Refuted:
                size = 1.0
            except Fault:
                if (size := _size(stages)) <= _TOO_LARGE or number:
                    raise
            # The scale was a guess from the coefficients; the solution knows better.
            shift += np.log2(size)
            self.run.proven, start = 0, self.point()
        raise Fault("it keeps contradicting its own earlier optima")

    def _solve(self, stages: Stages) -> None:
        if not self.formulation.duals:
            stages.refuse_unbounded()  # up front: MIP solvers are unreliable on this
        self.formulation.solve(stages)
        if stages.scaling.problem.secondary is not None:
            stages.optimize_secondary(stages.scaling.problem.secondary)


def _size(stages: Stages) -> float:
    """The magnitude of what the wanted outcomes are summed from; 1 where it is only noise."""
    if stages.best is None or stages.ladder.step is not None:
        return 1.0
    outcomes, point = stages.outcomes, stages.best.point
    parts = outcomes.least(abs(outcomes.matrix) @ abs(point) + abs(outcomes.constants))
    size = float(parts[np.argsort(outcomes.at(point))[: stages.run.wanted]].max())
    return size if size > _NOISE else 1.0


def solve(
    problem: Problem,
    formulation: Formulation,
    run: Run,
    start: Floats | None = None,
    polish: Polish | None = None,
) -> Answer:
    """`start` is a feasible point, and `polish` turns a point into one that is no worse."""
    driver = _Driver(problem, formulation, run)
    run.execute(lambda: driver.work(start, polish))
    proven, point = run.proven, driver.point()
    point = start if point is None else point
    fields = run.summary(point is not None, proven)
    ranked = []
    if point is not None and fields["solved"]:
        ranked = (np.sort(problem.outcomes.at(point)) * problem.sign + 0.0).tolist()
    return Answer(
        **fields,
        sorted_outcomes=ranked,
        bound=None,
        method=formulation.name,
        point=point if fields["solved"] else None,
        conflict=run.culprits if fields["status"] == "infeasible" else [],
        unbounded=run.culprits if fields["status"] == "unbounded" else [],
    )
