"""A worker process. It reads the work, then chunks of jobs, and answers each chunk."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
import time
from typing import BinaryIO

from fabcurve.plugin import RunError


def _listen(pipe: BinaryIO, inbox: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the parent is gone, so stop even in the middle of a replication


def main() -> None:
    # Move the pipes aside, so that a model which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    packed_work, work = inbox.get(), None
    while True:
        packed_jobs = inbox.get()
        outcomes, failure, start = [], "", time.perf_counter()
        try:
            work = work or pickle.loads(packed_work)
            for job in pickle.loads(packed_jobs):
                outcomes.append(work(job))
        except RunError as error:
            failure = str(error)
        except Exception as error:
            failure = f"a worker could not load the model ({error!r}). Use one worker."
        sys.stdout.flush()
        pickle.dump((outcomes, max(time.perf_counter() - start, 1e-9), failure), replies)
        replies.flush()


if __name__ == "__main__":
    main()
