"""The best solution so far, and what is proved of it. Nothing else keeps that count or bound."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

S = TypeVar("S")


class Incumbent(Generic[S]):
    """Any thread may use it: a worker that was abandoned can still be improving it."""

    def __init__(self, is_better: Callable[[S, S], bool] = lambda *_: True) -> None:
        """`is_better(new, old)` is the order, with its rule on ties."""
        self._is_better, self._lock = is_better, threading.RLock()
        self.best: S | None = None
        self.proven = 0
        self.bound: float | None = None  # on the next position

    def offer(self, solution: S, proven: int | None = None, bound: float | None = None) -> bool:
        """Keep a solution if it is better, and then with so many positions proved."""
        with self._lock:
            if kept := self.best is None or self._is_better(solution, self.best):
                self.adopt(solution, proven, bound)
            return kept

    def adopt(self, solution: S, proven: int | None = None, bound: float | None = None) -> None:
        """Keep a solution whatever the order says, as when a proof rests on that very one."""
        with self._lock:
            self.best = solution
            if proven is not None:
                self.prove(proven, bound)

    def prove(self, positions: int, bound: float | None = None) -> None:
        with self._lock:
            self.proven, self.bound = positions, bound

    def snapshot(self) -> tuple[S | None, int, float | None]:
        with self._lock:
            return self.best, self.proven, self.bound
