"""Alternatives side by side: methods on the same models, or variants of one factory."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from fabcurve._api.compare.factories import compare_factories
from fabcurve._api.compare.file import ComparisonPlan, read_plan
from fabcurve._api.compare.methods import compare_methods
from fabcurve._api.compare.session import Dispatch, Session, joint_study
from fabcurve._api.results import Comparison, announce
from fabcurve._errors import located
from fabcurve._inputs.dotted_keys import Overrides
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._loop.executing import Caller, executing
from fabcurve._migrations.m1_study_identity import open_run
from fabcurve._migrations.m2_runs_before_the_audit import finished_before, set_old_repeats_aside
from fabcurve._results.folder import note_progress, save
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.identity import describe_study, fingerprint
from fabcurve._studies.layers import Source
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import Study
from fabcurve._studies.versions import all_versions

_BAND_PER_PRECISION = 1.25  # the precision is that of the simulated loads; between, it is wider


def compare(
    comparison: Source,
    *,
    seed: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    plugins: Iterable[object] = (),
    overrides: Overrides | None = None,
    replay: str | None = None,
) -> Comparison:
    """Run a comparison file, or a dict of the same shape. The arguments are those of `run`."""
    registry = Registry(plugins)
    plan = read_plan(comparison, registry, seed=seed, workers=workers, overrides=overrides)
    return run_plan(plan, registry, None if out is None else Path(out), Caller(replay=replay))


def run_plan(
    plan: ComparisonPlan, registry: Registry, folder: Path | None, caller: Caller
) -> Comparison:
    described = {
        "comparison": plan.settings.identity(),
        **{" / ".join(names): _described(study) for names, study in plan.studies.items()},
    }
    files = {
        f"{name} of {names[0]}": digest
        for names, study in plan.studies.items()
        for name, digest in fingerprint(study).items()
    }
    with open_run(folder, described, files) as store:
        registry.hook.fabcurve_study_started(study=described, folder=folder)
        kept = finished_before(store, folder)
        if isinstance(kept, ComparisonRecord) and _still_holds(kept, plan):
            return announce(kept, folder, registry.hook)
        set_old_repeats_aside(store)
        simulators = {code_digest(study, ["simulator"]) for study in plan.studies.values()}
        store.keep_apart("".join(sorted(simulators)))
        note_progress(ComparisonRecord(name=plan.name, status="short", warnings=()), folder)
        doer, studies = Dispatch(plan.studies, joint_study(plan).replicator), plan.studies.values()
        with executing(plan.executor, doer, studies, caller) as run_jobs, located(file=plan.file):
            session = Session(plan, store, run_jobs, registry.hook)
            found = (compare_factories if plan.settings.factory else compare_methods)(session)
        entries = [entry for study in studies for entry in study.entries]
        found = attrs.evolve(
            found,
            seed=plan.settings.seed,
            versions=all_versions(entries),
            understood=plan.understood,
        )
        save(found, folder)
        return announce(found, folder, registry.hook)


def _still_holds(found: ComparisonRecord, plan: ComparisonPlan) -> bool:
    """Tell whether an old result has all that is asked, from code that cannot have changed."""
    settings = plan.settings
    if any(code_digest(study, study.choices) for study in plan.studies.values()):
        return False
    if found.scores:
        return all(score.repeats == settings.repeats for score in found.scores)
    curves = [curve for variant in found.variants for curve in variant.curves]
    widest = max(np.max(np.divide(curve.high, curve.value)) - 1 for curve in curves)
    return bool(widest <= _BAND_PER_PRECISION * settings.precision)


def _described(study: Study) -> dict[str, object]:
    """Describe the comparison for its folder.

    A repeat is stored whole, so here the precision is part of a method's identity.
    """
    described = describe_study(study)
    if "procedure" in study.choices and (aim := study.component("procedure").aim()):
        described["procedure"]["precision"] = aim
    return described
