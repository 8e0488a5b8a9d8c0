"""The study's side: connecting, and sending chunks as tasks."""

from __future__ import annotations

import itertools
import logging
import pickle
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import distributed

from fabcurve.plugin import InputError, RunError, RunJobs, Work
from fabcurve_plugins.executors.dask import tasks
from fabcurve_plugins.executors.dask.options import DaskOptions
from fabcurve_plugins.executors.dask.roster import Roster
from fabcurve_plugins.executors.workers.crew import Report
from fabcurve_plugins.executors.workers.dispatch import Dispatcher
from fabcurve_plugins.shared.cores import cores

_CHUNK_SECONDS = 1.0
"""This hides the milliseconds that each task costs on Dask."""
_CONNECT_SECONDS = 30


@contextmanager
def running(options: DaskOptions, work: Work) -> Iterator[RunJobs]:
    with ExitStack() as stack:
        client = _connect(options, stack)
        roster, study = Roster(client, work, options.wait), f"fabcurve-{uuid.uuid4().hex}"
        roster.wait_for((options.workers or 1) if options.address else 1)
        brief = {
            "work": work.packed(with_files=options.send_files and options.address is not None),
            "versions": dict(work.versions),
            "retries": options.retries,
            "time_limit": options.time_limit,
        }
        # As a task, and not scattered, it can be made again after its worker has died.
        # Older Dasks replace an argument that equals a key, so the key is not `study` itself.
        shared = client.submit(pickle.loads, pickle.dumps(brief), key=f"brief-{study}")
        numbers = itertools.count()
        flying: set[Any] = set()

        def submit(jobs: bytes, count: int) -> Any:
            key = f"replications-{next(numbers)}-{study}"
            future = client.submit(tasks.run_chunk, study, shared, jobs, count, key=key)
            flying.add(future)
            return future

        def report_of(future: Any) -> Report:
            flying.discard(future)
            with _explained():
                return future.result()  # type: ignore[no-any-return]

        def slots() -> int:
            with _explained():
                return roster.slots()

        try:
            yield Dispatcher(
                work=work,
                submit=submit,
                report_of=report_of,
                slots=slots,
                chunk_seconds=_CHUNK_SECONDS,
            ).run
        finally:
            with suppress(OSError, CancelledError, RuntimeError):
                if client.status == "running":
                    client.cancel(list(flying))
                    client.run(tasks.dismiss, study, on_error="ignore")


def _connect(options: DaskOptions, stack: ExitStack) -> Any:
    address = options.address or stack.enter_context(
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=options.workers or cores(),
            processes=False,  # each thread has a child process anyway
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        )
    )
    timeout = min(options.wait, _CONNECT_SECONDS)
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f'is no address ({error}). Write it like "tcp://head:8786".', key="executor.address"
        ) from None
    except OSError:
        raise RunError(
            f"no Dask scheduler answered at {address} within {timeout:g} s. Start one, or mend "
            "executor.address."
        ) from None
    return stack.enter_context(client)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except Exception as error:
        raise RunError(
            f"the Dask cluster failed ({type(error).__name__}: {error}). Finished replications "
            "are kept: mend it, and run again to resume."
        ) from error
