"""A scenario is the links that are up and the volumes."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from lmmcore.network.failures import INTACT, Failure, failures_of
from lmmcore.network.model import Network


class Scenario(NamedTuple):
    traffic: str  # the name of the network or its matrix; empty if there is only one
    network: Network  # whole, with those volumes
    failure: Failure

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.traffic, self.failure.name)))


def scenarios(
    networks: Iterable[tuple[str, Network]], kinds: Collection[str] = ()
) -> Iterator[Scenario]:
    """Each named network intact, and then after each failure of these kinds.

    What a failure leaves is made only when it is needed, by `failures.after`.
    """
    for name, network in networks:
        for failure in (INTACT, *failures_of(network, kinds)):
            yield Scenario(name, network, failure)
