"""The result of routing a network, and why each service got its rate."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from scipy.sparse import csr_array

from lmmcore import statements
from lmmcore.ir.documents import Document
from lmmcore.network.allocation import Allocation, Usage, shortfall
from lmmcore.network.arrays import NetworkArrays, fair_outcomes
from lmmcore.network.ecmp import ecmp_shares
from lmmcore.network.model import Network, outcome_unit
from lmmcore.network.paths import PathCount, shortest_by
from lmmcore.network.today import Today
from lmmcore.network.trees import TooLarge
from lmmcore.runtime.options import Options
from lmmcore.runtime.summary import Summary
from lmmcore.statements import Statement


@dataclass(frozen=True)
class Fit:
    short: int  # services that get less than their demand
    worst_share: float  # of its demand, that any service gets
    growth: float  # some routing carries this many times every demand, and every minimum rate
    growth_proved: bool  # and none carries more


class AllPathsBound(NamedTuple):
    split_bound: float  # no split flows give the worst-off more
    bound: float  # nor does any routing of the kind that was asked for
    reached: float  # the worst outcome of such a routing that is in hand; 0 without one


class Advice(NamedTuple):
    upgrades: dict[str, float]
    cost: float
    bound: float  # on that cost
    needs: Literal["", "rerouting", "rates by demand"]  # beside the purchase
    capped: bool  # whether some demand is above its service's cap
    target: float | None  # the worst outcome that it gives; None if it meets every demand
    before: float  # the worst outcome that a link limits today
    whose: str  # the priority class that is lifted, if there are several


class Findings(NamedTuple):
    """What the analyses found, within the solve's time limit."""

    all_paths: AllPathsBound | None = None
    fit: Fit | None = None
    needed: Sequence[float] = ()  # by link, with every service at its demand
    own_growth: float = 0  # that the routing's own paths allow
    on_traffic: Sequence[Statement] = ()
    on_other_paths: Sequence[Statement] = ()
    advice: Sequence[Advice] | None = None  # None unless it was asked for; there may be none


@dataclass(frozen=True, kw_only=True)
class Routing(Summary):
    network: Network = field(repr=False)  # with the candidate paths that were used
    split: bool
    services: list[Allocation]  # in the network's order; empty without a solution
    ecmp: bool = False
    gap: float | None = None  # proved band by band; 0 when optimal
    paths: PathCount | None = None  # for services with none of their own; None if all had some
    changes: list[str] | None = None  # with a start: the services that take a path they lacked
    too_slow: list[str] = field(default_factory=list)  # under ECMP: those above their max_delay
    _today: Today | None = field(default=None, repr=False, compare=False)
    _limits: Mapping[str, float] = field(
        default_factory=dict, repr=False, compare=False
    )  # of delay
    _given: Network | None = field(default=None, repr=False, compare=False)
    _usable: Network | None = field(default=None, repr=False, compare=False)  # less any headroom
    _unbuilt: bool = field(default=False, repr=False, compare=False)  # links among the candidates
    _findings: Findings = field(default=Findings(), repr=False, compare=False)
    _options: Options = field(default=Options(), repr=False, compare=False)

    @cached_property
    def rates(self) -> dict[str, float]:
        return {service.id: service.rate for service in self.services}

    @cached_property
    def shortest_path_rates(self) -> dict[str, float] | None:
        """The fair rates with each service on its shortest candidate.

        None when the minimum rates do not fit on those paths.
        """
        network = self._usable or self.network
        arrays = NetworkArrays.of(network, trees=False)
        try:
            paths = arrays.with_trees(network).shortest
        except TooLarge:
            paths = shortest_by(network, network.scaled_lengths + (arrays.capacity == 0))
        return self._fair_rates(arrays, paths)

    @cached_property
    def ecmp_rates(self) -> dict[str, float] | None:
        """The fair rates under ECMP. None when the minimum rates do not fit its shares."""
        if self.ecmp and self.solved:
            return self.rates
        network = self._usable or self.network
        return self._fair_rates(NetworkArrays.of(network, trees=False), ecmp_shares(network))

    def _fair_rates(self, arrays: NetworkArrays, shares: csr_array) -> dict[str, float] | None:
        outcomes = fair_outcomes(shares, arrays.capacity, arrays.claims)
        if outcomes is None:
            return None
        rates = (outcomes * arrays.claims.weight).tolist()
        return {s.id: rate for s, rate in zip(self.network.services, rates, strict=True)}

    @property
    def all_paths_bound(self) -> float | None:
        """No routing on any paths, split or not, has a better worst outcome.

        It is the split optimum where that is quick to find. None unless a number of candidates
        was generated, and None if the minimum rates are shown to fit on no paths or there are
        priority classes.
        """
        found = self._findings.all_paths
        return found.split_bound if found else None

    @property
    def fit(self) -> Fit | None:
        """Whether the traffic fits. None where no service has a demand."""
        return self._findings.fit

    @property
    def _scope(self) -> str:
        return self._path_scope

    @property
    def _path_scope(self) -> str:
        given = any(service.paths for service in (self._given or self.network).services)
        delays, today = bool(self._limits), self._today is not None
        scope = statements.path_scope(self.paths, given, self._unbuilt, delays=delays, today=today)
        scope = statements.within_changes(scope, self._today.most_changes if self._today else None)
        scope = statements.ecmp_scope(self._unbuilt) if self.ecmp else scope
        return statements.within_utilisation(scope, self._utilisation)

    @property
    def _utilisation(self) -> float:
        """The share of each link that may be used."""
        return 1.0

    @property
    def _proof(self) -> list[Statement]:
        if self.status == "infeasible":
            return [statements.infeasible("routing", self._scope, "every minimum rate")]
        proof = self.sorted_outcomes, self.proven, self.bound, outcome_unit(self.network)
        classes = self.network.ranks is not None
        within = [statements.gap(self.gap, self._scope, classes)] if self.gap else []
        return (
            [*within, *statements.positions("routing", self._scope, *proof)] if self.solved else []
        )

    @property
    def _statements(self) -> list[Statement]:
        return [*self._findings.on_traffic, *self._findings.on_other_paths, *self._proof]

    def _totals(self, rates: dict[str, float]) -> dict[str, float | None]:
        outcomes = (rates[service.id] / service.weight for service in self.network.services)
        return {
            "worst_rate": min(rates.values(), default=None),
            "worst_outcome": min(outcomes, default=None),
            "throughput": sum(rates.values(), 0.0),
        }

    def to_dict(self) -> Document:
        common = super().to_dict() | {
            "gap": self.gap,
            "split": self.split,
            "ecmp": self.ecmp,
            "paths": self.paths,
            "changes": self.changes,
            "too_slow": self.too_slow,
            "all_paths_bound": self.all_paths_bound,
            "unit": self.network.unit or None,
            "notes": list(self.network.notes),
        }
        if not self.solved:
            return common | {"services": [], "links": [], "totals": None, "fit": None}
        usage = Usage(self._usable or self.network, self.services, self.ecmp)
        services: list[Document] = []
        for service, got in zip(self.network.services, self.services, strict=True):
            limited_by, bottlenecks = usage.limit(service, got)
            services.append(
                {
                    "id": got.id,
                    "source": service.source,
                    "target": service.target,
                    "rate": got.rate,
                    "outcome": got.rate / service.weight,
                    "priority": service.priority,
                    "demand": service.demand,
                    "shortfall": shortfall(service, got.rate),
                    "flows": [{"links": list(flow.links), "rate": flow.rate} for flow in got.flows],
                    "delay": got.delay,
                    "max_delay": self._limits.get(got.id),
                    "limited_by": limited_by,
                    "bottlenecks": bottlenecks,
                }
            )
        changes = set(self.changes or ())
        for entry in services:
            if self._today and entry["id"] in changes:
                entry["old_paths"] = list(map(list, self._today.had[str(entry["id"])]))
        needed = self._findings.needed if self.fit else [None] * len(self.network.links)
        links = [
            {key: getattr(link, key) for key in ("id", "source", "target", "capacity")}
            | {
                "load": usage.load[link.id],
                "utilisation": usage.load[link.id] / link.capacity if link.capacity else 1.0,
                "needed": load,
                "services": list(usage.users[link.id]),
            }
            for link, load in zip(self.network.links, needed, strict=True)
        ]
        others = {"shortest_path": self.shortest_path_rates, "ecmp": self.ecmp_rates}
        totals = self._totals(self.rates) | {
            name: None if rates is None else self._totals(rates) for name, rates in others.items()
        }
        return common | {
            "services": services,
            "links": links,
            "totals": totals,
            "fit": self.fit and asdict(self.fit),
        }
