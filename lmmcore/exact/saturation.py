"""The leximin optimum of a continuous model, exactly.

Raise the free outcomes together. Then fix every variable with a price, which keeps the level
without writing it down; the outcomes whose rows had a price are settled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lmmcore.exact.simplex import Simplex
from lmmcore.ir.exact_model import ZERO, ExactModel, Term

_ONE = Fraction(1)


@dataclass(frozen=True)
class Optimum:
    point: list[Fraction]
    outcomes: list[Fraction]
    secondary: Fraction


class Endless(Exception):
    """These outcomes can rise without limit; if there are none, the secondary objective can."""

    def __init__(self, outcomes: Sequence[int]) -> None:
        super().__init__()
        self.outcomes = outcomes


def optimum(
    model: ExactModel, wanted: int, spend: Callable[[int], None], near: Sequence[float] = ()
) -> Optimum | None:
    """Optimal in its `wanted` worst positions, taking every column as continuous.

    None if the model is infeasible. The search starts `near` a point.
    """
    lp, width = Simplex(spend), len(model.lower)
    starts = [Fraction(f"{value:.17g}") for value in near] or [ZERO] * width
    for column in zip(model.lower, model.upper, starts, strict=True):
        lp.add_column(*column)
    for row in model.rows:
        if row.form or not row.lower <= 0 <= row.upper:
            lp.add_row(*row)
    if not lp.make_feasible():
        return None
    for own in model.turns:
        if wanted > 0:
            _saturate(lp, {at: model.outcomes[at] for at in own}, wanted)
        wanted -= len(own)
    if model.secondary is not None and lp.maximize(model.secondary.form) is None:
        raise Endless(())
    point = lp.value[:width]
    secondary = ZERO if model.secondary is None else model.secondary.at(point)
    return Optimum(point, model.outcomes_at(point), secondary)


def _saturate(lp: Simplex, free: dict[int, list[Term]], wanted: int) -> None:
    settled, old_rows = list[Fraction](), list[int]()
    while True:
        now = {j: min(term.at(lp.value) for term in terms) for j, terms in free.items()}
        for outcome, terms in list(free.items()):
            probes = [lp.add_row(term.form) for term in terms]
            if all(map(lp.is_constant, probes)):
                settled.append(now.pop(outcome))
                del free[outcome]
            lp.release(probes)
        if not free:
            return
        # The level may not rise above the last position that was asked for.
        last = sorted(settled)[wanted - 1] if len(settled) >= wanted else math.inf
        level = lp.add_column(-math.inf, last, min(now.values()))
        rows = {
            j: [lp.add_row(term.form | {level: -_ONE}, -term.constant) for term in terms]
            for j, terms in free.items()
        }
        lp.release(old_rows)
        priced = lp.maximize({level: _ONE})
        if priced is None:
            raise Endless(list(free))
        if lp.value[level] == last:
            return
        for outcome, own in rows.items():
            if not priced.isdisjoint(own):
                settled.append(lp.value[level])
                del free[outcome]
        old_rows = [row for outcome in free for row in rows[outcome]]
