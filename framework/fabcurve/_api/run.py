"""Running a study or a pipeline, from its file to its run folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from fabcurve._api.pipeline.file import read_pipeline
from fabcurve._api.pipeline.running import run_pipeline
from fabcurve._api.results import Result
from fabcurve._api.run_study import run_study
from fabcurve._inputs.dotted_keys import Overrides
from fabcurve._loop.executing import Caller
from fabcurve._studies.layers import Source, read_tables
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import is_pipeline
from fabcurve._studies.study import read_study


def run(
    study: Source,
    *,
    seed: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    overrides: Overrides | None = None,
    replay: str | None = None,
) -> Result:
    """Run a study or a pipeline: a file, a registered name, or a dict of the same shape
    as the file.

    `out` keeps a run folder, and resumes the study if the folder already holds part of it.
    `plugins` are objects with hook implementations, for this run alone. `overrides` replace keys,
    as in {"procedure.precision": 0.01}. `replay` is the id of a replication that failed.
    """
    registry, folder = Registry(plugins), None if out is None else Path(out)
    found, caller = read_tables(study, registry, overrides), Caller(replay=replay)
    if is_pipeline(found.tables):
        return run_pipeline(read_pipeline(found, registry, seed, workers), folder, caller)
    return run_study(
        read_study(found, registry, seed=seed, workers=workers), registry, folder, caller
    )
