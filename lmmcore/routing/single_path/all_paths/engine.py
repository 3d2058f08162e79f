"""Single paths, chosen among all paths, where those are too many to list.

Rerouting finds the routings, and exact methods improve them on a few candidates. What those prove
holds for their candidates alone, so the proof is by bounds that hold over all paths.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from lmmcore.errors import SolverError
from lmmcore.ir.program import Floats
from lmmcore.kernels.background import Part
from lmmcore.network.model import Network
from lmmcore.network.numbers import Numbers
from lmmcore.network.paths import DEFAULT_PATHS, shortest_by, with_paths
from lmmcore.numerics.order import first_difference, is_fairer
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.problem import Allotment, Engine, Routed, RoutingProblem, explained
from lmmcore.routing.single_path.all_paths.pool import PathPool
from lmmcore.routing.single_path.all_paths.proof import AllPathsProof, Standing
from lmmcore.routing.single_path.all_paths.relaxation import Relaxation
from lmmcore.routing.single_path.fitting import Answer, Demand, fit
from lmmcore.routing.single_path.loading import load_kernels
from lmmcore.routing.single_path.rerouter import Rerouter, open_level
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.termination import Fault, Incomplete, Reason, Stopped
from lmmcore.tolerances import RESIDUAL


class _Search:
    def __init__(self, problem: RoutingProblem, context: Context, on_candidates: Engine) -> None:
        self._tuning = context.parameters.all_paths
        self._problem, self._context, self._on_candidates = problem, context, on_candidates
        self._default: Network | None = None
        self._incumbent = Incumbent[Standing](
            lambda new, old: is_fairer(new.outcomes, old.outcomes)
        )

    @property
    def best(self) -> Standing | None:
        return self._incumbent.best

    def work(self) -> None:
        problem, context, numbers = self._problem, self._context, self._problem.amounts
        known = problem.start_flows
        start = known.flows.rows if known else shortest_by(problem.network, numbers.thinness)
        self._rerouter = Rerouter(
            numbers, problem.network, start, context.options.seed, context.supervisor.stop_flag
        )
        self._proof = AllPathsProof(problem)
        fruitless, settled = 0, False
        for number in count():
            before, began, pool = self.best, context.seconds, PathPool(problem.network)
            if self._rerouter.fit_minimum_rates():
                self._sweep(number, pool)
            seconds = max(context.seconds - began, self._tuning.least_slice * (1 + number // 2))
            self._tighten(number, 2 * seconds, pool)
            if number == 1 and not context.done:
                self._try_default()
            if context.done:
                return
            if number and problem.gap and self._is_within(problem.gap):
                break
            if number:
                settled = self._try_pool(pool, seconds)
            gained = self._gain_since(before)
            fruitless = 0 if gained is not None else fruitless + 1
            enough = number + 1 >= self._tuning.rounds or (
                number and context.seconds > self._tuning.long_seconds
            )
            by_itself = context.remaining is None and enough and (gained or 0) < self._tuning.gain
            if by_itself or (settled and fruitless >= self._tuning.patience):
                break
        if self.best is None:
            raise Incomplete(
                Reason.SIZE_LIMIT, "none of the paths that were tried meet every minimum rate"
            )
        self._prove()
        if not context.done:
            raise Incomplete(
                Reason.GAP_REACHED
                if problem.gap and self._is_within(problem.gap)
                else Reason.SIZE_LIMIT,
                "the paths are too many to prove more over all of them",
            )

    def _is_within(self, gap: float) -> bool:
        best = self.best
        return best is not None and (
            best.proven > 0 or best.bound <= best.outcomes.min() * (1 + gap)
        )

    def _gain_since(self, before: Standing | None) -> float | None:
        """Of the worst outcome, as a share. None if the routing is no fairer at all."""
        if self.best is None or (before and not is_fairer(self.best.outcomes, before.outcomes)):
            return None
        worst = self.best.outcomes.min()
        return float(1 - before.outcomes.min() / worst) if before and worst else float(not before)

    def _slice(self, seconds: float) -> Context:
        left = self._context.remaining
        return self._context.child(
            self._context.total, seconds=min(seconds, self._tuning.handover * (left or np.inf))
        )

    def _keep(self, rows: csr_array, outcomes: Floats) -> None:
        best, numbers = self.best, self._problem.amounts
        least = rows.T @ (numbers.claims.floor * numbers.claims.weight)
        if (least <= numbers.capacity * (1 - RESIDUAL)).all() or self._proof.filling(rows, 0):
            known = (best.proven, best.bound) if best else (0, self._proof.first_bound)
            if self._incumbent.offer(Standing(rows, outcomes, *known)):
                self._context.log.worst = float(outcomes.min())

    def _sweep(self, number: int, pool: PathPool) -> None:
        """A gain at one level may cost the later ones until the pass is over, so it can wait."""
        rerouter, best = self._rerouter, self.best
        self._keep(rerouter.rows, rerouter.outcomes)
        settled, bound = -1.0, best.bound if best else np.inf
        if best and best.proven:
            settled = float(np.sort(best.outcomes)[best.proven]) * (1 - RESIDUAL)
        for _ in rerouter.sweep(number, settled, bound):
            outcomes = rerouter.outcomes
            if not best or outcomes.min() > best.outcomes.min() * (1 + self._tuning.gain):
                self._keep(rerouter.rows, outcomes)
            if number and not pool.is_full:
                pool.add_differences(rerouter.rows, rerouter.last_tried)
            self._context.check()
        self._context.check()
        self._keep(rerouter.rows, rerouter.outcomes)

    def _tighten(self, number: int, seconds: float, pool: PathPool) -> None:
        best, proof = self.best, self._proof
        if best and not number:
            proof.add_cuts(best.rows, best.outcomes)
            self._prove()
        if not self._context.done and self._context.solvers.capabilities().duals:
            outcomes = best.outcomes if best else -np.ones(self._context.total)
            proof.relax(self._slice(seconds), self._rerouter.rows, outcomes)
            if flows := proof.relaxation.flows:
                divided = np.flatnonzero(flows.share < 1)
                pool.add_differences(self._rerouter.rows, flows.rows[np.flatnonzero(flows.main)])
                pool.add(flows.service[divided], flows.rows[divided])
            self._prove()

    def _prove(self) -> None:
        if self.best is not None:
            self._incumbent.adopt(best := self._proof.standing(self.best.rows, self.best.outcomes))
            self._context.log.record("rerouting", best.outcomes.min(), best.proven, best.bound)

    def _take(self, problem: RoutingProblem, seconds: float) -> bool:
        """Route on its candidates. True if they leave nothing open."""
        with suppress(SolverError):
            found = self._on_candidates(problem, self._slice(seconds))
            if found.solution is not None:
                self._rerouter.offer(found.solution.rows)
                self._keep(found.solution.rows, found.solution.outcomes)
            return found.reason in (Reason.OPTIMAL, Reason.INFEASIBLE)
        return False

    def _try_default(self) -> None:
        """All paths must not do worse than the default's few, unless those provably cannot win."""
        context = self._context
        self._default = network = with_paths(self._problem.network, DEFAULT_PATHS)
        limit = context.options.time_limit if context.remaining is not None else None
        seconds = (
            max(2 * self._tuning.least_slice, context.seconds)
            if limit is None
            else self._tuning.default_share * limit
        )
        if self.best is not None and context.solvers.capabilities().duals:
            ranked, relaxed = np.sort(self.best.outcomes), Relaxation(Numbers.of(network))
            try:
                relaxed.solve(
                    self._slice(seconds / 4),
                    None,
                    lambda proved: first_difference(ranked, proved) == len(proved),
                )
            except DoNotFit:
                return
            if is_fairer(ranked[: len(relaxed.proved)], relaxed.proved):
                return
        self._take(RoutingProblem(network, False, held=self._problem.held), seconds)

    def _try_pool(self, pool: PathPool, seconds: float) -> bool:
        """True if the pool has nothing fairer."""
        best, rows = self.best, self._rerouter.rows if self.best is None else self.best.rows
        if best is None or self._context.total <= self._tuning.searched_services:
            problem = pool.problem(self._problem, rows, self._default)
            return self._take(problem, seconds)
        problem, claims = pool.problem(self._problem, rows, None), self._problem.amounts.claims
        settled = np.sort(best.outcomes)[best.proven] * (1 - RESIDUAL)
        target = open_level(best.outcomes, claims, settled) * (1 + self._tuning.packing_gain)
        if target <= best.bound and self._context.solvers.capabilities().integers:
            outcomes = np.where(best.outcomes < settled, best.outcomes, claims.outcomes(target))
            demand = Demand(outcomes * claims.weight, np.ones(len(problem.instance.paths), bool))
            context = self._slice(seconds)
            try:
                with suppress(Fault, Stopped):
                    found = fit(problem.instance, demand, [], problem.start, context, seconds)
                    if not isinstance(found, Answer):
                        self._rerouter.offer(problem.network._layout.paths.rows[found])
            finally:
                context.solvers.release()
            self._keep(self._rerouter.rows, self._rerouter.outcomes)
        return False


def solve(problem: RoutingProblem, context: Context, on_candidates: Engine) -> Routed:
    search = _Search(problem, context, on_candidates)
    context.supervisor.prepare(lambda: load_kernels(context, list(Part), [Part.REROUTING]))
    context.supervisor.execute(search.work)
    if (best := search.best) is None:
        return explained(context.outcome("rerouting", None, 0))
    rates = best.outcomes * problem.amounts.claims.weight
    allotment = Allotment(np.arange(len(rates)), best.rows, rates, best.outcomes)
    found = context.outcome("rerouting", allotment, best.proven, finished=True)
    return replace(found, bound=best.bound if best.proven < context.total else None)
