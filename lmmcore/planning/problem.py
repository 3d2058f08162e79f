"""What an engine for upgrades is given, what it hands back, and how it routes a purchase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lmmcore.ir.program import Floats
from lmmcore.network.flows import Filled
from lmmcore.network.model import Network
from lmmcore.network.scenarios import Scenario
from lmmcore.planning.design import NetworkDesign
from lmmcore.planning.survival.outlook import FailureCase, WorstLoad
from lmmcore.routing.problem import RoutedFlows
from lmmcore.routing.route import solved
from lmmcore.runtime.context import Context
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Reason


@dataclass(frozen=True)
class UpgradeProblem:
    given: Network  # the design's network, without the candidates that were made for it
    design: NetworkDesign
    scenarios: Sequence[Scenario] = ()  # if it is to survive failures; the intact network first
    target: float = 0
    budget: float | None = None  # in place of a target

    @property
    def rates(self) -> Floats:
        """That meet the target."""
        claims = self.design.arrays.claims
        return claims.outcomes(self.target) * claims.weight


class Upgraded(NamedTuple):
    added: Floats
    network: Network  # with that capacity
    flows: RoutedFlows
    cost_bound: float | None = None
    failures: Sequence[FailureCase] = ()
    worst_loads: Sequence[WorstLoad] = ()


def routed_with(
    design: NetworkDesign, added: Floats, context: Context, start: list[int] | Filled | None
) -> SolveOutcome[Upgraded]:
    problem = design.mode.problem(design.upgraded(added))
    if isinstance(start, Filled):
        problem = replace(problem, start_flows=start)
    elif start:
        problem = replace(problem, start=start)
    network, found = solved(problem, context)
    return found.with_solution(found.solution and Upgraded(added, network, found.solution))


def in_doubt(
    found: SolveOutcome[Upgraded], doubt: str, reason: Reason, endings: Sequence[Reason]
) -> SolveOutcome[Upgraded]:
    """A step that was cut short is the reason for the doubt, whatever else could be."""
    stops = [one for one in (Reason.INTERRUPTED, Reason.TIME_LIMIT) if one in endings]
    if Reason.INTERRUPTED in stops and found.reason == Reason.TIME_LIMIT:
        doubt = doubt or "stopped by the user"
    return replace(found, reason=[*stops, reason][0], message=doubt) if doubt else found
