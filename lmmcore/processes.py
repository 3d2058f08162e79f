"""Python processes of our own, which never outlive this one."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_POLL_SECONDS = 0.1
Stream = IO[bytes] | int


def start(code: str, stdin: Stream, stdout: Stream, stderr: Stream) -> "subprocess.Popen[bytes]":
    """It imports what this one would, and ends if this one is killed."""
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    follow = f"from {__name__} import follow; follow({os.getpid()})"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"{follow}; {code}"],
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the parent, which then stops it
    )


def follow(parent: int) -> None:
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()


def _exit_with(parent: int) -> None:
    """On Windows, a thread that waited on standard input instead would hang NumPy's import."""
    if sys.platform == "win32":
        import _winapi

        with suppress(OSError):
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
    os._exit(1)
