"""The first levels of the split optimum, by column generation from a good single-path routing."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.flows import Flows
from lmmcore.routing.multipath.saturation import FairSplit, State
from lmmcore.routing.single_path.all_paths.cuts import Limit, limit_of
from lmmcore.runtime.context import Context
from lmmcore.runtime.termination import Fault, Stopped


class Relaxation:
    """What is known of the split optimum when the work on it ends."""

    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays = arrays
        self.proved = np.zeros(0)  # its first positions
        self.prices: list[Floats] = []  # of those levels
        self.limit: Limit | None = None  # the best that any prices gave on the way to the first
        self.flows: Flows | None = None

    def _note(self, prices: Floats, costs: Floats) -> None:
        if not self.prices:
            limit = limit_of(self._arrays, prices, costs)
            self.limit = self.limit if self.limit and self.limit.level < limit.level else limit

    def solve(
        self, context: Context, start: csr_array | None, go_on: Callable[[Floats], bool]
    ) -> None:
        """Prove levels while `go_on` holds of the proved positions and time remains.

        Raises DoNotFit if the minimum rates do not.
        """
        last: State | None = None
        split = FairSplit(self._arrays, context, start=start, watch=self._note)
        try:
            with suppress(Fault, Stopped):
                for last in split.states():
                    if last.prices.any():
                        self.prices.append(last.prices)
                    self.proved = np.sort(last.outcomes)[: last.proven]
                    if not go_on(self.proved):
                        break
        finally:
            context.solvers.release()
        self.flows = split.flows(last) if last else None
