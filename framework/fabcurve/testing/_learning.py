"""What every layout and every learner must do."""

from __future__ import annotations

import tempfile
from pathlib import Path

import attrs
import numpy as np

from fabcurve._api.learn import chosen_learners, drafted, files_of
from fabcurve._errors import InputError
from fabcurve._history.cleaning import cleaned
from fabcurve._history.records import History, Labels, Operations
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._simulation.simulator import Simulator, describe
from fabcurve.testing._machine import finishes
from fabcurve.testing._subject import Subject, expect, twice

_LOTS = 400


def gives_a_row_for_each_operation(subject: Subject) -> None:
    file = getattr(subject.component, "check_file", None)
    expect(file, "Give the class a `check_file`: the path of a small log in its layout.")
    operations = subject.component.read(Path(str(file)), TableFormat())
    expect(isinstance(operations, Operations), "Return `Operations` from `read`.")
    for name, column in attrs.asdict(operations, recurse=False).items():
        if isinstance(column, Labels | np.ndarray):
            rows = len(column.codes if isinstance(column, Labels) else column)
            expect(rows == len(operations.lines), f"Give `{name}` a row for each of the `lines`.")
    cleaned(Path(str(file)), operations)


def _history() -> History:
    """Return the log of M/M/1."""
    random = np.random.default_rng(1)
    release = np.cumsum(random.exponential(1.5, _LOTS))
    end, unknown = finishes(release, random), np.full(_LOTS, np.nan)
    names = {"product": "lot", "operation": "1", "station": "", "machine": "M", "priority": ""}
    operations = Operations(
        lot=Labels([f"L{number}" for number in range(_LOTS)], np.arange(_LOTS, dtype=np.int32)),
        **{key: Labels([name], np.zeros(_LOTS, np.int32)) for key, name in names.items()},  # type: ignore[arg-type]
        start=np.maximum(release, np.append(0, end[:-1])),
        end=end,
        release=release,
        due=unknown,
        wafers=unknown,
        lines=np.arange(_LOTS, dtype=np.int32),
        time_unit="h",
    )
    return cleaned(Path("history.csv"), operations)[0]


def _files(subject: Subject) -> dict[str, str]:
    history = _history()
    learners = chosen_learners(subject.builder, {subject.entry.name: subject.component})
    return files_of(learners, history, drafted(learners, history))


def leaves_a_factory_that_runs(subject: Subject) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _files(subject).items():
            Path(folder, name).write_text(text, "utf-8")
        table = {"use": "factory", "file": Path(folder, "factory.toml")}
        try:
            describe(subject.builder.choose("simulator", table, Simulator).component)
        except InputError as error:
            problem = f"{error.key}: {error.problem}"
            raise AssertionError(f"Write only what a factory file can hold. {problem}") from None


def learns_the_same_each_time(subject: Subject) -> None:
    first, second = twice(lambda: _files(subject))
    expect(first == second, "One log gave two models. Draw no random numbers, or seed them.")


LAYOUT_RULES = (gives_a_row_for_each_operation,)
LEARNER_RULES = (leaves_a_factory_that_runs, learns_the_same_each_time)
