"""Search for a packing: branch, propagate, relax, and learn from every conflict.

It branches on options and on tallies. Tallies settle what a tight row can hold without trying each
set of options in it, and the activity in conflicts shows which rows are the tight ones.
"""

from typing import NamedTuple

import numpy as np

from lmmcore.kernels.arrays import Bytes, Ints, Reals
from lmmcore.kernels.jit import kernel, light
from lmmcore.kernels.packing.conflict_analysis import (
    Conflict,
    conflict_for,
    is_full,
    learn,
    restart,
)
from lmmcore.kernels.packing.propagation import (
    DECISIONS,
    NO_RULE,
    RULES,
    Store,
    lift,
    propagate,
    store_of,
)
from lmmcore.kernels.packing.repair import Draft, draft_of, repair
from lmmcore.kernels.packing.simplex import (
    FITS,
    REFUTED,
    VIOLATED,
    Tableau,
    relax,
    tableau_of,
)
from lmmcore.kernels.packing.tightening import Core

FOUND, NONE, GAVE_UP = 0, 1, 2
_FRACTIONAL = 1e-5  # the least distance from a whole number
_DISTANCE_POWER = 0.3  # how much that distance counts beside the blame
_UNBLAMED = 1e-3  # the activity that a variable starts with
_OPTION_WEIGHT, _TOTAL_WEIGHT = 0.3, 0.03  # beside 1 for a tally that counts picks
_FADING = 0.85  # of the activity, at each conflict
_RESTART_AFTER = 25  # conflicts
_RESTART_SHARE = 0.005  # of all conflicts, if that is more: a long proof must get to its end
_REPAIR_WORK = 200  # for each option, at each restart


class Search(NamedTuple):
    store: Store
    conflict: Conflict
    lp: Tableau
    draft: Draft
    dead_ends: Ints  # since the last restart, and in all
    picked: Ints  # after FOUND: the option of each group


@kernel
def search_of(core: Core, liking: Reals) -> Search:
    """It starts near the original options of greatest `liking`, which lies from 0 to 1."""
    store, draft = store_of(core), draft_of(core)
    lp = tableau_of(core, liking)
    return Search(store, conflict_for(store), lp, draft, np.zeros(2, np.int64), draft.pick)


@light
def _fractional(search: Search) -> int:
    """The variable with a fractional value that was blamed most, or -1."""
    lp, activity, options = search.lp, search.conflict.activity, search.lp.shares.shape[1]
    chosen, best = -1, 0.0
    for variable in range(len(activity)):
        scale = lp.scale[variable]
        distance = abs(lp.value[variable] * scale - np.rint(lp.value[variable] * scale))
        if distance > _FRACTIONAL + 2 * VIOLATED * scale:
            score = (activity[variable] + _UNBLAMED) * distance**_DISTANCE_POWER
            if variable < options or scale > 1:
                score *= _OPTION_WEIGHT if variable < options else _TOTAL_WEIGHT
            if score > best:
                chosen, best = variable, score
    return chosen


@light
def _rounded(search: Search, side: int) -> int:
    """The whole value within a side's bounds that is nearest to its relaxed one."""
    low, lp, own = search.store.low, search.lp, side & ~1
    whole = np.int64(np.rint(lp.value[side // 2] * lp.scale[side // 2]))
    whole = min(max(whole, low[own]), -low[own + 1])
    return int(whole if side == own else -whole)


@light
def _side_of_broken_rule(search: Search) -> int:
    """With the values rounded: a side above its bound in a rule that they break, or -1.

    There is such a side in every broken rule, or propagation would have failed.
    """
    store = search.store
    for rule in range(store.fixed - 1, -1, -1):
        slack, loose = store.limit[rule], -1
        for term in range(store.first[rule], store.first[rule + 1]):
            side = store.sides[term]
            whole = _rounded(search, side)
            slack -= store.numbers[term] * whole
            if whole > store.low[side] and loose < 0:
                loose = side
        if slack < 0:
            return loose
    return -1


@light
def _branch(search: Search, fits: bool) -> bool:
    """Take a decision. False if the rounded values are a packing, which is then in `picked`."""
    store, lp = search.store, search.lp
    variable = _fractional(search) if fits else -1
    if variable >= 0:
        side = 2 * variable
        side += _rounded(search, side) < lp.value[variable] * lp.scale[variable]
        if _rounded(search, side) == store.low[side]:  # the value lies outside its bounds
            variable = -1
    if variable < 0:
        side = _side_of_broken_rule(search)
    if side < 0:
        for option in range(len(search.draft.group)):
            if _rounded(search, 2 * option):
                search.picked[search.draft.group[option]] = option
        return False
    store.counters[DECISIONS] += 1
    lift(store, side, _rounded(search, side), np.int64(NO_RULE))
    return True


@kernel
def pack(search: Search, nodes: int, random: Ints, stop: Bytes) -> int:
    """Go on for at most `nodes` nodes. Changes `search` and `random` in place."""
    store, conflict, lp, draft, dead_ends, _ = search
    for _node in range(nodes):
        if stop[0]:
            break
        if dead_ends[0] >= max(_RESTART_AFTER, _RESTART_SHARE * dead_ends[1]) or is_full(store):
            dead_ends[0] = 0
            if repair(draft, lp.value, _REPAIR_WORK * len(draft.group), random):
                return FOUND
            restart(store)
        broken = propagate(store)
        if broken == NO_RULE:
            verdict = relax(lp, store, random, stop)
            if verdict != REFUTED:
                if _branch(search, verdict == FITS):
                    continue
                return FOUND
            broken = store.counters[RULES]
        if not learn(store, conflict, broken):
            return NONE
        for variable in range(len(conflict.activity)):
            conflict.activity[variable] *= _FADING
        dead_ends[0], dead_ends[1] = dead_ends[0] + 1, dead_ends[1] + 1
    return GAVE_UP
