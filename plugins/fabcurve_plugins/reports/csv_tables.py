"""The report that writes a result's tables as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from fabcurve import Comparison, Result
from fabcurve.plugin import hookimpl, write_atomically


@hookimpl
def fabcurve_study_finished(result: Result, folder: Path | None) -> None:
    _write(result, folder)


@hookimpl
def fabcurve_comparison_finished(comparison: Comparison, folder: Path | None) -> None:
    _write(comparison, folder)


def _write(found: Result | Comparison, folder: Path | None) -> None:
    if folder is None:
        return
    for name, rows in found.tables.items():
        if rows:
            write_atomically(folder / f"{name}.csv", as_csv(rows))
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)  # it would be an earlier run's


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.7g}"
    # A spreadsheet would run text that starts like this as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
