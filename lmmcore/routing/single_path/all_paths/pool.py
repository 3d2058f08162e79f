"""Paths that rerouting has tried, as candidates for an exact method."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Indices
from lmmcore.network.model import Network, Path
from lmmcore.network.paths import given_paths
from lmmcore.network.table import named_paths
from lmmcore.routing.problem import RoutingProblem

_EACH = 5  # paths of one service, beside the one that it has
_IN_ALL = 1_200


class PathPool:
    """It fills from the lowest level up, so it holds the alternatives to the hottest links."""

    def __init__(self, network: Network) -> None:
        self._network, self._names = network, [link.id for link in network.links]
        self._codes = np.random.default_rng(0).random(len(self._names))
        self._paths: dict[int, dict[Path, None]] = {}
        self._count = 0

    @property
    def is_full(self) -> bool:
        return self._count >= _IN_ALL

    def add(self, services: Indices, rows: csr_array) -> None:
        for service, path in zip(services.tolist(), named_paths(rows, self._names), strict=True):
            own = self._paths.setdefault(service, {})
            if path not in own and len(own) < _EACH and not self.is_full:
                own[path], self._count = None, self._count + 1

    def add_differences(self, *routings: csr_array) -> None:
        """The paths of the services that do not have the same in all these routings."""
        differing = np.flatnonzero(np.ptp([rows @ self._codes for rows in routings], axis=0))
        for rows in routings:
            self.add(differing, rows[differing])

    def problem(
        self, outer: RoutingProblem, rows: csr_array, others: Network | None
    ) -> RoutingProblem:
        """With the pool, the paths in `rows` as the start, and those of `others` too."""
        network, own = self._network, named_paths(rows, self._names)

        def listed(at: int) -> Iterable[Path]:
            more = others.services[at].paths if others else ()
            old = outer.today.usable.get(network.services[at].id, ()) if outer.today else ()
            return dict.fromkeys([own[at], *old, *map(tuple, more), *self._paths.get(at, ())])

        bare = (at for at, service in enumerate(network.services) if not service.paths)
        network = given_paths(network, [list(listed(at)) for at in bare])
        start = network.layout.paths.numbers_of(rows).tolist()
        return replace(outer, network=network, gap=0, start=start, short=False)
