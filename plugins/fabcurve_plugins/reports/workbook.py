"""The report that writes a result's tables as one workbook, with a sheet for each."""

from __future__ import annotations

import datetime as dt
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fabcurve import Comparison, Result
from fabcurve.plugin import hookimpl, write_atomically

_MOST_ROWS = 1_048_575  # below a sheet's header


@hookimpl
def fabcurve_study_finished(result: Result, folder: Path | None) -> None:
    _write(result, folder)


@hookimpl
def fabcurve_comparison_finished(comparison: Comparison, folder: Path | None) -> None:
    _write(comparison, folder)


def _write(found: Result | Comparison, folder: Path | None) -> None:
    if folder is None:
        return
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # so that the file repeats
        for name, rows in (found.tables | {"about": _about(found)}).items():
            if rows:
                _add_sheet(book, name, rows)
    write_atomically(folder / "results.xlsx", content.getvalue())


def _about(found: Result | Comparison) -> list[dict[str, Any]]:
    """Describe the study.

    The tables get passed on without the report, and must not lose its warnings.
    """
    lines = [("status", found.status), ("answer", found.summary())]
    lines += [("times in", found.time_unit)] if found.time_unit else []
    lines += [("warning", text) for text in found.warnings]
    lines += [("read", text) for text in found.understood]
    return [{"what": what, "text": text} for what, text in lines]


def _add_sheet(book: Any, name: str, rows: Sequence[Mapping[str, object]]) -> None:
    title = re.sub(r"[\[\]:*?/\\']", " ", name)[:31].strip()
    is_free = title and title.lower() not in (sheet.name.lower() for sheet in book.worksheets())
    sheet = book.add_worksheet(title if is_free else None)
    sheet.freeze_panes(1, 0)
    bold = book.add_format({"bold": True})
    for column, key in enumerate(rows[0]):
        sheet.write_string(0, column, key, bold)
        for row, cells in enumerate(rows[:_MOST_ROWS], 1):
            if isinstance(value := cells.get(key), str):
                if value:  # never as a formula, a link or a number
                    sheet.write_string(row, column, value)
            else:
                sheet.write(row, column, value)
    sheet.autofit()
