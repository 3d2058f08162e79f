"""Merge the services that choose among the same alternatives, and price those alternatives.

The links on all of a service's paths are its trunk; what is left of a path is an alternative.
A service that may take any path is a group of its own, with no trunk.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from lmmcore.ir.hashing import mixed
from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.network.arrays import NetworkArrays, least_in_each
from lmmcore.network.flows import UNLISTED
from lmmcore.network.table import path_rows, stretches
from lmmcore.network.trees import Forest, PathTrees
from lmmcore.tolerances import TIE

_CHUNK = 100_000  # paths at a time, to bound the memory
_FOCUS = 0.2  # the share of the sources in a partial pricing
_MARK_BITS = 44
_SPARSE = 0.75  # the share of live alternatives below which the dead are swept out


class Routes(NamedTuple):
    """Alternatives of some groups."""

    group: Indices
    rows: csr_array
    slot: Indices  # its place among the group's listed alternatives, or UNLISTED

    def where(self, chosen: Indices) -> "Routes":
        return Routes(self.group[chosen], self.rows[chosen], self.slot[chosen])

    def then(self, more: "Routes") -> "Routes":
        ours, theirs = self.rows, more.rows
        starts = np.append(ours.indptr, ours.nnz + theirs.indptr[1:])
        entries = np.append(ours.data, theirs.data), np.append(ours.indices, theirs.indices), starts
        rows = csr_array(entries, (len(starts) - 1, ours.shape[1]))  # as vstack, which is slower
        return Routes(np.append(self.group, more.group), rows, np.append(self.slot, more.slot))

    def replaced(self, others: "Routes") -> "Routes":
        """Of one for each group, in order: with the others in their groups' places."""
        places = np.arange(len(self.group))
        places[others.group] = len(places) + np.arange(len(others.group))
        return self.then(others).where(places)


@dataclass(frozen=True)
class Alternatives:
    """The alternatives that are still open. Groups with listed ones come first."""

    listed: Routes  # by group
    by_link: csc_array
    first: Indices
    barred: Floats  # infinite for a listed alternative that is closed, and else 0
    trees: PathTrees | None

    @classmethod
    def of(cls, listed: Routes, trees: PathTrees | None) -> "Alternatives":
        first = np.append(0, np.cumsum(np.bincount(listed.group)))
        return cls(listed, listed.rows.tocsc(), first, np.zeros(len(listed.group)), trees)

    def _listed_costs(self, prices: Floats, wanted: Flags | None) -> tuple[Floats, Floats]:
        """By alternative and by group: from the wanted rows or the priced columns, the fewer."""
        priced, rows, count = np.flatnonzero(prices), self.listed.rows, len(self.first) - 1
        if not count:
            return self.barred, self.barred
        by_column = np.diff(self.by_link.indptr)[priced].sum() + 2 * len(self.barred)
        if wanted is not None and wanted.mean() * rows.nnz < by_column:
            (places, starts), each = (
                stretches(self.first, np.flatnonzero(wanted)),
                self.barred.copy(),
            )
            each[places] = own = rows[places] @ prices + each[places]
            costs = np.full(count, np.inf)
            costs[wanted] = np.minimum.reduceat(own, starts[:-1])
            return each, costs
        each = self.by_link[:, priced] @ prices[priced] + self.barred
        return each, np.minimum.reduceat(each, self.first[:-1])

    def focus(self, stakes: Floats, most: int) -> Flags:
        """The groups with most at stake: so many listed ones, and those of some of the sources."""
        count, chosen = len(self.first) - 1, stakes > 0
        if count > most:
            chosen[:count] &= stakes[:count] >= np.partition(stakes[:count], -most)[-most]
        if self.trees is not None:
            by_source = np.bincount(self.trees.source, stakes[count:])
            share = max(_FOCUS, min(1, 2 * most / (int(chosen[count:].sum()) or 1)))
            chosen[count:] &= (by_source >= np.quantile(by_source, 1 - share))[self.trees.source]
        return chosen

    def quote(self, prices: Floats, crowding: Floats, wanted: Flags | None = None) -> "Quote":
        """Prices are at most 1. The cost of a group that is not `wanted` may come out too high."""
        count, forest = len(self.first) - 1, None
        each, costs = self._listed_costs(prices, None if wanted is None else wanted[:count])
        if self.trees is not None:
            forest = self.trees.grown(prices, crowding, None if wanted is None else wanted[count:])
            costs = np.append(costs, forest.costs)
        return Quote(self, costs, each, crowding, forest)


@dataclass(frozen=True)
class Quote:
    choices: Alternatives
    costs: Floats  # of each group's cheapest alternative
    each: Floats  # of each listed one
    crowding: Floats
    forest: Forest | None

    def cheapest(self, groups: Indices) -> Routes:
        """For groups in rising order; of equally cheap alternatives, the least crowded."""
        listed, count = self.choices.listed, len(self.choices.first) - 1
        if self.forest is not None and not count:
            return Routes(groups, self.forest.paths(groups), np.full(len(groups), UNLISTED))
        places = stretches(self.choices.first, groups[groups < count])[0]
        places = places[self.each[places] <= self.costs[listed.group[places]] + TIE]
        first = np.append(np.unique(listed.group[places], return_index=True)[1], len(places))
        routes = listed.where(places[least_in_each(listed.rows[places] @ self.crowding, first)])
        if self.forest is None:
            return routes
        rest = groups[groups >= count]
        return routes.then(
            Routes(rest, self.forest.paths(rest - count), np.full(len(rest), UNLISTED))
        )

    def narrowed(self) -> Alternatives:
        """Once the prices prove a level, no solution that keeps it uses a dearer alternative."""
        choices, trees = self.choices, self.forest.narrowed() if self.forest else None
        live = (
            self.each
            <= np.repeat(self.costs[: len(choices.first) - 1], np.diff(choices.first)) + TIE
        )
        if live.sum() < _SPARSE * len(live):
            return Alternatives.of(choices.listed.where(np.flatnonzero(live)), trees)
        return replace(choices, barred=np.where(live, 0, np.inf), trees=trees)


class Commodities:
    def __init__(self, arrays: NetworkArrays) -> None:
        table, self._arrays = arrays.listed, arrays
        rows, owner, counts = table.rows, table.owner, table.counts
        numbered = np.arange(len(owner), dtype=np.int32), table.first.astype(np.int32)
        ownership = csr_array((np.ones(len(owner)), *numbered), (len(counts), len(owner)))
        self.trunks = trunks = ownership @ rows
        trunks.data = (trunks.data == np.repeat(counts, np.diff(trunks.indptr))).astype(float)
        trunks.eliminate_zeros()
        # Sets of links are told apart by sums of random numbers, and every answer is checked.
        # Floats add whole numbers of this size exactly, and two such sums make one mark.
        codes = np.random.default_rng(0).integers(2**32, size=(rows.shape[1], 2)).astype(float)
        sums = (rows @ codes - (trunks @ codes)[owner]).astype(np.uint64)
        marks = (sums[:, 0] << 32) + sums[:, 1]
        # By owner and then by mark, in one key, which sorts several times as fast as two.
        self._by_slot = np.argsort(
            owner.astype(np.uint64) << _MARK_BITS | marks >> 64 - _MARK_BITS, kind="stable"
        )
        own = np.flatnonzero(counts)
        whole = np.add.reduceat(mixed(marks), table.first[own])
        _, example, group = np.unique(whole, True, True)
        self.count = len(example) + len(counts) - len(own)
        self.of_service = np.empty(len(counts), int)
        self.of_service[own], self.of_service[counts == 0] = (
            group,
            np.arange(len(example), self.count),
        )
        places, starts = stretches(table.first, own[example])
        of_path = np.repeat(np.arange(len(example)), np.diff(starts))
        chunks = np.array_split(self._by_slot[places], len(places) // _CHUNK + 1)
        rest = vstack([rows[paths] - trunks[owner[paths]] for paths in chunks], format="csr")
        rest = path_rows(rest.indices, np.diff(rest.indptr), rows.shape[1])
        self.choices = Alternatives.of(
            Routes(of_path, rest, np.arange(len(places)) - starts[of_path]), arrays.trees
        )

    def totals(self, rates: Floats) -> Floats:
        return np.bincount(self.of_service, rates, self.count).astype(float, copy=False)

    def listed_path(self, services: Indices, slots: Indices) -> Indices:
        return self._by_slot[self._arrays.listed.first[services] + slots]
