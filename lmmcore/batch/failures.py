"""Route one network whole, and after each failure in turn."""

from collections.abc import Collection
from typing import Unpack

from lmmcore.batch.cases import BatchKeywords, mode_in, run_cases
from lmmcore.errors import InputError
from lmmcore.network.model import Network
from lmmcore.network.paths import DEFAULT_PATHS, PathCount
from lmmcore.network.scenarios import scenarios
from lmmcore.routing.case_result import CaseResult
from lmmcore.runtime.options import Keywords


def route_failures(
    network: Network, kinds: Collection[str], options: BatchKeywords
) -> list[CaseResult]:
    if not isinstance(network, Network):
        raise InputError("expected a Network; see Network.from_networkx and read_network")
    mode = mode_in(options)
    network = mode.limited(network)
    cases = list(scenarios([("", network)], kinds))
    mode.prepared(network)  # a service with no route at all is the input's fault
    intact, *others = run_cases(cases, options)
    return [intact, *sorted(others, key=_harm)]


def _harm(case: CaseResult) -> tuple[bool, int, list[float]]:
    """Unsolved cases come first. Rounding keeps solver noise out of the order."""
    return case.solved, -len(case.cut_off), [float(f"{x:.7g}") for x in case.sorted_outcomes]


def link_failures(
    network: Network,
    *,
    split: bool = False,
    paths: PathCount = DEFAULT_PATHS,
    gap: float | None = None,
    ecmp: bool = False,
    max_stretch: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[Keywords],
) -> list[CaseResult]:
    """Route a network whole, and without each of its circuits or lone links in turn.

    Args:
        network: The links and services.
        split, paths, gap, ecmp, max_stretch, jobs, scheduler, options: As for `route_many`.

    Returns:
        The intact network's result, then the failures from the most to the least harmful.

    Example:
        >>> network = lmm.Network([lmm.Link("x", "a", "b", 6)], [lmm.Service("s", "a", "b")])
        >>> [case.cut_off for case in lmm.link_failures(network, split=True)]
        [[], ['s']]
    """
    how = BatchKeywords(
        split=split,
        paths=paths,
        gap=gap,
        ecmp=ecmp,
        max_stretch=max_stretch,
        jobs=jobs,
        scheduler=scheduler,
        **options,
    )
    return route_failures(network, ["links"], how)


def node_failures(network: Network, **options: Unpack[BatchKeywords]) -> list[CaseResult]:
    """As `link_failures`, for nodes. A node takes its links, and so cuts off its own services.

    Example:
        >>> network = lmm.Network([lmm.Link("x", "a", "b", 6)], [lmm.Service("s", "a", "b")])
        >>> [case.name for case in lmm.node_failures(network, ecmp=True)]
        ['', 'a', 'b']
    """
    return route_failures(network, ["nodes"], options)


def group_failures(network: Network, **options: Unpack[BatchKeywords]) -> list[CaseResult]:
    """As `link_failures`, for shared-risk groups. A group takes all of its links.

    Example:
        >>> links = [lmm.Link("x", "a", "b", 6, groups=["duct"]), lmm.Link("y", "a", "b", 5)]
        >>> network = lmm.Network(links, [lmm.Service("s", "a", "b")])
        >>> [case.rates for case in lmm.group_failures(network, split=True)]
        [{'s': 11.0}, {'s': 5.0}]
    """
    return route_failures(network, ["groups"], options)
