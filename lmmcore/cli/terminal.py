"""Progress on standard error while a solve runs."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lmmcore.report.text import short_name
from lmmcore.runtime.summary import Progress

_TICK = 0.5
_SECURED = (
    "lmm: a routing within {0:g}% of the best on its candidate paths is at hand. Proving the "
    "optimum may take very long. Press Ctrl-C or"
    " send SIGTERM to take the best so far; --gap {0:g}% stops here by itself."
)


def line(text: str) -> None:
    print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)


@contextmanager
def activity(what: str) -> Iterator[None]:
    """In a terminal, say what is going on once it has taken a moment."""
    over, start = threading.Event(), time.monotonic()

    def tick() -> None:
        while not over.wait(_TICK):
            line(f"{time.monotonic() - start:.1f} s: {short_name(what)}")
        line("")

    clock = threading.Thread(target=tick, daemon=True)
    if sys.stderr.isatty():
        clock.start()
    try:
        yield
    finally:
        over.set()
        if clock.is_alive():
            clock.join()


@contextmanager
def stages_shown(verbose: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("lmmcore"), logging.StreamHandler(sys.stderr)
    level = logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_line(verbose: bool) -> Iterator[Callable[[Progress], None]]:
    """A progress callback that keeps one line up to date when standard error is a terminal."""
    live = sys.stderr.isatty() and not verbose

    def show(progress: Progress) -> None:
        if progress.phase == "compiling":
            print("lmm: compiling the search; later runs will be faster", file=sys.stderr)
        elif progress.phase == "secured":
            if live:
                line("")
            print(_SECURED.format(100 * (progress.gap or 0)), file=sys.stderr, flush=True)
        elif live and progress.phase == "batch":
            line(f"{progress.proven} of {progress.total} cases done")
        elif live:
            worst = "" if progress.worst is None else f", worst outcome {progress.worst:.6g}"
            worst += f", gap {100 * progress.gap:.3g}%" if progress.gap else ""
            state = f"{progress.proven} of {progress.total} positions proved{worst}"
            line(f"{progress.seconds:.1f} s: {state}")

    try:
        yield show
    finally:
        if live:
            line("")
