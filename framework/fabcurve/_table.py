"""Reading a table from CSV, as people and spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Floats
from fabcurve._cells import (
    DateOrder,
    Decimal,
    decimal_shown,
    is_date,
    order_shown,
    parse_date,
    parse_number,
)
from fabcurve._errors import InputError, suggest
from fabcurve._options import option
from fabcurve._toml import read_text

T = TypeVar("T")

MAX_TABLE_BYTES = 200_000_000
_SEPARATORS = "\t;|,"
_MOST_TITLE_ROWS = 50
_PERIODS = ("period", "week", "day", "month", "date", "due_date")
_NAMES = ("name", "scenario", "future")
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_SUMMARIES = ("total", "totals", "grand_total", "sum")

Row = tuple[int, list[str]]


@frozen
class TableFormat:
    """Settles what a table leaves ambiguous."""

    decimal: Decimal | None = option(default=None, help="The decimal mark.")
    dates: DateOrder | None = option(default=None, help="The order in dates such as 03/04/2026.")
    encoding: str = option(default="cp1252", help="Of a file that is not in Unicode.")

    def __attrs_post_init__(self) -> None:
        try:
            b"a".decode(self.encoding, errors="replace")
            codecs.lookup(self.encoding)
        except (LookupError, ValueError):
            raise InputError("is not known. Give one such as cp1250.", key="encoding") from None


@frozen(slots=False)
class Table:
    """Its columns are asked for by name, in any letter case, with any spaces or punctuation."""

    path: Path
    format: TableFormat
    separator: str
    header_line: int
    header: list[str]
    """In lower case, with underscores between the words."""
    lines: list[int]
    rows: list[list[str]]
    """Some may be shorter than the header."""

    def has(self, column: str) -> bool:
        return _plain(column) in self.header

    def where(self, keep: Sequence[bool]) -> Table:
        """With those rows alone."""
        return evolve(
            self,
            format=evolve(self.format, decimal=self._decimal),
            lines=list(itertools.compress(self.lines, keep)),
            rows=list(itertools.compress(self.rows, keep)),
        )

    def error(self, row: int | None, column: str, problem: str) -> InputError:
        """At a row's line, or with None at the header's."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(problem, key=f"line {line}, {column}".strip(", "), file=self.path)

    def texts(self, column: str) -> list[str]:
        if not self.has(column):
            raise self.error(None, column, f"is no column. {suggest(column, self.header)}")
        place = self.header.index(_plain(column))
        return [cells[place] if place < len(cells) else "" for cells in self.rows]

    def numbers_or_texts(self, column: str) -> list[float | str]:
        def read(cell: str) -> float | str:
            value = parse_number(cell, self._decimal, usually_points=self.separator != ";")
            return cell if value is None else value

        return self._each(column, read)

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        """Blank cells are an error, unless a value is given for them."""
        texts = self.texts(column)
        if self.separator == "," and self.format.decimal != "comma" and "," not in "".join(texts):
            try:  # the quick way, for long lot logs
                values = np.array(
                    [text or "0" if blank is not None else text for text in texts], float
                )
                if np.isfinite(values).all() and "_" not in "".join(texts):
                    return np.where([text == "" for text in texts], blank or 0, values)
            except ValueError:
                pass
        found = [
            blank if one == "" and blank is not None else one
            for one in self.numbers_or_texts(column)
        ]
        for row, value in enumerate(found):
            if isinstance(value, str):
                raise self.error(row, column, f'"{value}" is not a number. Write it like 1.5.')
        return np.array(found, dtype=float)

    def holds_dates(self, column: str) -> bool:
        return is_date("".join(self.texts(column)[:1]))

    def dates(self, column: str) -> Floats:
        """In seconds since 1970; NaN for a blank."""

        def read(cell: str) -> float:
            value = parse_date(cell, self._date_order) if cell else np.nan
            if value is None:
                raise InputError(f'"{cell}" is not a date. Write it like 2026-04-03 14:30.')
            return value

        return np.array(self._each(column, read), dtype=float)

    def _each(self, column: str, read: Callable[[str], T]) -> list[T]:
        found: list[T] = []
        texts, read = self.texts(column), functools.cache(read)
        try:
            found.extend(map(read, texts))
        except InputError as error:
            raise self.error(len(found), column, error.problem) from None
        return found

    @functools.cached_property
    def _decimal(self) -> Decimal | None:
        if self.format.decimal:
            return self.format.decimal
        shown = decimal_shown(itertools.chain.from_iterable(self.rows))
        return None if len(shown) != 1 else "point" if "point" in shown else "comma"

    @functools.cached_property
    def _date_order(self) -> DateOrder | None:
        return self.format.dates or order_shown(itertools.chain.from_iterable(self.rows))


def read_table(path: Path, columns: Sequence[str] = (), format: TableFormat | None = None) -> Table:
    """The rows below the header, which is the first row with these columns.

    With no columns, it is the first row about as wide as the last. Blank rows are skipped.
    """
    format = format or TableFormat()
    text = read_text(path, format.encoding, MAX_TABLE_BYTES)
    separator, header_line = _find_header(text, columns, path)
    rows = (row for row in _rows(text, separator, path) if row[0] >= header_line)
    header = [_plain(cell) for cell in next(rows)[1]]
    body = list(rows)
    table = Table(
        path, format, separator, header_line, header, [n for n, _ in body], [c for _, c in body]
    )
    for name in header:
        if name and header.count(name) > 1:
            raise table.error(None, name, "is there twice. Remove or rename one.")
    for row, cells in enumerate(table.rows):
        if len(cells) > len(header):
            raise table.error(
                row,
                "",
                f"has {len(cells)} cells, but the header has {len(header)}. Give one for each, "
                "and put quotes around any that holds the separator.",
            )
    return table


def read_numbers(path: Path, format: TableFormat | None = None) -> Floats:
    """The rows of numbers below a header row, with a column for each period.

    A first column of names is skipped. If it is headed like "week", the periods run down the page.
    A header is required, because 1, 2, 3 could be either the periods' names or their demand.
    """
    table = read_table(path, format=format)
    first, *others = table.header
    if not table.rows or all(re.fullmatch(r"[\d_]+", name) for name in table.header):
        raise table.error(
            None,
            "",
            "needs a header in words, such as week 1, week 2, and rows of numbers below it.",
        )
    for row, name in [(None, table.header[-1]), *enumerate(map(_plain, table.texts(first)))]:
        if name in _SUMMARIES:
            raise table.error(row, "", f'"{name}" seems to sum up the rest. Remove or rename it.')
    others = [name for name in others if name not in (*_NOTES, *_NAMES)]
    if first in _PERIODS and not others:
        raise table.error(None, "", "has only the periods. Add a column of numbers.")
    if first in _PERIODS:
        return np.array([table.numbers(name) for name in others])
    is_numbered = all(re.search(r"\d", name) for name in others) and not re.search(r"\d", first)
    named = others and (is_numbered or first in _NAMES)
    return np.column_stack([table.numbers(n) for n in (others if named else [first, *others])])


def _plain(name: str) -> str:
    return re.sub(r"[\s_.,\-]+", "_", name.strip().lower())


def _find_header(text: str, columns: Sequence[str], path: Path) -> tuple[str, int]:
    """The separator, and the header's line."""
    filled = text.rstrip(" \t\n,;\xa0\x1a")
    if not filled:
        raise InputError("is empty. Give a header, and rows below it.", file=path)
    last = filled.rpartition("\n")[2]
    likely = next((mark for mark in _SEPARATORS if mark in re.sub('"[^"]*"', "", last)), ",")
    wanted, nearest = set(map(_plain, columns)), list[str]()
    width = len(next(_rows(last, likely, path), (0, []))[1])
    for separator in dict.fromkeys(likely + _SEPARATORS) if columns else likely:
        for line, cells in itertools.islice(_rows(text, separator, path), _MOST_TITLE_ROWS):
            names = [_plain(cell) for cell in cells]
            is_wide = len(cells) >= width - 1 and (len(cells) > 1 or width == 1)
            is_title = cells[0].lower().startswith(("sep=", "#"))
            if wanted <= set(names) if columns else is_wide and not is_title:
                return separator, line
            nearest = max(nearest, names, key=lambda row: (len(wanted & set(row)), len(row)))
    missing = next((name for name in columns if _plain(name) not in nearest), "")
    problem = f'has no column "{missing}". {suggest(missing, nearest)}'
    raise InputError(problem if columns else "has no header. Add one.", file=path)


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip(" \t\n\xa0\x1a") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"is not CSV ({error}).", key=f"line {reader.line_num}", file=path
        ) from None
