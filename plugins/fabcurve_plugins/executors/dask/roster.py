"""Which Dask workers there are, and whether they have what the study needs."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from fabcurve.plugin import RunError, Work

_REFRESH_SECONDS = 2
"""Asking the scheduler takes time, and workers come and go slowly."""


class Roster:
    """The roster lists the Dask workers, and checks each when it is first seen."""

    def __init__(self, client: Any, work: Work, patience: float) -> None:
        self._client = client
        self._work = work
        self._patience = patience
        self._checked: set[str] = set()
        self._refreshed = -math.inf
        self._staffed = time.monotonic()
        self.threads: dict[str, int] = {}

    def wait_for(self, count: int) -> None:
        deadline = time.monotonic() + self._patience
        self._refresh()
        while len(self.threads) < count:
            if time.monotonic() > deadline:
                raise self._too_few(f"{len(self.threads)} of {count} Dask workers came")
            time.sleep(0.2)
            self._refresh()

    def slots(self) -> int:
        if time.monotonic() > self._refreshed + _REFRESH_SECONDS:
            self._refresh()
        if not self.threads and time.monotonic() > self._staffed + self._patience:
            raise self._too_few("all Dask workers left, and none came")
        return sum(self.threads.values())

    def _too_few(self, what: str) -> RunError:
        return RunError(
            f"{what} within {self._patience:g} s. Start workers or raise executor.wait, and run "
            "again to resume."
        )

    def _refresh(self) -> None:
        self.threads, self._refreshed = self._client.nthreads(), time.monotonic()
        if self.threads:
            self._staffed = self._refreshed
        if new := sorted(set(self.threads) - self._checked):
            names = [*self._work.versions, *self._work.libraries]
            found = self._client.run(version_reader(), names, workers=new, on_error="ignore")
            self._checked |= set(found)
            if unfit := _mismatches(found, self._work.versions):
                raise RunError(f"{unfit}. Give the workers the same environment as this one.")
            if unlike := _mismatches(found, self._work.libraries):
                logging.getLogger("fabcurve").warning("%s. Results may differ.", unlike)


def version_reader() -> Callable[[list[str]], dict[str, str | None]]:
    """An inner function is pickled whole, and so runs on a worker that lacks fabcurve."""

    def read(names: list[str]) -> dict[str, str | None]:
        import platform
        from importlib import metadata

        found: dict[str, str | None] = {}
        for name in names:
            try:
                found[name] = metadata.version(name)
            except metadata.PackageNotFoundError:
                found[name] = None
        return found | {"python": platform.python_version()}

    return read


def _mismatches(found: Mapping[str, Mapping[str, str | None]], wanted: Mapping[str, str]) -> str:
    faults = [
        f"the Dask worker {worker} {problem}"
        for worker, has in found.items()
        if (problem := version_problems(has, wanted))
    ]
    more = f"; and {len(faults) - 5} more workers" if len(faults) > 5 else ""
    return "; ".join(faults[:5]) + more


def version_problems(has: Mapping[str, str | None], wanted: Mapping[str, str]) -> str:
    def release(name: str, version: str) -> str:
        return version.rpartition(".")[0] if name == "python" else version

    return ", and ".join(
        f"has {name} {theirs}, not {version}" if theirs else f"lacks {name} {version}"
        for name, version in wanted.items()
        if not (theirs := has[name]) or release(name, theirs) != release(name, version)
    )
