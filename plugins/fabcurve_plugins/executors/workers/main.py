"""A worker process. It loads the work, then answers each job of each chunk that it is sent."""

from __future__ import annotations

import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

from fabcurve.plugin import InputError, JobError
from fabcurve_plugins.shared.process_family import end_own_family

_GRACE_SECONDS = 0.3
"""A model gets this long to stop what it started, before its processes are killed."""


def _listen(pipe: BinaryIO, inbox: queue.SimpleQueue[Any]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    # The parent is done or gone. Let a model stop what it started, but don't wait for a kernel.
    sys.unraisablehook = lambda _: None  # the interrupt may land in a destructor
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)  # there, os.kill would end this process outright
    else:
        os.kill(os.getpid(), signal.SIGINT)
    time.sleep(_GRACE_SECONDS)
    _leave()


def _leave() -> None:
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    end_own_family()


def _serve(inbox: queue.SimpleQueue[Any], replies: BinaryIO) -> None:
    def reply(message: object) -> None:
        sys.stdout.flush()
        pickle.dump(message, replies)
        replies.flush()

    packed_work, is_timed = inbox.get()
    try:
        work = pickle.loads(packed_work)
        if is_timed:
            work.prepare()
        reply(None)
        while True:
            packed_jobs, first = inbox.get()
            for job in pickle.loads(packed_jobs)[first:]:
                try:
                    reply(work(job))
                except (JobError, InputError) as error:
                    reply(error)
                    break
    except Exception as error:
        reply(
            JobError(
                f"a worker could not load the model ({type(error).__name__}: {error}). Install "
                'what it lacks, or name the class as "file.py:Class", which is sent to workers.'
            )
        )


def main() -> None:
    # Move the pipes aside, so that a model which prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # what it prints may not fit the code page
    tempfile.tempdir = sys.argv[1]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
        _serve(inbox, replies)
    finally:
        _leave()
