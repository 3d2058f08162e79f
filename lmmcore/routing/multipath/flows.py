"""The paths and rates of single services, dealt out from those of their groups."""

from itertools import pairwise

import numpy as np
from scipy.sparse import vstack

from lmmcore.ir.program import Floats, Indices, entry_rows
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import SUM_ERROR
from lmmcore.network.flows import UNLISTED, Flows
from lmmcore.presolve.reduction import Reduction
from lmmcore.routing.multipath.commodities import Commodities
from lmmcore.routing.multipath.mix import Mix
from lmmcore.tolerances import NOISE, PROVED


def _overlaps(rates: Floats, shares: Floats) -> Floats:
    """Services by alternatives: fill one alternative after another, so that few are split."""
    given = np.append(0, np.cumsum(shares))
    taken = np.append(0, np.cumsum(rates))[:, None] / (rates.sum() or 1)
    overlap = np.minimum(taken[1:], given[1:]) - np.maximum(taken[:-1], given[:-1])
    overlap[overlap <= NOISE * overlap.max(axis=1, keepdims=True)] = 0
    overlap[overlap.max(axis=1) <= 0, -1] = 1
    return overlap / overlap.sum(axis=1, keepdims=True)


class Aggregation(Reduction[Commodities, tuple[Mix, Floats], Flows]):
    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays, self.reduced = arrays, Commodities(arrays)

    def postsolve(self, solution: tuple[Mix, Floats]) -> Flows:
        """From how each commodity is divided, and each service's rate."""
        return _dealt(self._arrays, self.reduced, *solution)


def _dealt(arrays: NetworkArrays, groups: Commodities, mix: Mix, rates: Floats) -> Flows:
    routes, shares = mix.used()
    first = np.searchsorted(routes.group, np.arange(groups.count + 1))
    split = (np.diff(first) > 1)[groups.of_service]
    whole = np.flatnonzero(~split)
    parts = [(whole, first[groups.of_service[whole]], np.ones(len(whole)))]
    # The small come first, where the running sums are still exact enough for them.
    rest = np.flatnonzero(split)[np.lexsort((rates[split], groups.of_service[split]))]
    starts = np.flatnonzero(np.diff(groups.of_service[rest], prepend=-1, append=-1))
    for start, end in pairwise(starts.tolist()):
        members, group = rest[start:end], groups.of_service[rest[start]]
        own = np.arange(first[group], first[group + 1])[::-1]
        overlap = _overlaps(rates[members], shares[own])
        member, route = overlap.nonzero()
        parts.append((members[member], own[route], overlap[member, route]))
    service, route, share = map(np.concatenate, zip(*parts, strict=True))
    free = routes.slot[route] == UNLISTED
    listed = groups.listed_path(service[~free], routes.slot[route[~free]])
    rows = vstack([arrays.listed.rows[listed], routes.rows[route[free]]], format="csr")
    order = np.argsort(free, kind="stable")
    flows = Flows(
        service[order], rows, share[order], np.append(listed, np.full(free.sum(), UNLISTED))
    )
    return flows.where(np.lexsort((-flows.share, flows.service)))


def doubts(arrays: NetworkArrays, flows: Flows, outcomes: Floats) -> Indices:
    """By link, the first position that would visibly fall if a slight overload were mended.

    A link's richest users would have to give way, and they may be far smaller than the link.
    """
    weight, floor, _, rank = arrays.claims
    capacity, load = arrays.capacity, flows.load(outcomes * weight)
    excess = load - capacity * (1 - SUM_ERROR)
    tight = np.flatnonzero(excess > 0)
    uses = flows.rows[:, tight]
    flow, link = entry_rows(uses), uses.indices
    service = flows.service[flow]
    outcome = np.where(outcomes > floor, outcomes, 0)[service] * (flows.share[flow] > PROVED)
    richest, last = np.zeros(len(tight)), np.zeros(len(tight), int)
    if rank is not None:
        np.maximum.at(last, link, rank[service] * (outcome > 0))
        outcome *= rank[service] == last[link]
    np.maximum.at(richest, link, outcome)
    rates = outcome * weight[service]
    can_give = np.bincount(link, rates * (outcome >= richest[link] * (1 - PROVED)), len(tight))
    # Minimum rates may fill a link to the last digit.
    allowed = np.where(can_give > 0, PROVED * can_give, 2 * SUM_ERROR * capacity[tight])
    short = excess[tight] > allowed
    fall = excess[tight][short] / np.maximum(can_give[short], excess[tight][short])
    lowest, before = richest[short] * (1 - fall) * (1 - PROVED), 0
    positions = np.full(len(capacity), len(outcomes))
    for turn, members in enumerate(arrays.claims.classes if short.any() else ()):
        own = last[short] == (turn if rank is None else rank[members[0]])
        positions[tight[short][own]] = before + np.searchsorted(
            np.sort(outcomes[members]), lowest[own]
        )
        before += len(members)
    return positions
