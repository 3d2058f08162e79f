"""Calls in processes of their own, so that a crash or a hang costs one call alone."""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from lmmcore import processes
from lmmcore.errors import InputError, LmmError

GRACE = 120.0  # seconds beyond a time limit, for starting and for a first run's compiling
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Job:
    """The function must be importable, and the arguments carry all the data: no disk is shared."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    timeout: float | None = None
    alone: bool = False  # in a process that runs nothing else, so that its memory can be measured


@dataclass(frozen=True)
class Finished:
    value: Any = None
    error: str = ""  # why there is no value
    refused: bool = False  # the error lies in the input, not in the run
    peak_bytes: int | None = None


class WorkerReply(NamedTuple):
    finished: Finished
    reusable: bool  # whether its process can take another job


def timeout_for(time_limit: float | None) -> float | None:
    return None if time_limit is None or time_limit > 1e6 else time_limit + GRACE


class _Worker:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the process)
        pipe = subprocess.PIPE
        self._process = processes.start(f"import {__name__} as j; j.serve()", pipe, pipe, self._log)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process, self._log:
            pass  # leaving closes the pipes, and waits for the process

    def _exchange(self, request: bytes, answers: queue.SimpleQueue[WorkerReply | None]) -> None:
        answer, process = None, self._process
        assert process.stdin is not None
        assert process.stdout is not None
        with suppress(Exception):  # a process that dies can break the exchange in any way
            process.stdin.write(request)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        answers.put(answer)

    def run(self, job: Job, cancelled: Callable[[], bool]) -> WorkerReply:
        answers: queue.SimpleQueue[WorkerReply | None] = queue.SimpleQueue()
        end = time.monotonic() + (float("inf") if job.timeout is None else job.timeout)
        logged = self._log.seek(0, os.SEEK_END)
        threading.Thread(
            target=self._exchange, args=[pickle.dumps(job), answers], daemon=True
        ).start()
        while time.monotonic() < end and not cancelled():
            with suppress(queue.Empty):
                return answers.get(timeout=_POLL_SECONDS) or WorkerReply(self._death(logged), False)
        return WorkerReply(
            Finished(error="the process did not answer in time, and was killed"), False
        )

    def _death(self, logged: int) -> Finished:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10 * _POLL_SECONDS)
        self._log.seek(max(logged, self._log.seek(0, os.SEEK_END) - 2000))
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"the process died with code {self._process.returncode}: {last}"
        return Finished(error=cause.strip(": "))


class Workers:
    """Processes that live across jobs, since starting one takes longer than a small solve."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()

    def _take(self, job: Job) -> _Worker:
        with self._lock:
            while self._idle and not job.alone:
                if (worker := self._idle.pop()).is_alive:
                    return worker
                worker.close()
        return _Worker()

    def execute(self, job: Job, cancelled: Callable[[], bool]) -> Finished:
        worker, reusable = self._take(job), False
        try:
            finished, reusable = worker.run(job, cancelled)
            return finished
        finally:
            if reusable and not job.alone:
                self._idle.append(worker)
            else:
                worker.close()

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


def _peak_bytes() -> int | None:
    # On Linux, getrusage would count the memory of the parent that forked us.
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None


def serve() -> None:
    """The worker's side. A job does not get the pipes: it reads nothing, and prints to the log."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threads = threading.active_count()
    while requests.peek(1):
        job: Job = pickle.load(requests)
        try:
            finished = Finished(job.function(*job.arguments), peak_bytes=_peak_bytes())
        except LmmError as error:
            finished = Finished(error=str(error), refused=isinstance(error, InputError))
        # A solver that could not be stopped would slow the next job.
        answers.write(pickle.dumps(WorkerReply(finished, threading.active_count() == threads)))
        answers.flush()
