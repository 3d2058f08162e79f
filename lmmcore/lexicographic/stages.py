"""The one stage loop: maximise a criterion, check the answer, lock its value.

No number from a solver is trusted. A point is cleaned and checked against the IR, and a
criterion's value is recomputed from the outcomes of the cleaned point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Floats, Indices, Rows, spread, with_entries
from lmmcore.lexicographic import diagnosis
from lmmcore.lexicographic.live import FEASIBLE, LiveModel
from lmmcore.lexicographic.problem import Outcomes
from lmmcore.lexicographic.run import Fault, NoOptimum, Run
from lmmcore.lexicographic.scaling import Scaling
from lmmcore.lexicographic.structure import Ladder, outcome_ranges

Polish = Callable[[Floats], Floats | None]
_TIE = 1e-8  # scaled values this close count as equal
_PROMISE = 1e-6  # the accuracy that `optimal` stands for


class Refuted(Exception):
    """A later solution beat a value that an earlier stage called optimal."""


@dataclass(frozen=True)
class Candidate:
    """A checked solution, in scaled units."""

    point: Floats
    ranked: Floats


@dataclass(frozen=True)
class Criterion:
    """One stage's objective: a linear form, and the same as a function of a solution."""

    name: str
    columns: Indices
    coefficients: ArrayLike
    value: Callable[[Candidate], float]
    unit: float  # turns its value into the user's units

    def costs(self, width: int) -> Floats:
        weights = spread(self.coefficients, len(self.columns))
        return np.bincount(self.columns, weights, width).astype(float)


class Stages:
    """What a formulation works with. All values are scaled, and outcomes are maximised."""

    def __init__(
        self, run: Run, scaling: Scaling, duals: bool, first_attempt: int, polish: Polish | None
    ) -> None:
        self.run = run
        self.scaling = scaling
        self.program, self.outcomes = scaling.problem.program, scaling.problem.outcomes
        self.unit = scaling.outcome_unit * scaling.problem.sign
        self.model = LiveModel(run, self.program, duals, first_attempt)
        self.best: Candidate | None = None  # in leximin order
        self.latest: Candidate | None = None  # the last stage's optimum
        self._polish = polish
        self._locks: list[tuple[Criterion, float]] = []
        self.ladder = Ladder.of(self.program, self.outcomes)
        self.model.max_slack = (self.ladder.step or np.inf) / 2

    @property
    def ranked(self) -> Floats:
        assert self.best is not None
        return self.best.ranked

    def tie(self, value: ArrayLike) -> Floats:
        return np.minimum(_TIE * np.maximum(1, np.abs(value)), self.model.max_slack / 2)

    def count_up_to(self, value: float) -> int:
        """How many outcomes of the best solution are at most `value`."""
        return int(np.searchsorted(self.ranked, value + self.tie(value), "right"))

    def add_outcome_rows(self, *extras: tuple[ArrayLike, ArrayLike], lower: float = 0) -> Indices:
        """For each outcome, `outcome + sum(coefficient * column) >= lower`.

        Each extra is (column, coefficient), as scalars or with one item for each outcome.
        """
        outcomes, count = self.outcomes, len(self.outcomes)
        per_term = [
            (spread(column, count, int)[outcomes.owner], spread(value, count)[outcomes.owner])
            for column, value in extras
        ]
        matrix = with_entries(outcomes.matrix, self.model.width, *per_term)
        return self.model.add_rows(Rows.of(matrix, lower - outcomes.constants))

    def ceilings(self, floor: float) -> Floats:
        return diagnosis.outcome_ceilings(self.run, self.program, self.outcomes, floor)

    def relaxed_max_min(self) -> float | None:
        return diagnosis.relaxed_max_min(self.run, self.program, self.outcomes)

    def offer(self, point: Floats) -> Candidate:
        """Check a point against the model, and keep it if it is the best so far."""
        point = self.program.tidy(point[: len(self.program.columns)])
        if self.program.violation(point) > FEASIBLE:
            raise Fault("it returned a point that breaks the constraints")
        candidate = Candidate(point, np.sort(self.outcomes.at(point)))
        if self.best is None or self._order(candidate, self.best) >= 0:
            self.best = candidate
            self.run.worst = float(candidate.ranked[0] * self.unit)
        for criterion, level in self._locks:
            excess = criterion.value(candidate) - level
            if excess > _PROMISE * max(1, abs(level)):
                raise Refuted
            if excess < -self.tie(level):
                break
        return candidate

    def _order(self, ours: Candidate, theirs: Candidate) -> float:
        gaps = ours.ranked - theirs.ranked
        decisive = gaps[abs(gaps) > self.tie(theirs.ranked)]
        return decisive[0] if len(decisive) else 0.0

    def _keeps_locks(self, candidate: Candidate) -> bool:
        return all(rule.value(candidate) >= level - self.tie(level) for rule, level in self._locks)

    def lock(self, criterion: Criterion, level: float) -> None:
        """Keep the criterion at `level`, which no solution that keeps the other locks exceeds."""
        self._locks.append((criterion, level))
        row = csr_array(criterion.costs(self.model.width)[None])
        self.model.add_rows(Rows.of(row, lower=level), lock=True)

    def maximize(self, criterion: Criterion, gap: float = 0.0) -> float:
        """The criterion's optimum under the locks. `gap` is less than any gain that can occur."""
        costs = criterion.costs(self.model.width)
        known = [found for found in (self.latest, self.best) if found and self._keeps_locks(found)]
        reached = max(map(criterion.value, known), default=-np.inf)

        def accept(solution: Solution) -> Candidate:
            point = self.optimum(solution)
            candidate = self._take(point, costs)
            value = criterion.value(candidate)
            allowance = _PROMISE * max(1, abs(value))
            claimed = max(
                float(costs @ point), -np.inf if solution.bound is None else solution.bound
            )
            if not self._keeps_locks(candidate):
                raise Fault("its solution gives up a value that was already proved")
            if reached - value > allowance / 10 or reached - value > self.model.max_slack:
                raise Fault("its optimum is worse than a known solution")
            if claimed > value + gap + allowance:
                raise Fault("its bound is not met by its own solution")
            return candidate

        self.latest = self.model.maximize(costs, accept, gap)
        return criterion.value(self.latest)

    def find_any(self) -> None:
        """Make sure that there is a solution to start from."""
        if self.best is None:
            self.maximize(Criterion("", np.zeros(0, int), 0, lambda _: 0.0, 1))

    def settle(self, criterion: Criterion, proven: int | None = None) -> None:
        """One stage of the textbook loop: maximise, then lock."""
        value = self.maximize(criterion)
        self.lock(criterion, value)
        self.record(criterion, value, proven)

    def record(self, criterion: Criterion, value: float, proven: int | None = None) -> None:
        self.run.record(criterion.name, value * criterion.unit, proven)

    def optimum(self, solution: Solution) -> Floats:
        """The point of a stage's answer; if it has none, find out whose fault that is."""
        if solution.status == SolveStatus.STOPPED:
            if solution.values is not None:
                self._salvage(solution.values)
        elif solution.status != SolveStatus.OPTIMAL:
            if self.best is None:
                self._salvage(diagnosis.feasible_point(self.run, self.program))
            self.refuse_unbounded()
        return self.model.optimum(solution)

    def _salvage(self, point: Floats) -> None:
        point = self.program.tidy(point[: len(self.program.columns)])
        self._offer_polished(point)
        if self.program.violation(point) <= FEASIBLE:
            self.offer(point)

    def _offer_polished(self, point: Floats) -> None:
        units = self.scaling.column_units
        if self._polish and (polished := self._polish(point * units)) is not None:
            self.offer(polished / units)

    def _take(self, point: Floats, costs: Floats) -> Candidate:
        """Round the integers, and re-solve the rest with exact locks so no slack is spent."""
        whole = self.model.program
        if whole.columns.integer.any() and not self.program.columns.integer.all():
            integers = np.round(point[whole.columns.integer])
            fixed = whole.with_bounds(whole.columns.integer, integers, integers).relaxed()
            cleaner = LiveModel(self.run, fixed, log=False)
            point = cleaner.maximize(costs, cleaner.optimum)
        candidate = self.offer(point)
        self._offer_polished(candidate.point)
        return candidate

    @cached_property
    def _endless(self) -> list[str]:
        if np.isfinite(outcome_ranges(self.program, self.outcomes)[1]).all():
            return []
        flags = diagnosis.endless_outcomes(self.run, self.program, self.outcomes)
        return [self.outcomes.names[index] for index in np.flatnonzero(flags).tolist()]

    def refuse_unbounded(self) -> None:
        """Raise if a position that was asked for has no bound."""
        if self.run.total - len(self._endless) < self.run.wanted:
            if self.best is None:
                diagnosis.feasible_point(self.run, self.program)
            raise NoOptimum("unbounded", "some outcomes can improve without limit", self._endless)

    def optimize_secondary(self, costs: Floats) -> None:
        """Choose among the solutions that keep every proved position."""
        objective = Outcomes.linear(costs[None], ["the secondary objective"])
        steady = self.program.with_rows(Rows.of(self.outcomes.matrix, lower=0))
        if diagnosis.endless_outcomes(self.run, steady, objective)[0]:
            raise NoOptimum("unbounded", "the secondary objective has no bound", objective.names)
        used = np.flatnonzero(costs)
        self.maximize(Criterion("", used, costs[used], lambda found: float(costs @ found.point), 1))
        self.best = self.latest
