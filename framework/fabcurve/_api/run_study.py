"""Running one checked study into its run folder."""

from __future__ import annotations

from pathlib import Path

from attrs import evolve

from fabcurve._api.results import Result, announce
from fabcurve._contracts.procedures import Procedure
from fabcurve._inputs.placed_text import placed
from fabcurve._loop.executing import Caller, executing
from fabcurve._loop.loop import Loop
from fabcurve._loop.store import Goal
from fabcurve._migrations.m1_study_identity import open_run
from fabcurve._migrations.m2_runs_before_the_audit import has_old_runs, inherited_runs, kept_result
from fabcurve._results.folder import note_progress, save
from fabcurve._results.handover import Handover, save_handover
from fabcurve._results.study import StudyRecord
from fabcurve._studies.identity import describe_study, fingerprint
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import Study


def run_study(study: Study, registry: Registry, folder: Path | None, caller: Caller) -> Result:
    described = describe_study(study)
    with open_run(folder, described, fingerprint(study)) as store:
        registry.hook.fabcurve_study_started(study=described, folder=folder)
        if kept := kept_result(study, store, folder):
            _hand_on(study, kept, folder)
            return announce(kept, folder, registry.hook)
        reached = store.reached_goals()
        goals = _goals(reached, study.component("procedure"))
        with executing(study.component("executor"), study.replicator, [study], caller) as run_jobs:
            result = Loop(study, store, run_jobs, registry.hook).result(
                goals,
                inherited_runs(study, store, run_jobs),
                (lambda so_far: note_progress(so_far, folder)) if folder else None,
                is_inherited=has_old_runs(store),
            )
        if result.status == "done" and len(goals) > len(reached):
            store.note_goals(goals)
        save(result, folder)
        _hand_on(study, result, folder)
        return announce(result, folder, registry.hook)


def _hand_on(study: Study, result: StudyRecord, folder: Path | None) -> None:
    if folder:
        given = Handover(study.settings.simulator, study.settings.caveats)
        handed = given.after(result, f'the run "{folder.resolve().name}"')
        handed = evolve(handed, simulator=placed(handed.simulator, study.folder))
        save_handover(handed, study.replicator.paths, folder)


def _goals(reached: list[Goal], procedure: Procedure) -> list[Goal]:
    """Return the way that the folder has come, up to the first goal that is enough."""
    wanted, extras = procedure.aim(), procedure.extras()
    if wanted is None:
        return []
    for place, (aim, reached_extras) in enumerate(reached):
        if aim <= wanted and reached_extras >= extras:
            return reached[: place + 1]
    return [*reached, (wanted, extras)]
