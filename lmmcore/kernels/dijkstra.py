"""Trees of cheapest paths in a graph that has a separate part for each root.

One root after another keeps the heap small, which is several times as fast as all at once.
"""

import numpy as np

from lmmcore.ir.program import Indices
from lmmcore.kernels.arrays import Ints, Reals
from lmmcore.kernels.heap import pop, push
from lmmcore.kernels.jit import kernel


@kernel
def grow(
    starts: Indices,
    head: Indices,
    link: Indices,
    lengths: Reals,
    roots: Ints,
    reach: Reals,
    before: Indices,
) -> None:
    """Lengths are by link. Writes each reached node's distance and predecessor.

    `reach` must come in infinite.
    """
    keys, nodes = np.empty(len(head) + 1), np.empty(len(head) + 1, np.int64)
    for root in roots:
        reach[root] = 0.0
        size = push(keys, nodes, np.int64(0), 0.0, root)
        while size:
            distance, node = keys[0], nodes[0]
            size = pop(keys, nodes, size)
            if distance == reach[node]:
                for arc in range(starts[node], starts[node + 1]):
                    other, further = head[arc], distance + lengths[link[arc]]
                    if further < reach[other]:
                        reach[other], before[other] = further, node
                        size = push(keys, nodes, size, further, np.int64(other))
