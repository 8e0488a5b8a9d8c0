"""Pickling for another process, with the user's code and, if need be, the model's files."""

from __future__ import annotations

import atexit
import io
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import frozen

from fabcurve._errors import RunError
from fabcurve._inputs.code import Code
from fabcurve._inputs.litter import files_in

MOST_BYTES = 500_000_000


def pack(value: object, code: Sequence[Code], files: Iterable[Path] | None) -> bytes:
    """Pickle the value.

    With `files`, they and all other paths in the value are rebuilt under a temporary folder.
    """
    met: set[Path] | None = None if files is None else set()
    modules = [(piece, piece.module().__name__) for piece in code]
    parts = _dumps(modules, met), _dumps(value, met)
    travelling = {*(files or ()), *(path for piece in code for path in piece.files())}
    contents = None if met is None else _contents(travelling, met)
    return pickle.dumps(_Parcel(*parts, contents))


def _dumps(value: object, met: set[Path] | None) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, item: object) -> str | None:
            if met is None or not (isinstance(item, Path) and item.is_absolute()):
                return None
            met.add(item)
            return _mirrored(item)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(value)
    except (pickle.PicklingError, TypeError) as error:
        raise RunError(
            f"the model cannot be sent to worker processes ({error}). Keep only plain data in "
            "its fields, and open files and connections inside `run`."
        ) from error
    return buffer.getvalue()


def _mirrored(path: Path) -> str:
    """Return its place under the temporary folder. Neighbours stay neighbours."""
    return Path(os.path.normpath(path)).as_posix().replace(":", "").lstrip("/")


Contents = Mapping[str, tuple[bytes, int] | None]
"""By place: a file's bytes and mode, or None for a folder."""


def _contents(travelling: set[Path], met: set[Path]) -> Contents:
    files = {path for path in travelling | met if path.is_file()}
    files |= {file for path in travelling for file in files_in(path)}
    if sum(file.stat().st_size for file in files) > MOST_BYTES:
        raise RunError(
            f"the model's files are over the limit of {MOST_BYTES // 10**6} MB for sending to "
            "workers. Put them on a shared disk, and set send_files = false."
        )
    contents: dict[str, tuple[bytes, int] | None] = {
        _mirrored(path): None for path in met if path.is_dir()
    }
    for file in files:
        content = (file.read_bytes(), file.stat().st_mode & 0o777)
        contents |= dict.fromkeys([_mirrored(file.absolute()), _mirrored(file.resolve())], content)
    return contents


@frozen
class _Parcel:
    modules: bytes
    value: bytes
    contents: Contents | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.modules, self.value, self.contents)


def _unpack(modules: bytes, value: bytes, contents: Contents | None) -> Any:
    root = Path() if contents is None else _laid_out(contents)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: str) -> Path:
            return root / place

    # Classes are pickled by their module's name, which for a user's file depends on its place.
    for code, name in Unpickler(io.BytesIO(modules)).load():
        sys.modules[name] = code.module()
    return Unpickler(io.BytesIO(value)).load()


def _laid_out(contents: Contents) -> Path:
    root = Path(tempfile.mkdtemp(prefix="fabcurve-files-")).resolve()
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for place, content in contents.items():
        path = root / place
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None:
            path.write_bytes(content[0])
            path.chmod(content[1] | 0o600)
    return root
