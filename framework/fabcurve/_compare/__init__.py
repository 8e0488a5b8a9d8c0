"""Alternatives side by side: methods on the same models, or variants of one factory."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from fabcurve._compare.factories import compare_factories
from fabcurve._compare.file import CompareFile, Plan, read_plan
from fabcurve._compare.methods import compare_methods
from fabcurve._compare.session import Dispatch, Session
from fabcurve._errors import located
from fabcurve._execution import Caller, executing
from fabcurve._findings import Comparison
from fabcurve._folder import announce, note_progress, publish
from fabcurve._identity import describe_study, fingerprint
from fabcurve._layers import Overrides, Source
from fabcurve._registry import Registry
from fabcurve._released import finished_before
from fabcurve._store import open_store
from fabcurve._study import Study
from fabcurve._versions import all_versions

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


def run_plan(plan: Plan, registry: Registry, folder: Path | None, caller: Caller) -> Comparison:
    described = {
        "comparison": plan.settings.identity(),
        **{" / ".join(names): _described(study) for names, study in plan.studies.items()},
    }
    files = {
        f"{name} of {names[0]}": digest
        for names, study in plan.studies.items()
        for name, digest in fingerprint(study).items()
    }
    with open_store(folder, described, files) as store:
        registry.hook.fabcurve_study_started(study=described, folder=folder)
        kept = finished_before(store, folder)
        if isinstance(kept, Comparison) and _is_enough(kept, plan.settings):
            announce(kept, folder, registry.hook)
            return kept
        if store.is_released:  # its repeats are of other methods than today's
            store.take_over(set_aside=True)
        note_progress(Comparison(name=plan.name, status="short", warnings=()), folder)
        doer, studies = Dispatch(plan.studies), plan.studies.values()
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
        publish(found, folder, registry.hook)
    return found


def _is_enough(found: Comparison, settings: CompareFile) -> bool:
    if found.scores:
        return all(score.repeats == settings.repeats for score in found.scores)
    curves = [curve for variant in found.variants for curve in variant.curves]
    widest = max(np.max(np.divide(curve.high, curve.value)) - 1 for curve in curves)
    return bool(widest <= _BAND_PER_PRECISION * settings.precision)


def _described(study: Study) -> dict[str, object]:
    """A repeat is stored whole, so here the precision is part of a method's identity."""
    described = describe_study(study)
    if "procedure" in study.choices and (aim := study.component("procedure").aim()):
        described["procedure"]["precision"] = aim
    return described
