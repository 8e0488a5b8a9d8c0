"""Learning a factory from its tracking log, and checking the model on rows that it has not seen."""

from __future__ import annotations

import csv
import functools
import io
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs import field, frozen

from fabcurve._api.results import Result, announce
from fabcurve._api.run_study import run_study
from fabcurve._contracts.learning import Draft, Learner
from fabcurve._errors import FabcurveError, InputError, RunError, explain, located
from fabcurve._findings.findings import Findings
from fabcurve._history.reading import LogLayout, read_history
from fabcurve._history.records import History
from fabcurve._history.times import time_in
from fabcurve._inputs.dotted_keys import assigned_all
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import option
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._kinds.learned import learned_findings
from fabcurve._loop.executing import Caller
from fabcurve._results.folder import write_atomically
from fabcurve._studies.components import Builder
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study

# The rest is kept for the check. Less would make the check blunt, and more the model checked poor.
_SHARE_LEARNED_FIRST = 0.7
_LEAST_ROWS, _LEAST_LOTS = 50, 20
"""A smaller log cannot tell even a mean."""
_MOST_ROWS_CHECKED_TWICE = 300_000  # the later part of a longer log is a sharp check by itself
_TOLERANCE = 0.05
"""A model that misses its log's cycle time by more gets a warning."""
_HOURS_FOR_WHOLE_DAYS = 500  # a longer log is cut at midnight
_OWN_FILES = ("factory.toml", "study.toml", "report.html", "learned.csv", "set-aside.csv")

PathLike = str | os.PathLike[str]


@frozen(kw_only=True)
class Learned:
    """A model that was learned from a log, and how well it matched."""

    folder: Path
    rows: int
    """The operations that it was learned from."""
    lots: int
    status: str
    """"done" if the model agreed with the rows that were kept for the check, and else "short"."""
    warnings: tuple[str, ...]
    set_aside: Mapping[str, int]
    """The number of rows that were not used as they stand, by reason."""
    check: Result = field(repr=False)
    """The check. Its tables also have what was learned."""


@frozen
class LearnOptions:
    history: Path = option(help="The lot history.")
    states: Path | None = option(default=None, help="The machines' states.")
    format: TableFormat = option(default=TableFormat(), help="Settles what they leave open.")
    until: Any = option(default=None, help="Rows after this date are kept for the check alone.")
    layout: Any = option(default="usual", help="The plugin that reads the log.")
    parts: dict[str, Any] = option(default=attrs.Factory(dict), help="Plugins that learn a part.")


def learn(
    history: PathLike,
    *,
    out: PathLike,
    states: PathLike | None = None,
    until: object = None,
    format: Mapping[str, object] | None = None,
    layout: object = "usual",
    parts: Mapping[str, object] | None = None,
    overwrite: bool = False,
    seed: int = 1,
    workers: int | None = 1,
    plugins: Iterable[object] = (),
) -> Learned:
    """Learn a factory from a lot history, check it, and write its files into the folder `out`.

    Rows after the date `until` are kept for the check. Without it, a model from the earlier rows
    is checked on the later ones, and the model that is written is then learned from all. `parts`
    replaces or adds learners, as in {"outages": "mine.py:Outages"}, or with None leaves one out.
    """
    builder = Builder(Registry(plugins), Path())
    given = _log_files(Path(history), states, builder.registry) | {
        "format": assigned_all(format or {})
    }
    options = read_options(LearnOptions, given | {"layout": layout, "parts": dict(parts or {})})
    options = attrs.evolve(options, until=until)
    return learn_into(Path(out), options, builder, overwrite=overwrite, seed=seed, workers=workers)


def chosen_layout(builder: Builder, layout: object) -> LogLayout:
    table = dict(layout) if isinstance(layout, Mapping) else {"use": layout}
    reader: LogLayout = builder.choose("layout", table, LogLayout).component
    return reader


def learn_into(
    folder: Path,
    given: LearnOptions,
    builder: Builder,
    *,
    overwrite: bool,
    seed: int,
    workers: int | None,
) -> Learned:
    registry, until = builder.registry, given.until
    _check_room(folder, _OWN_FILES, given, overwrite)
    learners, reader = chosen_learners(builder, given.parts), chosen_layout(builder, given.layout)
    log = read_history(given.history, reader, given.format, given.states)
    cut = _cut(log, until)
    seen = log.until(cut)
    _check_length(seen)
    draft = drafted(learners, seen)
    procedure = {
        "history": given.history,
        "states": given.states,
        "format": given.format,
        "layout": reader,
    }
    checked = functools.partial(_checked, registry=registry, seed=seed, workers=workers)
    later_rows = {"since": log.moment(cut), "is_learned": True}
    longest = check = checked(files_of(learners, seen, draft), procedure | later_rows)
    if until is None:
        seen, draft = log, drafted(learners, log)
    if until is None and check.status == "done" and len(log.start) <= _MOST_ROWS_CHECKED_TWICE:
        longest = checked(files_of(learners, log, draft), procedure)
        check = _with_second_look(check, longest)
    warnings = tuple(dict.fromkeys([*check.warnings, *log.doubts, *draft.doubts]))
    findings = learned_findings(check.own_findings, log, draft, is_from_all=until is None)
    draft.top["learned"] = {"summary": findings.summary, "doubts": list(warnings)}
    draft.top["learned"]["misfit"] = round(_misfit(longest), 4)
    written = files_of(learners, seen, draft) | _evidence(findings, log)
    _check_room(folder, written, given, overwrite)
    check = attrs.evolve(
        check, name=folder.resolve().name, own_findings=findings, warnings=warnings
    )
    _write(folder, written, check, registry)
    return Learned(
        folder=folder,
        rows=len(seen.start),
        lots=len(seen.lot.names),
        status=check.status,
        warnings=warnings,
        set_aside={
            f"{rows_left.file}: {rows_left.reason}": len(rows_left.lines)
            for rows_left in log.set_aside
        },
        check=check,
    )


def _log_files(history: Path, states: PathLike | None, registry: Registry) -> dict[str, Any]:
    """The name of an example that has a log stands for that log, with its states."""
    for entry in () if history.is_file() else registry.named(str(history)):
        if (
            entry.kind == "example"
            and (example_log := Path(entry.value).with_name("history.csv")).exists()
        ):
            history, beside = example_log, example_log.with_name("states.csv")
            states = states or (beside if beside.exists() else None)
    return {"history": history, "states": states and Path(states)}


def chosen_learners(builder: Builder, parts: Mapping[str, object]) -> list[Learner]:
    entries = (entry for entry in builder.registry.entries if entry.kind == "learner")
    standard = {
        entry.name: entry.value for entry in entries if getattr(entry.value, "is_standard", False)
    }
    found = []
    for name, use in (standard | dict(parts)).items():
        if use is None and name not in standard:
            raise InputError(
                f"is no part. Choose from: {', '.join(standard)}.", key=f"parts.{name}"
            )
        if use is not None:
            with located(key=f"parts.{name}"):
                table = dict(use) if isinstance(use, Mapping) else {"use": use}
                learner = builder.choose("learner", table, Learner).component
            found.append((standard.get(name, learner).order, learner))
    return [learner for _, learner in sorted(found, key=lambda pair: pair[0])]


def _cut(log: History, until: object) -> float:
    """Return the time from which rows are kept for the check."""
    if until is None:
        cut = float(np.quantile(log.start, _SHARE_LEARNED_FIRST))
        if log.origin and log.last - log.first > _HOURS_FOR_WHOLE_DAYS:
            cut -= cut % 24
        return time_in(log.moment(cut), log.origin)
    with located(key="until"):
        if not log.first < (cut := time_in(until, log.origin)) < log.last:
            span = f"{log.moment(log.first)} to {log.moment(log.last)}"
            raise InputError(f"must lie inside the log, which runs from {span}.")
    return cut


def _check_length(log: History) -> None:
    rows, lots = len(log.start), len(log.lot.names)
    if rows < _LEAST_ROWS or lots < _LEAST_LOTS or not (log.end > log.start).any():
        raise InputError(
            f"is too short to learn from: {rows:,} operations of {lots:,} lots come before the "
            "part "
            f"that is kept for the check. Give at least {_LEAST_ROWS} operations of {_LEAST_LOTS} "
            "lots, and better some months of them.",
            file=log.file,
        )


def drafted(learners: Sequence[Learner], seen: History) -> Draft:
    draft = Draft()
    for learner in learners:
        try:
            learner.learn(seen, draft)
        except FabcurveError:
            raise
        except Exception as error:
            problem = f"the learner {type(learner).__name__} failed: {explain(error)}"
            raise RunError(problem) from error
    return draft


def files_of(learners: Sequence[Learner], history: History, draft: Draft) -> dict[str, str]:
    return {
        name: text for learner in learners for name, text in learner.files(history, draft).items()
    }


def _checked(
    files: Mapping[str, str],
    options: Mapping[str, Any],
    registry: Registry,
    seed: int,
    workers: int | None,
) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "utf-8")
        study = {
            "simulator": {"use": "factory", "file": Path(folder, "factory.toml")},
            "procedure": {"use": "validate", **options},
        }
        checked = read_study(study, registry, seed=seed, workers=workers, overrides=None)
        return run_study(checked, registry, None, Caller())


def _misfit(check: Result) -> float:
    """Return the share by which the model's mean cycle time exceeded the log's, if it has one."""
    times = check.own_findings.data.get("cycle_time") or {}
    return (
        float(times["model"] / times["actual"] - 1)
        if times.get("model") and times["actual"]
        else 0.0
    )


def _with_second_look(check: Result, on_all: Result) -> Result:
    """Add what the whole log shows. It can prove no model right, but is longer, and so sharper."""
    faults = [
        result_check.detail for result_check in on_all.checks if result_check.outcome == "failed"
    ]
    if not faults and abs(error := _misfit(on_all)) > _TOLERANCE:
        faults = [
            f"The model's mean cycle time is {error:+.0%} off, though chance can explain that."
        ]
    warnings = (*check.warnings, *(f"Against the whole log: {fault}" for fault in faults))
    return attrs.evolve(check, warnings=warnings)


def _evidence(findings: Findings, log: History) -> dict[str, str]:
    def as_csv(rows: Iterable[Iterable[object]]) -> str:
        # A spreadsheet would run a name that starts like a formula.
        cells = ([f"'{c}" if str(c).startswith(tuple("=+-@")) else c for c in row] for row in rows)
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(cells)
        return text.getvalue()

    learned = findings.tables["learned"]
    lines = (
        (rows_left.file, line, rows_left.reason)
        for rows_left in log.set_aside
        for line in rows_left.lines.tolist()
    )
    return {
        "learned.csv": as_csv([*learned[:1], *(row.values() for row in learned)]),
        "set-aside.csv": as_csv([("file", "line", "reason"), *lines]),
    }


def _check_room(folder: Path, names: Iterable[str], given: LearnOptions, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f'"{folder}" is a file. Name a folder.', key="out")
    inputs = {path.resolve() for path in (given.history, given.states) if path}
    for path in (folder / name for name in names):
        if path.resolve() in inputs:
            raise InputError(f'would overwrite the log "{path}". Name another folder.', key="out")
        if path.exists() and not overwrite:
            cure = "Name another folder, or ask with --overwrite to have its model replaced."
            raise InputError(f'"{path}" is there already. {cure}', key="out")


def _write(folder: Path, files: Mapping[str, str], check: Result, registry: Registry) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f'"{folder}" cannot be made: {error.strerror}.', key="out") from None
    for name, text in files.items():
        write_atomically(folder / name, text)
    # The plugins write a run's tables too, whose names a model's own tables might have.
    with tempfile.TemporaryDirectory() as reports:
        announce(check, Path(reports), registry.hook)
        if (page := Path(reports, "report.html")).exists():
            write_atomically(folder / page.name, page.read_bytes())
