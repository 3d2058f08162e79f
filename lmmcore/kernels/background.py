"""Compile in another process, which fills the cache while this one gets on without it."""

import atexit
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path

from lmmcore import processes

_SHORT_RUNS = 3  # that may end before their compilers do


class Part(Enum):
    """In the order in which they pay."""

    REROUTING = "rerouting"
    LOCAL_SEARCH = "local search"
    SEARCH = "search"


class _Compiler:
    def __init__(self, parts: Sequence[Part], program: str, tally: Path) -> None:
        self._parts, self._tally, self._owner = list(parts), tally, os.getpid()
        self._done = tempfile.TemporaryFile()  # noqa: SIM115  (a byte for each part, while it runs)
        self._process = processes.start(program, subprocess.DEVNULL, self._done, subprocess.DEVNULL)

    def is_at(self, part: Part) -> bool:
        """Whether it has still to compile this. If it has died, each kernel compiles on demand."""
        running = self._process.poll() is None
        return running and part in self._parts[os.fstat(self._done.fileno()).st_size :]

    def _is_overdue(self) -> bool:
        with self._tally.open("ab") as tally:
            tally.write(b".")
            return tally.tell() > _SHORT_RUNS

    def stop(self, patient: bool) -> None:
        """Short runs would stay slow for ever, so after a few of them one waits for the rest."""
        if os.getpid() != self._owner:  # a fork
            return
        with suppress(OSError, ValueError, KeyboardInterrupt):
            if self._process.poll() is None and patient and self._is_overdue():
                print("lmm: finishing compiling, so that later runs are fast", file=sys.stderr)
                self._process.wait()
                self._tally.unlink()
        self._process.kill()
        self._process.wait()
        self._done.close()


_compilers: list[_Compiler] = []
_lock = threading.Lock()


def is_ready(part: Part) -> bool:
    return not any(compiler.is_at(part) for compiler in _compilers)


def compile_beside(parts: Sequence[Part], module: str, folder: Path) -> None:
    """The `module` has a function `serve`, which compiles parts and prints a byte after each."""
    with _lock, suppress(OSError):
        if parts := list(filter(is_ready, parts)):
            program = f"import {module} as m; m.serve({[part.value for part in parts]})"
            _compilers.append(_Compiler(parts, program, folder / "unfinished"))


@atexit.register
def stop(patient: bool = True) -> None:
    while _compilers:
        _compilers.pop().stop(patient)
