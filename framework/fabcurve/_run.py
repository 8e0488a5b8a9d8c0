"""Running a study, from its file to its run folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from fabcurve._execution import Caller, executing
from fabcurve._folder import note_progress, publish
from fabcurve._identity import describe_study, fingerprint
from fabcurve._layers import Overrides, Source
from fabcurve._loop import Loop
from fabcurve._registry import Registry
from fabcurve._result import Result
from fabcurve._store import open_store
from fabcurve._study import Study, read_study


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
    """Run a study: a file, a registered name, or a dict of the same shape as the file.

    `out` keeps a run folder, and resumes the study if the folder already holds part of it.
    `plugins` are objects with hook implementations, for this run alone. `overrides` replace keys,
    as in {"procedure.precision": 0.01}. `replay` is the id of a replication that failed.
    """
    registry = Registry(plugins)
    checked = read_study(study, registry, seed=seed, workers=workers, overrides=overrides)
    return run_study(checked, registry, None if out is None else Path(out), Caller(replay=replay))


def run_study(study: Study, registry: Registry, folder: Path | None, caller: Caller) -> Result:
    described = describe_study(study)
    with open_store(folder, described, fingerprint(study)) as store:
        registry.hook.fabcurve_study_started(study=described, folder=folder)
        reached = store.reached_aims()
        aims = _aims(reached, study.component("procedure").aim())
        with executing(study.component("executor"), study.replicator, [study], caller) as run_jobs:
            loop = Loop(study, store, run_jobs, registry.hook)
            result = loop.result(
                aims, (lambda so_far: note_progress(so_far, folder)) if folder else None
            )
        if result.status == "done" and len(aims) > len(reached):
            store.note_aims(aims)
        publish(result, folder, registry.hook)
    return result


def _aims(reached: list[float], wanted: float | None) -> tuple[float, ...]:
    """The way that the folder has come, up to the first precision that is tight enough."""
    if wanted is None:
        return ()
    enough = [aim for aim in reached if aim <= wanted]
    return (*(aim for aim in reached if aim > wanted), enough[0] if enough else wanted)
