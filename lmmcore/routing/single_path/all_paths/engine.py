"""Single paths, chosen among all paths, where those are too many to list.

For one priority class.
Rerouting finds the routings, and exact methods improve them on a few candidates. What those prove
holds for their candidates alone, so the proof is by bounds that hold over all paths.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.errors import SolverError
from lmmcore.ir.program import Floats
from lmmcore.kernels.background import Part
from lmmcore.network.model import Network
from lmmcore.network.paths import shortest_by
from lmmcore.numerics.order import first_difference, is_fairer
from lmmcore.routing import dispatch
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.problem import Routed, RoutedFlows, RoutingProblem, explained
from lmmcore.routing.single_path.all_paths.pool import PathPool
from lmmcore.routing.single_path.all_paths.proof import AllPathsProof, SinglePaths
from lmmcore.routing.single_path.all_paths.relaxation import Relaxation
from lmmcore.routing.single_path.few_changes import ChangeLimit, FewChanges, bound_within
from lmmcore.routing.single_path.fitting import Demand, Verdict, fit
from lmmcore.routing.single_path.loading import load_planned
from lmmcore.routing.single_path.rerouter import Rerouter, open_level
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.termination import Fault, Incomplete, Reason, Stopped
from lmmcore.tolerances import RESIDUAL


def _limit_on_changes(problem: RoutingProblem) -> ChangeLimit | None:
    if problem.today is None:
        return None
    network = problem.network
    paths = problem.first_paths(csr_array((len(network.services), len(network.links))))
    return ChangeLimit(paths, problem.today.counted(network), problem.most_changes)


class _Search:
    def __init__(self, problem: RoutingProblem, context: Context) -> None:
        self._tuning = context.parameters.all_paths
        self._problem, self._context = problem, context
        self._default: Network | None = None
        self.incumbent = Incumbent[SinglePaths](
            lambda new, old: is_fairer(new.outcomes, old.outcomes)
        )

    @property
    def best(self) -> SinglePaths | None:
        return self.incumbent.best

    @property
    def _bound(self) -> float:
        return np.inf if self.incumbent.bound is None else self.incumbent.bound

    @property
    def _settled(self) -> float:
        """Just below the lowest outcome that is not proved."""
        best, proven, _ = self.incumbent.snapshot()
        return float(np.sort(best.outcomes)[proven]) * (1 - RESIDUAL) if best and proven else -1.0

    def work(self) -> None:
        problem, context, arrays = self._problem, self._context, self._problem.amounts
        known = problem.start_flows
        start = known.flows.rows if known else shortest_by(problem.network, arrays.thinness)
        start, seed = start if known else problem.first_paths(start), context.options.seed
        self._limit = limit = _limit_on_changes(problem)
        self._rerouter = (
            FewChanges(arrays, problem.network, start, limit, context)
            if limit
            else Rerouter(arrays, problem.network, start, seed, context.supervisor.stop_flag)
        )
        self._proof = AllPathsProof(problem, context.parameters.thresholds.exact_services)
        self.incumbent.prove(0, self._proof.first_bound)
        fruitless, settled = 0, False
        for this in context.scheduler.rounds():
            number, before, pool = this.number, self.best, PathPool(problem.network)
            if self._rerouter.fit_minimum_rates():
                self._sweep(number, pool)
            seconds = this.for_helpers(self._rerouter.has_stalled)
            self._tighten(number, 2 * seconds, pool)
            if number == 1 and not context.done and context.runs("default candidates"):
                self._try_default()
            if context.done:
                return
            if number and problem.gap and self._is_within(problem.gap):
                break
            if number:
                settled = self._try_pool(pool, seconds)
            gained = self._gain_since(before)
            fruitless = 0 if gained is not None else fruitless + 1
            by_itself = this.may_be_last and (gained or 0) < self._tuning.gain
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
            self.incumbent.proven > 0 or self._bound <= best.outcomes.min() * (1 + gap)
        )

    def _gain_since(self, before: SinglePaths | None) -> float | None:
        """Of the worst outcome, as a share. None if the routing is no fairer at all."""
        if self.best is None or (before and not is_fairer(self.best.outcomes, before.outcomes)):
            return None
        worst = self.best.outcomes.min()
        return float(1 - before.outcomes.min() / worst) if before and worst else float(not before)

    def _slice(self, seconds: float) -> Context:
        return self._context.child(self._context.total, replace(scheduler.HANDOVER, most=seconds))

    def _keep(self, rows: csr_array, outcomes: Floats) -> None:
        arrays = self._problem.amounts
        least = rows.T @ (arrays.claims.floor * arrays.claims.weight)
        fits = (least <= arrays.capacity * (1 - RESIDUAL)).all() or self._proof.filling(rows, 0)
        if fits and self.incumbent.offer(SinglePaths(rows, outcomes)):
            self._context.log.worst = float(outcomes.min())

    def _sweep(self, number: int, pool: PathPool) -> None:
        """A gain at one level may cost the later ones until the pass is over, so it can wait."""
        rerouter, best = self._rerouter, self.best
        self._keep(rerouter.rows, rerouter.outcomes)
        for _ in rerouter.sweep(number, self._settled, self._bound if best else np.inf):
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
            if self._limit and self._limit.most is not None and not self.incumbent.proven:
                known = float(best.outcomes.min()), self._bound
                proof.limit_worst(
                    bound_within(
                        self._problem.amounts, self._certain(self._limit), *known, self._context
                    )
                )
                self._prove()
        if not self._context.done and self._context.runs("split bounds"):
            outcomes = best.outcomes if best else -np.ones(self._context.total)
            proof.relax(self._slice(seconds), self._rerouter.rows, outcomes)
            if flows := proof.relaxation.flows:
                divided = np.flatnonzero(flows.share < 1)
                pool.add_differences(self._rerouter.rows, flows.rows[np.flatnonzero(flows.main)])
                pool.add(flows.service[divided], flows.rows[divided])
            self._prove()

    def _certain(self, limit: ChangeLimit) -> ChangeLimit:
        """Without the services that have several paths today, and so could move for free."""
        assert self._problem.today is not None
        return limit._replace(
            counted=limit.counted & (self._problem.today.table(self._problem.network).counts == 1)
        )

    def _prove(self) -> None:
        if self.best is not None:
            self.incumbent.adopt(*self._proof.proved(*self.best))
            self._context.log.record("rerouting", self.best.outcomes.min(), self.incumbent.bound)

    def _take(self, problem: RoutingProblem, seconds: float) -> bool:
        """Route on its candidates. True if they leave nothing open."""
        with suppress(SolverError):
            found = dispatch.solve(problem, self._slice(seconds))
            if found.solution is not None:
                self._rerouter.offer(found.solution.rows)
                self._keep(found.solution.rows, found.solution.outcomes)
            return found.reason in (Reason.OPTIMAL, Reason.INFEASIBLE)
        return False

    def _try_default(self) -> None:
        """All paths must not do worse than the default's few, unless those provably cannot win."""
        context = self._context
        default = self._problem.on_default_candidates()
        self._default = default.network
        seconds = context.scheduler.seconds_for(scheduler.DEFAULT_CANDIDATES) or 0
        if self.best is not None and context.runs("split bounds"):
            ranked, relaxed = np.sort(self.best.outcomes), Relaxation(default.arrays)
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
        self._take(default, seconds)

    def _try_pool(self, pool: PathPool, seconds: float) -> bool:
        """True if the pool has nothing fairer."""
        best, rows = self.best, self._rerouter.rows if self.best is None else self.best.rows
        if best is None or self._context.total <= self._tuning.searched_services:
            problem = pool.problem(self._problem, rows, self._default)
            return self._take(problem, seconds)
        problem, claims = pool.problem(self._problem, rows, None), self._problem.amounts.claims
        settled = self._settled
        target = open_level(best.outcomes, claims, settled) * (1 + self._tuning.packing_gain)
        if target <= self._bound and self._context.solvers.capabilities().integers:
            outcomes = np.where(best.outcomes < settled, best.outcomes, claims.outcomes(target))
            demand = Demand(outcomes * claims.weight, np.ones(len(problem.instance.paths), bool))
            context = self._slice(seconds)
            try:
                with suppress(Fault, Stopped):
                    found = fit(problem.instance, demand, [], problem.start, context, seconds)
                    if not isinstance(found, Verdict):
                        self._rerouter.offer(problem.network.layout.paths.rows[found])
            finally:
                context.solvers.release()
            self._keep(self._rerouter.rows, self._rerouter.outcomes)
        return False


def solve(problem: RoutingProblem, context: Context) -> Routed:
    search = _Search(problem, context)
    context.watch(search.incumbent)
    load_planned(context, [Part.REROUTING])
    context.execute(search.work)
    best, proven, bound = search.incumbent.snapshot()
    if best is None:
        return explained(context.outcome("rerouting", None, 0))
    rates = best.outcomes * problem.amounts.claims.weight
    routed = RoutedFlows(np.arange(len(rates)), best.rows, rates, best.outcomes)
    return context.outcome("rerouting", routed, proven, bound, finished=True)
