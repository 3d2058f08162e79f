"""What a plan that survives says of each failure and each link."""

from dataclasses import dataclass

import numpy as np

from lmmcore.network.failures import Kind
from lmmcore.planning.design import NetworkDesign
from lmmcore.planning.survival.search import Surviving
from lmmcore.tolerances import PROMISE


@dataclass(frozen=True)
class FailureCase:
    name: str  # empty for the intact network
    kind: Kind
    links: list[str]  # that fail
    cut_off: list[str]  # the services that no capacity connects
    today: float  # without the upgrade, no larger factor on every service's target fits
    loads: dict[str, float]  # in a routing that carries the target on the upgraded network


@dataclass(frozen=True)
class WorstLoad:
    id: str
    needed: float
    case: str
    upgraded_for: str  # the case that asks most for added capacity here, or else `case`


def outlook(design: NetworkDesign, search: Surviving) -> tuple[list[FailureCase], list[WorstLoad]]:
    """The intact network and then the failures, the worst first; and each link's peak.

    Of several failures that reach a peak, the one that most needs the link is named.
    """
    names, loads = [link.id for link in design.network.links], np.array(search.best.loads)
    cases = [
        FailureCase(
            one.failure.name,
            one.failure.kind,
            [name for name in names if name in one.failure.links],
            one.cut_off,
            float(today),
            dict(zip(names, load.tolist(), strict=True)),
        )
        for one, today, load in zip(search.scenarios, search.today, loads, strict=True)
    ]
    needs = search.master.needs(search.best.added, len(cases))[:, design.circuits.of_link]
    peak = loads.max(axis=0)
    fullest = np.where(loads >= peak * (1 - PROMISE), needs, -1).argmax(axis=0)
    causes = np.where(needs.any(axis=0), needs.argmax(axis=0), fullest)
    peaks = zip(names, peak.tolist(), fullest.tolist(), causes.tolist(), strict=True)
    failures = sorted(cases[1:], key=lambda case: (float(f"{case.today:.7g}"), -len(case.cut_off)))
    return [cases[0], *failures], [
        WorstLoad(name, load, cases[at].name, cases[cause].name) for name, load, at, cause in peaks
    ]
