"""A network as arrays: indices for names, floats for amounts."""

from dataclasses import dataclass, replace
from functools import cached_property
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.circuits import Circuits
from lmmcore.network.claims import SUM_ERROR, Claims
from lmmcore.network.limited_trees import trees_of
from lmmcore.network.model import Network, has_lengths
from lmmcore.network.table import PathTable
from lmmcore.network.trees import PathTrees
from lmmcore.tolerances import NOISE


def least_in_each(values: Floats, first: Indices) -> Indices:
    """The place of the first least value in each stretch. None may be empty."""
    least = np.repeat(np.minimum.reduceat(values, first[:-1]), np.diff(first))
    places = np.flatnonzero(values == least)
    return places[np.searchsorted(places, first[:-1])]


class Budget(NamedTuple):
    """Capacity may be added to any circuit."""

    circuits: Circuits
    amount: float


@dataclass(frozen=True)
class NetworkArrays:
    capacity: Floats
    claims: Claims
    listed: PathTable
    trees: PathTrees | None = None  # for the services that have no path listed, in their order
    lengths: Floats | None = None
    budget: Budget | None = None

    @classmethod
    def of(cls, network: Network, trees: bool = True) -> "NetworkArrays":
        """Without `trees`, which are large, the paths of those that list none cannot be priced."""
        services, layout = network.services, network.layout
        weight = np.array([service.weight for service in services], float)
        floor = np.array([service.min_rate for service in services], float)
        caps = [np.inf if service.max_rate is None else service.max_rate for service in services]
        arrays = cls(
            np.array([link.capacity for link in network.links], float),
            Claims(weight, floor / weight, np.array(caps, float) / weight, network.ranks),
            layout.paths,
            lengths=network.scaled_lengths if has_lengths(network) else None,
        )
        return arrays.with_trees(network) if trees else arrays

    def with_trees(self, network: Network) -> "NetworkArrays":
        unlisted = np.flatnonzero(self.listed.counts == 0)
        return replace(self, trees=trees_of(network, unlisted)) if len(unlisted) else self

    def worth(self, prices: Floats) -> float:
        """The most that the capacity, with any that can be bought, is worth at these prices."""
        bought = 0.0
        if self.budget:
            circuits, amount = self.budget
            bought = amount * (circuits.total(prices) / circuits.costs).max()
        return float(prices @ self.capacity + bought)

    def cheapest(self, prices: Floats) -> Floats:
        """What each service's cheapest path costs."""
        own, costs = self.listed.counts > 0, np.zeros(len(self.listed.counts))
        costs[own] = np.minimum.reduceat(self.listed.rows @ prices, self.listed.first[:-1][own])
        if self.trees is not None:
            costs[~own] = self.trees.grown(prices, None).costs
        return costs

    def narrowed(self, prices: Floats) -> "NetworkArrays":
        """With only each service's cheapest paths. The prices must be whole numbers."""
        listed, costs = self.listed, self.listed.rows @ prices
        own = listed.counts > 0
        least = np.minimum.reduceat(costs, listed.first[:-1][own])
        kept = np.flatnonzero(costs == np.repeat(least, listed.counts[own]))
        table = PathTable(listed.rows[kept], np.searchsorted(kept, listed.first))
        trees = self.trees and self.trees.grown(prices, None).narrowed()
        return replace(self, listed=table, trees=trees)

    @property
    def can_price(self) -> bool:
        return self.trees is not None or bool(self.listed.counts.all())

    @property
    def thinness(self) -> Floats:
        """Link lengths of about 1 / capacity. A link with none is longer than any path without."""
        widest = self.capacity.max() or 1
        lengths = widest / np.clip(self.capacity, widest * 1e-6, None)
        return np.where(self.capacity > 0, lengths, lengths.sum())

    @cached_property
    def shortest(self) -> csr_array:
        """Each service's first shortest path."""
        listed, own = self.listed, self.listed.counts > 0
        first = np.unique(listed.first)
        lengths = np.ones(len(self.capacity)) if self.lengths is None else self.lengths
        rows = listed.rows[least_in_each(listed.rows @ lengths, first)]
        if self.trees is None:
            return rows
        found = self.trees.grown((self.capacity == 0) * lengths.sum() + lengths, None)
        both = vstack([rows, found.paths(np.arange(len(found.costs)))], format="csr")
        return both[np.argsort(np.argsort(~own, kind="stable"))]


def fair_outcomes(paths: csr_array, capacity: Floats, claims: Claims) -> Floats | None:
    """Water-filling with fixed shares by service and link. None if the minimum rates do not fit."""
    noise, outcomes = SUM_ERROR * capacity, claims.floor.copy()
    if (paths.T @ (outcomes * claims.weight) > capacity + noise).any():
        return None
    if claims.rank is None:
        return _water_filled(paths, capacity, claims, noise)
    for members in claims.classes:
        outcomes[members] = 0
        room, own = capacity - paths.T @ (outcomes * claims.weight), claims.of(members)
        outcomes[members] = _water_filled(paths[members], room, own._replace(rank=None), noise)
        noise = NOISE * capacity  # a link that an earlier class has filled leaves no crumbs
    return outcomes


def _water_filled(paths: csr_array, capacity: Floats, claims: Claims, noise: Floats) -> Floats:
    users = paths.tocsc()
    rates, waiting, level = np.zeros(paths.shape[0]), np.ones(paths.shape[0], bool), 0.0
    outcomes = claims.ceiling.copy()

    def users_of(link: int) -> Indices:
        return users.indices[users.indptr[link] : users.indptr[link + 1]]

    def full_at(link: int) -> float:
        own, shares = users_of(link), users.data[users.indptr[link] : users.indptr[link + 1]]
        room, rising = capacity[link] - rates[own] @ shares, claims.of(own[waiting[own]])
        rising = rising._replace(weight=rising.weight * shares[waiting[own]])
        return rising.highest_level(room, level, noise[link])

    # A link only ever fills later than was thought, so an old entry is looked at again.
    due = [(full_at(link), link) for link in np.flatnonzero(np.diff(users.indptr)).tolist()]
    heapify(due)
    while due and due[0][0] < np.inf:
        link = heappop(due)[1]
        now = full_at(link)
        if due and now > due[0][0]:
            heappush(due, (now, link))
        elif now < np.inf:
            level, own = now, users_of(link)
            stopped = own[waiting[own]]
            outcomes[stopped] = claims.of(stopped).outcomes(level)
            rates[stopped], waiting[stopped] = outcomes[stopped] * claims.weight[stopped], False
    return outcomes
