"""The packing search against enumeration, and against a plain MIP where that is too slow."""

import numpy as np
import pytest
from helpers import more
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

from lmmcore.kernels.jit import interpreted
from lmmcore.kernels.packing.branching import FOUND, NONE, pack, search_of
from lmmcore.kernels.packing.propagation import NOGOODS, RULES
from lmmcore.kernels.packing.repair import repair
from lmmcore.kernels.packing.tightening import tighten

NO_STOP = np.zeros(1, np.uint8)
SIZES = {
    "few": lambda rng: [5, 7, 8, 13],
    "many": lambda rng: rng.integers(1, 60, 30),
    "on a grid, but for two": lambda rng: [*(6 * rng.integers(1, 40, 30)), *[97, 131] * 5],
    "too fine for a relaxation": lambda rng: (
        10**14 * rng.integers(1, 4, 20) + rng.integers(0, 3, 20)
    ),
}


def has_packing(sizes, room, start):
    core = tighten(sizes, room, start)
    if not len(core.picks):
        return False
    search = search_of(core, np.zeros(len(sizes)))
    verdict = pack(search, 10**7, np.ones(1, np.int64), NO_STOP)
    assert verdict in (FOUND, NONE)
    if verdict == FOUND:
        chosen = core.kept[search.picked]
        core.picks[np.searchsorted(start, chosen, "right") - 1] = chosen
        assert (sizes[core.picks].sum(axis=0) <= room).all()
    return verdict == FOUND


@pytest.mark.parametrize("kind", SIZES)
@more(12)
@given(st.integers(0, 10**9))
def test_packing_search_equals_enumeration(kind, seed):
    """Propagation, rounded rows, LP refutations, tallies and learning, on rows of any sign."""
    rng = np.random.default_rng(seed)
    start = np.append(0, np.cumsum(rng.integers(1, 4, rng.integers(3, 14))))
    shape = start[-1], rng.integers(2, 7)
    sizes = rng.choice(SIZES[kind](rng), shape) * (rng.random(shape) < 0.7)
    sizes *= rng.choice([1, 1, -1], shape if seed % 4 == 0 else shape[1])
    if seed % 3 == 0:
        sizes[:, 1] = -sizes[:, 0]
    totals = np.zeros((1, shape[1]), np.int64)
    for group in np.split(sizes, start[1:-1]):
        totals = (totals[:, None] + group).reshape(-1, shape[1])
    room = np.quantile(totals, rng.uniform(0.05, 0.5), axis=0, method="lower")
    if seed % 3 == 0:
        room[1] = -room[0] + rng.integers(2)
    assert has_packing(sizes, room, start) == (totals <= room).all(axis=1).any()


@pytest.mark.parametrize("seed", range(4))
def test_local_search_alone_finds_the_tightest_packing_and_no_tighter_one(seed):
    rng = np.random.default_rng(seed)
    start = np.arange(0, 61, 3)
    sizes = rng.integers(1, 9, (60, 5)) * (rng.random((60, 5)) < 0.5)
    room = np.full(5, 20)
    while not has_packing(sizes, room, start):
        room += 1
    for limit, exists in ((room, True), (room - 1, False)):
        core = tighten(sizes, limit, start)
        draft = search_of(core, np.zeros(60)).draft
        random = np.ones(1, np.int64)
        assert interpreted(repair)(draft, np.zeros(60), 20_000, random) == exists
        assert (core.cuts[:, draft.pick].sum(axis=1) <= core.cut_room).all() == exists


def market_split(seed, items, rows):
    """Halve each row exactly: few solutions or none, and thousands of conflicts."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 100, (items, rows))
    sizes = np.zeros((2 * items, 2 * rows), np.int64)
    sizes[::2] = np.hstack([weights, -weights])
    half = weights.sum(axis=0) // 2
    return weights, half, (sizes, np.concatenate([half, -half]), np.arange(0, 2 * items + 1, 2))


@pytest.mark.parametrize("seed", range(1, 6))
def test_long_searches_restart_and_forget_without_losing_a_packing(seed):
    weights, half, packing = market_split(seed, 24, 3)

    def sums(part):
        return (np.arange(2**12)[:, None] >> np.arange(12) & 1) @ part

    left, right = sums(weights[:12]), half - sums(weights[12:])
    assert has_packing(*packing) == bool({*map(tuple, left)} & {*map(tuple, right)})


def test_the_store_of_learnt_rules_does_fill_up_on_such_a_search():
    packing = market_split(0, 24, 4)[2]
    search, counts = search_of(tighten(*packing), np.zeros(48)), []
    while pack(search, 500, np.ones(1, np.int64), NO_STOP) not in (FOUND, NONE):
        counts.append(search.store.counters[RULES] - search.store.fixed)
    assert max(counts) > NOGOODS * 0.9
    assert min(np.diff(counts)) < 0


@pytest.mark.parametrize("seed", range(12))
def test_tight_packings_of_sixty_groups_agree_with_a_mip_solver(seed):
    rng = np.random.default_rng(seed)
    start = np.arange(0, 181, 3)
    sizes = np.repeat(rng.choice([5, 7, 8], 60), 3)[:, None] * (rng.random((180, 8)) < 0.4)
    one_each = LinearConstraint(csr_array((np.ones(180), np.arange(180), start)), 1, 1)
    room = np.full(8, 70)
    while not has_packing(sizes, room, start):
        room += 1
    limits = LinearConstraint(sizes.T, ub=room - 1)
    assert room[0] > 70
    assert milp(np.zeros(180), integrality=1, constraints=[one_each, limits]).status == 2
