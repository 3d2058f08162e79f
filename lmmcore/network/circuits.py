"""Links that fail as one, and are upgraded as one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.model import Link, Network


def circuit_of(link: Link) -> str:
    """A link with no circuit is one of its own."""
    return link.circuit or link.id


class Circuits(NamedTuple):
    of_link: Indices
    costs: Floats  # of a unit added to each of its links: the highest that any of them states

    @classmethod
    def of(cls, network: Network) -> "Circuits":
        numbers: dict[str, int] = {}
        own = [numbers.setdefault(circuit_of(link), len(numbers)) for link in network.links]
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
