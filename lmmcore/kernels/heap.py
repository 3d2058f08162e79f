"""A binary min-heap in two arrays. The caller keeps its size."""

from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.jit import light


@light
def push(keys: Reals, items: Ints, size: Int, key: float, item: Int) -> int:
    """Returns the new size."""
    at = size
    while at and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], items[at], at = keys[parent], items[parent], parent
    keys[at], items[at] = key, item
    return int(size + 1)


@light
def pop(keys: Reals, items: Ints, size: Int) -> int:
    """Drop the least entry, which is the first. Returns the new size."""
    last = int(size - 1)
    key, at, child = keys[last], 0, 1
    while child < last:
        child += int(child + 1 < last and keys[child + 1] < keys[child])
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, items[last]
    return last
