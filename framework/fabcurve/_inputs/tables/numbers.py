"""Numbers, as they stand in the cells of a table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.tables.format import Decimal
from fabcurve._inputs.tables.grid import Bytes, as_strings

MISSING = frozenset(["", "nan", "nat", "null", "none", "na", "n/a", "#n/a", "<na>", "\\n", "-"])
"""In lower case."""
UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

_BLOCK = 1 << 14
_POWERS = np.array([float(10**power) for power in range(20)])
_SPACES = str.maketrans("", "", " \u202f'\u2019")
_NUMBERS = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}((?:[{group}\u202f'\u2019]|  ?)\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def decimal_shown(cells: Iterable[str]) -> Decimal | None:
    """Return the mark that some number can only have as its decimal mark, if there is just one."""
    shown = set()
    for cell in cells:
        if "." in cell or "," in cell:
            cell = re.sub(r" *(%|[a-z]+)$", "", cell)
            fitting = [name for name, form in _NUMBERS.items() if form.fullmatch(cell)]
            shown |= set(fitting) if len(fitting) == 1 else set()
    return None if len(shown) != 1 else "point" if "point" in shown else "comma"


def parse_number(cell: str, decimal: Decimal | None) -> float | None:
    """Read a number, or return None if it is none.

    Without a known decimal mark, 1,500 and 1.500 are refused.
    """
    cell = cell.replace("\u2212", "-")
    if decimal is None and UNCLEAR.fullmatch(cell):
        raise InputError(
            f'"{cell}" could be thousands or decimals. Write it like 1500 or 1.5, or set '
            'format.decimal = "point" or "comma".'
        )
    for name in [decimal] if decimal else list(_NUMBERS):
        if _NUMBERS[name].fullmatch(cell):
            digits = cell.translate(_SPACES).replace("," if name == "point" else ".", "")
            value = float(digits.replace(",", "."))
            return value if math.isfinite(value) else None
    return None


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell.removesuffix("%").strip()) for form in _NUMBERS.values())


def plain_numbers(codes: Bytes, decimal: Decimal | None) -> Floats:
    """Read in bulk the cells with no more than digits, a sign, an exponent and that mark.

    Others give NaN.
    """
    mark = {"point": b".", "comma": b",", None: b"0"}[decimal]
    if len(codes) <= _BLOCK or codes.shape[1] > 24:
        return _by_the_library(codes, mark)
    blocks = (codes[at : at + _BLOCK] for at in range(0, len(codes), _BLOCK))
    found = np.concatenate(
        [_by_digits(block, ord(mark) * bool(decimal) or 255) for block in blocks]
    )
    rest = np.flatnonzero(np.isnan(found))
    found[rest] = _by_the_library(codes[rest], mark)
    return found


def _by_digits(codes: Bytes, mark: int) -> Floats:
    """Read cells that have digits and a mark alone, five times as fast.

    Past 15 digits, the last bit may differ.
    """
    places = np.ascontiguousarray(codes.T)
    digits, is_mark = places - np.uint8(ord("0")), places == mark
    is_digit = digits < 10
    count, marks, length = (mask.sum(0, np.uint8) for mask in (is_digit, is_mark, places != 0))
    before = (is_mark * np.arange(len(places), dtype=np.uint8)[:, np.newaxis]).sum(0, np.uint8)
    values: Any = digits * is_digit
    scales: Any = 1 + np.uint8(9) * is_digit
    for kind in (np.uint8, np.uint16, np.uint32):  # join neighbours: into 2, 4 and then 8 digits
        values, scales = values.astype(kind, copy=False), scales.astype(kind, copy=False)
        values, scales = values[::2] * scales[1::2] + values[1::2], scales[::2] * scales[1::2]
    whole = np.zeros(len(codes), np.uint64)
    for value, scale in zip(values, scales, strict=True):
        whole = whole * scale + value
    is_plain = (count + marks == length) & (marks <= 1) & (count > 0) & (count <= 19)
    return np.where(is_plain, whole / _POWERS.take((count - before) * marks, mode="clip"), np.nan)


def _by_the_library(codes: Bytes, mark: bytes) -> Floats:
    allowed, found = b"\x000123456789+-eE" + mark, np.full(len(codes), np.nan)
    usable = (codes[:, 0] != 0) & (codes[:, :2].max(axis=1) >= ord("."))
    if codes.tobytes().translate(None, allowed):
        usable &= np.isin(np.arange(256), list(allowed))[codes].all(axis=1)
    if mark == b",":
        codes = codes + (codes == ord(",")) * np.uint8(ord(".") - ord(","))
    try:
        found[usable] = as_strings(codes)[usable].astype(float)
    except ValueError:  # such as 1-2; cell by cell will name it
        return found
    return np.where(np.isinf(found), np.nan, found)
