"""Numbers, as they stand in the cells of a table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.tables.format import Decimal
from fabcurve._inputs.tables.grid import Bytes, as_strings

MISSING = frozenset(["", "nan", "nat", "null", "none", "na", "n/a", "#n/a", "<na>", "\\n", "-"])
"""In lower case."""
UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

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
    """The mark that some number can only have as its decimal mark, if there is just one."""
    shown = set()
    for cell in cells:
        if "." in cell or "," in cell:
            cell = re.sub(r" *(%|[a-z]+)$", "", cell)
            fitting = [name for name, form in _NUMBERS.items() if form.fullmatch(cell)]
            shown |= set(fitting) if len(fitting) == 1 else set()
    return None if len(shown) != 1 else "point" if "point" in shown else "comma"


def parse_number(cell: str, decimal: Decimal | None) -> float | None:
    """None if it is no number. Without a known decimal mark, 1,500 and 1.500 are refused."""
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
    """In bulk, the cells with no more than digits, a sign, an exponent and that mark. Else NaN."""
    mark = {"point": b".", "comma": b",", None: b"0"}[decimal]
    allowed, found = b"\x000123456789+-eE" + mark, np.full(len(codes), np.nan)
    usable = (codes[:, 0] != 0) & (codes[:, :2].max(axis=1) >= ord("."))
    if codes.tobytes().translate(None, allowed):
        usable &= np.isin(np.arange(256), list(allowed))[codes].all(axis=1)
    if decimal == "comma":
        codes = codes + (codes == ord(",")) * np.uint8(ord(".") - ord(","))
    try:
        found[usable] = as_strings(codes)[usable].astype(float)
    except ValueError:  # such as 1-2; cell by cell will name it
        return found
    return np.where(np.isinf(found), np.nan, found)
