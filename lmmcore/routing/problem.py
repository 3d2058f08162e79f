"""What every routing engine is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.flows import Filled
from lmmcore.network.instance import Instance
from lmmcore.network.model import Network
from lmmcore.network.paths import DEFAULT_PATHS, with_paths
from lmmcore.network.today import Today
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Reason

S = TypeVar("S")


@dataclass(frozen=True)
class RoutingProblem:
    network: Network
    split: bool
    ecmp: bool = False
    enumerated: bool = False  # whether the listed paths are all that there are
    gap: float = 0  # on single paths: stop once within this
    start: Sequence[int] = ()  # on single paths: a routing to be no worse than
    start_flows: Filled | None = None  # the same, on split paths or among all paths
    today: Today | None = None  # where to begin, and what counts as a change
    short: bool = False  # whether paths are to be shortened, or taken back to today's
    held: Mapping[int, Fraction] = field(default_factory=dict)  # outcomes that floats would round

    @cached_property
    def amounts(self) -> NetworkArrays:
        """As `arrays`, without the trees, which take long to build on a large network."""
        return NetworkArrays.of(self.network, trees=False)

    @cached_property
    def arrays(self) -> NetworkArrays:
        return self.amounts.with_trees(self.network)

    @cached_property
    def instance(self) -> Instance:
        """Every service must have its paths."""
        instance, listed = Instance.of(self.network).holding(self.held), self.amounts.listed
        if self.today is None:
            return instance
        changed = self.today.changed(self.network, listed.owner, listed.rows)
        return replace(instance, changed=changed, most_changes=self.most_changes)

    @property
    def most_changes(self) -> int | None:
        return self.today.most_changes if self.today else None

    def first_paths(self, others: csr_array) -> csr_array:
        """Today's, and for each service without one its row of the others."""
        return self.today.main_paths(self.network, others) if self.today else others

    def on_default_candidates(self) -> "RoutingProblem":
        network = with_paths(self.network, DEFAULT_PATHS)
        if self.today:
            network = self.today.among_candidates(self.network, network)
        return RoutingProblem(network, self.split, today=self.today, held=self.held)


class RoutedFlows(NamedTuple):
    """An allocation in numbers: a row for each flow, in the order of the services."""

    service: Indices
    rows: csr_array
    rates: Floats
    outcomes: Floats  # by service


Routed = SolveOutcome[RoutedFlows]


def on_single_paths(
    problem: RoutingProblem, paths: Sequence[int], outcomes: Sequence[Fraction]
) -> RoutedFlows:
    rates = np.array(list(map(mul, outcomes, problem.instance.weight)), float)
    rows = problem.amounts.listed.rows[np.array(paths)]
    return RoutedFlows(np.arange(len(paths)), rows, rates, np.array(outcomes, float))


def on_split_paths(problem: RoutingProblem, flows: Floats) -> RoutedFlows:
    table, used = problem.amounts.listed, np.flatnonzero(flows > 0)
    outcomes = np.bincount(table.owner, flows) / problem.instance.floats.weight
    return RoutedFlows(table.owner[used], table.rows[used], flows[used], outcomes)


def on_flows(problem: RoutingProblem, filled: Filled) -> RoutedFlows:
    flows, outcomes = filled
    rates = flows.share * (outcomes * problem.amounts.claims.weight)[flows.service]
    return RoutedFlows(flows.service, flows.rows, rates, outcomes)


def explained(outcome: SolveOutcome[S]) -> SolveOutcome[S]:
    """With an infeasible program put in the network's terms."""
    if outcome.reason != Reason.INFEASIBLE:
        return outcome
    message = "the minimum rates cannot all be met"
    if named := [name for name in outcome.culprits if name.startswith(("capacity", "rate"))]:
        message += f"; in conflict: {', '.join(named)}"
    return replace(outcome, message=message)
