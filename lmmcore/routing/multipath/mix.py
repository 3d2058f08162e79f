"""How each commodity divides its traffic between its key path and its moves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.table import stretches
from lmmcore.routing.multipath.commodities import Routes
from lmmcore.tolerances import NOISE, SOLVER


def in_use(owner: Indices, shares: Floats) -> Indices:
    """The places of the shares above zero: by owner, and the largest first."""
    order = np.lexsort((-shares, owner))
    return order[shares[order] > 0]


@dataclass(frozen=True)
class Mix:
    """It holds whatever the rates."""

    keys: Routes
    moves: Routes
    moved: Floats  # the share of its group that each move takes
    kept: Floats  # the share that stays on each key path
    capacity: Floats  # with what is bought

    def load(self, totals: Floats) -> Floats:
        by_move = self.moved * totals[self.moves.group]
        return self.keys.rows.T @ (self.kept * totals) + self.moves.rows.T @ by_move

    def used(self) -> tuple[Routes, Floats]:
        """By group, and the largest share first."""
        every, shares = self.keys.then(self.moves), np.append(self.kept, self.moved)
        order = in_use(every.group, shares)
        return every.where(order), shares[order]

    def with_flows(self, flows: Floats, totals: Floats, noise: float) -> "Mix":
        """With these flows on the moves, less the solver's rounding. `totals` are by move."""
        group = self.moves.group
        dust = np.clip(noise, NOISE * totals, SOLVER * totals)
        flows = np.where((flows > dust) & (totals > 0), flows, 0)
        moved = np.bincount(group, flows)[group]
        stays = np.where(totals - moved > dust, totals - moved, moved == 0)
        kept = np.ones(len(self.kept))
        kept[group] = stays / (stays + moved)
        return replace(self, moved=flows / (stays + moved), kept=kept)


class Shifts(NamedTuple):
    """What a unit on each move adds to each link, and takes off it. Entries go by move."""

    move: Indices
    link: Indices
    amount: Floats

    @classmethod
    def of(cls, moves: Routes, keys: csr_array) -> "Shifts":
        """Without SciPy, whose overhead on so small a matrix would outweigh the LP."""
        width, numbers = keys.shape[1], np.arange(len(moves.group))
        places, starts = stretches(keys.indptr, moves.group)
        taken = np.repeat(numbers * width, np.diff(moves.rows.indptr)) + moves.rows.indices
        left = np.repeat(numbers * width, np.diff(starts)) + keys.indices[places]
        codes = np.sort(np.concatenate([2 * taken + 1, 2 * left]))
        shared = np.diff(codes // 2) == 0
        codes = codes[~(np.append(shared, False) | np.append(False, shared))[: len(codes)]]
        return cls(codes // (2 * width), codes // 2 % width, 2.0 * (codes % 2) - 1)

    def then(self, more: "Shifts", first: int) -> "Shifts":
        move, link = np.append(self.move, more.move + first), np.append(self.link, more.link)
        return Shifts(move, link, np.append(self.amount, more.amount))

    def load(self, flows: Floats, links: int) -> Floats:
        return np.bincount(self.link, self.amount * flows[self.move], links).astype(float)
