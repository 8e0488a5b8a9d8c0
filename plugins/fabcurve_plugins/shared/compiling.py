"""How kernels are compiled. Import this only when a simulation is about to run."""

from __future__ import annotations

import hashlib
import os
import stat
import sys
import tempfile
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

from fabcurve_plugins.shared.cache_guard import guard_cache

F = TypeVar("F", bound=Callable[..., Any])

_CACHE_LINE = 64
_PIECE = "as_a_piece"
_AS_PIECE: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "error_model": "numpy",
}


def cached(function: F, **options: Any) -> F:
    """Compiled once, and kept on disk if there is anywhere to keep it."""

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
    if folder := _private_folder():
        numba.config.CACHE_DIR = str(folder)
        with suppress(RuntimeError, OSError):
            return numba.njit(cache=True, **options)(function)
    return None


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


def inlined(function: F) -> F:
    """Marks a piece of a lean kernel. Inlining spares it from copying dozens of array arguments."""
    vars(function)[_PIECE] = {"forceinline": True}
    return function


def outlined(function: F) -> F:
    """Marks a piece of a lean kernel that is too large to copy into each of its callers."""
    vars(function)[_PIECE] = {}
    return function


def lean_kernel(function: F, **constants: bool) -> F:
    """A kernel that allocates nothing, and so can skip counting references to its arrays.

    In it and in its pieces, `constants` replace the global names, and what they rule out is never
    compiled.
    """
    pieces: dict[object, Any] = {}

    def copied(original: Any) -> Any:
        names = original.__globals__ | constants
        for name in original.__code__.co_names:
            if (options := getattr(piece := names.get(name), _PIECE, None)) is not None:
                if piece not in pieces:
                    pieces[piece] = numba.njit(**_AS_PIECE, **options)(copied(piece))
                names[name] = pieces[piece]
        return types.FunctionType(original.__code__, names, closure=original.__closure__)

    own = copied(function)
    # numba names its cache files by this, and processes may compile two variants at once.
    own.__qualname__ = "_".join(
        [function.__name__, *(n.lower() for n in constants if constants[n])]
    )
    return cast(F, cached(own, nogil=True, error_model="numpy", _nrt=False))


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """In a kernel: have the processor fetch `array[place]` while other work goes on."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        record = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        options = [cgutils.int32_t(n) for n in (0, 3, 1)]  # to read, soon, as data
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in (record, *options)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, array.dtype.size, _CACHE_LINE):
            builder.call(call, [builder.gep(record, [cgutils.intp_t(offset)]), *options])

    return numba.void(array, numba.intp), build


def source_digest(folder: Path) -> int:
    """Changes with any Python file in the folder."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return int.from_bytes(hashlib.sha256(sources).digest()[:7])
