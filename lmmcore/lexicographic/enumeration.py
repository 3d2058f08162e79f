"""Compare every solution, where outcomes far outnumber the choices, as voters do projects.

For bounded integer models. It proves every position in exact arithmetic, or none if it is
stopped. A solver would need a column and a row for each outcome at each of many levels.
"""

from operator import gt
from typing import Self

import numpy as np

from lmmcore.ir.exact_model import ExactModel, Term, is_finite
from lmmcore.ir.problem import Assignment, Outcomes, Problem
from lmmcore.ir.program import Floats, Rows
from lmmcore.lexicographic import driver
from lmmcore.lexicographic.answering import concluded
from lmmcore.presolve.exact_reduction import DiscreteCore
from lmmcore.presolve.listing import Listing, WholeTerms
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Fault, Stopped


def _greatest(keys: Floats) -> int:
    """The row that is lexicographically greatest."""
    rows = np.arange(len(keys))
    while len(rows) > 1 and (differ := (keys != keys[0]).any(axis=0)).any():
        column = int(differ.argmax())
        best = keys[:, column] == keys[:, column].max()
        rows, keys = rows[best], keys[best, column:]
    return int(rows[0])


class Enumeration:
    def __init__(
        self,
        problem: Problem,
        core: ExactModel,
        free: list[int],
        terms: WholeTerms,
        listing: Listing,
    ) -> None:
        """The last of the `terms` is the secondary objective."""
        self._problem, self._core, self._free = problem, core, free
        self._terms, self._listing = terms, listing
        self._starts = np.cumsum([0, *map(len, core.outcomes)])

    @classmethod
    def of(cls, problem: Problem, context: Context) -> Self | None:
        """None unless it suits the problem, and that has a solution."""
        tuning = context.parameters.enumeration
        core = DiscreteCore(problem.exactly()).reduced
        spans = {j: core.upper[j] - core.lower[j] for j in core.integers}
        if not all(map(is_finite, spans.values())) or any(map(gt, core.lower, core.upper)):
            return None
        free = [j for j, span in spans.items() if span]
        listed = [*(term for own in core.outcomes for term in own), core.secondary or Term({})]
        terms = WholeTerms.of(listed, core, free)
        if not (free and terms and terms.are_told_apart):
            return None
        listing = Listing.of(
            core, free, terms.matrix, tuning.listed, lambda: context.remaining == 0
        )
        if listing is None or not 0 < len(listing.codes) * len(listed) <= tuning.values:
            return None
        return cls(problem, core, free, terms, listing)

    def _values(self, steps: Floats) -> Floats:
        """By solution: its outcomes, and then the secondary objective."""
        values = self._terms.at(steps)
        linear = len(self._starts) == values.shape[1]
        return values if linear else np.minimum.reduceat(values, self._starts, axis=1)

    def _keys(self, values: Floats, wanted: int) -> Floats:
        return np.column_stack([self._problem.ranked(values[:, :-1])[:, :wanted], values[:, -1]])

    def _best_of(self, steps: Floats, wanted: int) -> Floats:
        """Most are ruled out by their worst outcome, which takes no sorting."""
        values, classes = self._values(steps), self._problem.classes
        first = values[:, classes[0]] if classes else values[:, :-1]
        least = first.min(axis=1)
        worst = least.max()
        counts = (first <= worst).sum(axis=1).clip(max=wanted)
        counts[least < worst] = wanted + 1
        left = np.flatnonzero(counts == counts.min())
        best: Floats = steps[left[_greatest(self._keys(values[left], wanted))]]
        return best

    def _assignment(self, steps: Floats, context: Context) -> Assignment:
        """Continuous columns only name outcomes, so any point that reaches those will do."""
        program, outcomes, integers = (
            self._problem.program,
            self._problem.outcomes,
            self._core.integers,
        )
        point, values = np.zeros(len(program.columns)), self._values(steps[None])[0, :-1]
        point[integers] = [self._core.lower[j] for j in integers]
        point[self._free] += steps
        if len(integers) == len(point):
            return Assignment(point, values)
        fixed = program.with_integers_at(point)
        secondary = self._problem.secondary
        aim = Outcomes.linear(
            (0 * point if secondary is None else secondary)[None], ["the objective"]
        )
        reached = Rows.of(outcomes.matrix, values[outcomes.owner] - outcomes.constants)
        rest = driver.solve(
            Problem(fixed.with_rows(reached), aim), context.child(1), driver.SATURATION
        )
        if rest.solution is None:
            raise (
                Stopped
                if rest.reason.is_stop
                else Fault("it finds no values for the continuous columns")
            )
        return Assignment(rest.solution.point, values)

    def solve(self, context: Context) -> SolveOutcome[Assignment]:
        listing, incumbent = self._listing, Incumbent[Assignment]()
        context.watch(incumbent)
        size = max(context.parameters.enumeration.block // len(self._terms.constants), 1)

        def work() -> None:
            # In random order, a stopped run has seen a fair sample.
            order = np.random.default_rng(context.options.seed).permutation(len(listing.codes))
            best = listing.steps(order[:0])
            for start in range(0, len(order), size):
                steps = np.vstack([best, listing.steps(order[start : start + size])])
                before, best = best, self._best_of(steps, context.wanted)[None]
                if not np.array_equal(before, best):
                    incumbent.offer(self._assignment(best[0], context))
                context.check()
            incumbent.prove(context.wanted)
            worst = self._problem.ranked(self._values(best)[0, :-1])[0] * self._problem.sign
            context.log.record("worst outcome", worst)

        context.execute(work)
        return concluded(self._problem, context, "enumeration", *incumbent.snapshot())


def solve(problem: Problem, context: Context) -> SolveOutcome[Assignment] | None:
    listed = Enumeration.of(problem, context)
    return listed.solve(context) if listed else None
