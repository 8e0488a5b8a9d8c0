"""From a log as it comes to a history: each row is used, mended, or set aside with its reason."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fabcurve._arrays import Flags, Floats, Ints
from fabcurve._errors import InputError
from fabcurve._history.records import History, Labels, Operations, SetAside
from fabcurve._history.times import Clock

# A date is a placeholder, such as 1900-01-01, if it lies so many of the log's spans outside it.
_SPANS_AWAY = 5
# Rework sends fewer lots straight back to the same operation, so more repeats are bookings.
_MOST_REPEATS_BY_REWORK = 0.3
# A change of shift shows as a minute of the day at which at least so many bookings end.
_LEAST_AT_A_SHIFT_CHANGE, _SHARE_AT_A_SHIFT_CHANGE = 5, 0.04
_MINUTES_A_DAY = 24 * 60


class _Rows:
    """The rows that are still in use, as places in the layout's."""

    def __init__(self, file: Path, given: Operations) -> None:
        self.kept = np.arange(len(given.lines), dtype=np.int32)
        self.set_aside = list(given.set_aside)
        self._file, self._lines = file, given.lines

    def note(self, is_meant: Flags, reason: str) -> None:
        if is_meant.any():
            lines = np.sort(self._lines[self.kept[is_meant]])
            self.set_aside.append(SetAside(self._file.name, reason, lines))

    def drop(self, is_meant: Flags, reason: str) -> None:
        self.note(is_meant, reason)
        self.kept = self.kept[~is_meant]
        if not len(self.kept):
            raise InputError(f"has no row that can be used: {reason}.", file=self._file)


def cleaned(file: Path, given: Operations) -> tuple[History, Clock]:
    if not len(given.lines):
        raise InputError("has no operations. Give a row for each, below the header.", file=file)
    rows = _Rows(file, given)
    _drop_unusable(rows, given)
    clock = Clock.of(float(given.start[rows.kept].min()), given.time_unit)
    start, end = clock(given.start[rows.kept]), clock(given.end[rows.kept])
    is_further = _is_further_booking(given, rows.kept, end, has_dates=clock.origin is not None)
    heads = np.flatnonzero(~is_further)
    worked = np.add.reduceat(end - start, heads)
    start, end = start[heads], np.maximum.reduceat(end, heads)
    rows.drop(is_further, "it is a further booking of one operation, and was joined to the first")
    kept, paused = rows.kept, np.maximum(np.nan_to_num(end - start - worked), 0)
    if not (end > start).any():
        raise InputError("has no operation that ends after it starts. Check `end`.", file=file)
    lot, last = given.lot.taken(kept), float(max(start.max(), np.nanmax(end)))
    is_guessed = _guess_ends(lot.codes, given.operation.codes[kept], start, end, last)
    rows.note(is_guessed, "it has no end, so it counts for the route and for no time")
    usual_time = float(np.median((end - start)[end > start]))
    firsts = np.flatnonzero(np.diff(lot.codes, prepend=-1)).astype(np.int32)
    release = _by_lot(clock(given.release[kept]), firsts)
    history = History(
        file=file,
        origin=clock.origin,
        time_unit=given.time_unit or "h",
        resolution=clock.resolution(given.start[kept], usual_time),
        first=float(np.nanmin(end)),
        last=last,
        lot=lot,
        operation=given.operation.taken(kept),
        station=given.station.taken(kept),
        machine=_machines(given, kept),
        start=start,
        end=end,
        paused=paused,
        is_guessed=is_guessed,
        product=_label_by_lot(given.product, kept, firsts),
        priority=_label_by_lot(given.priority, kept, firsts),
        release=np.minimum(release, start[firsts]),
        due=_by_lot(clock(given.due[kept]), firsts),
        wafers=_by_lot(given.wafers[kept], firsts),
        is_scrapped=None if given.scrapped is None else np.isin(lot.names, list(given.scrapped)),
        rows_read=len(given.lines),
        set_aside=rows.set_aside,
    )
    return history, clock


def _drop_unusable(rows: _Rows, given: Operations) -> None:
    """Leave the rows that can be used, by lot and then in order of time."""
    rows.drop(given.lot.is_blank(), "it names no lot")
    rows.drop(given.operation.is_blank()[rows.kept], "it names no operation")
    rows.drop(np.isnan(given.start[rows.kept]), "it has no start")
    low, high = np.percentile(given.start[rows.kept], [2, 98], method="nearest")
    reach = _SPANS_AWAY * (high - low) or np.inf
    rows.drop(
        (given.start[rows.kept] < low - reach)
        | (np.fmax(given.start, given.end)[rows.kept] > high + reach),
        "its date lies far from all others",
    )
    rows.drop(
        (given.end < given.start)[rows.kept],
        "it ends before it starts, as can happen when the clocks go back",
    )
    kept = rows.kept
    kept = kept[np.lexsort((given.end[kept], given.start[kept], given.lot.codes[kept]))]
    rows.kept = kept
    is_copy = _as_before(
        kept, given.lot.codes, given.operation.codes, given.machine.codes, given.start
    )
    is_copy &= _as_before(kept, given.end) | np.isnan(given.end[kept])
    rows.drop(is_copy, "it is there twice")


def _as_before(kept: Ints, *columns: Ints | Floats) -> Flags:
    """Tell for each row whether it equals the one before it in all these columns."""
    is_same = np.arange(len(kept)) > 0
    for column in columns:
        values = column[kept]
        is_same[1:] &= values[1:] == values[:-1]
    return is_same


def _is_further_booking(given: Operations, kept: Ints, end: Floats, *, has_dates: bool) -> Flags:
    """Tell an operation that is booked in several rows from one that is done again."""
    is_repeat = _as_before(kept, given.lot.codes, given.operation.codes)
    is_repeat &= np.isfinite(np.roll(end, 1))
    if is_repeat.mean() > _MOST_REPEATS_BY_REWORK:
        return is_repeat
    is_repeat &= _as_before(kept, given.machine.codes)
    if not has_dates:
        return np.zeros(len(kept), bool)
    minutes = np.round(60 * np.roll(end, 1)[is_repeat]).astype(int) % _MINUTES_A_DAY
    counts = np.bincount(minutes, minlength=_MINUTES_A_DAY)
    least = max(_LEAST_AT_A_SHIFT_CHANGE, _SHARE_AT_A_SHIFT_CHANGE * len(minutes))
    is_repeat[is_repeat] = counts[minutes] >= least
    return is_repeat


def _guess_ends(lot: Ints, operation: Ints, start: Floats, end: Floats, last: float) -> Flags:
    """Fill in the ends of operations that cannot still be going on, and tell which those are."""
    is_open = np.isnan(end)
    times, counts = (np.bincount(operation, np.where(is_open, 0, x)) for x in (end - start, 1))
    usual = np.where(counts > 0, times / np.maximum(counts, 1), times.sum() / counts.sum())
    next_start = np.where(np.diff(lot, append=-1) == 0, np.roll(start, -1), np.inf)
    longest = np.nanmax(end - start)
    is_guessed = is_open & (np.isfinite(next_start) | (last - start > 2 * longest))
    end[is_guessed] = np.minimum(start + usual[operation], next_start)[is_guessed]
    return np.asarray(is_guessed)


def _by_lot(values: Floats, firsts: Ints) -> Floats:
    return np.asarray(np.fmin.reduceat(values, firsts))


def _label_by_lot(labels: Labels, kept: Ints, firsts: Ints) -> Labels:
    """Return each lot's first name that is not blank."""
    named = np.where(labels.is_blank()[kept], len(kept), np.arange(len(kept)))
    rows = np.minimum.reduceat(named, firsts)
    return labels.taken(kept[np.where(rows < len(kept), rows, firsts)])


def _machines(given: Operations, kept: Ints) -> Labels:
    """Return the machines. A row that names none stands under its station, or its operation."""
    names, codes = list(given.machine.names), given.machine.codes[kept]
    for other in (given.station, given.operation):
        is_blank = Labels(names, codes).is_blank()
        codes = np.where(is_blank, len(names) + other.codes[kept], codes).astype(np.int32)
        names += other.names
    return Labels(names, codes).unified()
