"""A lot history as a layout reads it, and as it is once it has been cleaned."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, field, frozen

from fabcurve._arrays import Flags, Floats, Ints
from fabcurve._inputs.tables.table import Table


@frozen(eq=False)
class Labels:
    """A column of names: the different ones, and each row's place among them."""

    names: Sequence[str]
    codes: Ints

    @classmethod
    def of(cls, table: Table, column: str) -> Labels:
        """Read a column, which is blank if the table lacks it. Letter case makes no difference."""
        if not table.has(column):
            return cls([""], np.zeros(len(table.rows), np.int32))
        return cls(*table.distinct(column)).unified()

    def unified(self) -> Labels:
        """Return them with one spelling, the first, for names that differ in case or spacing."""
        firsts: dict[str, int] = {}
        places = [
            firsts.setdefault(" ".join(name.lower().split()), place)
            for place, name in enumerate(self.names)
        ]
        return Labels(self.names, np.array(places, np.int32)[self.codes]).taken(slice(None))

    def taken(self, rows: Ints | Flags | slice) -> Labels:
        """Return those rows, with only the names that they use."""
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.names)) > 0
        names = [name for name, used in zip(self.names, is_used.tolist(), strict=True) if used]
        return Labels(names, (np.cumsum(is_used, dtype=np.int32) - 1)[codes])

    def is_blank(self) -> Flags:
        return np.array([not name for name in self.names], bool)[self.codes]


@frozen(eq=False)
class SetAside:
    """Rows of a file that are not used as they stand, and why."""

    file: str
    reason: str
    lines: Ints


@frozen(kw_only=True, eq=False)
class Operations:
    """What a layout reads: a row for each operation of a lot, in any order.

    Times are seconds since 1970, or numbers in `time_unit`. NaN and "" stand for what is not known.
    """

    lot: Labels
    product: Labels
    operation: Labels
    station: Labels
    machine: Labels
    priority: Labels
    start: Floats
    end: Floats
    release: Floats
    due: Floats
    wafers: Floats
    lines: Ints
    """Each row's line in the file."""
    time_unit: str | None = None
    """None if the times are dates."""
    scrapped: frozenset[str] | None = None
    """The names of the lots that were scrapped, if the log tells."""
    set_aside: Sequence[SetAside] = ()
    unused: Sequence[str] = ()
    """The titles of the columns that were not read."""
    remarks: Sequence[str] = ()
    """Clauses for the user on how the file was read."""


@frozen(kw_only=True, eq=False)
class Downtimes:
    """The times when machines were down, by machine and then in order. They do not overlap."""

    machine: Ints
    """Places among the history's machines."""
    start: Floats
    end: Floats
    is_planned: Flags

    def taken(self, rows: Ints | Flags) -> Downtimes:
        return Downtimes(
            machine=self.machine[rows],
            start=self.start[rows],
            end=self.end[rows],
            is_planned=self.is_planned[rows],
        )


@frozen(kw_only=True, eq=False)
class History:
    """A cleaned log. Its rows are by lot, and then in order of time.

    Times are in `time_unit`. If the log has dates, they are hours from `origin`, a Monday at 00:00.
    """

    file: Path
    origin: datetime.datetime | None
    time_unit: str
    resolution: float
    """The times are rounded to this, such as a minute."""
    first: float
    last: float
    """The log has all that happened from `first` to `last`."""
    lot: Labels
    operation: Labels
    station: Labels
    """Blank if the log names no stations."""
    machine: Labels
    start: Floats
    end: Floats
    """NaN for an operation that is going on at the log's end."""
    paused: Floats
    """The time between the bookings that make up an operation."""
    is_guessed: Flags
    """The log had no end for it, and so it tells nothing of how long operations take."""
    product: Labels
    """This and the next five have a row for each lot."""
    priority: Labels
    release: Floats
    due: Floats
    wafers: Floats
    is_scrapped: Flags | None
    downtimes: Downtimes | None = None
    """None without a table of states."""
    rows_read: int = 0
    set_aside: Sequence[SetAside] = field(default=(), repr=False)
    understood: Sequence[str] = ()
    doubts: Sequence[str] = ()

    def moment(self, time: float) -> str:
        """Return a time as people would write it."""
        if self.origin is None:
            return f"{time:.6g}"
        return f"{self.origin + datetime.timedelta(minutes=round(60 * time)):%Y-%m-%d %H:%M}"

    def until(self, time: float) -> History:
        """Return the log as it would have been exported at that time."""
        rows = self.start < time
        lots = np.bincount(self.lot.codes[rows], minlength=len(self.lot.names)) > 0
        is_over = np.bincount(self.lot.codes, ~(self.end <= time)) == 0
        downs = self.downtimes and self.downtimes.taken(self.downtimes.start < time)
        return evolve(
            self,
            last=time,
            lot=self.lot.taken(rows),
            operation=self.operation.taken(rows),
            station=self.station.taken(rows),
            machine=Labels(self.machine.names, self.machine.codes[rows]),
            start=self.start[rows],
            end=np.where(self.end <= time, self.end, np.nan)[rows],
            paused=self.paused[rows],
            is_guessed=self.is_guessed[rows],
            product=self.product.taken(lots),
            priority=self.priority.taken(lots),
            release=self.release[lots],
            due=self.due[lots],
            wafers=self.wafers[lots],
            is_scrapped=None if self.is_scrapped is None else (self.is_scrapped & is_over)[lots],
            downtimes=downs and evolve(downs, end=np.minimum(downs.end, time)),
        )
