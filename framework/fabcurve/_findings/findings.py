"""What a study has to show, as plain data. Every output is written from this."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from attrs import Factory, field, frozen

from fabcurve._arrays import as_tuple
from fabcurve._errors import RunError
from fabcurve._findings.estimate import Estimate
from fabcurve._inputs.units import number, plus_minus

_MOST_ROWS = 1_000_000
_FILE_NAME = re.compile(r"\w[\w -]{0,60}")

Row: TypeAlias = dict[str, Any]


def _plain(value: Any) -> Any:
    """Return the value as JSON holds it. What is no number becomes None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Estimate):
        return _plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    raise RunError(f"findings take numbers, text, lists and dicts, not a {type(value).__name__}.")


def _values(values: Any) -> tuple[Any, ...]:
    return tuple(_plain(values))


def _texts(cells: Iterable[object]) -> tuple[str, ...]:
    return tuple(map(str, cells))


def _lines(rows: Iterable[Iterable[object]]) -> tuple[tuple[str, ...], ...]:
    return tuple(map(_texts, rows))


def _figures(figures: Mapping[str, Any]) -> Mapping[str, Estimate]:
    triples = {
        name: figure if np.ndim(figure) else [figure] * 3 for name, figure in figures.items()
    }
    return {name: Estimate(*_plain(list(triple))) for name, triple in triples.items()}


def _row(cells: Mapping[str, Any]) -> Row:
    row: Row = {}
    for key, cell in cells.items():
        if isinstance(cell, Estimate):
            row |= dict(zip((key, f"{key}_low", f"{key}_high"), _plain(list(cell)), strict=True))
        else:
            value = _plain(cell)
            row[str(key)] = json.dumps(value) if isinstance(value, list | dict) else value
    return row


def _tables(tables: Mapping[str, Iterable[Mapping[str, Any]]]) -> Mapping[str, list[Row]]:
    found = {}
    for name, given in tables.items():
        rows = list(map(_row, given))
        if not _FILE_NAME.fullmatch(name) or len(rows) > _MOST_ROWS:
            raise RunError(
                f'the table "{name}" becomes a file. Name it in letters, digits, _ and -, and give '
                f"it at most {_MOST_ROWS:,} rows."
            )
        blank = dict.fromkeys(key for row in rows for key in row)
        found[name] = [blank | row for row in rows]
    return found


@frozen
class Series:
    """One line, or one set of points or bars. `low` and `high` give its interval."""

    name: str
    x: tuple[Any, ...] = field(converter=_values)
    """Numbers, or names."""
    y: tuple[Any, ...] = field(converter=_values)
    low: tuple[Any, ...] = field(converter=_values, default=())
    high: tuple[Any, ...] = field(converter=_values, default=())
    style: Literal["line", "points", "bars"] = "line"
    """Bars lie on their side, and those of one chart are stacked."""

    def __attrs_post_init__(self) -> None:
        if len(self.y) != len(self.x) or not len(self.low) == len(self.high) in (0, len(self.x)):
            raise RunError(f'the series "{self.name}" needs a y, and any low and high, for each x.')


@frozen
class Chart:
    """Series on one pair of axes."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...] = field(converter=as_tuple)
    level: float | None = None
    """A y at which to draw a line across, such as a limit."""
    from_zero: bool = True


@frozen
class View:
    """A table for people, whose cells are text."""

    header: tuple[str, ...] = field(converter=_texts)
    rows: tuple[tuple[str, ...], ...] = field(converter=_lines)
    title: str = ""
    note: str = ""
    words: int = 1
    """How many columns, from the left, hold words and not figures."""
    only: Literal["terminal", "report"] | None = None
    marked: int = 0
    """How many rows, from the top, the report makes stand out."""


@frozen(kw_only=True)
class Findings:
    """All that a procedure has to show. It reaches the terminal, `--json`, the CSV files, the
    workbook, the report and `fabcurve.load`, and needs no plugin to read.
    """

    title: str = ""
    """What kind of study it is, such as "a sweep"."""
    summary: str = ""
    """The answer in a sentence or two."""
    figures: Mapping[str, Estimate] = field(converter=_figures, factory=dict)
    """By name: an `Estimate`, or a number that is exact."""
    tables: Mapping[str, list[Row]] = field(converter=_tables, factory=dict)
    """By name: a dict for each row. An `Estimate` under x fills the columns x, x_low and x_high."""
    charts: tuple[Chart, ...] = field(converter=as_tuple, default=())
    views: tuple[View, ...] | None = field(
        converter=attrs.converters.optional(as_tuple), default=None
    )
    """What people see in place of the `tables`. With None, they see the tables."""
    notes: tuple[str, ...] = field(converter=_texts, default=())
    data: Mapping[str, Any] = field(converter=_plain, factory=dict)
    """Further keys for `--json`."""

    def shown(self, where: Literal["terminal", "report"]) -> list[View]:
        """Return the figures and the tables, for people."""
        cells = [(name, _cell(*estimate)) for name, estimate in self.figures.items()]
        figures = [View(["figure", "value"], cells)] if cells else []
        return [view for view in (*figures, *self._views()) if view.only in (None, where)]

    def _views(self) -> Sequence[View]:
        if self.views is not None:
            return self.views
        return [_view(name, rows) for name, rows in self.tables.items() if rows]

    def __add__(self, other: Findings) -> Findings:
        if NO_FINDINGS in (self, other):
            return self if other == NO_FINDINGS else other
        return Findings(
            title=other.title or self.title,
            summary=f"{self.summary} {other.summary}".strip(),
            figures={**self.figures, **other.figures},
            tables={**self.tables, **other.tables},
            charts=(*self.charts, *other.charts),
            views=(*self._views(), *other._views()),
            notes=(*self.notes, *other.notes),
            data={**self.data, **other.data},
        )


NO_FINDINGS = Findings()


def _view(name: str, rows: Sequence[Row]) -> View:
    ends = {f"{key}_{end}" for key in rows[0] for end in ("low", "high")}
    keys = [key for key in rows[0] if key not in ends]
    cells = [[_cell(r[k], r.get(f"{k}_low"), r.get(f"{k}_high")) for k in keys] for r in rows]
    header = [key.replace("_", " ") for key in keys]
    return View(header, cells, name.replace("_", " ").capitalize())


def _cell(value: Any, low: Any, high: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if isinstance(low, int | float) and isinstance(high, int | float) and low < high:
        return plus_minus(value, max(value - low, high - value))
    return f"{value:,g}" if value == float(f"{value:.4g}") else number(value)


@frozen(kw_only=True)
class Section:
    """A part of the report, from the hook `fabcurve_report_sections`."""

    findings: Findings = Factory(Findings)
    """Shown under their title."""
    html: str = ""
    """Put in as it is. Escape any user's text."""
    script: str = ""
    """JavaScript, which sees `data` and `Plotly`."""
    data: Any = None
    place: Literal["top", "middle", "evidence"] = "middle"
    """Above the procedure's findings, below them, or under "Why to believe it"."""
