"""Scoring one more plan, from a finished planning study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context
from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.distributions import Releases
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._inputs.tables.series import Periods, read_periods
from fabcurve._kinds.plans.scores import Planning, ScoredPlan
from fabcurve._loop.executing import Caller, executing
from fabcurve._loop.loop import Loop
from fabcurve._loop.store import open_store
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.simulator import ModelInfo
from fabcurve._studies.components import Builder
from fabcurve._studies.identity import fingerprint
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import build_study, choose_executor, choose_method

PlanLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | os.PathLike[str]


def evaluate(
    result: StudyRecord,
    plan: PlanLike,
    simulate: bool,
    workers: int | None,
    plugins: Iterable[object],
    format: Mapping[str, object] | None,
) -> ScoredPlan:
    planning, origin = result.planning, result.origin
    if planning is None or origin is None:
        reason = " ".join(result.warnings) if origin else 'Use the procedure "release-plan".'
        raise InputError(f"this study has no model of plans. {reason}")
    if isinstance(plan, str | os.PathLike):
        plan = read_plan_file(Path(plan), format, planning)[0]
    releases = _checked_plan(plan, planning)
    registry = Registry(plugins)
    builder = Builder(registry, Path(origin.folder), needs_files=simulate)
    unused: dict[str, object] = {} if simulate else {"simulator": {}, "executor": None}
    with located(file=f"the study in {origin.folder}"):
        tables = {key: origin.restored(key) for key in origin.tables if key not in unused}
    settings = read_options(StudyFile, tables | unused)
    if not simulate:
        # The metamodel must answer even where the model's files are gone.
        model = ModelInfo(
            time_unit=result.time_unit,
            release=read_options(Releases, planning.release),
            release_at=planning.release_at,
        )
        with located(file=f"the study in {origin.folder}"):
            method = choose_method(builder, settings, model, checked=False)
        chosen = {kind: choice.component for kind, choice in method.items()}
        context = Context(
            model=model,
            capacity=result.capacity or 0,
            components=chosen,
            lots_simulated=lambda: 0,
            seed=settings.seed,
        )
        return chosen["procedure"].predict(context, planning, releases)  # type: ignore[no-any-return]
    with located(file=f"the study in {origin.folder}"):
        study = build_study(settings, builder, result.name, None, simulator_only=False)
        if fingerprint(study) != origin.files:
            raise InputError("its model has changed since. Run it again, into a new folder.")
    study = attrs.evolve(study, model=attrs.evolve(study.model, capacity=result.capacity))
    executor = choose_executor(builder, settings, workers).component
    caller = Caller(advice="Scoring the same plan again repeats it.")
    with (
        open_store(None, {}, {}) as store,
        executing(executor, study.replicator, [study], caller) as run_jobs,
    ):
        loop = Loop(study, store, run_jobs, registry.hook)
        return loop.drive(study.component("procedure").simulate(loop.context(), planning, releases))  # type: ignore[no-any-return]


def read_plan_file(
    file: Path, format: Mapping[str, object] | None, planning: Planning | None
) -> tuple[Any, list[str]]:
    """Return the plan, and lines on what was read.

    It is in a row or column for each product; or else in one named "releases", or the only one.
    """
    with located(key="format"):
        settings = read_options(TableFormat, format or {})
    if planning and planning.demands:
        each = {
            name: _of_product(file, settings, name, planning.demands) for name in planning.demands
        }
        lines = [
            f"{result.understood.partition('; left out')[0]} of {n}" for n, result in each.items()
        ]
        return {name: result.lots[0] for name, result in each.items()}, lines
    found = read_periods(file, settings, prefer="releases")
    if len(found.lots) > 1:
        cure = 'Name its row or column "releases", or pick one with format.futures.'
        raise InputError(f"must hold one plan. {cure}", file=file)
    return found.lots[0], [found.understood]


def _of_product(file: Path, settings: TableFormat, name: str, names: Iterable[str]) -> Periods:
    """A product may have any name, even one that would pass for a period's."""
    others = (other_name for other_name in names if other_name != name)
    selected = attrs.evolve(settings, futures=(name,), skip=(*settings.skip, *others))
    with suppress(InputError):
        renamed = attrs.evolve(selected, columns={**settings.columns, "releases": name})
        return read_periods(file, renamed, prefer=name)
    return read_periods(file, selected, prefer=name)


def _checked_plan(plan: Any, planning: Planning) -> Floats:
    if not planning.demands:
        return _checked_releases(plan, planning, "plan")
    if not isinstance(plan, Mapping):
        names = ", ".join(planning.demands)
        raise InputError(f"must give the releases of each product by name: {names}.", key="plan")
    given = {str(name).lower(): releases for name, releases in plan.items()}
    for name in set(given) - {name.lower() for name in planning.demands}:
        raise InputError(f"is not planned. {suggest(name, planning.demands)}", key=f"plan.{name}")
    for name in (name for name in planning.demands if name.lower() not in given):
        raise InputError("is missing. Give its releases, or 0 for each period.", key=f"plan.{name}")
    return np.array(
        [_checked_releases(given[n.lower()], planning, f"plan.{n}") for n in planning.demands]
    )


def _checked_releases(plan: Any, planning: Planning, key: str) -> Floats:
    try:
        releases = np.asarray(plan, dtype=float)
    except (TypeError, ValueError):
        raise InputError("must be a list of numbers.", key=key) from None
    if releases.shape != (len(planning.demand),):
        raise InputError(
            f"has {releases.size} periods, but the demand has {len(planning.demand)}. "
            "Give one number for each, with a point for decimals.",
            key=key,
        )
    limit = 10 * planning.trained[1]
    if not np.all((releases >= 0) & (releases <= limit)):
        raise InputError(f"each period's releases must be from 0 to {limit:,.0f}.", key=key)
    return releases
