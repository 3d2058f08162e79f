"""Depth-first search for a packing, pruned by propagation and by the LP relaxation."""

from typing import Any

import numpy as np

from lmmcore.network.search.jit import draw, kernel
from lmmcore.network.search.rows import Domains, domains_of, propagate, refresh, remove, undo
from lmmcore.network.search.simplex import FITS, REFUTED, Tableau, relax, tableau_of

FOUND, NONE, GAVE_UP = 0, 1, 2


@kernel
def _branch_option(state: Domains, lp: Tableau, activity: Any, guided: bool) -> int:
    """The likeliest option of the undecided group that has failed most; -1 if none is left."""
    chosen, best_score = -1, -1.0
    for group in range(len(state.left)):
        if state.left[group] > 1:
            top, share = -1, -1.0
            for option in range(state.start[group], state.start[group + 1]):
                if state.alive[option] and lp.point[option] > share:
                    top, share = option, lp.point[option]
            score = activity[group] * (1e-6 + (max(0.0, 1 - share) if guided else 1.0)) ** 0.25
            if score > best_score:
                chosen, best_score = top, score
    return chosen


@kernel
def pack(
    sizes: Any, room: Any, start: Any, picks: Any, effort: Any, random: Any, stop: Any
) -> int:
    """FOUND with an option for each group in `picks`, NONE, or GAVE_UP.

    `effort[0]` is the number of nodes and pivots allowed, and is counted down.
    """
    state = domains_of(sizes, room, start)
    lp = tableau_of(state, room)
    groups = len(start) - 1
    activity, bump = np.zeros(groups + 1), 1.0
    for group in range(groups):
        spread = 0.0
        for option in range(start[group], start[group + 1]):
            for row in range(len(room)):
                spread += lp.shares[option, row]
        activity[group] = spread / (start[group + 1] - start[group]) * (8 + draw(random, 4)) * 1e-2
    tried, marks, depth = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64), 0
    while effort[0] > 0 and not stop[0]:
        effort[0] -= 1 + lp.counters[2]
        lp.counters[2] = 0
        emptied = propagate(state)
        verdict = REFUTED if emptied >= 0 else relax(lp, state, random, stop)
        if verdict != REFUTED:
            option = _branch_option(state, lp, activity, verdict == FITS)
            if option < 0:
                for option in range(len(sizes)):
                    if state.alive[option]:
                        picks[state.group[option]] = option
                return FOUND
            tried[depth], marks[depth] = option, state.trail_size[0]
            depth += 1
            group = state.group[option]
            for other in range(start[group], start[group + 1]):
                if other != option and state.alive[other]:
                    remove(state, other)
            refresh(state, group)
            continue
        if depth == 0:
            return NONE
        if emptied >= 0:
            activity[emptied] += bump
        else:
            total = 1e-300
            for group in range(groups):
                total += lp.blame[group]
            for group in range(groups):
                activity[group] += bump * lp.blame[group] / total
        depth -= 1
        undo(state, marks[depth])
        remove(state, tried[depth])
        refresh(state, state.group[tried[depth]])
    return GAVE_UP
