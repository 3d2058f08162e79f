"""Run a solve's work in threads, while the caller's thread watches the clock and Ctrl-C.

So a solver that overruns its limit cannot hold up the answer.
"""

import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from weakref import ref

import numpy as np

from lmmcore.runtime.deadline import Deadline
from lmmcore.runtime.log import Log
from lmmcore.runtime.solvers import Solvers
from lmmcore.runtime.termination import Stopped

_GRACE = 0.6  # seconds that stopped workers get to hand in what they have
_TICK = 0.5


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Supervisor:
    def __init__(self, deadline: Deadline, solvers: Solvers, log: Log) -> None:
        self._deadline, self._solvers, self._log = deadline, solvers, log
        self.stop_flag = np.zeros(1, np.uint8)  # an array, so that compiled code can poll it
        self.stopped = threading.Event()  # the same, to wait for
        self.on_stop: list[Callable[[], object]] = []
        self.children: list[ref[Supervisor]] = []  # they stop with it
        self.ending: BaseException | None = None  # what ended the work, unless it finished

    def check(self) -> None:
        if self.stop_flag[0] or self._deadline.remaining == 0:
            raise Stopped

    def prepare(self, work: Callable[[], None]) -> None:
        """Do start-up work off the clock. Ctrl-C ends it, and with it the solve."""
        with self._deadline.clock.paused():
            self._supervise([work], timed=False)

    def execute(self, *workers: Callable[[], None]) -> None:
        """Run the workers until one of them ends, time runs out or the user interrupts."""
        self._supervise(workers, timed=True)
        self._log.close()

    def _supervise(self, workers: Sequence[Callable[[], None]], timed: bool) -> None:
        if self.ending is not None:
            return
        endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

        def guarded(work: Callable[[], None]) -> None:
            try:
                work()
                endings.put(None)
            except BaseException as error:  # handed to the caller's thread
                endings.put(error)

        threads = [threading.Thread(target=guarded, args=[work], daemon=True) for work in workers]
        try:
            for thread in threads:
                thread.start()
            self.ending = self._wait(endings, timed)
        except BaseException as error:
            self.ending = error
        if isinstance(self.ending, KeyboardInterrupt):
            self._deadline.clock.is_interrupted = True
        if timed or self.ending is not None:
            self._halt(threads)

    def _wait(
        self, endings: "queue.SimpleQueue[BaseException | None]", timed: bool
    ) -> BaseException | None:
        while True:
            remaining = self._deadline.remaining if timed else None
            try:
                return endings.get(timeout=_TICK if remaining is None else min(remaining, _TICK))
            except queue.Empty:
                if timed:
                    self.check()
                    self._log.report()

    def signal(self) -> None:
        self.stop_flag[0] = 1
        self.stopped.set()
        for wake in self.on_stop:
            wake()
        for child in filter(None, (child() for child in self.children)):
            child.signal()
        self._solvers.interrupt()

    def _halt(self, threads: list[threading.Thread]) -> None:
        self.stop_flag[0] = 1
        deadline = time.monotonic() + _GRACE
        for thread in threads:
            while thread.is_alive() and time.monotonic() < deadline:
                self.signal()
                thread.join(0.02)
        if not any(thread.is_alive() for thread in threads):
            self._solvers.release()
