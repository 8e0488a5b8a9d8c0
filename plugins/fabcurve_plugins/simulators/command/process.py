"""Running the program, with no shell, and leaving nothing of it behind."""

from __future__ import annotations

import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from fabcurve.plugin import InputError, RunError

_LAST_LINES = 15
_LAST_BYTES = 3000


def find_program(name: str, folder: Path) -> str:
    found = shutil.which(str(folder / name)) or shutil.which(name)
    if found is None and (folder / name).is_file():
        raise InputError(f'"{name}" cannot be run. Put its interpreter first, such as {{python}}.')
    if found is None:
        raise InputError(f'there is no program "{name}". Give its path.')
    return str(Path(found).absolute())


def run_program(words: Sequence[str], folder: Path, printed: Path, time_limit: float) -> None:
    """Its standard output goes to the file `printed`."""
    with printed.open("w+b") as output, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [find_program(words[0], folder), *words[1:]],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            start_new_session=True,  # so that whatever it starts can be stopped with it
        )
        timer = threading.Timer(time_limit, _stop, [process])
        try:
            timer.start()
            status = process.wait()
            timer.join(0.05 if status < 0 else 0)
            is_late = timer.finished.is_set()
        finally:
            timer.cancel()
            _stop(process)
            process.wait()
        if status:
            problem = f"ended with status {status}"
            if is_late:
                problem = f"was stopped at its time_limit of {time_limit:g} s"
            said = _ending(errors) or _ending(output) or "Nothing."
            raise RunError(f"`{shlex.join(words)}` {problem}. It said:\n{said}\n")


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


def _ending(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    return "\n".join(file.read().decode(errors="replace").strip().splitlines()[-_LAST_LINES:])
