"""What a sheet's file says about its cells, beyond the values that the library gives."""

from __future__ import annotations

import datetime as dt
import functools
import re
from array import array

from attrs import Factory, define

from fabcurve._inputs.units import is_unit

UNSOLVED = "a formula that was saved without its value"
ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
"""By their codes in the binary formats."""
BUILT_IN_FORMATS = {22: "m/d/yy h:mm"}
"""Of the formats that a file need not spell out, the only one that changes how a cell is read."""

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of its first cell, and those of its last."""

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_MOST_EXACT = 2**53  # a float holds every whole number below this


@define
class Marks:
    """Marks are what a sheet says of its cells besides values. Rows and columns count from 0."""

    texts: dict[tuple[int, int], str] = Factory(dict)
    """They replace the values, as of cells with errors."""
    formats: dict[str, array[int]] = Factory(dict)
    """For each number format that matters, its cells' rows and columns in turn."""
    merged: list[Span] = Factory(list)
    """These are noted only in .ods files, where the library does not tell them."""
    hidden_rows: set[int] = Factory(set)
    hidden_columns: set[int] = Factory(set)
    rows: int = 0
    columns: int = 0
    """With `rows`, the extent of the cells that have content."""

    def note_cell(self, row: int, column: int, number_format: str = "") -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        if number_format and _matters(number_format):
            self.formats.setdefault(number_format, array("i")).extend((row, column))


@functools.lru_cache(1024)
def _matters(number_format: str) -> bool:
    return _is_mask(number_format) or bool(_unit(number_format)) or _shows_hours(number_format)


def _is_mask(number_format: str) -> bool:
    """Tell whether it pads a number with zeros, as identifiers are."""
    bare = _LITERAL.sub("", number_format)
    return bool(re.fullmatch(r"[0 -]+", bare)) and bare.count("0") > 1


def _unit(number_format: str) -> str:
    word = "".join("".join(parts) for parts in _LITERAL.findall(number_format.split(";")[0]))
    return word.strip() if is_unit(word.strip()) and "0" in number_format else ""


def _shows_hours(number_format: str) -> bool:
    return "h" in _LITERAL.sub("", number_format).lower()


def as_shown(cell: object, number_format: str) -> object:
    """Return the cell with the zeros, the unit or the time of day that its format gives it."""
    if type(cell) is dt.date and _shows_hours(number_format):
        return f"{cell} 00:00:00"
    if not isinstance(cell, int | float):
        return cell
    if unit := _unit(number_format):
        return f"{cell:.15g} {unit}"
    if not (_is_mask(number_format) and cell >= 0 and cell % 1 == 0):
        return cell
    pieces = re.findall(r'"[^"]*"|\\.|.', number_format)
    digits = f"{cell:.0f}".zfill(pieces.count("0"))
    surplus = len(digits) - pieces.count("0") + 1  # the first zero takes what the others cannot
    taken = iter([digits[:surplus], *digits[surplus:]])
    return "".join(
        next(taken) if piece == "0" else piece.strip('"').lstrip("\\") for piece in pieces
    )


def text_of(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < _MOST_EXACT else f"{cell:.15g}"
    if isinstance(cell, dt.datetime) and cell.year <= 1900:
        cell -= dt.datetime(1899, 12, 31)  # it is a duration of over a day
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
