"""What a solve has reached so far: its stages, and its progress for the user's callback."""

import logging
import threading
from collections.abc import Callable

from lmmcore.runtime.deadline import Deadline
from lmmcore.runtime.summary import Phase, Progress, Stage

logger = logging.getLogger("lmmcore")


class Log:
    def __init__(
        self,
        total: int,
        deadline: Deadline,
        callback: Callable[[Progress], object] | None,
        proven: Callable[[], int],
    ) -> None:
        """It only watches: `proven` asks the owner of that count."""
        self._proven = proven
        self.worst: float | None = None
        self.gap: float | None = None
        self.model = "no solver"  # the size of the last one that was solved
        self.stages: list[Stage] = []
        self._total, self._deadline, self._callback = total, deadline, callback
        self._lock = threading.RLock()

    def record(self, name: str, value: float, bound: float | None = None) -> None:
        """Note a finished stage, and any bound on the next position."""
        self.stages.append(Stage(name, float(value) + 0.0, self._proven(), self._deadline.seconds))
        self.note(f"{name} {value + 0.0:.7g}", self._proven(), bound)
        self.report()

    def note(self, event: str, proven: int, bound: float | None = None) -> None:
        following = "" if bound is None or proven >= self._total else f", bound {bound:.7g}"
        state = f"{proven} of {self._total} proved{following}; {self.model}"
        logger.info("%.3f s: %s; %s", self._deadline.seconds, event, state)

    def report(self, phase: Phase = "solving") -> None:
        with self._lock:
            if self._callback is not None:
                seconds = self._deadline.seconds
                self._callback(
                    Progress(phase, seconds, self._proven(), self._total, self.worst, self.gap)
                )

    def close(self) -> None:
        """An abandoned worker must not call the user back."""
        with self._lock:
            self._callback = None
