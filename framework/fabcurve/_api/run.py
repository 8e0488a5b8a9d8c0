"""Running a study, from its file to its run folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from fabcurve._api.results import Result, announce
from fabcurve._contracts.procedures import Procedure
from fabcurve._inputs.dotted_keys import Overrides
from fabcurve._loop.executing import Caller, executing
from fabcurve._loop.loop import Loop
from fabcurve._loop.released_folders import inherited_runs, kept_result
from fabcurve._loop.store import Goal, open_store
from fabcurve._results.folder import note_progress, save
from fabcurve._studies.identity import describe_study, fingerprint
from fabcurve._studies.layers import Source
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import Study, read_study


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
        if kept := kept_result(study, store, folder):
            return announce(kept, folder, registry.hook)
        reached = store.reached_goals()
        goals = _goals(reached, study.component("procedure"))
        with executing(study.component("executor"), study.replicator, [study], caller) as run_jobs:
            result = Loop(study, store, run_jobs, registry.hook).result(
                goals,
                inherited_runs(study, store, run_jobs),
                (lambda so_far: note_progress(so_far, folder)) if folder else None,
            )
        if result.status == "done" and len(goals) > len(reached):
            store.note_goals(goals)
        save(result, folder)
        return announce(result, folder, registry.hook)


def _goals(reached: list[Goal], procedure: Procedure) -> list[Goal]:
    """The way that the folder has come, up to the first goal that is enough."""
    wanted, extras = procedure.aim(), procedure.extras()
    if wanted is None:
        return []
    for place, (aim, own) in enumerate(reached):
        if aim <= wanted and own >= extras:
            return reached[: place + 1]
    return [*reached, (wanted, extras)]
