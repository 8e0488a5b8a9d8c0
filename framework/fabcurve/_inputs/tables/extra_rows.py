"""Rows that stand in a table without being part of it: rules, footers, totals and the like."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from fabcurve._errors import InputError
from fabcurve._inputs.tables.format import TableFormat, plain
from fabcurve._inputs.tables.grid import Grid
from fabcurve._inputs.tables.headers import has_column
from fabcurve._inputs.tables.numbers import is_number, parse_number

_MOST_FOOTERS = 6
"""Totals and notes take a few rows. Further up, an odd row is more likely data."""
_FOOTER = re.compile(
    r"\(?[\d,.]+ (rows?|records?|lots?|items?|lines?)\b.*|page \d+.*|end of (report|file|data).*"
    r"|(printed|generated|exported|created|run|refreshed|updated)( (on|at|by)\b|:| \d).*"
    r"|(source|notes?|elapsed|applied filters|completion time):.*|\*+ .*|# .*",
    re.IGNORECASE | re.DOTALL,
)
_TOTAL = (
    r"(?:grand |sub[- ]?|overall )?totals?|sum|(?:gesamt|zwischen)?summe|(?:gesamt)?ergebnis|gesamt"
)
_TOTAL_ALONE = re.compile(rf"\W*(?:{_TOTAL})\W*", re.IGNORECASE)
_TOTAL_OF = re.compile(rf"(?:{_TOTAL})\b\W*(?:(?:for|of) )?(.+)|(.+?)\W+(?:{_TOTAL})\W*", re.I)
_NAMING_CELLS = 3  # a row is named in one of its first cells


def repeated_headers(rows: Grid, header: Sequence[list[str]]) -> list[int]:
    """Return the rows that repeat one of the header's, as after a page break."""
    found = []
    for titles in header:
        first = next(at for at, title in enumerate(titles) if title)
        fits = rows.spans(first)[1] == len(titles[first].encode())
        alike = np.flatnonzero(fits & (rows.spans(len(titles) - 1)[1] == len(titles[-1].encode())))
        texts = [] if is_number(titles[first]) else rows.where(alike).texts(first)
        again = (
            row for row, text in zip(alike.tolist(), texts, strict=False) if text == titles[first]
        )
        found += [row for row in again if rows[row] == titles]
    return found


def skipped_rows(rows: Grid, titles: list[str], format: TableFormat) -> list[int]:
    """Return the rows that `format.skip` names, with those below that leave the name blank."""
    names = {plain(name) for name in format.skip if not has_column(list(map(plain, titles)), name)}
    first, found = next(at for at, title in enumerate(titles) if title), []
    for texts in map(rows.texts, range(first, first + _NAMING_CELLS) if names else ()):
        is_skipped = False
        for row, text in enumerate(texts):
            is_total = bool(_TOTAL_ALONE.fullmatch(text) or _TOTAL_OF.fullmatch(text))
            if (is_named := plain(text) in names) or (is_skipped and not text):
                found.append(row)
            is_skipped = (is_named and not is_total) or (is_skipped and not text)
    return found


def rules_and_footers(rows: Grid, width: int) -> list[int]:
    """Return a row of dashes below the header, and a report's last words below the table."""
    found = [
        row for row in range(min(len(rows), 1)) if re.fullmatch(r"[-=+ ]{3,}", "".join(rows[0]))
    ]
    for row in reversed(range(len(rows))[-_MOST_FOOTERS:] if width > 1 else range(0)):
        first, *others = rows[row]
        if not (_FOOTER.fullmatch(first) and len(others) < width - 1):
            break
        found.append(row)
    return found


def totals(rows: Sequence[list[str]]) -> dict[int, str]:
    """Return the rows that add others up, each with its name.

    The word alone proves nothing, as a station may be called "Total clean". The row must also end
    the table, lack a text that the row above has, name that row's group, or hold a sum.
    """
    found: dict[int, str] = {}
    since = 0
    for row, cells in enumerate(rows):
        above, is_last = rows[row - 1] if row else [], row == len(rows) - 1
        named = (cells + [""] * len(above))[: min(_NAMING_CELLS, max(len(above), len(cells)))]
        name = next(filter(_TOTAL_ALONE.fullmatch, named), "")
        part = next(filter(None, map(_TOTAL_OF.fullmatch, named)), None)
        is_unnamed = is_last and len(rows) > 2 and all(is_number(cell) for cell in cells if cell)
        if not (name or part or (is_unnamed and not cells[0] and above[0])):
            continue
        group = rows[since:row]
        every = (
            [earlier_row for at, earlier_row in enumerate(rows[:row]) if at not in found]
            if is_last
            else []
        )
        holds_sum = any(len(some) > 1 and _holds_sum(cells, some) for some in (group, every))
        lacks_text = any(
            text and not is_number(text) and not "".join(cells[at : at + 1])
            for at, text in enumerate(above)
        )
        names_group = part and any(
            (part[1] or part[2]) in cell for cell in (*group[:1], *group[-1:])
        )
        if name:
            is_total = is_last or lacks_text or holds_sum or row - 1 in found
        else:
            is_total = (holds_sum and (lacks_text or is_last or len(cells) < len(above))) or bool(
                part and lacks_text and (names_group or not all(map(bool, named)))
            )
        if is_total:
            found[row], since = name or (part[0] if part else "a total"), row + 1
    return found


def _holds_sum(cells: list[str], rows: Sequence[list[str]]) -> bool:
    def value(row: list[str], at: int) -> float:
        try:
            return parse_number("".join(row[at : at + 1]), None) or 0.0
        except InputError:
            return math.nan

    return any(
        value(cells, at) and math.isclose(value(cells, at), sum(value(row, at) for row in rows))
        for at in range(len(cells))
    )
