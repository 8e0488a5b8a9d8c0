"""Finding the table in a file: its sheet, its separator and its header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from attrs import Factory, evolve, frozen

from fabcurve._arrays import Ints
from fabcurve._errors import InputError, suggest
from fabcurve._inputs.tables import delimited, extra_rows
from fabcurve._inputs.tables.format import TableFormat, plain
from fabcurve._inputs.tables.grid import MAX_CELLS, Grid
from fabcurve._inputs.tables.headers import Aliases, Columns, unit_in_words
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.tables.workbooks import Workbook, is_workbook
from fabcurve._inputs.tables.workbooks.marks import Marks
from fabcurve._inputs.toml import as_utf8, read_bytes
from fabcurve._inputs.units import listed

MAX_TABLE_BYTES = 200_000_000
# Twenty million rows of a usual log. Places in a table are kept in 32 bits, which allow no more.
_MAX_LOG_BYTES, _MAX_LOG_CELLS = 2_000_000_000, 300_000_000
_MOST_TITLE_ROWS = 50
"""A header is looked for only so far down, since a title takes a few rows."""
_MOST_COLUMNS = 25_000
_HEAD_BYTES = 2_000_000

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
    """Return the rows below the header, from CSV or from a workbook.

    Blank rows are skipped.

    The header is the first row with these columns, or else the first about as wide as the rest.
    It may go on in the row below, and have its units in the row above.
    `aliases` gives the other names that a column goes by, if the table has none under its own.
    Where several sheets have the columns, one named among the `sheets` is meant. A table that
    `is_log` may be ten times as large.
    """
    wanted = Columns(format or TableFormat(), columns, aliases or {})
    find_header = wanted.place_of_header if columns else first_wide_row
    return find_table(path, wanted, find_header, sheets, is_log)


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
    marks: Marks = Factory(Marks)
    sheets: Sequence[str] = ()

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
    path: Path, columns: Columns, find: FindHeader, sheets: Sequence[str], is_log: bool = False
) -> Table:
    format, path = columns.format, Path(path)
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
    return _table(path, columns, source, place)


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
    """Return the one named, or else the only one in sight that has such a table."""
    names = book.visible
    if format.sheet is not None:
        names = [name for name in book.names if plain(name) == plain(format.sheet)]
        if not names:
            raise InputError(f'has no sheet "{format.sheet}". {suggest(format.sheet, book.names)}')
    errors = [InputError("is empty. Give a header, and rows below it.")]

    def fitting() -> Iterator[tuple[_Source, bool]]:
        """Yield each source that fits, and whether it has rows below its header."""
        for name in names:
            rows, exact, marks = book.sheet(name)
            lines = np.arange(1, len(rows) + 1, dtype=np.int32)
            source = _Source(rows, lines, "", name, exact, marks, book.visible)
            try:
                if (source := source.filled()).rows:
                    yield source, source.header(format, find) + 1 < len(source.rows)
            except InputError as error:
                errors.append(InputError(error.problem, key=f"sheet {name}"))

    fits = list(fitting())
    found = [table for table, has_rows in fits if has_rows] or [table for table, _ in fits[:1]]
    found = [table for table in found if plain(table.sheet) in sheets] or found
    if len(found) > 1:
        sheets = ", ".join(f'"{table.sheet}"' for table in found)
        raise InputError(f"has such a table in each of the sheets {sheets}. Set format.sheet.")
    if not found:
        raise errors[min(1, len(errors) - 1)]
    return found[0]


def _table(path: Path, columns: Columns, source: _Source, place: int) -> Table:
    format, first = columns.format, max(place - _MOST_TITLE_ROWS, 0)
    if source.rows.widths[place] > _MOST_COLUMNS:
        raise InputError(f"has more than the limit of {_MOST_COLUMNS:,} columns.", file=path)
    found = columns.header(source.rows[first : place + 2], place - first)
    titles, header, below = found.titles, columns.names(found.titles), first + found.last + 1
    rows, lines = source.rows.where(slice(below, None)), source.lines[below:]
    if b'="' in rows.data:  # some exports write ="007", to keep a spreadsheet from dropping zeros
        rows = Grid.of([re.sub(r'^="(.*)"$', r"\1", cell) for cell in cells] for cells in rows)
    footers = extra_rows.rules_and_footers(rows, len(titles))
    remarks = [f'left out: the row "{rows[row][0][:40]}"' for row in sorted(footers)]
    units = {
        name: unit for row in footers if (unit := unit_in_words(rows[row][0])) for name in header
    }
    unwanted = extra_rows.repeated_headers(rows, source.rows[place:below])
    if unwanted := [*unwanted, *footers, *extra_rows.skipped_rows(rows, titles, format)]:
        rows = rows.where(np.delete(np.arange(len(rows)), unwanted))
        lines = np.delete(lines, unwanted)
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
        above=tuple(" ".join(filter(None, cells)) for cells in source.rows[first:place]),
        units_in_doubt=units | {header[at]: unit for at, unit in found.units_in_doubt.items()},
        other_sheets=tuple(name for name in source.sheets if name != source.sheet),
        remarks=tuple(remarks),
        doubts=_hidden(source.marks, lines, titles, header),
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


def _hidden(marks: Marks, lines: Ints, titles: list[str], header: list[str]) -> tuple[str, ...]:
    """Return a remark on the rows and columns that a workbook hides. They are read all the same."""
    rows = (
        [str(line) for line in lines.tolist() if line - 1 in marks.hidden_rows]
        if marks.hidden_rows
        else []
    )
    columns = [
        title for at, title in enumerate(titles) if header[at] and at in marks.hidden_columns
    ]
    return tuple(
        f"the hidden {kind}{'s' * (len(names) > 1)} {listed(names)} "
        f"{'were' if len(names) > 1 else 'was'} read too"
        for kind, names in (("row", rows), ("column", columns))
        if names
    )


def _unnamed(rows: Grid, place: int, name: str, format: TableFormat) -> str:
    """Return nothing for a column that is empty, or that counts the rows. Others need a name."""
    texts, name = rows.where(slice(1000)).texts(place), name or f"column_{place + 1}"
    counts = any(texts == [str(n + first) for n in range(len(texts))] for first in (0, 1))
    is_empty = not rows.spans(place)[1].any()
    return "" if counts or is_empty or name in map(plain, format.skip) else name
