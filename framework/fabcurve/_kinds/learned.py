"""The report on a learned model: its check, what was learned, and what was assumed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from attrs import evolve

from fabcurve._findings.findings import Findings, View
from fabcurve._history.records import History

_MOST_SHOWN = 400
"""The page stays quick to open."""


class _Account(Protocol):
    @property
    def figures(self) -> Sequence[Mapping[str, Any]]: ...

    @property
    def assumed(self) -> Sequence[str]: ...


def learned_findings(
    check: Findings, log: History, draft: _Account, *, is_from_all: bool
) -> Findings:
    """Describe a learned model.

    If the model written `is_from_all` the rows, the one that was checked was an earlier one.
    """
    set_aside = [
        {"file": rows_left.file, "reason": rows_left.reason, "rows": len(rows_left.lines)}
        for rows_left in log.set_aside
    ]
    # In a large fab the steps' own figures would crowd out all else.
    shown = sorted(draft.figures, key=lambda row: row["part"] == "time")[:_MOST_SHOWN]
    views = [
        View(
            ["part", "of", "what the log shows", "rows"],
            [(row["part"], row["of"], row["learned"], f"{row['rows']:,}") for row in shown],
            "What was learned",
            "The file learned.csv has every figure, with the number of rows that it rests on.",
            words=3,
            only="report",
        ),
        View(
            ["assumption"],
            [[assumption] for assumption in draft.assumed],
            "What was assumed",
            only="report",
        ),
        View(
            ["file", "why", "rows"],
            [(row["file"], row["reason"], f"{row['rows']:,}") for row in set_aside],
            "Rows that were not used as they stand",
            "The file set-aside.csv lists their lines.",
            words=2,
        ),
    ]
    how = (
        "The model that was checked had seen the earlier rows alone. The one that was written was "
        "then learned in the same way from all of them."
    )
    of_learning = Findings(
        title="a model learned from its log",
        tables={"learned": draft.figures, "set_aside": set_aside},
        views=[view for view in views if view.rows],
        notes=[how] * is_from_all,
        data={"assumed": draft.assumed},
    )
    summary = (
        f"The model was learned from {log.file.name}, and checked on rows that it had not seen."
    )
    return evolve(check + of_learning, summary=f"{summary} {check.summary}")
