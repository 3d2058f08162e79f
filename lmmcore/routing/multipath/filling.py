"""Give out the capacity that a stopped run has left, so that no rate can rise on its paths."""

from contextlib import suppress

import numpy as np

from lmmcore.ir.program import Flags
from lmmcore.network.arrays import NetworkArrays, fair_outcomes
from lmmcore.network.flows import Filled, Flows
from lmmcore.network.table import PathTable
from lmmcore.routing.multipath.mix import in_use
from lmmcore.routing.multipath.saturation import DoNotFit, FairSplit
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.tolerances import RESIDUAL


def on_shortest_paths(arrays: NetworkArrays) -> Filled | None:
    outcomes = fair_outcomes(arrays.shortest, arrays.capacity, arrays.claims)
    return None if outcomes is None else Filled(Flows.whole(arrays.shortest), outcomes)


def _rest(arrays: NetworkArrays, start: Filled, settled: Flags) -> NetworkArrays:
    """What the free services have to share, on the paths that they use, from where they are."""
    flows, outcomes = start
    rates, own = outcomes * arrays.claims.weight, ~settled[flows.service]
    room = np.maximum(arrays.capacity - flows.load(rates * settled), flows.load(rates * ~settled))
    first = np.append(np.flatnonzero(flows.main[own]), own.sum())
    claims = arrays.claims._replace(floor=outcomes).of(~settled)
    return NetworkArrays(room, claims, PathTable(flows.rows[np.flatnonzero(own)], first))


def _on_main_paths(arrays: NetworkArrays, start: Filled, settled: Flags) -> Filled | None:
    """Water-filling with each free service on its main path, unless one would lose by that."""
    rest, flows = _rest(arrays, start, settled), start.flows
    paths = rest.listed.rows[rest.listed.first[:-1]]
    needed = paths.T @ (rest.claims.floor * rest.claims.weight)
    if (needed > rest.capacity + RESIDUAL * arrays.capacity).any():
        return None
    outcomes = start.outcomes.copy()
    outcomes[~settled] = fair_outcomes(paths, np.maximum(rest.capacity, needed), rest.claims)
    flows = flows._replace(share=np.where(settled[flows.service], flows.share, flows.main))
    return Filled(flows.where(np.flatnonzero(flows.share)), outcomes)


def _with_fixed_shares(arrays: NetworkArrays, start: Filled) -> Filled:
    """Water-filling with each service divided among its paths as it is."""
    flows, outcomes = start
    capacity = np.maximum(arrays.capacity, flows.load(outcomes * arrays.claims.weight))
    claims = arrays.claims._replace(floor=outcomes)
    raised = fair_outcomes(flows.by_service(), capacity, claims)
    return start if raised is None else Filled(flows, raised)


def filled(arrays: NetworkArrays, start: Filled, settled: Flags, outer: Context) -> Filled:
    """While main paths do not fit, prove further levels on the paths in use, which is quick."""
    results = [_on_main_paths(arrays, start, settled)]
    if results[0] is not None:
        return results[0]
    context = outer.aside(len(settled), scheduler.FILLING)
    rest, free = _rest(arrays, start, settled), np.flatnonzero(~settled)
    own = np.flatnonzero(~settled[start.flows.service])

    def work() -> None:
        split, before = FairSplit(rest, context), None
        for state in split.states():
            part, share = split.flows(state), start.flows.share * settled[start.flows.service]
            share[own[part.listed]] = part.share
            flows = start.flows._replace(share=share).where(in_use(start.flows.service, share))
            # Flows that carry this level have room to spare at the last.
            for reached in filter(None, (state, before)):
                outcomes, stuck = start.outcomes.copy(), settled.copy()
                outcomes[free], stuck[free] = reached.outcomes, reached.settled
                results[0] = _on_main_paths(arrays, Filled(flows, outcomes), stuck)
                if results[0] is not None:
                    return
            before = state

    with suppress(DoNotFit):  # the start is still feasible
        context.attempt(work)
    return results[0] or _with_fixed_shares(arrays, start)
