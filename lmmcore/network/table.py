"""Many paths as one sparse matrix, with a row for each and its links in the order of travel.

Some of SciPy's methods sort a row's entries in place: `astype`, `abs` and comparisons do.
"""

from collections.abc import Mapping, Sequence
from itertools import chain, pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from lmmcore.ir.hashing import row_sums
from lmmcore.ir.program import Flags, Indices, entry_rows


def path_rows(links: Indices, hops: Indices, width: int) -> csr_array:
    starts = np.append(0, np.cumsum(hops)).astype(np.int32)
    return csr_array(
        (np.ones(len(links)), links.astype(np.int32, copy=False), starts), (len(hops), width)
    )


def stretches(first: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The places in the chosen stretches, and where each stretch begins among those."""
    counts = first[chosen + 1] - first[chosen]
    starts = np.append(0, np.cumsum(counts))
    return np.arange(starts[-1]) + np.repeat(first[chosen] - starts[:-1], counts), starts


def path_codes(rows: csr_array, owner: Indices) -> NDArray[np.uint64]:
    """Equal for the paths of one owner that have the same links."""
    codes = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    return row_sums(codes[rows.indices], rows) + owner.astype(np.uint64)


def where_rows(chosen: Flags, rows: csr_array, others: csr_array | None = None) -> csr_array:
    """Each row if it is chosen, and else that of the others, or an empty one."""
    count = rows.shape[0]
    both = vstack([rows, csr_array(rows.shape) if others is None else others], format="csr")
    return both[np.arange(count) + count * ~chosen]


def named_paths(rows: csr_array, names: Sequence[str]) -> list[tuple[str, ...]]:
    flat = np.array(names, object)[rows.indices].tolist()
    return [tuple(flat[start:end]) for start, end in pairwise(rows.indptr.tolist())]


class Ends(NamedTuple):
    """Of links or services, as node numbers."""

    source: Indices
    target: Indices


class PathTable(NamedTuple):
    rows: csr_array
    first: Indices  # service j owns the rows first[j] to first[j + 1] - 1

    @classmethod
    def of(cls, own: Sequence[Sequence[Sequence[str]]], links: Mapping[str, int]) -> "PathTable":
        """An unknown link gets the number -1."""
        paths = list(chain.from_iterable(own))
        hops = np.fromiter(map(len, paths), np.int64, len(paths))
        numbers = map(links.get, chain.from_iterable(paths), repeat(-1))
        rows = path_rows(np.fromiter(numbers, np.int32, hops.sum()), hops, len(links))
        return cls(rows, np.cumsum([0, *map(len, own)]))

    @property
    def counts(self) -> Indices:
        return np.diff(self.first)

    @property
    def owner(self) -> Indices:
        return np.repeat(np.arange(len(self.first) - 1), self.counts)

    @property
    def hops(self) -> Indices:
        return np.diff(self.rows.indptr)

    def numbers_of(self, chosen: csr_array) -> Indices:
        """Given a row for each service, the number of its listed path with the same links."""
        wanted = path_codes(chosen, np.arange(chosen.shape[0]))
        same = np.flatnonzero(path_codes(self.rows, self.owner) == wanted[self.owner])
        return same[np.searchsorted(same, self.first[:-1])]

    def broken(self, links: Ends, services: Ends, most_hops: Indices, directed: bool) -> Flags:
        """The rows that are no path for their service. All are walked at once, link by link."""
        rows, owner, hops = self.rows, self.owner, self.hops
        node, broken = services.source[owner], hops > most_hops[owner]
        walking, step = np.flatnonzero(hops), 0
        while len(walking):
            link, here = rows.indices[rows.indptr[walking] + step], node[walking]
            forward, backward = links.source[link] == here, links.target[link] == here
            broken[walking[(link < 0) | ~(forward if directed else forward | backward)]] = True
            node[walking] = np.where(forward, links.target[link], links.source[link])
            step += 1
            walking = walking[hops[walking] > step]
        width = rows.shape[1] + 1
        uses = entry_rows(rows) * width
        uses += rows.indices + 1
        uses.sort()
        broken[uses[1:][uses[1:] == uses[:-1]] // width] = True
        return broken | (node != services.target[owner])
