"""Local search for a packing: tabu search on the rows' excess, with constraint weighting.

Each step takes the best change of one pick that relieves a broken row. Where none is a gain, the
broken rows weigh more from then on. It finds most packings long before branching does.
"""

from typing import NamedTuple

import numpy as np

from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.jit import inner, light
from lmmcore.kernels.packing.tightening import Core
from lmmcore.kernels.random import draw

_PRESSURE = 1.002  # on the weights of the broken rows, at a local minimum
_LIGHTEST = 0.03  # weight of a row, where the heaviest has 1
_TENURE = 8  # the most steps for which a group rests after a change
# What any excess costs at least, in a row's largest size. Rows of few sizes want much, and rows
# of many sizes that must be met almost exactly want little, so each search draws one.
_FINES = (0.3, 0.005)
_STEP_WORK = 5  # beside 1 for each option that is valued


class Draft(NamedTuple):
    start: Ints
    group: Ints  # by option
    sizes: Ints  # by row and option
    first_entry: Ints  # the same by option, without zeros
    entry_row: Ints
    entry_size: Ints
    room: Ints  # by row
    largest: Reals  # of the row's sizes
    excess: Ints  # load - room
    fine: Reals
    weight: Reals  # of one unit of excess
    pick: Ints  # by group
    rests_until: Ints  # a step


@inner
def draft_of(core: Core) -> Draft:
    options, groups, rows, entries = len(core.kept), len(core.start) - 1, core.rows, 0
    for size in core.cuts[:rows].flat:
        entries += size != 0
    draft = Draft(
        core.start,
        np.zeros(options, np.int64),
        core.cuts[:rows],
        np.zeros(options + 1, np.int64),
        np.zeros(entries, np.int64),
        np.zeros(entries, np.int64),
        core.cut_room[:rows],
        np.ones(rows),
        np.zeros(rows, np.int64),
        np.ones(rows),
        np.ones(rows),
        np.zeros(groups, np.int64),
        np.zeros(groups, np.int64),
    )
    entry = 0
    for group in range(groups):
        for option in range(core.start[group], core.start[group + 1]):
            for row in range(rows):
                size = core.cuts[row, option]
                if size:
                    draft.entry_row[entry], draft.entry_size[entry] = row, size
                    draft.largest[row], entry = max(draft.largest[row], size), entry + 1
            draft.group[option], draft.first_entry[option + 1] = group, entry
    return draft


@light
def _shift(draft: Draft, option: int, sign: Int) -> None:
    """Add or remove an option."""
    for entry in range(draft.first_entry[option], draft.first_entry[option + 1]):
        draft.excess[draft.entry_row[entry]] += sign * draft.entry_size[entry]


@light
def _cost(draft: Draft, option: int) -> float:
    """Of adding an option."""
    cost = 0.0
    for entry in range(draft.first_entry[option], draft.first_entry[option + 1]):
        row = draft.entry_row[entry]
        old = draft.excess[row]
        new = old + draft.entry_size[entry]
        breaks = (new > 0) & (old <= 0)
        cost += draft.weight[row] * (max(new, 0) - max(old, 0) + breaks * draft.fine[row])
    return cost


@light
def _best_relief(draft: Draft, row: int, step: int, offset: int) -> tuple[int, float, int]:
    """The cheapest option that lowers the row's load, or -1; what it costs; and the work done."""
    groups, sizes, chosen, least, work = len(draft.pick), draft.sizes[row], -1, np.inf, _STEP_WORK
    for turn in range(groups):
        group = turn + offset - groups * (turn + offset >= groups)
        held = draft.pick[group]
        if sizes[held] and draft.rests_until[group] < step:
            _shift(draft, held, np.int64(-1))
            freed = _cost(draft, held)
            for option in range(draft.start[group], draft.start[group + 1]):
                if sizes[option] < sizes[held]:
                    cost, work = _cost(draft, option) - freed, work + 1
                    if cost < least:
                        chosen, least = option, cost
            _shift(draft, held, np.int64(1))
    return chosen, least, work


@light
def _broken_row(draft: Draft, random: Ints) -> int:
    """One at random, or -1."""
    broken = 0
    for excess in draft.excess:
        broken += excess > 0
    skipped = draw(random, max(broken, 1))
    for row in range(len(draft.excess)):
        skipped -= draft.excess[row] > 0
        if skipped < 0:
            return row
    return -1


@light
def _weigh_broken_rows(draft: Draft) -> None:
    weight, largest, heaviest = draft.weight, draft.largest, 0.0
    for row in range(len(weight)):
        weight[row] *= _PRESSURE if draft.excess[row] > 0 else 1.0
        heaviest = max(heaviest, weight[row] * largest[row])
    for row in range(len(weight)):
        weight[row] = max(weight[row] / heaviest, _LIGHTEST / largest[row])


@light
def _begin(draft: Draft, values: Reals, fine: float) -> None:
    for row in range(len(draft.room)):
        draft.excess[row], draft.fine[row] = -draft.room[row], fine * draft.largest[row]
        draft.weight[row] = 1 / draft.largest[row]
    for group in range(len(draft.pick)):
        pick = draft.start[group]
        for option in range(draft.start[group], draft.start[group + 1]):
            pick = option if values[option] > values[pick] else pick
        draft.pick[group], draft.rests_until[group] = pick, -1
        _shift(draft, pick, np.int64(1))


@light
def repair(draft: Draft, values: Reals, work: Int, random: Ints) -> bool:
    """Start from each group's option of largest value. True if `pick` ends as a packing."""
    _begin(draft, values, _FINES[draw(random, np.int64(len(_FINES)))])
    for step in range(work):
        row = _broken_row(draft, random)
        if row < 0 or work < 0:
            return row < 0
        option, cost, done = _best_relief(draft, row, step, draw(random, len(draft.pick)))
        work -= done
        if cost >= 0:
            _weigh_broken_rows(draft)
        if option >= 0:
            group = draft.group[option]
            _shift(draft, draft.pick[group], np.int64(-1))
            _shift(draft, option, np.int64(1))
            draft.pick[group] = option
            draft.rests_until[group] = step + 1 + draw(random, np.int64(_TENURE))
    return False
