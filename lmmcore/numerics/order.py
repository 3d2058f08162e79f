"""The leximin order, with ties as floating point needs them."""

from collections.abc import Sequence

import numpy as np

from lmmcore.ir.problem import ranked
from lmmcore.ir.program import Floats, Indices
from lmmcore.tolerances import TIE


def first_difference(ours: Floats, theirs: Floats, tie: float = TIE) -> int:
    """The first position at which two vectors do not tie; the shorter's length if there is none."""
    count = min(len(ours), len(theirs))
    differ = abs(ours[:count] - theirs[:count]) > tie * abs(theirs[:count])
    return int(np.argmax(np.append(differ, True)))


def is_fairer(ours: Floats, theirs: Floats, classes: Sequence[Indices] = ()) -> bool:
    ours, theirs = ranked(ours, classes), ranked(theirs, classes)
    position = first_difference(ours, theirs)
    return position < len(ours) and bool(ours[position] > theirs[position])
