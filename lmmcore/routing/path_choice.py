"""The rows that every program shares in which services choose among paths."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from lmmcore.ir.program import Floats, Indices, Rows, spread


def path_choice(owner: Indices, loads: csr_array, room: Floats, totals: ArrayLike = 1) -> Rows:
    """For a column for each path: a row for each column of `loads`, and then one for each owner."""
    paths, count = len(owner), max(int(owner.max()) + 1, np.size(totals))
    ownership = csr_array((np.ones(paths), (owner, np.arange(paths))), (count, paths))
    totals = spread(totals, count)
    matrix = vstack([loads.T, ownership], format="csr")
    return Rows.of(matrix, np.append(room - np.inf, totals), np.append(room, totals))
