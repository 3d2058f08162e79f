"""The clock that a solve shares with all its parts, and the time limit of each."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._lost = threading.Lock(), 0, 0.0, 0.0
        self.is_interrupted = False  # then later parts get only their least time

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For start-up work, which is no part of the solve."""
        with self._lock:
            self._paused_at = self._paused_at if self._pauses else time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._lost += 0 if self._pauses else time.monotonic() - self._paused_at


class Deadline:
    def __init__(self, limit: float | None, clock: Clock) -> None:
        self.limit = math.inf if limit is None else limit
        self.clock, self._start = clock, clock.now()
        self.reserved: dict[object, float] = {}  # seconds, by the work that has to follow

    @property
    def seconds(self) -> float:
        return self.clock.now() - self._start

    @property
    def remaining(self) -> float | None:
        if math.isinf(self.limit):
            return None
        reserved = min(sum(self.reserved.copy().values()), self.limit / 3)
        return max(0.0, self.limit - reserved - self.seconds)
