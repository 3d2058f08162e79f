"""Which links can fill exactly at a level: a bounded subset-sum over the rates that cross them."""

from typing import Any

import numpy as np

from lmmcore.network.search.jit import inner, kernel

_CLASSES = 24
_STEPS = 20_000  # beyond either limit a link is taken to be able to fill


@inner
def _reaches(sizes: Any, most: Any, lead: int, low: int, high: int) -> bool:
    """Is there a sum in [low, high] of size i up to `most[i]` times, and `lead` at least once?"""
    if sizes[lead] == 0:
        return True
    taken, total = np.zeros(len(sizes), np.int64), 0
    for _ in range(_STEPS):
        times = min((high - total) // sizes[lead], most[lead])
        if times > 0 and total + times * sizes[lead] >= low:
            return True
        at = 0
        while at < len(sizes) and (at == lead or taken[at] == most[at] or total + sizes[at] > high):
            total -= taken[at] * sizes[at]
            taken[at] = 0
            at += 1
        if at == len(sizes):
            return False
        taken[at] += 1
        total += sizes[at]
    return True


@kernel
def fillable(
    crosses: Any, service: Any, kind: Any, size: Any, quota: Any, leads: Any, room: Any, error: int
) -> Any:
    """For each link, whether options that cross it can add up to its room, less at most `error`.

    Options of one `kind` have one `size`, and at most `quota` of them are picked. One picked
    option must be among the `leads`.
    """
    able = np.zeros(len(room), np.bool_)
    example, sizes = np.zeros(_CLASSES, np.int64), np.zeros(_CLASSES, np.int64)
    most, last = np.zeros(_CLASSES, np.int64), np.zeros(_CLASSES, np.int64)
    for link in range(len(room)):
        count = 0
        for option in range(len(size)):
            if crosses[option, link] and count < _CLASSES:
                at = 0
                while at < count and kind[example[at]] != kind[option]:
                    at += 1
                if at == count:
                    example[at], sizes[at], most[at], last[at] = option, size[option], 0, -1
                    count += 1
                if last[at] != service[option]:
                    most[at], last[at] = min(most[at] + 1, quota[option]), service[option]
        able[link] = count == _CLASSES
        for at in range(count):
            if leads[example[at]] and not able[link]:
                able[link] = _reaches(sizes[:count], most, at, room[link] - error, room[link])
    return able
