"""Route split flows by saturation, on the key-path form of the LP.

For listed paths or all paths, with classes, on a backend with duals. It proves every position,
unless rounding leaves a doubt on a network that is too large for exact fractions.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.problem import ranked
from lmmcore.ir.program import Floats
from lmmcore.kernels import yen
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.flows import Filled
from lmmcore.network.model import Network, has_lengths
from lmmcore.network.paths import with_every_path
from lmmcore.network.table import where_rows
from lmmcore.numerics.order import first_difference, is_fairer
from lmmcore.routing.multipath.exactly import solve_exactly
from lmmcore.routing.multipath.filling import filled, on_shortest_paths
from lmmcore.routing.multipath.flows import doubts
from lmmcore.routing.multipath.saturation import DoNotFit, FairSplit, State
from lmmcore.routing.problem import Routed, RoutedFlows, RoutingProblem, explained, on_flows
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.termination import Fault, Incomplete, NoOptimum, Reason

_NAMED = 10  # links, and services, of a conflict


class _Beaten(Exception):
    """Another allocation is fairer than any that this solve can find."""


def infeasible(network: Network, conflict: DoNotFit) -> NoOptimum:
    names = [f"capacity of link {network.links[at].id}" for at in conflict.links[:_NAMED]]
    names += [
        f"rate limits of service {network.services[at].id}" for at in conflict.services[:_NAMED]
    ]
    return NoOptimum(Reason.INFEASIBLE, "", names)


def _too_far_apart(problem: RoutingProblem, outcomes: Floats, proven: int) -> Incomplete:
    claims = problem.amounts.claims
    order = np.concatenate([own[np.argsort(outcomes[own])] for own in claims.classes])
    rates, unproved = outcomes * claims.weight, order[proven:]
    doubted = int(unproved[rates[unproved].argmin()])
    return Incomplete(
        Reason.NUMERICAL,
        "the rates are too far apart to prove more in floating point: service "
        f"{problem.network.services[doubted].id!r} has {rates[doubted]:.3g}, and others up to "
        f"{rates.max():.3g}",
    )


def _priced_arcs(problem: RoutingProblem) -> int:
    """One pricing over all paths visits every arc once for each source."""
    network, unlisted = problem.network, problem.amounts.listed.counts == 0
    return len(np.unique(network.layout.services.source[unlisted])) * len(network.arcs[0])


def _first_paths(problem: RoutingProblem) -> csr_array | None:
    """Today's main paths, unless a link of one has no capacity. Other rows are empty."""
    if problem.today is None or problem.amounts.listed.counts.all():
        return None
    capacity = problem.amounts.capacity
    rows = problem.first_paths(csr_array((len(problem.network.services), len(capacity))))
    return where_rows(rows @ (capacity == 0) == 0, rows)


class _Solver:
    """The worker replaces its fields whole, as it may still be running when they are read."""

    def __init__(self, problem: RoutingProblem, context: Context, rival: Floats | None) -> None:
        """It gives up once it has proved that it cannot match the sorted outcomes of a `rival`."""
        self._rival = rival
        self._tuning = context.parameters.multipath
        self._problem, self._context = problem, context
        self.split: FairSplit | None = None
        self.asked: State | None = None  # the first that proves the positions asked for
        self.incumbent = Incumbent[Filled]()  # has an allocation only once all is proved
        self.default: Filled | None = None  # on the default's candidates, beside all paths
        self._is_large = _priced_arcs(problem) >= self._tuning.compiled_arcs
        context.watch(self.incumbent)
        if context.runs("default candidates"):
            sooner = self._tuning.arc_seconds * _priced_arcs(problem)
            context.scheduler.add(
                scheduler.DEFAULT_SPLIT_CANDIDATES, self._try_default, sooner=sooner
            )

    def _arrays(self) -> NetworkArrays:
        arrays = self._problem.arrays
        if arrays.trees is None or not (self._is_large or arrays.trees.compiled):
            return arrays
        trees = replace(arrays.trees, compiled=True)
        with self._context.clock.paused():  # a pricing for no service only loads the code
            trees.grown(arrays.capacity, None, np.zeros(len(trees.root), bool))
        return replace(arrays, trees=trees)

    def _try_default(self, _: scheduler.Turn) -> None:
        """All paths must not do worse than the default's few would have done in less time."""
        context = self._context
        if self._is_large and not has_lengths(self._problem.network):
            with context.clock.paused():
                yen.load()
        default = self._problem.on_default_candidates()
        ours = self.split and self.split.state
        rival = ranked(ours.outcomes, self._problem.amounts.claims.classes) if ours else None
        child = context.child(context.total, scheduler.HANDOVER)
        self.default = _allocate(default, child, rival)[0]

    def _record(self, state: State, proven: int) -> None:
        self.incumbent.prove(proven)
        self._context.log.record("lowest free outcome", state.level)

    def _is_beaten(self, state: State) -> bool:
        if self._rival is None:
            return False
        proved = ranked(state.outcomes, self._problem.amounts.claims.classes)[: state.proven]
        at = first_difference(proved, self._rival)
        return at < len(proved) and bool(proved[at] < self._rival[at])

    def checked(self, state: State) -> tuple[Filled, int]:
        """The state's flows, and how many positions they prove."""
        assert self.split is not None
        flows = self.split.flows(state)
        undoubted = int(doubts(self.split.arrays, flows, state.outcomes).min())
        return Filled(flows, state.outcomes), min(state.proven, undoubted)

    def work(self) -> None:
        try:
            self._in_floats()
        except (Fault, Incomplete) as doubt:
            small = with_every_path(
                self._problem.network, self._context.parameters.thresholds.exact_paths
            )
            if small is None:
                raise doubt
            best = solve_exactly(small, self._context)
            self.incumbent.adopt(best, self._context.total)
            self._context.log.record("exact arithmetic", best.outcomes.max())
        except DoNotFit as conflict:
            raise infeasible(self._problem.network, conflict) from None

    def _in_floats(self) -> None:
        context = self._context
        context.scheduler.offer_core()
        if self.default and (self.default.outcomes >= self._problem.amounts.claims.ceiling).all():
            self.incumbent.adopt(self.default, context.total)
            return
        arrays, entries = self._arrays(), self._problem.arrays.shortest.nnz
        context.scheduler.reserve(scheduler.FILLING, self._tuning.fill_seconds * entries)
        has_task = context.scheduler.next_turn_in() < np.inf
        watch = (lambda *_: context.scheduler.offer_core()) if has_task else None
        self.split = FairSplit(arrays, context, start=_first_paths(self._problem), watch=watch)
        for state in self.split.states():
            context.log.worst = float(state.outcomes.min())
            if self._is_beaten(state):
                raise _Beaten
            if state.settled.all():
                result, proven = self.checked(state)
                self._record(state, proven)
                if proven == context.total:
                    self.incumbent.adopt(result)
                elif not context.done:
                    raise _too_far_apart(self._problem, state.outcomes, proven)
            elif self.asked is not None:
                return  # one level further, which bounds the next position
            else:
                self._record(state, state.proven)
                if context.done and self.checked(state)[1] >= context.wanted:
                    self.asked = state


def outcome_limits(network: Network, arrays: NetworkArrays) -> Floats:
    """No service gets more than its cap, or than the links at either of its ends carry."""
    layout, claims = network.layout, arrays.claims
    out, into = (np.bincount(end, arrays.capacity, layout.nodes) for end in layout.links)
    out, into = (out, into) if network.directed else (out + into, out + into)
    rates = np.minimum(out[layout.services.source], into[layout.services.target])
    return np.minimum(rates / claims.weight, claims.ceiling)


def _stopped(
    problem: RoutingProblem, context: Context, solver: _Solver
) -> tuple[Filled | None, int, float]:
    """The best allocation at hand, the positions that it proves, and a bound on the next."""
    split, asked, classes = solver.split, solver.asked, problem.amounts.claims.classes
    state = split and split.state
    incumbent = Incumbent[Filled](
        lambda new, old: not is_fairer(old.outcomes, new.outcomes, classes)
    )
    if plain := solver.default or on_shortest_paths(problem.arrays):
        incumbent.offer(plain)
    bounds, proven = outcome_limits(problem.network, problem.amounts), 0
    known = problem.start_flows
    if known and (not plain or is_fairer(known.outcomes, plain.outcomes, classes)):
        incumbent.offer(filled(problem.amounts, known, np.zeros(context.total, bool), context))
    if split and state:
        start, proven = solver.checked(state)
        incumbent.offer(filled(problem.arrays, start, state.settled, context))
        if asked is not None and asked.proven < proven:
            return (
                incumbent.best,
                asked.proven,
                float(ranked(state.outcomes, classes)[asked.proven]),
            )
        if proven == state.proven and state.undoubted == np.inf:
            reach = np.minimum(np.maximum(split.bound(state), problem.amounts.claims.floor), bounds)
            bounds = np.where(state.settled, state.outcomes, reach)
    return incumbent.best, proven, float(ranked(bounds, classes)[min(proven, len(bounds) - 1)])


def _allocate(
    problem: RoutingProblem, context: Context, rival: Floats | None = None
) -> tuple[Filled | None, int, float | None]:
    solver = _Solver(problem, context, rival)
    context.execute(solver.work)
    if isinstance(context.supervisor.ending, _Beaten):
        return None, 0, None
    if solver.incumbent.best is None and not context.is_refuted:
        return _stopped(problem, context, solver)
    return solver.incumbent.best, context.total, None


def solve(problem: RoutingProblem, context: Context) -> Routed:
    best, proven, bound = _allocate(problem, context)
    found = None
    if best is not None:
        service, rows, rates, outcomes = on_flows(problem, best)
        used = np.flatnonzero(rates)
        found = RoutedFlows(service[used], rows[used], rates[used], outcomes)
    return explained(context.outcome("saturation", found, proven, bound, finished=True))
