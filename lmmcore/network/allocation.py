"""Rates on paths, and what they do to the links: loads, sharers and bottlenecks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from lmmcore.network.model import Network, Path, Service
from lmmcore.tolerances import PROMISE


@dataclass(frozen=True)
class Flow:
    links: Path
    rate: float


@dataclass(frozen=True)
class Allocation:
    """What one service gets. Without splitting it has exactly one flow."""

    id: str
    rate: float
    flows: tuple[Flow, ...]
    delay: float | None = field(default=None, compare=False)  # of its slowest path, if any counts


class Usage:
    """The allocations are in the order of the network's services.

    With `fixed_shares`, one full link holds back all the flows of a service.
    """

    def __init__(
        self, network: Network, allocations: Sequence[Allocation], fixed_shares: bool = False
    ) -> None:
        self._network, self._allocations, self._fixed_shares = network, allocations, fixed_shares
        self.capacity = {link.id: link.capacity for link in network.links}
        self.load = dict.fromkeys(self.capacity, 0.0)
        self.users: dict[str, dict[str, None]] = {link: {} for link in self.capacity}
        # Among those that could give some up.
        self._richest = dict.fromkeys(self.capacity, (-math.inf, 0.0))
        least = 0 if fixed_shares else PROMISE
        for service, allocation in zip(network.services, allocations, strict=True):
            can_give = allocation.rate > service.min_rate * (1 + PROMISE)
            standing = _standing(service, allocation.rate)
            for flow in allocation.flows:
                gives = can_give and flow.rate > least * allocation.rate
                for link in flow.links:
                    self.load[link] += flow.rate
                    self.users[link][service.id] = None
                    if gives and standing > self._richest[link]:
                        self._richest[link] = standing

    def limit(self, service: Service, allocation: Allocation) -> tuple[str | None, list[str]]:
        """("max_rate", []), ("link", its bottlenecks), or (None, []) if the rate could rise.

        A bottleneck is a full link on which no service that comes later has anything to give up.
        """
        if service.max_rate is not None and allocation.rate >= service.max_rate * (1 - PROMISE):
            return "max_rate", []
        paths = [flow.links for flow in allocation.flows] or service.paths
        standing = _standing(service, allocation.rate * (1 + PROMISE))
        # What a thin link has left may be nothing beside the rate of a service on several paths.
        rate = 0 if self._fixed_shares else allocation.rate

        def is_full(link: str) -> bool:
            return self.capacity[link] - self.load[link] <= PROMISE * max(self.capacity[link], rate)

        found = [
            [link for link in path if is_full(link) and self._richest[link] <= standing]
            for path in paths
        ]
        if not (any if self._fixed_shares else all)(found):
            return None, []
        return "link", list(dict.fromkeys(link for links in found for link in links))

    def tightest(self) -> tuple[float | None, list[str]]:
        """The lowest outcome that a link limits, and the links that do so."""
        pairs = zip(self._network.services, self._allocations, strict=True)
        held = [
            (got.rate / s.weight, links) for s, got in pairs if (links := self.limit(s, got)[1])
        ]
        lowest = min((outcome for outcome, _ in held), default=None)
        worst = (links for outcome, links in held if outcome <= (lowest or 0) * (1 + PROMISE))
        return lowest, list(dict.fromkeys(link for links in worst for link in links))


def _standing(service: Service, rate: float) -> tuple[float, float]:
    return math.inf if service.priority is None else service.priority, rate / service.weight


def shortfall(service: Service, rate: float) -> float | None:
    if service.demand is None:
        return None
    return service.demand - rate if rate < service.demand * (1 - PROMISE) else 0.0
