"""The result of planning an upgrade."""

from dataclasses import dataclass, field

from lmmcore import statements
from lmmcore.ir.documents import Document
from lmmcore.network.arrays import Budget
from lmmcore.network.model import Network
from lmmcore.planning.problem import UpgradeProblem
from lmmcore.planning.survival.outlook import FailureCase, WorstLoad
from lmmcore.routing.result import Routing
from lmmcore.statements import Statement
from lmmcore.tolerances import PROMISE


@dataclass(frozen=True, kw_only=True)
class Upgrade(Routing):
    """The routing of the upgraded network."""

    upgrades: dict[str, float] = field(default_factory=dict)  # added to each link that gets any
    cost: float = 0.0
    cost_bound: float | None = None  # for a target: no upgrade that meets it costs less

    survive: list[str] = field(default_factory=list)  # of links, nodes and groups
    max_utilisation: float = 1.0
    failures: list[FailureCase] = field(default_factory=list, repr=False)  # after the intact case
    worst_loads: list[WorstLoad] = field(default_factory=list, repr=False)  # over those, by link

    _budget: tuple[Network, Budget] | None = field(default=None, repr=False, compare=False)
    _problem: UpgradeProblem | None = field(default=None, repr=False, compare=False)  # to survive

    @property
    def cut_off(self) -> dict[str, list[str]]:
        """For each failure that has any, the services that no added capacity can connect."""
        return {case.name: case.cut_off for case in self.failures if case.cut_off}

    @property
    def _utilisation(self) -> float:
        return self.max_utilisation

    @property
    def _scope(self) -> str:
        return f"{self._path_scope} within the budget" if self._budget else self._path_scope

    @property
    def _on_cost(self) -> list[Statement]:
        if not self.cost_bound:
            return []
        aim = "meets the target", statements.after_failure(self.survive)
        return [statements.cost_bound(self.cost, self.cost_bound, self._scope, *aim)]

    @property
    def _on_failures(self) -> list[Statement]:
        if not self.failures:
            return []
        worst, found = self.failures[1], list[Statement]()
        if worst.today < 1 - PROMISE:
            found.append(statements.worst_failure(worst.kind, worst.name, worst.today, self._scope))
        if self.cut_off:
            found.append(statements.cut_off(self.cut_off))
        return found

    @property
    def _statements(self) -> list[Statement]:
        return [*self._on_cost, *self._on_failures, *super()._statements]

    def to_dict(self) -> Document:
        listed = [{"id": link, "added": added} for link, added in self.upgrades.items()]
        keys = ("cost", "cost_bound", "survive", "max_utilisation", "cut_off")
        document = super().to_dict() | {"upgrades": listed} | {k: getattr(self, k) for k in keys}
        if not self.failures:
            return document
        causes = {peak.id: peak.upgraded_for for peak in self.worst_loads}
        return document | {
            "upgrades": [entry | {"case": causes[str(entry["id"])]} for entry in listed],
            "failures": [vars(case) for case in self.failures],
            "worst_case": {"links": [vars(peak) for peak in self.worst_loads]},
        }
