"""The links that earlier levels have proved to be full.

The LP keeps them full anyway. Saying so with equations halves its pivots where they are many,
because the simplex method then has no slack of theirs to try.
"""

import numpy as np

from lmmcore.ir.program import Floats, Indices

_CLEAR = 1e-3  # a price, where the highest is 1


class FullLinks:
    def __init__(self, links: int) -> None:
        self.flags = np.zeros(links, bool)
        self._proofs: list[tuple[Indices, Floats]] = []

    def add(self, prices: Floats) -> None:
        if len(new := np.flatnonzero((prices > _CLEAR) & ~self.flags)):
            self.flags[new] = True
            self._proofs.append((new, prices))

    def without_negatives(self, duals: Floats) -> Floats:
        """An equation's dual may be negative. Earlier prices can be added to it, since all the
        paths that are still open to a service cost the same at them.
        """
        for links, prices in reversed(self._proofs if duals.min() < 0 else []):
            if (lack := -(duals[links] / prices[links]).min()) > 0:
                duals = duals + lack * prices
        return duals
