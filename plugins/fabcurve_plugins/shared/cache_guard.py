"""Keeping the faults of numba's disk cache from the user: each costs a compile, and no more."""

from __future__ import annotations

import glob
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.errors import NumbaError

from fabcurve_plugins.shared.cache_folders import write_whole


def guard_cache(dispatcher: Any, uncached: Callable[[], Any]) -> None:
    """Make a caching dispatcher survive a damaged or unwritable cache, and mend it if it can.

    `uncached` makes a dispatcher of the same function that does without a cache.
    """
    load_or_compile, files = dispatcher.compile, _CacheFiles(dispatcher)
    spares: list[Any] = []  # numba frees compiled code along with the dispatcher that made it

    def guarded(signature: Any) -> Any:
        if files.is_damaged():
            files.remove()
        # A failed write leaves the code in memory, and a failed read works once the files are gone.
        for _ in range(0 if files.is_damaged() else 2):
            try:
                entry = load_or_compile(signature)
            except NumbaError:  # the fault is in the function
                raise
            except Exception:
                # After a failed write too: the new index may point to an older source's code.
                files.remove()
            else:
                files.note_digests()
                return entry
        spares.append(spare := uncached())
        entry = spare.compile(signature)
        for compiled in spare.overloads.values():
            dispatcher.add_overload(compiled)
        return entry

    # numba calls this public method for each new signature, from Python and from other kernels.
    dispatcher.compile = guarded


class _CacheFiles:
    """One function's index (.nbi), its machine code (.nbc), and our digests of that (.sha256)."""

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        name = f"{Path(inspect.getfile(function)).stem}.{function.__qualname__}"
        self._folder = Path(dispatcher.stats.cache_path)
        self._stem = glob.escape(name.replace("<", "").replace(">", ""))

    def is_damaged(self) -> bool:
        """Tell whether any code differs from what was written. Running it could crash Python."""
        for file in self._matching("nbc"):
            with suppress(OSError):
                if file.with_suffix(".sha256").read_bytes() != _digest(file):
                    return True
        return False

    def note_digests(self) -> None:
        for file in self._matching("nbc"):
            with suppress(OSError):
                digest, note = _digest(file), file.with_suffix(".sha256")
                if not note.exists() or note.read_bytes() != digest:
                    write_whole(note, digest)

    def remove(self) -> None:
        for ending in ("nbi", "nbc", "sha256"):
            for file in self._matching(ending):
                with suppress(OSError):
                    file.unlink()

    def _matching(self, ending: str) -> list[Path]:
        try:
            return list(self._folder.glob(f"{self._stem}-*.{ending}"))
        except OSError:
            return []


def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).hexdigest().encode()
