"""Raise all free outcomes together, and fix those that the duals show cannot rise.

Exact on continuous models only, where it is the default: about one LP for each level, each
started from the last basis. A level is kept by fixing every column that has a price, not by its
value: the rounding in a value would be magnified from one level to the next.
"""

import numpy as np

from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.numerics.certificate import Certificate
from lmmcore.presolve.freedom import Freedom
from lmmcore.runtime.termination import Fault
from lmmcore.stages.increments import LevelIncrements
from lmmcore.stages.long_steps import LongSteps
from lmmcore.stages.stages import Stages
from lmmcore.tolerances import PROMISE, PROVED, SOLVER

_FAINT, _CLEAR = 1e-10, 1e5  # a price below PROMISE of the largest counts if so far above the noise


def solve(stages: Stages) -> None:
    """A later class is raised on the optimal face of the earlier ones."""
    outcomes, context, model = stages.outcomes, stages.context, stages.model
    free, fixed_at = np.zeros(len(outcomes), bool), np.full(len(outcomes), np.inf)
    increments, ranks, rank = LevelIncrements(stages), stages.problem.ranks, -1
    most = context.parameters.stages.dense_columns * (context.wanted == context.total)
    long_steps, freedom = LongSteps(stages, increments), Freedom(stages.program, outcomes, most)
    while not stages.done:
        if not free.any():
            rank, last = rank + 1, -np.inf
            free = ranks == rank
            increments.begin(ranks > rank, free)
        increments.compact()
        rise = increments.add(free.astype(float))
        point, duals, proof = stages.certified_optimum(increments.level)
        value = float(increments.level @ point)
        slip = proof.error + SOLVER * abs(value)
        if value < last - slip:
            raise Fault(f"it fell from {last * stages.unit:.9g} to {stages.named(value)}")
        priced = _priced(proof, abs(duals[increments.rows[free[outcomes.owner]]]).max())
        binding = priced[increments.slacks] & free[outcomes.owner]
        movable = model.program.columns.lower < model.program.columns.upper
        near_tie = (movable & proof.real & ~priced).any()
        if near_tie or (movable & priced)[increments.first_level :].any() or not binding.any():
            raise Fault(f"its duals are too faint to keep {stages.named(value)}")
        _keep(stages, np.flatnonzero(movable & priced), proof.prices)
        # A price that was missed would show as one on this bound.
        model.set_bounds(rise, point[-1] - slip, np.inf)
        capped = free & long_steps.at_cap(value)
        stuck = capped | (np.bincount(outcomes.owner, binding, len(outcomes)) > 0)
        settled = free & (stuck | freedom.constant_after(binding))
        values = np.where(stuck, value, outcomes.at(point[: outcomes.matrix.shape[1]]))
        fixed_at[settled], free = values[settled], free & ~settled
        increments.settle(settled, np.ones(len(outcomes)), value - slip)
        reached = (ranks == rank) & (fixed_at <= (value + proof.error if free.any() else np.inf))
        proven, values = int((reached | (ranks < rank)).sum()), stages.problem.ranked(fixed_at)
        stages.record_value("lowest free outcome", value * stages.unit, proven, values)
        last = value
        if (
            capped.any()
            and free.any()
            and not stages.done
            and (passed := long_steps.passed(value, free)).any()
        ):
            fixed_at[passed], free = long_steps.caps[passed], free & ~passed
            last = float(long_steps.caps[passed].max())
            increments.settle(passed, long_steps.caps, 1, 1)


def _priced(proof: Certificate, largest: float) -> Flags:
    least = np.clip(_CLEAR * proof.price_noise, _FAINT * largest, PROMISE * largest)
    return proof.held & (abs(proof.prices) >= np.maximum(least, PROVED * proof.price_sizes))


def _keep(stages: Stages, priced: Indices, prices: Floats) -> None:
    columns = stages.model.program.columns
    ends = np.where(prices[priced] > 0, columns.upper[priced], columns.lower[priced])
    stages.model.set_bounds(priced, ends, ends)
