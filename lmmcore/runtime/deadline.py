"""The clock of one solve."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Deadline:
    def __init__(self, limit: float | None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start, self._reserved = time.monotonic(), 0.0
        self._paused_at: float | None = None

    @property
    def seconds(self) -> float:
        return (self._paused_at or time.monotonic()) - self._start

    @property
    def remaining(self) -> float | None:
        if math.isinf(self.limit):
            return None
        return max(0.0, self.limit - min(self._reserved, self.limit / 3) - self.seconds)

    def reserve(self, seconds: float) -> None:
        """Stop this much sooner, for work that has to follow."""
        self._reserved = seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For start-up work, which is no part of the solve."""
        if self._paused_at is not None:
            yield
            return
        self._paused_at = before = time.monotonic()
        try:
            yield
        finally:
            self._start, self._paused_at = self._start + time.monotonic() - before, None
