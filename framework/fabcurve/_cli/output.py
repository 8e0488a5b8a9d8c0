"""Writing to the terminal. Users' text is never read as markup or as control codes."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import attrs
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from fabcurve._findings.findings import Findings

_MOST_ROWS = 24
"""A longer table would not fit on a terminal's screen."""


def plain(text: str) -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text))


def say(text: str = "", *, style: str = "", stderr: bool = False) -> None:
    Console(stderr=stderr).print(plain(text), style=style or None, soft_wrap=True)


def say_where(folder: Path) -> None:
    report = folder / "report.html"
    say(f"Report: {report}" if report.exists() else f"Run folder: {folder}")


def say_understood(lines: Iterable[str]) -> None:
    for line in lines:
        say(line, stderr=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", style="yellow", stderr=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print a table. The first `left` columns are text, and the rest are figures."""
    columns = [
        Column(plain(title), justify="left" if place < left else "right", overflow="fold")
        for place, title in enumerate(header)
    ]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        table.add_row(*map(plain, row))
    console = Console()
    if not console.is_terminal:
        console.width = max(console.width, 160)
    console.print(table)
    console.print()


def show_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def models_print_to_stderr() -> Iterator[None]:
    """Keep standard output for the answer, whatever a model or its libraries print."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def show_findings(findings: Findings) -> None:
    say(f"\n{findings.summary}\n" if findings.summary else "")
    for view in findings.shown("terminal"):
        if not view.rows:
            continue
        if view.title:
            say(view.title, style="bold")
        is_long = findings.views is None and len(view.rows) > _MOST_ROWS
        show_table(view.header, view.rows[: _MOST_ROWS if is_long else None], left=view.words)
        more = f"{len(view.rows) - _MOST_ROWS:,} more rows are in the report and the CSV file."
        for line in filter(None, [more * is_long, view.note]):
            say(f"{line}\n")
    for line in findings.notes:
        say(line)


def findings_as_json(findings: Findings) -> dict[str, object]:
    return {
        "notes": list(findings.notes),
        **findings.data,
        "summary": findings.summary,
        "figures": {name: figure._asdict() for name, figure in findings.figures.items()},
        "tables": findings.tables,
        "charts": [attrs.asdict(chart) for chart in findings.charts],
    }
