"""From the bytes of a CSV file to its cells."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fabcurve._arrays import Ints
from fabcurve._errors import InputError
from fabcurve._inputs.tables.grid import MAX_CELLS, Grid

_SEPARATORS = "\t;|,"
_LINES_TO_JUDGE_BY = 200
"""So many lines show the separator, and a long file is not read twice."""
_NEVER_CLOSED = 'has a quote (") that is never closed. Close it, or remove it.'

# A Mac may save a letter and its accent apart, so that one name would count as two.
_LOOSE_ACCENT = re.compile(rb"[\xcc\xcd]|\xe1[\x84-\x87]|\xe3\x82[\x99\x9a]")


def separators(data: bytes) -> list[str]:
    """Return the possible separators, the likeliest first: it splits the most lines into equally
    many cells.
    """
    head = data[:1_000_000].decode(errors="replace")
    if told := re.match(r'"?sep=(.)"?[^\n]*\n', head, re.IGNORECASE):
        return sorted(_SEPARATORS, key=told[1].__ne__)
    lines = [re.sub('"[^"]*"', "", line) for line in head.split("\n")[:_LINES_TO_JUDGE_BY]]

    def lines_alike(mark: str) -> float:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        # Commas stand in numbers and notes too.
        return (max(counts.values(), default=0) + counts.total()) * (0.4 if mark == "," else 1)

    ranked = sorted(_SEPARATORS, key=lines_alike, reverse=True)
    return ranked if lines_alike(ranked[0]) else [",", *_SEPARATORS[:-1]]


def split(
    data: bytes, separator: str, path: Path, most_cells: int = MAX_CELLS
) -> tuple[Grid, Ints]:
    """Return every row, and its line. `data` is UTF-8 whose lines all end with a line feed."""
    if not data.isascii() and _LOOSE_ACCENT.search(data):
        data = unicodedata.normalize("NFC", data.decode(errors="replace")).encode()
    quotes = np.empty(0, np.intp)
    if b'"' in data:
        quotes = np.flatnonzero(np.frombuffer(data, np.uint8) == ord('"'))
    if not len(quotes) or _enclose_cells(data, quotes, separator):
        grid = Grid.split(data, separator, "\n", quotes, most_cells)
        return grid, np.arange(1, len(grid) + 1, dtype=np.int32)
    if data.count(separator.encode()) + data.count(b"\n") > most_cells:
        raise InputError(f"has more than the limit of {most_cells:,} cells.")
    lines: list[int] = []
    return Grid.of(_rows(data, separator, path, lines), most_cells), np.array(lines, np.int32)


def _enclose_cells(
    data: bytes, quotes: np.ndarray[tuple[int], np.dtype[np.intp]], mark: str
) -> bool:
    """Tell whether each pair is around a whole cell, on one line."""
    codes, edges = np.frombuffer(data, np.uint8), (ord(mark), ord("\n"))
    return bool(
        len(quotes) % 2 == 0
        and np.isin(codes[quotes[::2] - 1], edges).all()
        and np.isin(codes[quotes[1::2] + 1], edges).all()
        and not (np.searchsorted(quotes, np.flatnonzero(codes == ord("\n"))) % 2).any()
    )


def _rows(data: bytes, separator: str, path: Path, lines: list[int]) -> Iterator[list[str]]:
    """Yield the rows.

    A cell may span lines. But one that swallows whole rows has lost its closing quote.
    """
    # Only a quote that is never closed takes in the blank line added at the end.
    text = io.TextIOWrapper(io.BytesIO(data + b"\n"), "utf-8", newline="\n")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line, last = 1, list[str]()
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator, len(last)):
                raise InputError(_NEVER_CLOSED, key=f"line {line}", file=path)
            lines.append(line)
            yield row
            line, last = reader.line_num + 1, row
    except csv.Error as error:
        problem = _NEVER_CLOSED if "limit" in str(error) else f"is not CSV ({error})."
        raise InputError(problem, key=f"line {line}", file=path) from None
    if last:
        raise InputError(_NEVER_CLOSED, key=f"line {lines[-1]}", file=path)


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    marks = [len(re.findall(rf"{re.escape(separator)}(?! )", line)) for line in inner]
    return max(marks, default=0) >= max(width - 2, 1)
