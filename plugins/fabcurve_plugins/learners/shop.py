"""What all the standard learners work from: each job's time, and what its machine did before it."""

from __future__ import annotations

import functools

import numpy as np

from fabcurve.plugin import Flags, Floats, History, Labels
from fabcurve_plugins.learners.availability import NO_DOWNTIMES, Availability
from fabcurve_plugins.learners.calendars import hours_by_station
from fabcurve_plugins.learners.hidden import hidden_outages
from fabcurve_plugins.learners.hours import Hours
from fabcurve_plugins.learners.jobs import Jobs
from fabcurve_plugins.tracking.groups import Places, means, members, pairs, quantiles
from fabcurve_plugins.tracking.journeys import Journeys
from fabcurve_plugins.tracking.ordering import natural
from fabcurve_plugins.tracking.stations import stations_of

_LEAST_ROWS = 8  # for a figure of one step's, or of one pair of steps
_ARRIVED_BY = 0.9  # once so many lots would have come, a lot counts as being in the queue
# A machine has left if it has been silent for that share of the log, and missed so many jobs.
_SILENT_SHARE, _MISSED_JOBS = 0.15, 30
_STRAY_JOBS, _STRAY_SHARE = 5, 0.01
"""A machine with so few jobs at a station was most likely mistyped."""


class Shop:
    def __init__(
        self, journeys: Journeys, stations: Labels, jobs: Jobs, hours: list[Hours]
    ) -> None:
        self.history = history = journeys.history
        self.journeys, self.stations, self.jobs, self.hours = journeys, stations, jobs, hours
        self.tolerance = 1.5 * history.resolution
        self.at_station = members(jobs.station, len(stations.names))
        """Each station's jobs."""
        self.up = Availability(
            hours, stations.codes, history.downtimes or NO_DOWNTIMES, history.last, jobs.span
        )
        self.way = self._ways()
        """By visit: the time after its last step by which a lot is all but sure to have come."""
        self.lead = self._leads()
        """For each job: the machine's time before the track-in, as for a setup that is not tracked.
        """
        self.begin = jobs.start - self.lead
        self.is_idle_start = self._idle_starts()
        paused = history.paused[jobs.rows[jobs.heads]] * (hours == [Hours()] * len(hours))
        self.work = np.maximum(self.up.between(jobs.machine, jobs.start, jobs.end) - paused, 0)
        """Each job's time without closed hours and outages."""
        if history.downtimes is None:
            self.up = Availability(
                hours, stations.codes, hidden_outages(self), history.last, jobs.span
            )
            self.is_idle_start = self._idle_starts()

    @classmethod
    def of(cls, history: History) -> Shop:
        journeys = Journeys(history)
        stations = stations_of(history, journeys.step)
        jobs = Jobs(history, journeys, stations)
        return cls(journeys, stations, jobs, hours_by_station(history, stations, jobs))

    def _ways(self) -> Floats:
        jobs, count = self.jobs, len(self.jobs.visit_step)
        found_free = (jobs.free < jobs.last_ready) & ~jobs.has_batches[jobs.station]
        waits = self.up.between(
            jobs.machine[found_free], jobs.last_ready[found_free], jobs.start[found_free]
        )
        if not len(waits):
            return np.full(count, self.tolerance)
        by_visit = quantiles(jobs.visit[found_free], waits, count, _ARRIVED_BY)[0]
        is_thin = np.bincount(jobs.visit[found_free], minlength=count) < _LEAST_ROWS
        return np.asarray(
            np.where(is_thin, np.quantile(waits, _ARRIVED_BY), by_visit) + self.tolerance
        )

    def _leads(self) -> Floats:
        """Lots that were waiting show the usual gap between two steps. Others' are the same."""
        jobs = self.jobs
        gaps = np.nan_to_num(self.up.between(jobs.machine, jobs.free, jobs.start))
        waited = (jobs.last_ready + self.way[jobs.visit] < jobs.free) & ~jobs.is_cascading[
            jobs.station
        ]
        before, usual = np.roll(jobs.visit, 1), np.zeros(len(gaps))
        if not (gaps[waited] > self.tolerance).any():
            return usual
        for first, second in ((jobs.station, before != jobs.visit), (before, jobs.visit)):
            owners, _, kind = pairs(first, second)
            low, middle, high = quantiles(kind[waited], gaps[waited], len(owners), 0.25, 0.5, 0.75)
            # Gaps that vary much more are those of lots on hold, or of a machine that is down.
            is_regular = (middle > self.tolerance) & (high - low < middle)
            is_known = np.bincount(kind[waited], minlength=len(owners)) >= _LEAST_ROWS
            usual = np.where(is_known[kind], np.where(is_regular, middle, 0)[kind], usual)
        usual *= (
            usual
            < 3 * means(jobs.station, jobs.end - jobs.start, len(self.stations.names))[jobs.station]
        )
        leads = np.where(waited & (gaps < 3 * usual), gaps, np.minimum(usual, gaps))
        return np.asarray(np.fmin(leads, np.nan_to_num(jobs.start - jobs.last_ready, nan=np.inf)))

    def _idle_starts(self) -> Flags:
        """Tell for each job whether its machine stood idle, open and up just before it began."""
        jobs, then = self.jobs, self.begin - self.tolerance
        is_up = self.up.between(jobs.machine, then, self.begin) > 0.9 * self.tolerance
        return np.asarray((jobs.free < then) & is_up)

    @functools.cached_property
    def presence(self) -> Floats:
        """Return a row with the time from which each machine was there, and one with the time until
        which. Both are 0 for a machine with no operation, or a stray one.
        """
        jobs, history, count = self.jobs, self.history, len(self.stations.codes)
        heads, found = np.flatnonzero(jobs.is_first), np.zeros((2, count))
        first, last = jobs.start[heads], np.maximum.reduceat(jobs.end, heads)
        downs, machines = history.downtimes or NO_DOWNTIMES, jobs.machine[heads]
        seen = np.full(count, -np.inf)
        np.maximum.at(seen, downs.machine, downs.end)
        rate = np.diff(heads, append=len(jobs.start)) / np.maximum(last - first, self.tolerance)
        least = np.maximum(_SILENT_SHARE * (history.last - history.first), _MISSED_JOBS / rate)
        least[np.diff(heads, append=len(jobs.start)) < _MISSED_JOBS] = np.inf
        last = np.maximum(last, seen[machines])
        found[0, machines] = np.where(first - history.first > least, first, history.first)
        found[1, machines] = np.where(history.last - last > least, last, history.last)
        return np.asarray(found * ~self.is_stray)

    @functools.cached_property
    def is_stray(self) -> Flags:
        """Tell which machines did so little beside others that their names may be slips."""
        jobs = np.bincount(self.jobs.machine, minlength=len(self.stations.codes))
        most = quantiles(self.stations.codes, jobs.astype(float), len(self.stations.names), 1.0)[0]
        return np.asarray(jobs < np.minimum(_STRAY_JOBS, _STRAY_SHARE * most[self.stations.codes]))

    @functools.cached_property
    def machines_at(self) -> list[Places]:
        """Return each station's machines that are there at the log's end, or else its last one."""
        until = self.presence[1]
        each = members(self.stations.codes, len(self.stations.names))
        names = self.history.machine.names
        each = [members_here[~self.is_stray[members_here]] for members_here in each]
        kept = [candidates[until[candidates] == until[candidates].max()] for candidates in each]
        return [
            np.array(sorted(machines, key=lambda machine: natural(names[machine])))
            for machines in kept
        ]

    @functools.cached_property
    def visits_at(self) -> list[Places]:
        return members(self.jobs.visit_station, len(self.stations.names))

    def product_name(self, product: int) -> str:
        return self.history.product.names[product] or "lot"

    def step_name(self, step: int) -> str:
        operation = self.history.operation.names[self.journeys.operations[step]]
        return f"{self.product_name(self.journeys.product_of[step])}, operation {operation}"
