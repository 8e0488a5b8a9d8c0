"""Where compiled code is kept between runs."""

from __future__ import annotations

import os
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cache_folders(source: Path) -> Iterator[Path]:
    """Yield the places for what is compiled from that folder, in the order in which numba tries."""
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named)
    yield source / "__pycache__"
    with suppress(RuntimeError):  # this user has no home
        variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
        usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
        yield Path(os.environ.get(variable) or Path.home() / usual, "fabcurve")
    if folder := private_folder():
        yield folder


def private_folder() -> Path | None:
    """Return a folder that only this user can write.

    A cache is code that will be run, so nobody else may have had a hand in it.
    """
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


def write_whole(file: Path, content: bytes) -> None:
    """Write so that another process never reads half of it."""
    draft = file.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
