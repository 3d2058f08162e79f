"""What services take as the water rises, in floating point."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from lmmcore.ir.problem import classes_by
from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.tolerances import ROUNDING

SUM_ERROR = 4 * ROUNDING  # of a link's load, or of what all services spend


class Claims(NamedTuple):
    weight: Floats
    floor: Floats  # min_rate / weight
    ceiling: Floats  # max_rate / weight; infinite where there is none
    rank: Indices | None = None  # of the priority class, if there are several

    def of(self, services: Indices | Flags) -> "Claims":
        rank = None if self.rank is None else self.rank[services]
        return Claims(self.weight[services], self.floor[services], self.ceiling[services], rank)

    def paying(self, services: Indices, costs: Floats) -> "Claims":
        """These services, each weighing what a unit of its outcome costs."""
        own = self.of(services)
        return own._replace(weight=own.weight * costs[services])

    @property
    def classes(self) -> list[Indices]:
        """The services of each, in the order in which they are made fair."""
        return [np.arange(len(self.weight))] if self.rank is None else classes_by(self.rank)

    def outcomes(self, level: float) -> Floats:
        return np.minimum(np.maximum(level, self.floor), self.ceiling)

    def rising(self, level: float) -> Flags:
        return (self.floor <= level) & (level < self.ceiling)

    def marks(self, above: float) -> Floats:
        """The levels at which a service starts or stops rising, in no order."""
        marks = np.concatenate([self.floor, self.ceiling])
        return marks[(marks > above) & (marks < np.inf)]

    def highest_level(self, budget: float, least: float, noise: float = 0) -> float:
        """The highest from `least` up at which the rates add up to no more than the budget."""

        def spent(level: float) -> float:
            return float((self.weight * self.outcomes(level)).sum())

        marks = np.sort(self.marks(least))
        passed = bisect_right(marks, budget + noise, key=spent)
        level = float(marks[passed - 1]) if passed else least
        slope, left = self.weight[self.rising(level)].sum(), budget - spent(level)
        if not slope:
            return float(marks[passed]) if passed < len(marks) else np.inf
        return level + left / slope if left > noise else level
