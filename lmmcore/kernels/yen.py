"""The paths of fewest links between many pairs of nodes, by Yen's method.

Which of equally long paths come first decides a routing, so that order must never change. It is
that of networkx: each search runs from both ends, and takes neighbours in the order given.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
_WORTH_COMPILING = 400_000  # pairs times paths times arcs; below this, loading Numba takes longer


def _ranked(starts: Ints, neighbours: Ints, pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """The nodes of all paths in a row, and how many each has (pairs by `count`; 0 for none).

    `starts[0]` indexes each node's successors in `neighbours`, and `starts[1]` its predecessors.
    """
    nodes = starts.shape[1] - 1
    sizes, every = np.zeros((len(pairs), count), np.int64), np.empty(1024, np.int64)
    best = np.empty((count, nodes), np.int64)  # those found, then those that wait, by size
    path = np.empty(nodes, np.int64)
    came, queue = np.empty((2, nodes), np.int64), np.empty((2, nodes), np.int64)
    done, queued = np.empty(2, np.int64), np.empty(2, np.int64)
    # These hold the number of the search or round that marked a node, so need no clearing.
    seen, banned = np.zeros((2, nodes), np.int64), np.zeros(nodes, np.int64)
    closed = np.zeros(nodes, np.int64)
    search = turn = used = 0
    for pair in range(len(pairs)):
        size, target, held = sizes[pair], pairs[pair, 1], 0
        best[0, 0] = pairs[pair, 0]
        for found in range(count):
            turn += 1
            last = max(found - 1, 0)
            for at in range(size[last] - 1 if found else 1):
                search += 1
                spur = best[last, at]
                for other in range(found):
                    same = 0
                    while same <= at and best[other, same] == best[last, same]:
                        same += 1
                    if same > at:
                        banned[best[other, at + 1]] = search
                for side in range(2):
                    end = target if side else spur
                    queue[side, 0], seen[side, end], came[side, end] = end, search, -1
                    done[side], queued[side] = 0, 1
                meeting = spur if spur == target else -1
                room = size[count - 1] - at - 2 if held == count else nodes
                while meeting < 0 and room > 0 and done[0] < queued[0] and done[1] < queued[1]:
                    room -= 1
                    side = 0 if queued[0] - done[0] <= queued[1] - done[1] else 1
                    place, fringe_end, tail = done[side], queued[side], queued[side]
                    while meeting < 0 and place < fringe_end:
                        node = queue[side, place]
                        place += 1
                        for arc in range(starts[side, node], starts[side, node + 1]):
                            near = neighbours[arc]
                            if closed[near] == turn or seen[side, near] == search:
                                continue
                            if (node == spur and banned[near] == search) or (
                                near == spur and banned[node] == search
                            ):
                                continue
                            seen[side, near], came[side, near] = search, node
                            queue[side, tail] = near
                            tail += 1
                            if seen[1 - side, near] == search:
                                meeting = near
                                break
                    done[side], queued[side] = fringe_end, tail
                closed[spur] = turn
                if meeting < 0:
                    continue
                length, node = at, meeting
                while node >= 0:
                    length, node = length + 1, came[0, node]
                node = meeting
                for step in range(length - 1, -1, -1):
                    path[step] = node if step >= at else best[last, step]
                    node = came[0, node] if step > at else node
                node = came[1, meeting]
                while node >= 0:
                    path[length] = node
                    length, node = length + 1, came[1, node]
                rank, known = found, False
                while rank < held and size[rank] <= length:
                    same = 0
                    while same < size[rank] and best[rank, same] == path[same]:
                        same += 1
                    rank, known = rank + 1, known or same == length
                if known or rank == count:
                    continue
                held = min(held + 1, count)
                for later in range(held - 1, rank - 1, -1):
                    moved = path if later == rank else best[later - 1]
                    size[later] = length if later == rank else size[later - 1]
                    for step in range(size[later]):
                        best[later, step] = moved[step]
            if held == found:
                break
            while used + nodes > len(every):
                every = np.concatenate((every, every))
            for step in range(size[found]):
                every[used + step] = best[found, step]
            used += size[found]
    return every[:used], sizes


@cache
def _compiled() -> Callable[[Ints, Ints, Ints, int], tuple[Ints, Ints]]:
    from lmmcore.kernels.jit import kernel

    return kernel(_ranked)


def load() -> None:
    """Load the compiled code now, or compile it."""
    nothing = np.zeros((2, 2), np.int64)
    _compiled()(nothing, nothing[0], nothing[:0], 1)


def fewest_links(
    successors: list[list[int]],
    predecessors: list[list[int]],
    pairs: list[tuple[int, int]],
    count: int,
) -> list[list[list[int]]]:
    """For each pair, up to `count` simple paths as lists of nodes."""
    both = successors + predecessors
    ends = np.cumsum([0, *map(len, both)])
    starts = np.array([ends[: len(successors) + 1], ends[len(successors) :]])
    neighbours = np.array([node for near in both for node in near], np.int64)
    rank = _compiled() if len(pairs) * count * ends[-1] / 2 > _WORTH_COMPILING else _ranked
    every, sizes = rank(starts, neighbours, np.array(pairs, np.int64).reshape(-1, 2), count)
    flat, ends = every.tolist(), np.cumsum(sizes).reshape(sizes.shape)
    return [
        [flat[stop - size : stop] for size, stop in zip(*row, strict=True) if size]
        for row in np.stack([sizes, ends], axis=1).tolist()
    ]
