"""Running the program, with no shell, and leaving nothing of it behind."""

from __future__ import annotations

import locale
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from fabcurve.plugin import InputError, RunError
from fabcurve_plugins.shared.process_family import Family

_LAST_LINES = 15
_LAST_BYTES = 3000
_WINDOWS_PROGRAMS = (".exe", ".com", ".bat", ".cmd")


def find_program(name: str, folder: Path) -> str:
    found = _runnable(str(folder / name)) or _runnable(name)
    if found is None and (folder / name).is_file():
        raise InputError(f'"{name}" cannot be run. Put its interpreter first, such as {{python}}.')
    if found is None:
        raise InputError(f'there is no program "{name}". Give its path.')
    return str(Path(found).absolute())


def _runnable(name: str) -> str | None:
    if sys.platform != "win32" or name.lower().endswith(_WINDOWS_PROGRAMS):
        return shutil.which(name)
    # On Windows, `which` takes any file for a program, and adds no ending to a path.
    return next(filter(None, (shutil.which(name + end) for end in _WINDOWS_PROGRAMS)), None)


def run_program(words: Sequence[str], folder: Path, printed: Path, time_limit: float) -> None:
    """Run the program. Its standard output goes to the file `printed`."""
    with printed.open("w+b") as output, tempfile.TemporaryFile() as errors:
        family = Family(
            [find_program(words[0], folder), *words[1:]],
            env=os.environ,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
        )
        is_late = threading.Event()

        def stop() -> None:
            is_late.set()
            family.end()

        timer = threading.Timer(time_limit, stop)
        try:
            timer.start()
            status = family.wait()
        finally:
            timer.cancel()
            family.end()
        if status:
            problem = f"ended with status {status}"
            if is_late.is_set():
                problem = f"was stopped at its time_limit of {time_limit:g} s"
            said = _ending(errors) or _ending(output) or "Nothing."
            line = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
            raise RunError(f"`{line}` {problem}. It said:\n{said}\n")


def _ending(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    data = file.read()
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode(locale.getencoding(), errors="replace")
    return "\n".join(text.strip().splitlines()[-_LAST_LINES:])
