"""Clocks that run only while a machine is open and up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Downtimes, Floats
from fabcurve_plugins.learners.hours import Hours
from fabcurve_plugins.tracking.groups import Places

NO_DOWNTIMES = Downtimes(
    machine=np.empty(0, np.int32), start=np.empty(0), end=np.empty(0), is_planned=np.empty(0, bool)
)


class Availability:
    def __init__(
        self, hours: Sequence[Hours], station_of: Places, downs: Downtimes, last: float, span: float
    ) -> None:
        """`hours` are by station, and `span` lays the machines' times end to end."""
        self._kinds = list(dict.fromkeys(hours))
        self._kind_of = np.array([self._kinds.index(pattern) for pattern in hours])[station_of]
        self._last, self._span, self.downs = last, span, downs
        laid = downs.machine * span
        start, end = (
            self.open_time(downs.machine, times) + laid for times in (downs.start, downs.end)
        )
        lost = np.cumsum(end - start)
        self._edges = np.append(-span, np.column_stack([start, end]))
        self._lost = np.append(0, np.column_stack([lost - (end - start), lost]))
        self._ends = np.append(-np.inf, downs.end + laid)

    def open_time(self, machines: Places, times: Floats) -> Floats:
        if len(self._kinds) == 1:
            return self._kinds[0].open_time(times, self._last)
        found, kinds = np.empty(len(times)), self._kind_of[machines]
        for place, hours in enumerate(self._kinds):
            found[kinds == place] = hours.open_time(times[kinds == place], self._last)
        return found

    def between(self, machines: Places, start: Floats, end: Floats) -> Floats:
        """Return for how long each machine was open and up between those times."""
        first, last = (self.open_time(machines, times) for times in (start, end))
        laid = machines * self._span
        lost = np.interp(last + laid, self._edges, self._lost) - np.interp(
            first + laid, self._edges, self._lost
        )
        return np.asarray(np.maximum(last - first - lost, 0))

    def resumed(self, machines: Places, times: Floats) -> Floats:
        """Return when each machine had last opened or come up, by those times."""
        laid, kinds = machines * self._span, self._kind_of[machines]
        found = self._ends[np.searchsorted(self._ends, times + laid, side="right") - 1] - laid
        for place, hours in enumerate(self._kinds):
            if hours != Hours():
                rows = kinds == place
                found[rows] = np.maximum(found[rows], hours.last_opening(times[rows], self._last))
        return np.asarray(found)
