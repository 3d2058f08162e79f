"""The errors that reach users, and help in wording them."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack


class LmmError(Exception):
    """Base of every error that lmmcore raises on purpose."""


class InputError(LmmError, ValueError):
    """A file, model or option is at fault. The command exits with 2."""


class SolverError(LmmError, RuntimeError):
    """A solver failed before any solution was found. The command exits with 1."""


class InputWarning(UserWarning):
    """Something that the user gave is ignored, overridden or doubtful."""


def warn(message: str) -> None:
    """The command prints it on standard error. In Python it is an ordinary warning."""
    callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    ours = sum(1 for _ in takewhile(lambda name: name.startswith("lmmcore"), callers))
    warnings.warn(message, InputWarning, stacklevel=ours + 1)  # at the user's own line


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" clause to end a message with, or nothing."""
    close = get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
