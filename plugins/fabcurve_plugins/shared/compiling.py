"""How kernels are compiled. Import this only when a simulation is about to run."""

from __future__ import annotations

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def cached(function: F, **options: Any) -> F:
    """Compiled once, and kept on disk if there is anywhere to keep it."""
    with suppress(RuntimeError):  # numba can write neither beside the source nor under home
        return cast(F, numba.njit(cache=True, **options)(function))
    if folder := _private_folder():
        numba.config.CACHE_DIR = str(folder)
        with suppress(RuntimeError):
            return cast(F, numba.njit(cache=True, **options)(function))
    return cast(F, numba.njit(**options)(function))


def _private_folder() -> Path | None:
    """A cache is code that will be run, so nobody else may have had a hand in it."""
    try:
        shared = Path(tempfile.gettempdir())
        if shared.name.startswith("fabcurve-worker-"):  # which goes when its worker does
            shared = shared.parent
        if sys.platform == "win32":  # each user has a temporary folder there
            return shared / "fabcurve-cache"
        folder = shared / f"fabcurve-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    is_own = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    return folder if is_own and not found.st_mode & 0o077 else None


def kernel(function: F) -> F:
    """A function that Python calls: compiled once, and cached on disk."""
    return cached(function, nogil=True, error_model="numpy")


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so can skip counting references to its arrays."""
    return cached(function, nogil=True, error_model="numpy", _nrt=False)


def inlined(function: F) -> F:
    """A piece of a lean kernel. Inlining spares it from copying dozens of array arguments."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(forceinline=True, error_model="numpy", **options)(function))


def outlined(function: F) -> F:
    """A piece of a lean kernel that is too large to copy into each of its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def source_digest(folder: Path) -> int:
    """Changes with any Python file in the folder."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
