"""How the kernels are compiled: without the GIL, and cached on disk."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import TypeVar, cast

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_only_cached = ContextVar("only_cached", default=False)


def _compiled(function: F, **options: bool) -> F:
    """Each function is cached, so that compiling goes on from where an earlier run left it."""
    compiled = njit(function, **_OPTIONS, **options)  # type: ignore[call-overload]
    with suppress(RuntimeError, OSError):  # no folder for the cache, or no source to date it by
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


@cache
def _digest(module: str) -> bytes:
    """Of a module's source, and that of the modules whose compiled functions it imports."""
    names = vars(sys.modules[module])
    callees = {one.__module__ for one in names.values() if isinstance(one, Dispatcher)} - {module}
    sources = [Path(names["__file__"]).read_bytes(), *map(_digest, sorted(callees))]
    return hashlib.sha256(b"".join(sources)).digest()


class _NotCached(Exception):
    pass


class _ForgivingCache(FunctionCache):
    """A damaged or unwritable cache costs the time to compile, and nothing else."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Numba's own stamp misses a change in a callee's file, and then old machine code runs.
        stamp = _digest(function.__module__) + _digest(__name__)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: object, target_context: object) -> object:
        found = None
        try:
            if self._cache_file._load_index():  # without one, spare half a second of Numba's set-up
                found = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
        if found is None and _only_cached.get():
            raise _NotCached
        return found

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: F) -> F:
    """A compiled function that Python calls."""
    return _compiled(function)


def inner(function: F) -> F:
    """A compiled function that only kernels call; it compiles much faster without wrappers."""
    return _compiled(function, no_cpython_wrapper=True)


def light(function: F) -> F:
    """An inner function that allocates nothing, and so need not count references to its arrays."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def steering(function: F) -> F:
    """A light function whose sums may be reordered, so that they vectorise."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, fastmath=True)


def cache_folder(function: Callable[..., object]) -> Path | None:
    """Of a kernel; None if no folder can be written."""
    store = getattr(function, "_cache", None)
    return Path(store.cache_path) if isinstance(store, _ForgivingCache) else None


def runs_from_cache(call: Callable[[], None]) -> bool:
    """Make the call, unless a kernel in it has to be compiled first."""
    token = _only_cached.set(True)
    try:
        call()
    except _NotCached:
        return False
    finally:
        _only_cached.reset(token)
    return True


@cache
def interpreted(function: F) -> F:
    """The same code, and all that it calls, as plain Python: a hundred times slower."""
    if not isinstance(function, Dispatcher):
        return function
    plain = function.py_func
    names = dict(plain.__globals__)
    for name in names.keys() & plain.__code__.co_names:
        if isinstance(names[name], Dispatcher):
            names[name] = interpreted(names[name])
    # Compiled code wraps around and divides by zero in silence.
    return cast(F, np.errstate(all="ignore")(FunctionType(plain.__code__, names)))
