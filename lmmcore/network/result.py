"""The result of routing a network."""

from dataclasses import dataclass, field
from typing import Any

from lmmcore.lexicographic.result import Summary
from lmmcore.network.model import Network, Path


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


@dataclass(frozen=True, kw_only=True)
class Routing(Summary):
    network: Network = field(repr=False)  # with the candidate paths that were used
    split: bool
    services: list[Allocation]  # in the network's order; empty without a solution

    @property
    def rates(self) -> dict[str, float]:
        return {service.id: service.rate for service in self.services}

    def to_dict(self) -> dict[str, Any]:
        services = [
            {
                "id": service.id,
                "rate": service.rate,
                "flows": [{"links": list(flow.links), "rate": flow.rate} for flow in service.flows],
            }
            for service in self.services
        ]
        return super().to_dict() | {"split": self.split, "services": services}
