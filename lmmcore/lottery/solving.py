"""Find a fair lottery: by meeting the relaxation where that can be done, or level by level.

For any model, with classes and a first objective. A position is proved when it meets the
relaxation, or by column generation, which rests on the solver's pricing.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmmcore.errors import InputError, SolverError
from lmmcore.ir.problem import Outcomes, Problem
from lmmcore.ir.program import Floats
from lmmcore.lexicographic import dispatch, priorities
from lmmcore.lottery.herding import mixtures
from lmmcore.lottery.master import Master
from lmmcore.lottery.pricing import Pricing
from lmmcore.numerics.order import first_difference, is_fairer
from lmmcore.presolve.reduction import postsolved
from lmmcore.presolve.scaling import Scaling
from lmmcore.presolve.structure import outcome_ranges
from lmmcore.presolve.symmetric_variables import DefinedColumns, Distribution, SymmetricVariables
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Fault, NoOptimum, Reason
from lmmcore.stages import diagnosis
from lmmcore.tolerances import NOISE, PROVED, SOLVER


class _Best(NamedTuple):
    lottery: Distribution
    values: Floats


class _Search:
    """On the scaled problem with its symmetric variables merged."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self._tuning = context.parameters.lottery
        self._given, self._context = problem, context
        self.defined = DefinedColumns(problem)
        self.merged = SymmetricVariables(self.defined.reduced)
        self.scaling = Scaling.of(self.merged.reduced)
        self._program, self._outcomes = self.scaling.reduced.program, self.scaling.reduced.outcomes
        self._each = self.merged.outcome_class
        self._ceilings = problem.ranked(
            outcome_ranges(self._program, self._outcomes)[1][self._each]
        )
        self._relaxed = np.zeros(0)  # the relaxation's first positions
        self.incumbent = Incumbent[_Best](
            lambda new, old: is_fairer(new.values, old.values, problem.classes)
        )
        context.watch(self.incumbent)

    def _offer(
        self, points: Floats, chances: Floats, proven: int = 0, bound: float = np.inf
    ) -> None:
        used = chances > NOISE
        points, chances = points[used], chances[used] / chances[used].sum()
        values = (chances @ np.array([self._outcomes.at(point) for point in points]))[self._each]
        ranked, context, incumbent = self._given.ranked(values), self._context, self.incumbent
        met = first_difference(np.where(abs(ranked) < NOISE, 0, ranked), self._relaxed)
        bound, proven = bound if proven >= met else np.inf, max(proven, met)
        relaxed = self._relaxed[met:][:1] if met == proven else ()
        bound = min([bound, *relaxed, *self._ceilings[proven:][:1]])
        found, (best, known, limit) = (
            _Best(Distribution(points, chances), values),
            incumbent.snapshot(),
        )
        if proven > known:
            incumbent.adopt(found, proven, bound)
        elif not incumbent.offer(found, proven, bound) and best:
            found = best
            if proven == known:
                incumbent.prove(known, bound if limit is None else min(limit, bound))
        unit = self.scaling.outcome_unit * self._given.sign
        context.log.worst = float(found.values.min() * unit)
        if proven > known:
            context.log.record("lowest free outcome", ranked[proven - 1] * unit)

    def _first_solution(self) -> Floats:
        context, program = self._context, self._program
        with suppress(Fault, NoOptimum):
            diagnosis.refuse_crossed_bounds(program)
            if (
                point := Pricing(context, program).best(np.zeros(len(program.columns)))
            ) is not None:
                return point
        # The ordinary solve decides this exactly, and names a conflict in the user's terms.
        for problem in (self._given, self.merged.reduced):
            nothing = Outcomes.linear(np.zeros((1, len(problem.program.columns))), [""])
            answer = dispatch.solve(Problem(problem.program, nothing), context.child(1))
            answer.pass_on()
        assert answer.solution is not None
        return answer.solution.point / self.scaling.column_units

    def work(self) -> None:
        context, points = self._context, self._first_solution()[None]
        self._offer(points, np.ones(1))
        relaxed = replace(self.scaling.reduced, program=self._program.relaxed(), costs=False)
        answer = dispatch.solve(relaxed, context.child(len(self._outcomes)))
        if answer.solution is None or answer.reason.is_stop:
            answer.pass_on()
        assert answer.solution is not None
        target, values = answer.solution
        ranks, values = relaxed.ranks, np.where(abs(values) < NOISE, 0, values)
        sure = np.ones(len(values), bool)
        for doubt in np.lexsort((values, ranks))[answer.proven :][:1]:
            sure = (ranks < ranks[doubt]) | ((ranks == ranks[doubt]) & (values < values[doubt]))
        self._relaxed = self._given.ranked(values[self._each])[: sure[self._each].sum()]
        if self._program.holds(whole := self._program.tidy(target)):
            self._offer(whole[None], np.ones(1))
        # Rounding keeps near the relaxation, so it also serves where outcomes have no bound.
        if not context.done and (
            len(self._outcomes) >= self._tuning.herded or np.isinf(self._ceilings).any()
        ):
            with suppress(Fault, RuntimeError):  # the second is SciPy's, when it cannot mix them
                for points, chances in mixtures(context, self._program, self._outcomes, target):
                    self._offer(points, chances)
                    if context.done:
                        break
        for mixture in (
            () if context.done else Master(context, self.scaling.reduced, points).mixtures()
        ):
            proven = int(mixture.proved[self._each].sum())
            self._offer(mixture.points, mixture.chances, proven, mixture.bound)
            if context.done:
                return


def solve(problem: Problem, context: Context) -> SolveOutcome[Distribution]:
    able = context.solvers.capabilities()
    if context.options.method != "auto":
        raise InputError("a lottery has a method of its own; leave the method at auto")
    if not able.duals or not able.integers:
        raise InputError(
            f"a lottery needs duals and integers, which the backend {context.solvers.name} lacks"
        )
    if problem.secondary is not None:
        raise InputError("a lottery can take an objective first, but none after fairness")
    searches, starts = list[_Search](), list[Floats]()

    def work() -> None:
        program = problem.program
        if problem.first is not None:
            program = priorities.first_held(problem, context, starts.append)
        searches.append(_Search(replace(problem, program=program, first=None), context))
        try:
            searches[0].work()
        except NoOptimum as verdict:
            if starts and verdict.reason == Reason.INFEASIBLE:  # by the rounding in its value
                raise priorities.lost_lock() from None
            raise

    context.execute(work)
    best, proven, bound = searches[0].incumbent.snapshot() if searches else (None, 0, None)
    if best is None or context.is_refuted:
        only = Distribution(np.array(starts), np.ones(1)) if starts else None
        return context.outcome("saturation", only, 0)
    search = searches[0]
    scaled = best.lottery._replace(points=search.scaling.postsolve(best.lottery.points))
    points, chances = postsolved(scaled, search.defined, search.merged)
    order = np.argsort(-chances, kind="stable")
    points, chances = points[order], chances[order]
    each = np.array([problem.outcomes.at(point) for point in points])
    values = chances @ each
    # The proof was on the merged model; the lottery must bear it out on the user's.
    claimed = problem.ranked(best.values) * search.scaling.outcome_unit
    wrong = abs(problem.ranked(values) - claimed) > PROVED * abs(claimed) + SOLVER * abs(each).max()
    if wrong.any() or not all(problem.program.violation(point) <= PROVED for point in points):
        off, worst = (
            abs(problem.ranked(values) - claimed).max(),
            max(points, key=problem.program.violation),
        )
        raise SolverError(
            f"the lottery failed its check on the original model: its outcomes are off by "
            f"{off:.2g}, and it breaks {problem.program.breach(worst)}"
        )
    bound = bound and (bound + PROVED * abs(bound)) * search.scaling.outcome_unit
    return context.outcome("saturation", Distribution(points, chances), proven, bound)
