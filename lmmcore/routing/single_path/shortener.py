"""Take single paths back to today's, or to shorter ones, without lowering any rate.

At its end no service could go back to today's path, and none that is off it has a shorter path on
which it fits without raising the busiest link's utilisation.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats
from lmmcore.kernels.arrays import Bytes
from lmmcore.kernels.jit import interpreted
from lmmcore.kernels.rerouting.cheapest import CAPACITY, FIXED, PENALTY, Workspace
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph, Paths, Shares
from lmmcore.kernels.rerouting.moves import shorten
from lmmcore.kernels.rerouting.state import State, keep_if_fairer
from lmmcore.network.arrays import fair_outcomes
from lmmcore.network.paths import shortest_by
from lmmcore.routing.problem import RoutingProblem
from lmmcore.routing.single_path.rerouter import allowed_paths, longest_path
from lmmcore.tolerances import NOISE, SOLVER

CLEAR, TO_THE_BRIM = 1 - SOLVER, 1 + 10 * NOISE  # how full a move may leave a link


class Shortener:
    def __init__(self, problem: RoutingProblem, stop: Bytes, compiled: Callable[[], bool]) -> None:
        self._problem, self._arrays = problem, problem.amounts
        self.stop, self._compiled = stop, compiled

    @cached_property
    def _least(self) -> Floats:
        network = self._problem.network
        return np.asarray(shortest_by(network, network.scaled_lengths) @ network.scaled_lengths)

    @cached_property
    def _allowed(self) -> tuple[Graph, AllowedPaths]:
        return allowed_paths(self._arrays, self._problem.network)

    @cached_property
    def _shares(self) -> Shares:
        return Shares.of(self._arrays.capacity, *self._arrays.claims[:3])

    def outcomes(self, rows: csr_array) -> Floats | None:
        """The fair ones on these paths; None if the minimum rates do not fit."""
        arrays = self._arrays
        if arrays.claims.rank is not None or not self._compiled():
            return fair_outcomes(rows, arrays.capacity, arrays.claims)
        state = State.of(rows, 0, 0)
        return state.outcomes if keep_if_fairer(self._shares, state) else None

    def shortened(self, rows: csr_array, fullest: float = CLEAR) -> csr_array:
        """With CLEAR, rounding cannot make the result less fair. A move may let others rise."""
        problem, arrays = self._problem, self._arrays
        network, today, capacity = problem.network, problem.today, arrays.capacity
        services, lengths = np.arange(rows.shape[0]), network.scaled_lengths
        kept = today.kept(network, services, rows) if today else np.zeros(len(services), bool)
        old = problem.first_paths(csr_array(rows.shape))
        away = ~kept & ((np.diff(old.indptr) > 0) | (rows @ lengths > self._least * TO_THE_BRIM))
        if not away.any():
            return rows
        longest = longest_path(self._allowed[0], arrays)
        run = shorten if self._compiled() else interpreted(shorten)
        state, work = (
            State.of(rows, longest, 0),
            Workspace.of(self._allowed[0], longest, len(lengths)),
        )
        homes, room = Paths.of(old, 0), capacity * fullest
        state.loads[:, PENALTY] = lengths
        while not self.stop[0] and (outcomes := self.outcomes(rows)) is not None:
            state.rates[:, FIXED] = rates = outcomes * arrays.claims.weight
            state.loads[:, FIXED] = load = rows.T @ rates
            peak = (load[capacity > 0] / capacity[capacity > 0]).max(initial=0)
            state.loads[:, CAPACITY] = capacity * min(peak * TO_THE_BRIM, fullest)
            state.order[:] = np.argsort(rates, kind="stable")  # more of the small ones fit
            if not run(*self._allowed, state, homes, kept, self._least, room, work, self.stop):
                break
            rows = state.trial.rows(len(lengths))
        return rows
