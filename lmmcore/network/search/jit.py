"""How the kernels are compiled: without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls."""
    try:
        return njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder for the cache can be written
        return njit(function, **_OPTIONS)


def inner(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call; it compiles much faster without wrappers.

    Numba dates a kernel's cache by the kernel's own file. After editing an inner function that
    lives in another file, delete this folder's __pycache__.
    """
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return njit(function, **options)


@inner
def draw(state: Any, limit: int) -> int:
    """A pseudo-random integer below `limit`. The caller owns the state, so runs repeat."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) % limit
