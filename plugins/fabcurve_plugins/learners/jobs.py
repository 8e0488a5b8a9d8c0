"""The log by machine: a job is what a machine worked on at once, one lot or a batch."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats, History, Labels
from fabcurve_plugins.tracking.groups import Places, by_group, means, pairs, quantiles
from fabcurve_plugins.tracking.journeys import Journeys

# Lots of one batch are tracked in and out within this share of its time, and two minutes at most.
_SHARE_APART, _HOURS_APART = 0.02, 2 / 60
# Fewer overlaps on a machine are slips in the booking.
_LEAST_OVERLAPPING = 0.05


class Jobs:
    """These are a log's jobs, by machine and then in order. A visit is a step at one station."""

    def __init__(self, history: History, journeys: Journeys, stations: Labels) -> None:
        machine, ends = history.machine.codes, np.nan_to_num(history.end, nan=history.last)
        self.visit_step, self.visit_station, self.row_visit = pairs(
            journeys.step, stations.codes[machine]
        )
        self.span = 4 * (history.last - min(history.start.min(), 0)) + 1e3
        """Adding so much for each machine lays their times end to end."""
        rows = np.argsort(history.start, kind="stable")
        rows = rows[by_group(machine[rows], len(stations.codes))]
        start, end, machine = history.start[rows], ends[rows], machine[rows]
        near = np.maximum(
            np.minimum(_SHARE_APART * (end - start), _HOURS_APART if history.origin else 0), 1e-9
        )
        is_head = (np.diff(machine, prepend=-1) != 0) | (end <= start)
        is_head[1:] |= (np.diff(start) > near[1:]) | (np.abs(np.diff(end)) > near[1:])
        heads = np.flatnonzero(is_head)
        self.rows, self.heads = rows, heads
        """The history's rows job by job, and where each job's begin."""
        self.row_job = np.empty(len(rows), int)
        self.row_job[rows] = np.cumsum(is_head) - 1
        self.size = np.diff(heads, append=len(rows))
        self.machine, self.start, self.end = (
            machine[heads],
            start[heads],
            np.maximum.reduceat(end, heads),
        )
        self.station = stations.codes[self.machine]
        self.is_timed = (np.isfinite(history.end) & ~history.is_guessed)[rows[heads]]
        self.first_ready = np.fmin.reduceat(journeys.ready[rows], heads)
        self.last_ready = np.maximum.reduceat(journeys.ready[rows], heads)
        self.visit = self._slowest_visits()
        self.is_first = np.diff(self.machine, prepend=-1) != 0
        laid = self.machine.astype(float) * self.span
        over = np.searchsorted(
            np.sort(self.end + laid), self.start + laid + 1.01 * history.resolution
        )
        self.depth = np.maximum(np.arange(1, len(heads) + 1) - over, 1)
        """The number of jobs on its machine as it began, itself included."""
        count = len(stations.names)
        overlaps = means(self.station, self.depth > 1, count) > _LEAST_OVERLAPPING
        deepest = quantiles(self.station, self.depth.astype(float), count, 0.98)[0]
        self.is_pooled = overlaps & (deepest > 2)
        """By station: each of its machines' names stands for several machines."""
        self.is_cascading = overlaps & ~self.is_pooled
        self.has_batches = (
            means(self.station, self.size > 1, count) > _LEAST_OVERLAPPING / 5
        ) & ~overlaps
        self.free = self._free_times(laid)
        """When its machine had room for it. It is NaN for a machine's first."""

    def _slowest_visits(self) -> Places:
        """Return the visit that sets each job's time. A mixed batch takes its longest step's."""
        visits = self.row_visit[self.rows]
        lasting = means(visits, np.repeat(self.end - self.start, self.size), len(self.visit_step))
        by_time = np.argsort(lasting, kind="stable")
        return by_time[np.maximum.reduceat(np.argsort(by_time)[visits], self.heads)]

    def _free_times(self, laid: Floats) -> Floats:
        latest = np.roll(np.maximum.accumulate(self.end + laid), 1) - laid
        latest[self.is_first] = np.nan
        # Of the last job and all before it, the first to end makes room on a cascading machine.
        second = np.minimum(np.roll(self.end, 1), np.roll(latest, 1))
        free = np.where(
            self.is_cascading[self.station], np.where(self.is_first, np.nan, second), latest
        )
        return np.where(self.is_pooled[self.station], np.nan, np.minimum(free, self.start))
