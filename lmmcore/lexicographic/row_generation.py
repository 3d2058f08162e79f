"""Row generation: saturation on a few outcomes, where they far outnumber the columns.

For continuous models with linear outcomes; it proves as much as saturation does.
An outcome that is left out changes nothing if it is a linear combination of the equations and of
included outcomes that are no higher: it is constant before the level reaches it. Others are added
until none is left.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.problem import Assignment, Problem
from lmmcore.ir.program import Floats, Indices
from lmmcore.lexicographic import driver
from lmmcore.lexicographic.answering import concluded
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import NOISE, RESIDUAL, SOLVER

_CHUNK = 4_096


def _directions(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis, and for each direction the lowest value whose row reaches into it."""
    basis, reached = np.zeros((0, rows.shape[1])), []
    rest = rows / np.maximum(np.linalg.norm(rows, axis=1), np.finfo(float).tiny)[:, None]
    while (new := np.flatnonzero(np.linalg.norm(rest, axis=1) > 100 * SOLVER)).size:
        direction = rest[new[0]] - basis.T @ (basis @ rest[new[0]])
        basis = np.vstack([basis, direction / np.linalg.norm(direction)])
        reached.append(values[new[0]])
        rest, values = rest[new] - np.outer(rest[new] @ basis[-1], basis[-1]), values[new]
    others = np.linalg.svd(np.vstack([basis, np.zeros(rows.shape[1])]))[2][len(basis) :]
    return np.vstack([basis, others]), np.append(reached, np.full(len(others), np.inf))


class _Generator:
    def __init__(self, problem: Problem, context: Context) -> None:
        self._tuning = context.parameters.presolve
        self._problem, self._context = problem, context
        self._terms: csr_array = problem.outcomes.matrix
        self._batch = self._tuning.generated_rows * max(self._terms.shape[1], 20)
        rows = problem.program.rows
        self._equations = rows.matrix[rows.lower == rows.upper].toarray()
        sizes = (
            abs(
                self._terms[
                    :: len(problem.outcomes) // context.parameters.thresholds.generation_outcomes
                ]
            )
            .max(axis=0)
            .toarray()
            .ravel()
        )
        self._scale = 1 / np.where(sizes > 0, sizes, 1)
        self.incumbent = Incumbent[Assignment](
            lambda new, old: new.outcomes.min() >= old.outcomes.min()
        )

    def _missing(self, chosen: Indices, values: Floats) -> Indices:
        """The lowest outcomes that matter and are left out."""
        order = chosen[np.argsort(values[chosen])]
        rows = np.vstack([self._equations, self._terms[order].toarray()]) * self._scale
        basis, reached = _directions(
            rows, np.append(np.full(len(self._equations), -np.inf), values[order])
        )
        noise = NOISE * abs(values[chosen]).max() + RESIDUAL * abs(values)
        waiting = values + noise < reached.max()
        waiting[chosen] = False
        rest, found, size = np.flatnonzero(waiting), np.zeros(0, int), _CHUNK
        while len(rest) and len(found) < self._batch:
            rest = rest[np.argpartition(values[rest], min(size, len(rest) - 1))]
            part, rest, size = rest[:size], rest[size:], min(4 * size, 64 * _CHUNK)
            reach = abs(self._terms[part] @ (basis * self._scale).T)
            later = reached > (values[part] + noise[part])[:, None]
            found = np.append(
                found, part[(reach * later).max(axis=1) > RESIDUAL * reach.max(axis=1)]
            )
            self._context.check()
        return found[np.argsort(values[found])[: self._batch]]

    def work(self) -> None:
        problem, context, count = self._problem, self._context, len(self._problem.outcomes)
        random = np.random.default_rng(context.options.seed)
        chosen = np.argpartition(np.diff(self._terms.indptr), self._batch)[: self._batch]
        chosen = np.union1d(chosen, random.integers(count, size=self._batch))
        while not context.done:
            part = replace(problem, outcomes=problem.outcomes.of(chosen))
            answer = driver.solve(part, context.child(len(chosen)), driver.SATURATION)
            if answer.reason == Reason.UNBOUNDED and len(chosen) < count:
                more = random.integers(count, size=4 * len(chosen))
                chosen = np.union1d(chosen, more) if len(more) < count else np.arange(count)
                continue
            if answer.solution:
                chosen = np.union1d(chosen, self._take(chosen, answer.solution, answer.proven))
            answer.pass_on()

    def _take(self, chosen: Indices, part: Assignment, known: int) -> Indices:
        values = self._problem.outcomes.at(part.point)
        values[chosen] = part.outcomes
        missing = self._missing(chosen, values)
        doubt = np.append(values[missing], np.sort(values[chosen])[known:]).min(initial=np.inf)
        proven = int((values < doubt - (SOLVER * abs(doubt) if doubt < np.inf else 0)).sum())
        worst, incumbent = float(values.min()) * self._problem.sign, self.incumbent
        if proven >= incumbent.proven:
            keep = incumbent.adopt if proven > incumbent.proven else incumbent.offer
            keep(Assignment(part.point, values), proven)
            self._context.log.worst = worst
        self._context.log.record(f"worst outcome, on {len(chosen)} rows", worst)
        return missing


def solve(problem: Problem, context: Context) -> SolveOutcome[Assignment]:
    generator = _Generator(problem, context)
    context.watch(generator.incumbent)
    context.execute(generator.work)
    return concluded(problem, context, "saturation", *generator.incumbent.snapshot())
