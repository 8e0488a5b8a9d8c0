"""Worker processes that are fresh interpreters.

`multiprocessing` would either fork, which is unsafe beside threads, or import the user's script
again, which needs a main guard. These do neither, and they end when their parent does.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle

from fabcurve.plugin import Job, Outcome, RunError, Work

# Long enough to hide the cost of a message, and short enough to lose little to a kill.
_CHUNK_SECONDS = 0.05
_LONGEST_CHUNK = 500
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool:
    def __init__(self, work: Work, size: int) -> None:
        self._work = work
        self._size = size
        self._workers: list[_Worker] = []
        self._replies: queue.SimpleQueue[tuple[_Worker, Any]] = queue.SimpleQueue()

    def run(self, jobs: Sequence[Job]) -> Iterator[list[tuple[int, Outcome]]]:
        self._grow(min(self._size, len(jobs)))
        sent, lots_per_second = 0, 0.0

        def feed(worker: _Worker) -> None:
            nonlocal sent
            if sent < len(jobs):
                fair_share = (len(jobs) - sent) // (2 * len(self._workers))
                timely = int(_CHUNK_SECONDS * lots_per_second / jobs[sent].expected_lots)
                size = max(1, min(timely, fair_share, _LONGEST_CHUNK))
                worker.chunk = range(sent, sent + size)
                worker.send(_pack(jobs[sent : sent + size]))
                sent += size

        for worker in self._workers:
            feed(worker)
        while any(worker.chunk for worker in self._workers):
            worker, reply = self._replies.get()
            if reply is None:
                raise RunError(worker.obituary(jobs))
            outcomes, seconds, failure = reply
            finished = list(zip(worker.chunk, outcomes, strict=False))
            worker.chunk = range(0)
            if not failure:
                lots_per_second = sum(jobs[place].expected_lots for place, _ in finished) / seconds
                feed(worker)
            yield finished
            if failure:
                raise RunError(failure)

    def _grow(self, count: int) -> None:
        new = [_Worker(self._replies) for _ in range(count - len(self._workers))]
        self._workers += new
        for worker in new:
            worker.send(_pack(self._work))

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()


def _pack(message: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(message))
    except (pickle.PicklingError, TypeError) as error:
        raise RunError(
            f"the model cannot be sent to worker processes ({error}). Use one worker."
        ) from error


class _Worker:
    def __init__(self, replies: queue.SimpleQueue[tuple[_Worker, Any]]) -> None:
        self.chunk = range(0)
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fabcurve_plugins.executors._worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, "PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers
        )
        self._listener = threading.Thread(target=self._listen, args=(replies,), daemon=True)
        self._listener.start()

    def _listen(self, replies: queue.SimpleQueue[tuple[_Worker, Any]]) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                replies.put((self, pickle.load(pipe)))
        replies.put((self, None))

    def send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # the listener reports a dead worker
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def obituary(self, jobs: Sequence[Job]) -> str:
        place = f" in or after {jobs[self.chunk[0]].label}," if self.chunk else ""
        return (
            f"a worker process died{place} with status {self._process.wait()}. "
            "Finished replications are kept. To see more, run again with one worker."
        )

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        self._listener.join(timeout=1)
