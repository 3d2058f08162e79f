"""Model (7) of the paper in the IR, for the methods that work on any model."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from lmmcore.ir.problem import Outcomes, Problem
from lmmcore.ir.program import Columns, Floats, Program, Rows, widened
from lmmcore.network.instance import Instance
from lmmcore.network.model import Network
from lmmcore.network.waterfill import water_fill


class FlowModel:
    """A flow column for each path and, unless flows may split, a binary that allows it."""

    def __init__(self, network: Network, instance: Instance, split: bool) -> None:
        self._instance, self._split = instance, split
        capacity, weight, floor, ceiling = instance.floats
        paths, incidence = len(instance.paths), instance.incidence
        narrowest = np.minimum.reduceat(capacity[incidence.indices], incidence.indptr[:-1])
        most = np.minimum(narrowest, (ceiling * weight)[instance.path_owner])
        totals = instance.ownership
        names = [f"capacity of link {link.id}" for link in network.links]
        names += [f"rate limits of service {service.id}" for service in network.services]
        program = Program(
            Columns.of(paths, 0, most), Rows.of(incidence.T, upper=capacity), (), names
        )
        least = np.where(floor > 0, floor * weight, -np.inf)
        program = program.with_rows(Rows.of(totals, least, ceiling * weight))
        if not split:
            program = program.with_columns(Columns.of(paths, 0, 1, integer=True)).with_rows(
                Rows.of(hstack([eye_array(paths), diags_array(-most)]), upper=0),
                Rows.of(hstack([0 * totals, totals]), 1, 1),
            )
        if instance.most_changes is not None:
            changes = np.append(np.zeros(paths), instance.changes)
            program = program.with_rows(Rows.of(changes[None], upper=instance.most_changes))
        terms = widened(csr_array(diags_array(1 / weight) @ totals), len(program.columns))
        self.problem = Problem(program, Outcomes.linear(terms, [s.id for s in network.services]))

    def point_of(self, routing: Sequence[int]) -> Floats | None:
        """The fair rates on these paths; None if the minimum rates do not fit."""
        instance = self._instance
        filling = water_fill(instance, routing)
        if filling is None:
            return None
        flows, used = np.zeros((2, len(instance.paths)))
        flows[routing], used[routing] = (
            np.array(filling.outcomes, float) * instance.floats.weight,
            1,
        )
        return flows if self._split else np.concatenate([flows, used])

    def routing_of(self, point: Floats) -> list[int]:
        return np.flatnonzero(point[len(self._instance.paths) :] > 0.5).tolist()

    def polish(self, point: Floats) -> Floats | None:
        return None if self._split else self.point_of(self.routing_of(point))
