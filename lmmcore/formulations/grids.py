"""Grids of outcome values for the ordered-values method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from lmmcore.errors import InputError
from lmmcore.ir.program import Floats

MAX_POINTS = 10_000
_FORMS = "integer, uniform:N, exponential:N (both may end in :LOW:HIGH) or a list like 1,2.5,10/3"


def _number(text: object) -> float:
    value = float(Fraction(text) if isinstance(text, str) and "/" in text else text)  # type: ignore[arg-type]
    if not math.isfinite(value):
        raise ValueError(text)
    return value


@dataclass(frozen=True)
class Grid:
    kind: str
    count: int = 0
    fixed: Floats | None = None  # the points, when they do not depend on the model

    @classmethod
    def parse(cls, spec: str | Sequence[float] | None) -> Self:
        try:
            return cls._parse("integer" if spec is None else spec)
        except (ValueError, TypeError, ZeroDivisionError) as error:
            cause = error if isinstance(error, InputError) else f"expected {_FORMS}"
            raise InputError(f"grid {spec!r}: {cause}") from error

    @classmethod
    def _parse(cls, spec: str | Sequence[float]) -> Self:
        kind, *words = spec.split(":") if isinstance(spec, str) else [""]
        if kind == "integer" and not words:
            return cls(kind)
        if kind not in ("uniform", "exponential"):
            values = [_number(v) for v in (spec.split(",") if isinstance(spec, str) else spec)]
            if not 1 <= len(values) <= MAX_POINTS:
                raise InputError(f"it needs 1 to {MAX_POINTS:,} values")
            return cls("explicit", fixed=np.array(values))
        size, *ends = words
        if not 2 <= int(size) <= MAX_POINTS:
            raise InputError(f"it needs 2 to {MAX_POINTS:,} points")
        if not ends:
            return cls(kind, int(size))
        low, high = map(_number, ends)
        if low >= high or (kind == "exponential" and low <= 0):
            raise InputError("LOW must be below HIGH, and above zero for an exponential grid")
        space = np.linspace if kind == "uniform" else np.geomspace
        return cls(kind, fixed=space(low, high, int(size)))

    def between(self, worst: float, best: float) -> Floats:
        """The points for outcomes in this range. For costs, `worst` is the larger end."""
        if self.kind == "uniform":
            return np.linspace(worst, best, self.count)
        if self.kind == "exponential":
            shares = np.geomspace(1, 0.01, self.count - 1)
            return worst + (best - worst) * np.append(shares, 0)
        low, high = math.floor(min(worst, best) + 1e-5), math.ceil(max(worst, best) - 1e-5)
        if high - low >= MAX_POINTS:
            raise InputError(
                f"the integer grid from {low:,} to {high:,} has more than {MAX_POINTS:,} points; "
                "choose another, such as uniform:20"
            )
        return np.arange(low, high + 1, dtype=float)
