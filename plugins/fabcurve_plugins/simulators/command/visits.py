"""A log with a row for each step, and a column that names the lot."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Ints, LotLog, Table

LOT_NAMES = ("lot", "lot id", "lot no", "lot number", "lotid", "job", "job id", "entity", "id")


def lot_of_each_row(table: Table, column: str | None, asked: int) -> Ints | None:
    """Return each row's lot, or None if the rows are lots.

    Unless told the column, the lots `asked` for show which it is.
    """
    rows, is_told = len(table.rows), column is not None
    if not is_told and rows > asked:
        column = next(filter(table.has, LOT_NAMES), None)
    if not column:
        return None
    names, lots = table.distinct(column)
    if "" in names:  # as under a merged cell
        above = np.where(lots == names.index(""), 0, np.arange(rows))
        lots = lots[np.maximum.accumulate(above)]
    count = len(set(names) - {""})
    # Names that are used again, such as carriers', would leave far fewer lots than were asked for.
    return lots if count < rows and (is_told or asked - count < rows - asked) else None


def by_lot(visits: LotLog, lots: Ints) -> LotLog:
    """Return each lot from its first release to its last finish.

    It is unfinished if any visit is.
    """
    order = np.argsort(lots, kind="stable")
    starts = np.flatnonzero(np.diff(lots[order], prepend=-1))
    assert visits.product is not None
    finish, scrapped = visits.finish[order], visits.scrapped
    return LotLog(
        release=np.fmin.reduceat(visits.release[order], starts),
        finish=np.maximum.reduceat(finish, starts),
        product=visits.product[order][starts],
        scrapped=None if scrapped is None else np.logical_or.reduceat(scrapped[order], starts),
    )
