"""Each station's hours: its own closed stretches where they are real, or else the factory's."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from fabcurve.plugin import Downtimes, History, Labels
from fabcurve_plugins.learners.availability import NO_DOWNTIMES
from fabcurve_plugins.learners.hours import DAY, WEEK, Hours, closed_stretches, holidays
from fabcurve_plugins.learners.jobs import Jobs
from fabcurve_plugins.tracking.groups import Places, means, members

_DOWN_SHARE_OF_A_CLOSURE, _ABOUT_AS_ALIKE = 0.5, 1.02
"""Downtime that is mostly in closed hours is the closure itself, and near ties count as alike."""
_STARTS_INSIDE = 0.99  # of a station's starts lie in the factory's hours, if it keeps them
# A station with few events shows a closed stretch too long, by up to so many gaps between them.
_GAPS_TOO_LONG = 20


def hours_by_station(history: History, stations: Labels, jobs: Jobs) -> list[Hours]:
    count, downs = len(stations.names), history.downtimes or NO_DOWNTIMES
    if history.origin is None:
        return [Hours()] * count
    each = members(jobs.station, count)
    found = [_hours_of(jobs, station_jobs) for station_jobs in each]
    for place in (at for at, hours in enumerate(found) if hours.closed):
        is_here = stations.codes == place
        own_downs = downs.taken(is_here[downs.machine])
        is_down = _is_downtime(history, found[place], own_downs, int(is_here.sum()))
        if is_down or not _pauses_work(jobs, each[place], found[place], history.last):
            found[place] = Hours()
    if in_shifts := [
        station_jobs for station_jobs, hours in zip(each, found, strict=True) if hours.closed
    ]:
        usual = _hours_of(jobs, np.concatenate(in_shifts))
        for place, station_jobs in enumerate(each):
            fits = (
                usual.is_open(jobs.start[station_jobs] + history.resolution).mean() > _STARTS_INSIDE
            )
            extra = _closed_time(found[place]) - _closed_time(usual)
            is_near = extra < _GAPS_TOO_LONG * WEEK / len(station_jobs) * max(len(usual.closed), 1)
            if fits and is_near and _pauses_work(jobs, station_jobs, usual, history.last):
                found[place] = usual
    busiest = found[int(np.argmax(np.bincount(jobs.station)))]
    events = np.append(jobs.start, jobs.end[jobs.is_timed])
    # A factory also stands still while its one way through is under repair.
    broken = downs.taken(~downs.is_planned)
    days = tuple(
        day
        for day in holidays(events, busiest, np.fmin(jobs.first_ready, jobs.start), jobs.end)
        if not ((broken.start <= DAY * day) & (broken.end >= DAY * (day + 1))).any()
    )
    return [evolve(hours, holidays=days) for hours in found]


def _hours_of(jobs: Jobs, station_jobs: Places) -> Hours:
    events = np.append(
        jobs.start[station_jobs], jobs.end[station_jobs][jobs.is_timed[station_jobs]]
    )
    came = np.fmin(jobs.first_ready[station_jobs], jobs.start[station_jobs])
    return Hours(closed_stretches(events, came, jobs.end[station_jobs]))


def _closed_time(hours: Hours) -> float:
    return sum(end - start for start, end in hours.closed)


def _is_downtime(history: History, hours: Hours, downs: Downtimes, machines: int) -> bool:
    """Tell whether outages, such as a weekly maintenance, fill most of the closed stretches."""
    start, end = (hours.open_time(times, history.last) for times in (downs.start, downs.end))
    while_closed = (downs.end - downs.start - (end - start)).sum()
    in_all = machines * _closed_time(hours) * (history.last - history.first) / WEEK
    return bool(while_closed > _DOWN_SHARE_OF_A_CLOSURE * in_all)


def _pauses_work(jobs: Jobs, station_jobs: Places, hours: Hours, last: float) -> bool:
    """Tell whether jobs' times are no less alike without the closed hours. Where lots come and go
    by the clock, the same hours are quiet each week although work goes on.
    """
    visit, count = jobs.visit[station_jobs], len(jobs.visit_step)
    whole = (jobs.end - jobs.start)[station_jobs]
    opened = hours.open_time(jobs.end[station_jobs], last) - hours.open_time(
        jobs.start[station_jobs], last
    )
    spreads = [
        np.std(x - means(visit, x, count)[visit]) / x.mean() for x in (opened + 1e-12, whole)
    ]
    return bool(spreads[0] <= _ABOUT_AS_ALIKE * spreads[1] + 1e-6)
