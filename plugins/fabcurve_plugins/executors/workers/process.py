"""One worker process, as its parent sees it.

`multiprocessing` would either fork, which is unsafe beside threads, or import the user's script
again, which needs a main guard. This is a fresh interpreter, and it ends when its parent does.
"""

from __future__ import annotations

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from fabcurve.plugin import JobError
from fabcurve_plugins.shared.process_family import Family

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_GRACE_SECONDS = 0.6
"""This is longer than the worker's own grace, so that it usually ends by itself."""
# Imports make many objects and no garbage, so looking for it would waste time.
_PROGRAM = (
    "import gc; gc.disable(); from fabcurve_plugins.executors.workers.main import main; "
    "gc.freeze(); gc.enable(); main()"
)


class Process:
    def __init__(self, time_limit: float | None) -> None:
        self.has_work = False
        """Whether it has been sent the study's model."""
        self._time_limit = time_limit
        self._deadline = math.inf
        self._is_late = False
        self._stopped = threading.Event()
        self._scratch = tempfile.mkdtemp(prefix="fabcurve-worker-")
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        self._family = Family(
            [sys.executable, "-P", "-c", _PROGRAM, self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, "PYTHONPATH": paths},
        )
        self._process = self._family.head
        if time_limit:
            threading.Thread(target=self._watch, args=(time_limit,), daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return not self._stopped.is_set() and self._process.poll() is None

    def send(self, message: object) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # `receive` reports a dead worker
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def receive(self, *, timed: bool) -> Any:
        """Return its next reply, or a `JobError` if it died or ran past the time limit."""
        assert self._process.stdout is not None
        self._deadline = time.monotonic() + ((self._time_limit if timed else None) or math.inf)
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.stop()
            return JobError(self._obituary(), may_pass=True)
        finally:
            self._deadline = math.inf

    def _obituary(self) -> str:
        if self._is_late:
            return f"it ran past the time_limit of {self._time_limit:g} s."
        status = self._process.returncode
        with suppress(ValueError):
            hint = ", as happens when memory runs out" if status == -9 else ""
            return f"its process died of {signal.Signals(-status).name}{hint}."
        return f"its process died with status {status}."

    def _watch(self, limit: float) -> None:
        while not self._stopped.wait(min(limit / 10, 1)):
            if time.monotonic() > self._deadline:
                self._is_late = True
                self.stop()

    def dismiss(self) -> None:
        """Tell it to end, without waiting."""
        assert self._process.stdin is not None
        self._stopped.set()
        with suppress(OSError):
            self._process.stdin.close()

    def stop(self) -> None:
        """End it, with all that it started."""
        assert self._process.stdout is not None
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_SECONDS)
        self._family.end()
        self._process.stdout.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
