"""Links that fail as one, and are upgraded as one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.model import Network, UniqueNames


def circuit_names(network: Network) -> dict[str, str]:
    """By link. One with no circuit is one of its own, under a name that no other has."""
    stated = {link.circuit for link in network.links if link.circuit}
    names = UniqueNames([*stated, *(link.id for link in network.links)])
    return {
        link.id: link.circuit
        or (names.claim(f"{link.id} (link)") if link.id in stated else link.id)
        for link in network.links
    }


class Circuits(NamedTuple):
    of_link: Indices
    costs: Floats  # of a unit added to each of its links: the highest that any of them states

    @classmethod
    def of(cls, network: Network) -> "Circuits":
        numbers: dict[str, int] = {}
        own = [numbers.setdefault(name, len(numbers)) for name in circuit_names(network).values()]
        circuits = cls(np.array(own, int), np.zeros(len(numbers)))
        costs = np.array([link.cost for link in network.links], float)
        return circuits._replace(costs=circuits.most(costs))

    @property
    def members(self) -> csr_array:
        """Links by circuits."""
        count = len(self.of_link)
        entries = np.ones(count), self.of_link, np.arange(count + 1)
        return csr_array(entries, (count, len(self.costs)))

    def most(self, by_link: Floats) -> Floats:
        """For each circuit, the highest among its links, and at least 0."""
        highest = np.zeros(len(self.costs))
        np.maximum.at(highest, self.of_link, by_link)
        return highest

    def total(self, by_link: Floats) -> Floats:
        return np.bincount(self.of_link, by_link, len(self.costs)).astype(float, copy=False)
