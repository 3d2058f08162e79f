"""Traffic divided among paths, in numbers."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Flags, Floats, Indices

UNLISTED = -1


class Flows(NamedTuple):
    """By service, and the largest share first. Each service has a path, even at rate 0."""

    service: Indices
    rows: csr_array
    share: Floats
    listed: Indices  # its number among the listed paths, or UNLISTED

    @classmethod
    def whole(cls, rows: csr_array) -> "Flows":
        count = rows.shape[0]
        return cls(np.arange(count), rows, np.ones(count), np.full(count, UNLISTED))

    @property
    def main(self) -> Flags:
        return np.append(True, self.service[1:] != self.service[:-1])

    def where(self, chosen: Indices) -> "Flows":
        return Flows(
            self.service[chosen], self.rows[chosen], self.share[chosen], self.listed[chosen]
        )

    def by_service(self) -> csr_array:
        """The share of each service on each link."""
        paths = csr_array((self.share, (self.service, np.arange(len(self.share)))))
        return csr_array(paths @ self.rows)

    def load(self, rates: Floats) -> Floats:
        return self.rows.T @ (self.share * rates[self.service])


class Filled(NamedTuple):
    flows: Flows
    outcomes: Floats
