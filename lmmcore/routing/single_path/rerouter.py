"""Fairer single paths by rip-up and reroute, one band of outcomes after another.

It works in floating point and proves nothing. Effort is counted in arcs, so that runs repeat.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.kernels.arrays import Bytes
from lmmcore.kernels.rerouting.cheapest import Workspace
from lmmcore.kernels.rerouting.filling import EQUAL
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph, Shares
from lmmcore.kernels.rerouting.state import State, keep_if_fairer
from lmmcore.kernels.rerouting.sweeps import balance, negotiate
from lmmcore.kernels.rerouting.widest import widest
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import Claims
from lmmcore.network.lengths import distances_to
from lmmcore.network.model import Network


class Effort(NamedTuple):
    """Of the work on one level."""

    squarings: tuple[int, ...]  # a sweep for each, on the sum of heat ** 2 ** squarings
    arcs: int = 0  # for each target that is negotiated
    finest: float = 0.01  # the least gain that is aimed at, as a share of the level
    band: float = 0.02  # outcomes up to this share above the level are then settled


_OPENING = Effort((1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7), 300_000, 1e-3, 0.1)
_LATER = (
    Effort((3, 4), band=0.25),
    Effort((3, 4, 5), 10_000, band=0.08),
    Effort((4, 5, 6, 7), 30_000, 3e-3, 0.02),
    Effort((5, 6, 7, 8), 60_000, 1e-4, 0.005),
)
_FIRST_STEP, _SHRINK = 0.02, 4  # of a target above the level
_MOST_DOUBLINGS = 4
_FITTING_ARCS = 3_000_000
_FULL_SIZE = 20_000  # arcs that all services choose among; with fewer, the effort is less


def open_level(outcomes: Floats, claims: Claims, above: float = -1) -> float:
    """The lowest outcome that is not a cap."""
    return float(outcomes[(above < outcomes) & (outcomes < claims.ceiling)].min(initial=np.inf))


def allowed_paths(arrays: NetworkArrays, network: Network | None) -> tuple[Graph, AllowedPaths]:
    """The network is needed only if some service may take any path."""
    listed, count = arrays.listed, len(arrays.listed.counts)
    paths, goal = (listed.first, listed.rows.indptr, listed.rows.indices), np.zeros(count, int)
    ends: tuple[Indices, ...] = (goal,) * 3
    arcs: tuple[Indices, Indices, Indices] = (goal[:0],) * 3
    nodes, delays = 1, (np.zeros(count), np.zeros(0), np.zeros((1, 1)))
    if network is not None:
        layout = network.layout
        nodes, arcs, ends = layout.nodes, network.arcs, (*layout.services, layout.most_hops)
        limited = (layout.most_delay < np.inf) & (listed.counts == 0)
        targets, row = np.unique(layout.services.target[limited], return_inverse=True)
        goal, to_goal = goal.copy(), distances_to(network, targets, layout.delays)
        goal[limited] = row + 1
        delays = layout.most_delay, layout.delays, np.vstack([np.zeros(nodes), to_goal])
    whole = (np.array(one, np.int64) for one in (*ends, goal, *paths))
    return Graph.of(nodes, *arcs), AllowedPaths._make([*whole, *delays])


def longest_path(graph: Graph, arrays: NetworkArrays) -> int:
    return int(max(graph.start.shape[1] - 2, arrays.listed.hops.max(initial=0)))


def widest_paths(arrays: NetworkArrays, network: Network) -> Floats:
    """The most that each service could have on one path, with the network to itself."""
    order, listed = np.argsort(network.layout.services.source), arrays.listed
    widths = widest(*allowed_paths(arrays, network), arrays.capacity, order.astype(np.int64))
    each = np.minimum.reduceat(arrays.capacity[listed.rows.indices], listed.rows.indptr[:-1])
    widths[listed.counts > 0] = np.maximum.reduceat(each, listed.first[:-1][listed.counts > 0])
    return widths


class Rerouter:
    def __init__(
        self,
        arrays: NetworkArrays,
        network: Network | None,
        start: csr_array,
        seed: int,
        stop: Bytes,
    ) -> None:
        """`start` has a path for each service. A `stop[0]` cuts any work short."""
        self._arrays, self._network, self._stop = arrays, network, stop
        self._graph, self._choices = allowed_paths(arrays, network)
        self._shares = Shares.of(arrays.capacity, *arrays.claims[:3])
        self._longest = longest_path(self._graph, arrays)
        searched = np.count_nonzero(arrays.listed.counts == 0) * self._graph.link.shape[1]
        self._scale = min(1.0, (arrays.listed.rows.nnz + searched) / _FULL_SIZE)
        self._work = Workspace.of(self._graph, self._longest, len(arrays.capacity))
        self._state = State.of(start, self._longest, seed)
        keep_if_fairer(self._shares, self._state)
        self._first, self._stalls = (
            -1.0,
            0,
        )  # the open level as the last pass began, and for how long

    @property
    def has_stalled(self) -> bool:
        return self._stalls > 1

    @property
    def solved(self) -> bool:
        """Whether the minimum rates fit on the best paths."""
        return bool(self._state.ranked[0] >= 0)

    @property
    def outcomes(self) -> Floats:
        return self._state.outcomes.copy()

    @property
    def rows(self) -> csr_array:
        return self._state.best.rows(len(self._shares.capacity))

    @property
    def last_tried(self) -> csr_array:
        return self._state.trial.rows(len(self._shares.capacity))

    def offer(self, rows: csr_array) -> bool:
        """Keep these paths if they are fairer than the best."""
        state = State.of(rows, self._longest, int(self._state.random[0]))
        state.ranked[:] = self._state.ranked
        if not keep_if_fairer(self._shares, state):
            return False
        self._state = state
        return True

    def fit_minimum_rates(self) -> bool:
        """They are routed as demands of their own, which all have to be met in full.

        If they are not, the best paths are those that came closest.
        """
        if not self.solved:
            weight, floor = self._arrays.claims[:2]
            demands = Claims(np.where(floor > 0, floor * weight, 1), 0 * floor, np.sign(floor))
            arrays = replace(self._arrays, claims=demands)
            seed = int(self._state.random[0])
            fitting = Rerouter(arrays, self._network, self.rows, seed, self._stop)
            next(fitting.lifting())
            fitting.aim(-1.0, 1.0, _FITTING_ARCS)
            if not self.offer(fitting.rows):
                self._state = State.of(fitting.rows, self._longest, int(fitting._state.random[0]))
        return self.solved

    def _balance(self, settled: float, squarings: tuple[int, ...]) -> float:
        schedule, state = np.array(squarings, np.int64), self._state
        fixed = self._graph, self._choices, self._shares
        return balance(*fixed, state, settled, schedule, self._work, self._stop)

    def aim(self, settled: float, target: float, arcs: int) -> float:
        """Try to give the target to all above `settled`. Returns the open level."""
        fixed = self._graph, self._choices, self._shares
        return negotiate(
            *fixed, self._state, settled, target, int(arcs * self._scale), self._work, self._stop
        )

    def _lifting(self, settled: float, effort: Effort, bound: float) -> Iterator[float]:
        """Work on the lowest level above `settled`, and yield it after each attempt."""
        level, step = self._balance(settled, effort.squarings), _FIRST_STEP
        if level == 0:
            level = self.aim(settled, self._least_positive(), effort.arcs)
        yield level
        while effort.arcs and step >= effort.finest and 0 < level < np.inf and not self._stop[0]:
            if (target := level * (1 + step)) <= bound:
                level = self.aim(settled, target, effort.arcs)
                yield level
            if level < target * (1 - EQUAL):
                step /= _SHRINK

    def _least_positive(self) -> float:
        capacity = self._shares.capacity
        return 1e-3 * float(capacity[capacity > 0].min(initial=1.0) / self._shares.weight.sum())

    def lifting(self, bound: float = np.inf, settled: float = -1.0) -> Iterator[float]:
        """Improve the lowest outcome that is not a cap, and yield it after each attempt."""
        return self._lifting(settled, _OPENING, bound)

    def sweep(self, number: int, settled: float = -1.0, bound: float = np.inf) -> Iterator[None]:
        """One pass over the levels above `settled`, in steps. Later passes work harder.

        The first of those levels gets the most effort, up to the `bound` on it. Once it has
        stalled, two passes in three spend that on the later ones.
        """
        later = _LATER[min(number, len(_LATER) - 1)]
        effort = _OPENING._replace(
            arcs=_OPENING.arcs << min(number, _MOST_DOUBLINGS),
            finest=min(_OPENING.finest, later.finest) / (1 + number),
            band=min(_OPENING.band, later.band),
        )
        first = open_level(self.outcomes, self._arrays.claims, settled)
        self._stalls = self._stalls + 1 if first <= self._first * (1 + _OPENING.finest) else 0
        self._first, level = first, settled
        if self._stalls % 3:
            effort = later._replace(arcs=_OPENING.arcs)
            later = later._replace(
                arcs=later.arcs << min(self._stalls, _MOST_DOUBLINGS - 1), finest=3e-3
            )
        while level < np.inf and not self._stop[0]:
            for level in self._lifting(settled, effort, bound):  # noqa: B007
                yield
            settled, effort, bound = level * (1 + effort.band), later, np.inf
