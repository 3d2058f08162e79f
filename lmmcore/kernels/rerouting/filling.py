"""Water-filling on one path for each service, in floating point."""

import numpy as np

from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.heap import pop, push
from lmmcore.kernels.jit import inner
from lmmcore.kernels.rerouting.layout import Paths, Shares

EQUAL = 1e-10  # relative; above the rounding of a filling
FITS = 1e-14  # relative; minimum rates may fill a link to the last digit
WORSE, SAME, BETTER = -1, 0, 1


@inner
def _users(paths: Paths, links: int) -> tuple[Ints, Ints]:
    """The services on each link, in one array, and where each link's begin."""
    start = np.zeros(links + 2, np.int64)
    for service in range(len(paths.hops)):
        for step in range(paths.hops[service]):
            start[paths.links[service, step] + 2] += 1
    for link in range(links):
        start[link + 2] += start[link + 1]
    users = np.zeros(start[-1], np.int64)
    for service in range(len(paths.hops)):
        for step in range(paths.hops[service]):
            slot = paths.links[service, step] + 1
            users[start[slot]] = service
            start[slot] += 1
    return start, users


@inner
def fill(shares: Shares, paths: Paths, rival: Reals, outcomes: Reals, ranked: Reals) -> int:
    """Compare the fair outcomes on these paths with the sorted vector `rival`.

    Unless they are WORSE, they are written by service to `outcomes`, and sorted to `ranked`.
    Paths on which the minimum rates do not fit are WORSE than any.
    """
    weight, floor, links = shares.weight, shares.floor, len(shares.capacity)
    start, users = _users(paths, links)
    # A link's load at level t is its capacity - room + slope * t.
    room, slope, rising = np.zeros(links), np.zeros(links), np.zeros(links, np.int64)
    keys, items = np.zeros(links + len(users)), np.zeros(links + len(users), np.int64)
    size: Int = np.int64(0)
    for link in range(links):
        room[link] = shares.capacity[link]
        for at in range(start[link], start[link + 1]):
            service = users[at]
            room[link] -= weight[service] * floor[service]
            if not floor[service]:
                slope[link] += weight[service]
                rising[link] += 1
        if room[link] < -FITS * shares.capacity[link]:
            return WORSE
        if rising[link]:
            size = push(keys, items, size, room[link] / slope[link], link)
    stopped = np.zeros(len(weight), np.int64)
    filled, marks, level, verdict = 0, 0, 0.0, SAME
    while filled < len(weight):
        by_mark = marks < len(shares.mark_level) and (
            not size or shares.mark_level[marks] <= keys[0] * (1 + FITS)
        )
        if by_mark:
            level, mark, first, last = shares.mark_level[marks], shares.mark_service[marks], 0, 1
            marks += 1
        else:
            key, full = keys[0], items[0]
            size = pop(keys, items, size)
            if not rising[full]:
                continue
            # Summed anew: a small service's share is lost beside a large one that has stopped.
            slope[full], mark, first, last = 0.0, 0, start[full], start[full + 1]
            for at in range(first, last):
                if not stopped[users[at]] and floor[users[at]] <= level:
                    slope[full] += weight[users[at]]
            if room[full] / slope[full] > key:
                size = push(keys, items, size, room[full] / slope[full], full)
                continue
            level = max(level, room[full] / slope[full])
        for at in range(first, last):
            service = max(mark, ~mark) if by_mark else users[at]
            starts, was_stopped = mark < 0, stopped[service]
            if not starts:
                stopped[service] = 1
                if was_stopped or floor[service] > level:
                    continue  # one that is held at its floor is counted when the water gets there
            if not starts or was_stopped:
                outcomes[service] = ranked[filled] = level
                if verdict == SAME and abs(level - rival[filled]) > EQUAL * level:
                    if level < rival[filled]:
                        return WORSE
                    verdict = BETTER
                filled += 1
            if not was_stopped:
                change = 1 if starts else -1
                for step in range(paths.hops[service]):
                    link = int(paths.links[service, step])
                    rising[link] += change
                    slope[link] += change * weight[service]
                    room[link] += change * weight[service] * level
                    if starts:
                        due = room[link] / max(slope[link], weight[service])
                        size = push(keys, items, size, due, np.int64(link))
    return verdict
