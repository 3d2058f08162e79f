"""Exact reasoning on the bounds of a packing's variables: its options, then its tallies.

Variable v has the sides 2v, which is v itself, and 2v + 1, which is -v. So every bound is a lower
bound on a side, and `side ^ 1` is the opposite one.
"""

from typing import NamedTuple

import numpy as np

from lmmcore.kernels.arrays import Bools, Int, Ints
from lmmcore.kernels.jit import inner, light
from lmmcore.kernels.packing.tightening import Core

SIDE, OLD, PREVIOUS, REASON, DEPTH = range(5)  # the fields of a trail entry
CHANGES, SEEN, DECISIONS, RULES = range(4)  # the counters
NO_RULE = -1
NOGOODS = 4_000
_TERMS_PER_NOGOOD = 40
_SPARE_CHANGES = 1_000


class Store(NamedTuple):
    """A fixed rule says `sum(number * side) <= limit`, with positive numbers.

    A nogood, one of those from `fixed` on, says that some side is below its number.
    """

    low: Ints  # by side
    latest: Ints  # by side: its last trail entry, or -1
    trail: Ints  # by entry and field
    counters: Ints
    fixed: int
    first: Ints  # rule r has the terms first[r] to first[r + 1] - 1
    sides: Ints  # by term
    numbers: Ints  # by term
    limit: Ints  # by rule; for a learnt one, how many depths it spans
    first_use: Ints  # side s is in the fixed rules uses[first_use[s] : first_use[s + 1]]
    uses: Ints
    stale: Bools  # by fixed rule: whether a side of it rose since it last ran


@light
def add_term(store: Store, rule: int, variable: int, factor: Int) -> None:
    """Append to the last rule, whose end is `first[rule + 1]`."""
    if factor:
        at = store.first[rule + 1]
        store.sides[at], store.numbers[at] = 2 * variable + (factor < 0), np.abs(factor)
        store.first[rule + 1] += 1


@inner
def store_of(core: Core) -> Store:
    options, groups, tallies = len(core.kept), len(core.start) - 1, len(core.tallies)
    low = np.zeros(2 * (options + tallies), np.int64)
    terms = 2 * (options + tallies) + core.steps.size
    for option in range(options):
        low[2 * option + 1] = -1
    for tally in range(tallies):
        for group in range(groups):
            least = most = core.tallies[tally, core.start[group]]
            for option in range(core.start[group], core.start[group + 1]):
                size = core.tallies[tally, option]
                least, most, terms = min(least, size), max(most, size), terms + 2 * (size > 0)
            low[2 * (options + tally)] += least
            low[2 * (options + tally) + 1] -= most
    for size in core.rest.flat:
        terms += size != 0
    fixed = 2 * (groups + tallies) + len(core.room)
    space = terms + NOGOODS * _TERMS_PER_NOGOOD + 2 * len(low)
    store = Store(
        low,
        np.full(len(low), -1),
        np.empty((2 * terms + _SPARE_CHANGES + NOGOODS, 5), np.int64),
        np.zeros(4, np.int64),
        fixed,
        np.zeros(fixed + NOGOODS + 2, np.int64),
        np.empty(space, np.int64),
        np.empty(space, np.int64),
        np.zeros(fixed + NOGOODS + 2, np.int64),
        np.zeros(len(low) + 2, np.int64),
        np.empty(terms, np.int64),
        np.ones(fixed, np.bool_),
    )
    store.counters[RULES] = fixed
    for rule in range(fixed):
        store.first[rule + 1] = store.first[rule]
        sign, item = 1 - 2 * (rule % 2), rule // 2  # an equation is two rules
        if item < groups:
            store.limit[rule] = sign
            for option in range(core.start[item], core.start[item + 1]):
                add_term(store, rule, option, sign)
        elif item < groups + tallies:
            add_term(store, rule, options + item - groups, -sign)
            for option in range(options):
                add_term(store, rule, option, sign * core.tallies[item - groups, option])
        else:
            row = rule - 2 * (groups + tallies)
            store.limit[rule] = core.room[row]
            for slot in range(core.steps.shape[1]):
                add_term(store, rule, options + core.tally_of[row, slot], core.steps[row, slot])
            for option in range(options):
                add_term(store, rule, option, core.rest[row, option])
    _index_uses(store)
    return store


@light
def _index_uses(store: Store) -> None:
    first_use = store.first_use
    for term in range(store.first[store.fixed]):
        first_use[store.sides[term] + 2] += 1
    for side in range(2, len(first_use)):
        first_use[side] += first_use[side - 1]
    for rule in range(store.fixed):
        for term in range(store.first[rule], store.first[rule + 1]):
            store.uses[first_use[store.sides[term] + 1]] = rule
            first_use[store.sides[term] + 1] += 1


@light
def lift(store: Store, side: int, value: int, reason: Int) -> None:
    """Raise a side's lower bound to a value that its upper bound allows."""
    trail, entry = store.trail, store.counters[CHANGES]
    trail[entry, SIDE], trail[entry, OLD] = side, store.low[side]
    trail[entry, PREVIOUS], trail[entry, REASON] = store.latest[side], reason
    trail[entry, DEPTH] = store.counters[DECISIONS]
    store.low[side], store.latest[side] = value, entry
    store.counters[CHANGES] += 1


@light
def is_deep(store: Store) -> bool:
    """Whether the trail has space only for what the nogoods may add, one entry each."""
    return store.counters[CHANGES] + NOGOODS + 2 >= len(store.trail)


@light
def undo_last(store: Store) -> None:
    entry = store.counters[CHANGES] = store.counters[CHANGES] - 1
    side = store.trail[entry, SIDE]
    store.low[side], store.latest[side] = store.trail[entry, OLD], store.trail[entry, PREVIOUS]
    store.counters[SEEN] = min(store.counters[SEEN], entry)


@light
def back_to(store: Store, depth: Int) -> None:
    while store.counters[CHANGES] and store.trail[store.counters[CHANGES] - 1, DEPTH] > depth:
        undo_last(store)
    store.counters[DECISIONS] = depth


@light
def slack_of(store: Store, rule: int) -> int:
    slack = store.limit[rule]
    for term in range(store.first[rule], store.first[rule + 1]):
        slack -= store.numbers[term] * store.low[store.sides[term]]
    return slack


@light
def _run_fixed(store: Store, rule: int) -> bool:
    low, slack = store.low, slack_of(store, rule)
    if slack < 0:
        return False
    for term in range(store.first[rule], store.first[rule + 1]):
        side, number = store.sides[term], store.numbers[term]
        if number * (-low[side ^ 1] - low[side]) > slack and not is_deep(store):
            lift(store, side ^ 1, -low[side] - slack // number, rule)
    return True


@light
def _run_learnt(store: Store, rule: int) -> bool:
    """Moves two terms that are not yet met to the front, where a glance can see them."""
    low, sides, numbers, first = store.low, store.sides, store.numbers, store.first[rule]
    front = first
    for term in range(first, store.first[rule + 1]):
        side, number = sides[term], numbers[term]
        if low[side] < number:
            sides[term], numbers[term] = sides[front], numbers[front]
            sides[front], numbers[front] = side, number
            front += 1
            if front == first + 2 or -low[side ^ 1] < number:
                return True
    if front > first:
        lift(store, sides[first] ^ 1, 1 - numbers[first], rule)
    return front > first


@light
def propagate(store: Store) -> int:
    """Tighten the bounds until nothing changes. Returns a broken rule, or NO_RULE."""
    counters, low, sides, numbers = store.counters, store.low, store.sides, store.numbers
    while True:
        for entry in range(counters[SEEN], counters[CHANGES]):
            side = store.trail[entry, SIDE]
            for use in range(store.first_use[side], store.first_use[side + 1]):
                store.stale[store.uses[use]] = True
        counters[SEEN] = counters[CHANGES]
        for rule in range(store.fixed):
            if store.stale[rule]:
                if not _run_fixed(store, rule):
                    return rule
                store.stale[rule] = False
        if counters[SEEN] == counters[CHANGES]:
            for rule in range(store.fixed, counters[RULES]):
                one = store.first[rule]
                two = min(one + 1, store.first[rule + 1] - 1)
                met = low[sides[one]] >= numbers[one] or low[sides[two]] >= numbers[two]
                if met and not _run_learnt(store, rule):
                    return rule
            if counters[SEEN] == counters[CHANGES]:
                return NO_RULE
