"""Run folders from the release that had no audit, whose procedures chose other runs."""

from __future__ import annotations

import json
import sys
from pathlib import Path

import attrs

from fabcurve._contracts.executors import RunJobs
from fabcurve._contracts.procedures import Planner
from fabcurve._errors import InputError
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._loop.loop import Loop
from fabcurve._loop.store import Store
from fabcurve._results.folder import load_latest
from fabcurve._results.saved_tables import Origin
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.jobs import Outcome
from fabcurve._simulation.runs import Replication, Runs
from fabcurve._statistics.cycle_times import CycleTimes
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import Study

_LAST_OLD_ROW = "released rows"  # the key under which the store notes it


def _is_untouched(store: Store) -> bool:
    """Tell whether that release wrote the store, and none has added to it since."""
    return store.meta("extras") is None


def has_old_runs(store: Store) -> bool:
    return bool(store.meta(_LAST_OLD_ROW))


def _old_rows(store: Store) -> list[tuple[tuple[str, str, int, str], Outcome]]:
    last = sys.maxsize if _is_untouched(store) else store.meta(_LAST_OLD_ROW) or 0
    query = "SELECT * FROM replication WHERE rowid <= ? ORDER BY number, rowid"
    return [(row[:4], Outcome(*row[4:])) for row in store.connection.execute(query, [last])]


def _take_over(store: Store, *, set_aside: bool) -> None:
    """Take over an old folder's runs.

    Replications that are set aside stay in the file, where no job finds them.
    """
    [last] = store.connection.execute("SELECT max(rowid) FROM replication").fetchone()
    with store.connection:
        if set_aside:
            store.connection.execute("UPDATE replication SET purpose = 'former ' || purpose")
        store.note(extras=[], **{_LAST_OLD_ROW: 0 if set_aside else last})


def set_old_repeats_aside(store: Store) -> None:
    """Set the old repeats aside.

    That release's comparisons hold repeats of other methods than today's.
    """
    if _is_untouched(store):
        _take_over(store, set_aside=True)


def finished_before(store: Store, folder: Path | None) -> StudyRecord | ComparisonRecord | None:
    """Return what such a folder found, if it finished and has not gone further since."""
    if folder is None or not _is_untouched(store):
        return None
    try:
        found = load_latest(folder)
    except InputError:
        return None
    return found if found.status == "done" else None


def kept_result(study: Study, store: Store, folder: Path | None) -> StudyRecord | None:
    """Return the stored result, if it stands.

    A finished result stands, unless more is asked of it. Other procedures replay as before.
    """
    found, choice = finished_before(store, folder), study.choices["procedure"]
    has_changed = choice.entry.distribution == "fabcurve"
    if not isinstance(found, StudyRecord) or not has_changed:
        return None
    if isinstance(choice.component, Planner):
        return found if _asks_for_the_same_plans(study, found) else None
    aim, reached = choice.component.aim(), min(found.target or 0, found.precision or 0)
    lacks_sd = choice.component.extras() and found.study["procedure"].get("precise_sd") is False
    return None if lacks_sd or (aim is not None and aim < reached) else found


def _asks_for_the_same_plans(study: Study, found: StudyRecord) -> bool:
    """A plan's demand and costs may change within a folder, and so may a file that holds them."""
    now = Origin.of({"procedure": study.settings.procedure}, study.folder, {})
    return (
        found.origin is not None
        and found.origin.tables["procedure"] == now.tables["procedure"]
        and not (now.objects or _names_a_file(study.component("procedure")))
    )


def _names_a_file(value: object) -> bool:
    if attrs.has(type(value)):
        value = attrs.astuple(value, recurse=False)  # type: ignore[arg-type]
    return any(map(_names_a_file, value)) if isinstance(value, tuple) else isinstance(value, Path)


def inherited_runs(study: Study, store: Store, run_jobs: RunJobs) -> list[Replication]:
    """Return the folder's old runs. They are set aside if the simulator was corrected since."""
    if _is_untouched(store):
        _take_over(store, set_aside=not _still_repeats(study, store, run_jobs))
    return _cycle_time_runs(store)


def _cycle_time_runs(store: Store) -> list[Replication]:
    found = []
    for (purpose, point, number, settings), outcome in _old_rows(store):
        kind, options, warmup, length, tail, unit = json.loads(settings)
        if kind == "CycleTimes" and point.startswith("load ") and "common" not in options:
            runs = Runs(
                purpose=purpose,
                load=float(point.removeprefix("load ")),
                numbers=range(number, number + 1),
                measure=CycleTimes(**options),
                warmup=warmup,
                length=length,
                tail=tail,
                unit=unit,
            )
            found.append(Replication(runs, number, outcome.lots, json.loads(outcome.summary)))
    return found


def _still_repeats(study: Study, store: Store, run_jobs: RunJobs) -> bool:
    old = min(_cycle_time_runs(store), key=lambda run: run.lots, default=None)
    if old is None:
        return True
    capacity = Loop(study, store, run_jobs, Registry(installed=False).hook).find_capacity()
    [[(_, outcome)]] = filter(None, run_jobs(list(old.runs.jobs(capacity))))
    before, now = (
        summary["all"].get("mean", 0) for summary in (old.summary, json.loads(outcome.summary))
    )
    return bool(abs(now - before) <= 1e-9 * before)
