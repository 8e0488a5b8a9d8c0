"""Reading a table of numbers from CSV, as people and spreadsheets save it."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._toml import read_text

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]


def read_numbers(path: Path) -> Floats:
    """The rows of numbers below a header row. Title rows, blank rows and row names are skipped.

    A header is required, because 1, 2, 3 could be either the periods' names or their demand.
    """
    lines = read_text(path).split("\n")
    rows = _split(lines, path)
    width = len(rows[-1][1])
    start = next(
        place
        for place, (_, cells) in enumerate(rows)
        if len(cells) >= width - 1 and (len(cells) > 1 or width == 1)
    )
    (line, header), *body = rows[start:]
    if all(_NUMBER.fullmatch(cell) for cell in header) or not body:
        raise InputError(
            "needs a header in words, such as week 1, week 2, and rows of numbers below it.",
            key=f"line {line}",
            file=path,
        )
    named = not re.search(r"\d", header[0]) and all(re.search(r"\d", cell) for cell in header[1:])
    first = int(named and width > 1)
    for line, cells in body:
        if len(cells) != len(header):
            raise InputError(
                f"has {len(cells)} cells, but the header has {len(header)}. Give one for each.",
                key=f"line {line}",
                file=path,
            )
    return _numbers([(line, cells[first:]) for line, cells in body], path)


def _split(lines: list[str], path: Path) -> list[Row]:
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;\xa0\x1a")]
    filled = [(n, line) for n, line in filled if not line.lower().startswith(("sep=", "#"))]
    if not filled:
        raise InputError("is empty. Give a header, and rows of numbers below it.", file=path)
    separator = next((mark for mark in "\t;|" if mark in filled[-1][1]), ",")
    rows = []
    for number, line in filled:
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise InputError(f"is not CSV ({error}).", key=f"line {number}", file=path) from None
        while cells and not cells[-1]:
            cells.pop()
        rows += [(number, cells)] if cells else []
    return rows


def _numbers(rows: list[Row], path: Path) -> Floats:
    cells = [cell for _, row in rows for cell in row]
    # A decimal comma shows in any number that cannot be thousands, such as 1,5.
    commas_are_decimal = any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)
    table = []
    for line, row in rows:
        for cell in row:
            is_ambiguous = _GROUPED.fullmatch(cell) and ("," in cell) != commas_are_decimal
            try:
                value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan
            except ValueError:
                value = np.nan
            if is_ambiguous or not np.isfinite(value):
                problem = "could be thousands or decimals" if is_ambiguous else "is not a number"
                raise InputError(
                    f'"{cell}" {problem}. Write it like 1500 or 1.5.', key=f"line {line}", file=path
                )
            table.append(value)
    return np.reshape(table, (len(rows), -1))
