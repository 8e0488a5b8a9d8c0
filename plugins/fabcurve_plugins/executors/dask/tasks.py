"""The side of the Dask workers.

Replications run in child processes, as under `local`. A model that crashes, hangs or uses global
state therefore harms neither the Dask worker nor its other threads.
"""

from __future__ import annotations

import platform
import threading
import time
from collections.abc import Mapping
from typing import Any

from fabcurve.plugin import RunError
from fabcurve_plugins.executors.dask.roster import version_problems, version_reader
from fabcurve_plugins.executors.workers.crew import Crew, Report

_IDLE_SECONDS = 600  # after which the study is taken to have been killed

_crews: dict[str, Crew] = {}
_lock = threading.Lock()


def run_chunk(study: str, brief: Mapping[str, Any], jobs: bytes, count: int) -> Report:
    with _lock:
        if study not in _crews:
            # A worker that joins late may get a task before the roster has seen it.
            versions = brief["versions"]
            if problem := version_problems(version_reader()(list(versions)), versions):
                raise RunError(f"the Dask worker on {platform.node()} {problem}.")
            _crews[study] = Crew(brief["work"], brief["retries"], brief["time_limit"])
            threading.Thread(target=_expire, args=(study, _crews[study]), daemon=True).start()
        crew = _crews[study]
    return crew.run(jobs, count)


def dismiss(study: str) -> None:
    with _lock:
        crew = _crews.pop(study, None)
    if crew:
        crew.close()


def _expire(study: str, crew: Crew) -> None:
    while not crew.is_closed:
        time.sleep(10)
        if crew.idle_seconds > _IDLE_SECONDS and not crew.is_closed:
            dismiss(study)
