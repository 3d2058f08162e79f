"""What to say, and which code to exit with, when a command fails or warns."""

import errno
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lmmcore.errors import InputError, InputWarning, LmmError
from lmmcore.wording import printable

OUT_OF_MEMORY = "there is not enough memory"


@contextmanager
def warnings_shown(say: Callable[[str], None]) -> Iterator[None]:
    """Ours are said once each. A library's are about its own code, which users cannot act on."""
    said = set[str]()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, InputWarning) and str(message) not in said:
            said.add(str(message))
            say(f"warning: {printable(str(message))}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def explain(error: Exception) -> tuple[str, int] | None:
    """None for a fault of our own, whose traceback a bug report needs."""
    if isinstance(error, LmmError):
        lines = map(printable, str(error).split("\n"))
        return "\n".join(lines), 2 if isinstance(error, InputError) else 1
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY, 1
    if isinstance(error, ImportError):  # also how a library fails that does not fit in memory
        reason = str(error).strip().rpartition("\n")[2]
        return printable(f"a library could not be loaded: {reason}"), 1
    if isinstance(error, OSError):
        return printable(str(error)), 1
    return None


def explain_lost_output(error: OSError) -> tuple[str, int]:
    if isinstance(error, BrokenPipeError):  # the reader may have had enough, as `head` does
        return "standard output was closed before its end", 0
    reason = "it is closed" if error.errno == errno.EBADF else error.strerror
    return f"error: standard output: {reason}", 2
