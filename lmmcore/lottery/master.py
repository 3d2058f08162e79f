"""Saturation over the convex hull of a model's solutions, by column generation.

The master has a column for each solution so far. Its duals are the objective for which the model
itself finds the next, or proves that none would help.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from lmmcore.ir.problem import Problem
from lmmcore.ir.program import Columns, Flags, Floats, Program, Rows, with_entries
from lmmcore.lottery.pricing import Pricing
from lmmcore.numerics.accuracy import Accuracy
from lmmcore.presolve.freedom import Freedom
from lmmcore.presolve.structure import outcome_ranges
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.runtime.termination import Fault, Incomplete, Reason
from lmmcore.tolerances import NOISE, PROMISE, PROVED, RESIDUAL, SOLVER

_ROOM = 2.0**10  # the chances add up to this in the master, far above a solver's tolerance


class Mixture(NamedTuple):
    points: Floats
    chances: Floats
    proved: Flags  # by outcome: it has its optimal value, and no open one of its class is lower
    bound: float = np.inf  # on the next level


class Master:
    def __init__(self, context: Context, problem: Problem, points: Floats) -> None:
        program, outcomes, self._ranks = problem.program, problem.outcomes, problem.ranks
        # The mean of a minimum is not the minimum at the mean, so only linear outcomes can tell.
        most = context.parameters.stages.dense_columns * outcomes.are_linear
        self._freedom = Freedom(program, outcomes, most)
        self._outcomes, count, self._width = outcomes, len(outcomes), len(program.columns)
        self._ceilings = outcome_ranges(program, outcomes)[1]
        self._forms = outcomes.matrix
        if not outcomes.are_linear:
            own = self._width + np.arange(count)
            below = with_entries(outcomes.matrix, self._width + count, (own[outcomes.owner], -1))
            program = program.with_columns(Columns.of(count, -np.inf)).with_rows(
                Rows.of(below, -outcomes.constants)
            )
            self._forms = csr_array((np.ones(count), own, np.arange(count + 1)))
        self._offsets = outcomes.constants if outcomes.are_linear else np.zeros(count)
        self._pricing = Pricing(context, program)
        # A fixed column holds each row's side, and the last row adds up the chances.
        sides = csr_array(
            (-np.ones(count), np.arange(count), np.append(np.arange(count + 1), count))
        )
        rows = Rows.of(
            sides, np.append(np.zeros(count), _ROOM), np.append(np.full(count, np.inf), _ROOM)
        )
        self._model = PersistentModel(context, Program(Columns.of(count, 0, 0), rows), duals=True)
        self._points, self._values, self._columns = (
            np.zeros((0, self._width)),
            np.zeros((0, count)),
            np.arange(0),
        )
        self._add(np.unique(points, axis=0))

    def _add(self, points: Floats) -> None:
        values = np.array([self._outcomes.at(point) for point in points])
        entries = csc_array(np.column_stack([values, np.ones(len(points))]).T)
        self._columns = np.append(
            self._columns, self._model.add_columns(Columns.of(len(points)), entries)
        )
        self._points, self._values = (
            np.vstack([self._points, points]),
            np.vstack([self._values, values]),
        )

    def _priced(self, prices: Floats) -> tuple[Floats | None, float]:
        """A solution that is worth more than any so far; and by how much one could be."""
        worth = float((self._values @ prices).max())
        # Solvers' tolerances are absolute, so a small gain must not look small to them.
        costs, offset = _ROOM * (prices @ self._forms), float(prices @ self._offsets)
        noise = RESIDUAL * max(1, float((abs(self._values) @ prices).max()))

        def gain(point: Floats) -> float:
            return float(prices @ self._outcomes.at(point[: self._width])) - worth

        point, bound = self._pricing.guess(costs)
        most = bound / _ROOM + offset - worth
        if most > noise and (point is None or gain(point) <= noise):
            point = self._pricing.best(costs, _ROOM * (worth - offset))
            assert point is not None
            most = gain(point)
        better = point is not None and gain(point) > noise
        return point[: self._width] if point is not None and better else None, max(most, 0)

    def mixtures(self) -> Iterator[Mixture]:
        model, count = self._model, len(self._outcomes)
        settled, held, proved = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
        implied, accuracy = np.zeros(count, bool), Accuracy(count)
        sides = np.zeros(count)
        while (pending := ~(held | implied)).any():
            rank = self._ranks[pending].min()
            free = pending & (self._ranks == rank)
            # The row of an outcome that waits, or that the others imply, holds nothing.
            model.set_bounds(np.arange(count), np.where(held | free, sides, -np.inf), sides)
            rise = model.add_columns(
                Columns.of(1, -np.inf), csc_array(np.append(-1.0 * free, 0)[:, None])
            )
            bound = float(self._ceilings[free].min())
            while True:
                point, duals = model.priced_optimum(model.only(rise[0]))
                chances = np.where(point[self._columns] > NOISE * _ROOM, point[self._columns], 0)
                chances, prices = (
                    chances / chances.sum(),
                    np.maximum(-duals[:count], 0) * (held | free),
                )
                expected = chances @ self._values
                level = float(expected[free].min())
                yield Mixture(self._points, chances, proved, bound)
                capped = free & (self._ceilings <= level + RESIDUAL * abs(level))
                if capped.any():
                    stuck, prices, most = capped, 1.0 * capped, 0.0
                    break
                found, most = self._priced(prices)
                most += max(
                    float((self._values @ prices).max() - prices @ np.where(free, level, settled)),
                    0,
                )
                bound = min(bound, level + most)
                if found is None:
                    stuck = free & (prices > PROMISE * prices[free].max())
                    break
                self._add(found[None])
            if not stuck.any():
                raise Fault(
                    f"its duals show no outcome that is stuck at the scaled level {level:.9g}"
                )
            size = float((chances @ abs(self._values))[stuck].max())
            error = accuracy.settle(prices, stuck, most + NOISE * size) / prices[stuck].sum()
            # A level of zero has no size of its own, so the values that cancel in it stand in.
            terms = 10 * NOISE * float(abs(self._values[:, stuck]).max())
            allowed = max(
                PROVED * abs(level) + 10 * RESIDUAL * max(size, SOLVER),
                terms * (abs(level) <= terms),
            )
            if error > allowed:
                name, most = self._outcomes.names[int(stuck.argmax())], abs(self._values).max()
                raise Incomplete(
                    Reason.NUMERICAL,
                    f"the outcomes are too far apart to prove more: scaled, {name!r} "
                    f"has {level:.3g} give or take {error:.2g}, beside values up to {most:.3g}",
                )
            settled, held = np.where(stuck, level, settled), held | stuck
            sides = _ROOM * np.where(held, np.minimum(settled, expected), 0)
            model.set_bounds(rise, 0, 0)
            implied = self._freedom.constant_after(stuck[self._outcomes.owner]) & ~held
            turn = self._ranks[~(held | implied)].min(initial=count)
            lowest = held | (implied & (expected <= level + SOLVER * abs(level)) & (turn == rank))
            proved = (self._ranks < turn) | (lowest & (self._ranks == turn))
            yield Mixture(self._points, chances, proved)
