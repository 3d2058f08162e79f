"""The worst that any case of a batch does to each service and each link."""

from collections.abc import Iterable
from dataclasses import dataclass

from lmmcore.routing.case_result import CaseResult
from lmmcore.tolerances import TIE


@dataclass(frozen=True)
class WorstService:
    id: str
    outcome: float  # 0 when it is cut off
    case: str
    kind: str


@dataclass(frozen=True)
class WorstLink:
    id: str
    needed: float | None  # None without demands; the case is then that of the highest load
    load: float  # in that case
    case: str
    kind: str


@dataclass(frozen=True)
class WorstCase:
    services: list[WorstService]
    links: list[WorstLink]
    unsolved: list[str]  # the cases with no routing, which could be worse still


def worst_case(cases: Iterable[CaseResult]) -> WorstCase:
    """Each service's lowest outcome and each link's highest load, with the first case to give it.

    Args:
        cases: From `link_failures`, `node_failures`, `group_failures` or `route_many`, or several.

    Returns:
        `services`, `links`, and the names of the cases that are `unsolved`.

    Example:
        >>> network = lmm.Network([lmm.Link("x", "a", "b", 6)], [lmm.Service("s", "a", "b")])
        >>> [row] = lmm.worst_case(lmm.link_failures(network, ecmp=True)).services
        >>> row.outcome, row.case
        (0.0, 'x')
    """
    services, links, unsolved = dict[str, WorstService](), dict[str, WorstLink](), []
    for case in cases:
        if not case.solved:
            unsolved.append(case.name)
        for name, outcome in (case.outcomes | dict.fromkeys(case.cut_off, 0.0)).items():
            if name not in services or outcome < services[name].outcome * (1 - TIE):
                services[name] = WorstService(name, outcome, case.name, case.kind)
        for name, load in case.loads.items():
            row = WorstLink(name, case.needed.get(name), load, case.name, case.kind)
            if name not in links or peak_of(row) > peak_of(links[name]) * (1 + TIE):
                links[name] = row
    return WorstCase(list(services.values()), list(links.values()), unsolved)


def peak_of(link: WorstLink) -> float:
    return link.load if link.needed is None else link.needed
