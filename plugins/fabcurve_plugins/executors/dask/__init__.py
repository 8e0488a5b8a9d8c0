"""The executor `dask`: a dask.distributed cluster."""

from __future__ import annotations

from contextlib import AbstractContextManager

from attrs import frozen

from fabcurve.plugin import Executor, RunJobs, Work, hookimpl
from fabcurve_plugins.executors.dask.options import DaskOptions


@frozen
class Dask(DaskOptions):
    """A Dask cluster: one that runs already, or a new one on this machine."""

    def start(self, work: Work) -> AbstractContextManager[RunJobs]:
        from fabcurve_plugins.executors.dask.client import running

        return running(self, work)


@hookimpl
def fabcurve_executors() -> dict[str, type[Executor]]:
    return {"dask": Dask}
