"""Finding the table in a file: its sheet, its separator and its header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Ints
from fabcurve._errors import InputError, suggest
from fabcurve._inputs.tables import delimited
from fabcurve._inputs.tables.format import TableFormat, plain, without_unit
from fabcurve._inputs.tables.grid import MAX_CELLS, Grid
from fabcurve._inputs.tables.numbers import is_number
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.tables.workbook import Workbook, is_workbook
from fabcurve._inputs.toml import as_utf8, read_bytes

MAX_TABLE_BYTES = 200_000_000
# Twenty million rows of a usual log. Places in a table are kept in 32 bits, which allow no more.
_MAX_LOG_BYTES, _MAX_LOG_CELLS = 2_000_000_000, 300_000_000
_MOST_TITLE_ROWS = 50
_MOST_COLUMNS = 25_000
_HEAD_BYTES = 2_000_000

Aliases = Mapping[str, Sequence[str]]
FindHeader = Callable[[list[list[str]]], int]
"""From the first rows that are not blank, the header's place. Raises InputError if none is."""


def read_table(
    path: Path,
    columns: Sequence[str] = (),
    format: TableFormat | None = None,
    *,
    aliases: Aliases | None = None,
    sheets: Sequence[str] = (),
    is_log: bool = False,
) -> Table:
    """The rows below the header, from CSV or from a workbook. Blank rows are skipped.

    The header is the first row with these columns, or else the first about as wide as the rest.
    `aliases` gives the other names that a column goes by, if the table has none under its own.
    Where several sheets have the columns, one named among the `sheets` is meant. A table that
    `is_log` may be ten times as large.
    """
    format = format or TableFormat()

    def find_header(rows: list[list[str]]) -> int:
        if not columns:
            return first_wide_row(rows)
        if all(_has(_names(rows[0], format, aliases or {}), name) for name in columns):
            return 0
        headers = [_names(cells, format, aliases or {}) for cells in rows]
        lacking = [[name for name in columns if not _has(header, name)] for header in headers]
        place = min(
            range(len(rows)), key=lambda at: (len(lacking[at]), -len(rows[at]) * bool(lacking[at]))
        )
        for name in lacking[place]:
            raise InputError(
                f'has no column "{name}". {suggest(name, headers[place])} If it goes by another '
                f'name, set format.columns.{plain(name)} = "that name".'
            )
        return place

    return find_table(path, format, find_header, aliases or {}, sheets, is_log)


def first_wide_row(rows: list[list[str]]) -> int:
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    for place, cells in enumerate(rows):
        is_title = cells[0].lower().startswith(("sep=", "# "))
        filled = sum(map(bool, cells))
        if (
            len(cells) >= width - 1
            and (filled > 1 or width <= 2 == len(cells) or width == 1)
            and not is_title
        ):
            return place
    raise InputError("has no header. Add one, or give its line as format.header.")


@frozen
class _Source:
    """Rows that may hold the table."""

    rows: Grid
    lines: Ints
    separator: str = ""
    sheet: str = ""
    exact: frozenset[str] = frozenset()

    def filled(self) -> _Source:
        keep = self.rows.widths > 0
        return (
            self if keep.all() else evolve(self, rows=self.rows.where(keep), lines=self.lines[keep])
        )

    def header(self, format: TableFormat, find: FindHeader) -> int:
        start = 0 if format.header is None else int(np.searchsorted(self.lines, format.header))
        if start == len(self.rows):
            raise InputError("is empty. Give a header, and rows below it.")
        return start + find(self.rows[start : start + (1 if format.header else _MOST_TITLE_ROWS)])


def find_table(
    path: Path,
    format: TableFormat,
    find: FindHeader,
    aliases: Aliases,
    sheets: Sequence[str],
    is_log: bool = False,
) -> Table:
    data = read_bytes(path, _MAX_LOG_BYTES if is_log else MAX_TABLE_BYTES)
    try:
        if is_workbook(data):
            source = _sheet(Workbook(data, path, MAX_TABLE_BYTES), format, find, sheets)
        else:
            source = _text(
                as_utf8(data, format.encoding),
                path,
                format,
                find,
                _MAX_LOG_CELLS if is_log else MAX_CELLS,
            )
        place = source.header(format, find)
    except InputError as error:
        raise InputError(error.problem, key=error.key, file=path) from None
    return _table(path, format, source, place, aliases)


def _text(
    data: bytes, path: Path, format: TableFormat, find: FindHeader, most_cells: int
) -> _Source:
    if (
        data[:2000]
        .lstrip()
        .lower()
        .startswith((b"<html", b"<!doctype", b"<?xml", b"<table", b"%pdf"))
    ):
        raise InputError("is neither CSV nor a workbook. Open it, and save it as .xlsx or CSV.")
    data += b"" if data.endswith(b"\n") else b"\n"
    head, errors = data[: data.find(b"\n", _HEAD_BYTES) + 1 or None], []
    if head.count(b"\n", 0, 8 * _HEAD_BYTES) == 0:
        raise InputError("is no table: its first line has no end. Give a row to each line.")
    for separator in delimited.separators(data):
        try:
            part = head if len(head) == len(data) else head.replace(b'"', b"")
            source = _Source(*delimited.split(part, separator, path), separator).filled()
            source.header(format, find)
        except InputError as error:
            errors.append(error)
            if error.key:
                break
        else:
            if len(head) == len(data):
                return source
            return _Source(*delimited.split(data, separator, path, most_cells), separator).filled()
    raise errors[0]


def _sheet(book: Workbook, format: TableFormat, find: FindHeader, sheets: Sequence[str]) -> _Source:
    """The one named, or else the only one in sight that has such a table."""
    names = book.visible
    if format.sheet is not None:
        names = [name for name in book.names if plain(name) == plain(format.sheet)]
        if not names:
            raise InputError(f'has no sheet "{format.sheet}". {suggest(format.sheet, book.names)}')
    errors = [InputError("is empty. Give a header, and rows below it.")]

    def fitting() -> Iterator[tuple[_Source, bool]]:
        """With whether it has rows below its header."""
        for name in names:
            rows, exact = book.cells(name)
            source = _Source(rows, np.arange(1, len(rows) + 1, dtype=np.int32), "", name, exact)
            try:
                if (source := source.filled()).rows:
                    yield source, source.header(format, find) + 1 < len(source.rows)
            except InputError as error:
                errors.append(InputError(error.problem, key=f"sheet {name}"))

    fits = list(fitting())
    found = [one for one, has_rows in fits if has_rows] or [one for one, _ in fits[:1]]
    found = [one for one in found if plain(one.sheet) in sheets] or found
    if len(found) > 1:
        sheets = ", ".join(f'"{one.sheet}"' for one in found)
        raise InputError(f"has such a table in each of the sheets {sheets}. Set format.sheet.")
    if not found:
        raise errors[min(1, len(errors) - 1)]
    return found[0]


def _has(header: Sequence[str], column: str) -> bool:
    return any(plain(column) in (name, without_unit(name)[0]) for name in header)


def _names(cells: Sequence[str], format: TableFormat, aliases: Aliases) -> list[str]:
    """A renamed column keeps its unit. One that is left out has no name."""
    names, skipped = [plain(cell) for cell in cells], set(map(plain, format.skip))
    names = ["" if {name, without_unit(name)[0]} & skipped else name for name in names]
    told = {plain(own): [other] for own, other in format.columns.items()}
    for own, others in (*told.items(), *aliases.items()):
        wanted = set(map(plain, others))
        places = [at for at, name in enumerate(names) if wanted & {name, without_unit(name)[0]}]
        if len(places) == 1 and (others is told.get(own) or not _has(names, own)):
            unit = without_unit(names[places[0]])[1]
            names[places[0]] = f"{own}_({unit})" if unit else own
    return names


def _table(path: Path, format: TableFormat, source: _Source, place: int, aliases: Aliases) -> Table:
    titles, rows = source.rows[place], source.rows.where(slice(place + 1, None))
    lines = source.lines[place + 1 :]
    if len(titles) > _MOST_COLUMNS:
        raise InputError(f"has more than the limit of {_MOST_COLUMNS:,} columns.", file=path)
    header, unwanted = _names(titles, format, aliases), _unwanted_rows(rows, titles, format)
    if unwanted:
        rows, lines = (
            rows.where(np.delete(np.arange(len(rows)), unwanted)),
            np.delete(lines, unwanted),
        )
    for at, title in enumerate(titles):
        if re.fullmatch(r"(unnamed:_\d+|#|index|idx|row|no_?|nr_?)?", plain(title)):
            header[at] = _unnamed(rows, at, header[at], format)
    table = Table(
        path,
        format,
        source.separator,
        int(source.lines[place]),
        header,
        lines.tolist(),
        rows,
        titles=dict(zip(header, titles, strict=True)),
        sheet=source.sheet,
        exact=source.exact,
    )
    for name, count in Counter(header).items():
        if name and count > 1:
            raise table.error(None, name, "is there twice. Remove or rename one.")
    for row in np.flatnonzero(rows.widths > len(header))[:1].tolist():
        raise table.error(
            row,
            "",
            f"has {rows.widths[row]} cells, but the header has {len(header)}. Give one for each, "
            "and put quotes around any that holds the separator.",
        )
    return table


def _unwanted_rows(rows: Grid, titles: list[str], format: TableFormat) -> list[int]:
    """The header again, as after a page break; and those that `skip` names in their first cells."""
    first = next(at for at, title in enumerate(titles) if title)
    lengths = rows.spans(first)[1] == len(titles[first].encode())
    alike = np.flatnonzero(lengths & (rows.spans(len(titles) - 1)[1] == len(titles[-1].encode())))
    texts = rows.where(alike).texts(first) if not is_number(titles[first]) else [""] * len(alike)
    again = [row for row, text in zip(alike.tolist(), texts, strict=True) if text == titles[first]]
    skipped = {plain(name) for name in format.skip if not _has(list(map(plain, titles)), name)}
    columns = map(rows.texts, range(first, first + 3) if skipped else ())
    named = [row for texts in columns for row, text in enumerate(texts) if plain(text) in skipped]
    return [*(row for row in again if rows[row] == titles), *named]


def _unnamed(rows: Grid, place: int, name: str, format: TableFormat) -> str:
    """Nothing for a column that is empty, or that counts the rows. Others need a name."""
    texts, name = rows.where(slice(1000)).texts(place), name or f"column_{place + 1}"
    counts = any(texts == [str(n + first) for n in range(len(texts))] for first in (0, 1))
    is_empty = not rows.spans(place)[1].any()
    return "" if counts or is_empty or name in map(plain, format.skip) else name
