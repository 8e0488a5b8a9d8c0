"""How kernels are compiled. Import this only when a simulation is about to run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from fabcurve_plugins.shared.cache_folders import private_folder
from fabcurve_plugins.shared.cache_guard import guard_cache

F = TypeVar("F", bound=Callable[..., Any])


def cached(function: F, **options: Any) -> F:
    """Compile the function once, and keep it on disk if there is anywhere to keep it."""

    def uncached() -> Any:
        return numba.njit(**options)(function)

    if numba.config.DISABLE_JIT or (dispatcher := _caching(function, options)) is None:
        return cast(F, uncached())
    guard_cache(dispatcher, uncached)
    return cast(F, dispatcher)


def _caching(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return a dispatcher with a cache on disk, or None if there is no place for one."""
    with suppress(RuntimeError, OSError):  # numba can write neither beside the source nor at home
        return numba.njit(cache=True, **options)(function)
    if folder := private_folder():
        numba.config.CACHE_DIR = str(folder)
        with suppress(RuntimeError, OSError):
            return numba.njit(cache=True, **options)(function)
    return None


def kernel(function: F) -> F:
    """Mark a function that Python calls, to be compiled once and cached on disk."""
    return cached(function, nogil=True, error_model="numpy")
