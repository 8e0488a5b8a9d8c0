"""Scoring one more plan, from a finished planning study."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fabcurve._answer import Planning, ScoredPlan
from fabcurve._arrays import Floats
from fabcurve._components import Builder
from fabcurve._distributions import Releases
from fabcurve._errors import InputError, located
from fabcurve._execution import Caller, executing
from fabcurve._identity import fingerprint
from fabcurve._loop import Loop
from fabcurve._procedure import Context
from fabcurve._reading import read_options
from fabcurve._registry import Registry
from fabcurve._simulator import ModelInfo
from fabcurve._store import open_store
from fabcurve._study import StudyFile, build_study, choose_executor, choose_method
from fabcurve._table import read_numbers, read_table

if TYPE_CHECKING:
    from fabcurve._result import Result


def evaluate(
    result: Result,
    plan: ArrayLike | os.PathLike[str],
    simulate: bool,
    workers: int | None,
    plugins: Iterable[object],
) -> ScoredPlan:
    planning, origin = result.planning, result.origin
    if planning is None or origin is None:
        reason = " ".join(result.warnings) if origin else 'Use the procedure "release-plan".'
        raise InputError(f"this study has no model of plans. {reason}")
    releases = _checked_plan(plan, planning)
    registry = Registry(plugins)
    builder = Builder(registry, Path(origin.folder))
    unused: dict[str, object] = {} if simulate else {"simulator": {}, "executor": None}
    with located(file=f"the study in {origin.folder}"):
        tables = {key: origin.restored(key) for key in origin.tables if key not in unused}
    settings = read_options(StudyFile, tables | unused)
    if not simulate:
        # The metamodel must answer even where the model's files are gone.
        model = ModelInfo(
            time_unit=result.time_unit, release=read_options(Releases, planning.release)
        )
        builder.time_unit = model.time_unit
        with located(file=f"the study in {origin.folder}"):
            chosen = {
                k: one.component for k, one in choose_method(builder, settings, model).items()
            }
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


def _plan_in(file: Path) -> Floats:
    """From a column "releases", or from the only row or column."""
    table = read_table(file)
    if table.has("releases"):
        return table.numbers("releases")
    numbers = read_numbers(file)
    if min(numbers.shape) > 1:
        raise InputError('must hold one plan: a row, or a column named "releases".', file=file)
    return numbers.ravel()


def _checked_plan(plan: ArrayLike | os.PathLike[str], planning: Planning) -> Floats:
    if isinstance(plan, str | os.PathLike):
        plan = _plan_in(Path(plan))
    try:
        releases = np.asarray(plan, dtype=float)
    except (TypeError, ValueError):
        raise InputError("must be a list of numbers.", key="plan") from None
    if releases.shape != (len(planning.demand),):
        raise InputError(
            f"has {releases.size} periods, but the demand has {len(planning.demand)}. "
            "Give one number for each, with a point for decimals.",
            key="plan",
        )
    limit = 10 * planning.trained[1]
    if not np.all((releases >= 0) & (releases <= limit)):
        raise InputError(f"each period's releases must be from 0 to {limit:,.0f}.", key="plan")
    return releases
