"""A network as numbers: indices for names, exact fractions for amounts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.decimals import exact
from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.kernels.arrays import Ints
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import Claims
from lmmcore.network.model import Network
from lmmcore.network.table import PathTable


def in_order(values: Sequence[Fraction]) -> list[Fraction]:
    # Comparing floats first is much faster, and rounding never reverses an order.
    return sorted(values, key=lambda value: (float(value), value))


class Rounded(NamedTuple):
    capacity: Floats
    weight: Floats
    floor: Floats
    ceiling: Floats  # infinite where there is none


class Kinds(NamedTuple):
    """Services that are alike in weight and limits."""

    of_service: Indices
    examples: list[int]  # a service of each kind


@dataclass(frozen=True)
class Instance:
    """Paths are numbered across services; a routing is one path number for each service."""

    capacity: list[Fraction]
    weight: list[Fraction]
    floor: list[Fraction]  # min_rate / weight
    ceiling: list[Fraction | None]  # max_rate / weight
    paths: list[tuple[int, ...]]
    first_path: Indices  # service j owns the paths first_path[j] to first_path[j + 1] - 1
    changed: Flags | None = None  # by path: whether taking it is a change to today's routing
    most_changes: int | None = None

    @classmethod
    def of(cls, network: Network) -> Self:
        """Every service must have its candidate paths."""
        services, table = network.services, network.layout.paths
        links = table.rows.indices.tolist()
        return cls(
            [exact(link.capacity) for link in network.links],
            [exact(service.weight) for service in services],
            [exact(service.min_rate) / exact(service.weight) for service in services],
            [None if s.max_rate is None else exact(s.max_rate) / exact(s.weight) for s in services],
            [tuple(links[start:end]) for start, end in pairwise(table.rows.indptr.tolist())],
            table.first,
        )

    def __len__(self) -> int:
        return len(self.weight)

    def holding(self, outcomes: Mapping[int, Fraction]) -> Self:
        """With these services held at these outcomes."""
        floor = [outcomes.get(at, value) for at, value in enumerate(self.floor)]
        ceiling = [outcomes.get(at, value) for at, value in enumerate(self.ceiling)]
        return replace(self, floor=floor, ceiling=ceiling)

    def on_paths(self, rows: csr_array) -> Self:
        """With one path for each service: its row."""
        links = rows.indices.tolist()
        paths = [tuple(links[start:end]) for start, end in pairwise(rows.indptr.tolist())]
        first = np.arange(len(paths) + 1)
        return replace(self, paths=paths, first_path=first, changed=None, most_changes=None)

    def paths_of(self, service: int) -> range:
        return range(self.first_path[service], self.first_path[service + 1])

    def shortest_paths(self) -> list[int]:
        """The routing that gives each service today's path, or its first of fewest links."""
        hops = list(zip(self.changes.tolist(), map(len, self.paths), strict=True))
        return [min(self.paths_of(service), key=hops.__getitem__) for service in range(len(self))]

    def outcome(self, service: int, level: Fraction) -> Fraction:
        """What a service gets when the water stands at `level`."""
        ceiling = self.ceiling[service]
        return (
            ceiling if ceiling is not None and ceiling < level else max(level, self.floor[service])
        )

    def rises(self, service: int, level: Fraction) -> bool:
        """Whether a service would take more if the water rose from `level`."""
        ceiling = self.ceiling[service]
        return self.floor[service] <= level and (ceiling is None or level < ceiling)

    @cached_property
    def changes(self) -> Ints:
        """By path: 1 for a change, and else 0."""
        return (
            np.zeros(len(self.paths), np.int64)
            if self.changed is None
            else self.changed.astype(np.int64)
        )

    @cached_property
    def kinds(self) -> Kinds:
        seen: dict[object, int] = {}
        traits = zip(self.weight, self.floor, self.ceiling, strict=True)
        examples = [seen.setdefault(trait, service) for service, trait in enumerate(traits)]
        return Kinds(np.unique(examples, return_inverse=True)[1], list(seen.values()))

    @cached_property
    def whole_weights(self) -> tuple[list[int], int]:
        """The weights times their common denominator, and that denominator."""
        unit = math.lcm(*{weight.denominator for weight in self.weight})
        return [weight.numerator * (unit // weight.denominator) for weight in self.weight], unit

    @cached_property
    def ordered_ceilings(self) -> list[Fraction]:
        return in_order([ceiling for ceiling in self.ceiling if ceiling is not None])

    @cached_property
    def crossings(self) -> Flags:
        """`incidence`, dense."""
        return self.incidence.astype(bool).toarray()

    @cached_property
    def path_owner(self) -> Indices:
        return np.repeat(np.arange(len(self)), np.diff(self.first_path))

    @cached_property
    def ownership(self) -> csr_array:
        """Services by paths."""
        return csr_array((np.ones(len(self.paths)), np.arange(len(self.paths)), self.first_path))

    @cached_property
    def incidence(self) -> csr_array:
        """Paths by links."""
        links = np.fromiter(chain.from_iterable(self.paths), np.int64)
        starts = np.cumsum([0, *map(len, self.paths)])
        shape = (len(self.paths), len(self.capacity))
        return csr_array((np.ones(len(links)), links, starts), shape)

    @cached_property
    def floats(self) -> Rounded:
        ceiling = [np.inf if value is None else value for value in self.ceiling]
        return Rounded(
            np.array(self.capacity, float),
            np.array(self.weight, float),
            np.array(self.floor, float),
            np.array(ceiling, float),
        )

    @cached_property
    def arrays(self) -> NetworkArrays:
        capacity, claims = self.floats.capacity, Claims(*self.floats[1:])
        return NetworkArrays(capacity, claims, PathTable(self.incidence, self.first_path))
