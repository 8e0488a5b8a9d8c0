"""Outages in a log without states. They show as a machine that stands idle while lots wait."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from fabcurve.plugin import Downtimes, Flags, Floats
from fabcurve_plugins.learners.availability import Availability
from fabcurve_plugins.learners.jobs import Jobs
from fabcurve_plugins.tracking.groups import Places, pairs

_LEAST_SHARE_OF_A_JOB = 0.1  # a shorter stop cannot be told from a slow transport


class Worked(Protocol):
    """What a `Shop` knows of its jobs before it knows of any outage."""

    jobs: Jobs
    at_station: list[Places]
    up: Availability
    tolerance: float
    way: Floats
    begin: Floats
    work: Floats
    is_idle_start: Flags


def hidden_outages(shop: Worked) -> Downtimes:
    """Infer the outages that no record tells.

    One that struck a lot in process is not among them. It stays in that operation's time.
    """
    jobs = shop.jobs
    start, end = np.full((2, len(jobs.start)), np.nan)
    for station, station_jobs in enumerate(shop.at_station):
        if not jobs.is_pooled[station] and len(station_jobs) > 1:
            start[station_jobs], end[station_jobs] = _stops(shop, station, station_jobs)
    is_stop = end > start
    return Downtimes(
        machine=jobs.machine[is_stop],
        start=start[is_stop],
        end=end[is_stop],
        is_planned=np.zeros(is_stop.sum(), bool),
    )


def _stops(shop: Worked, station: int, station_jobs: Places) -> tuple[Floats, Floats]:
    """Return the start and the end of the outage before each job, or NaN."""
    jobs = shop.jobs
    free, begin, machine = (
        jobs.free[station_jobs],
        shop.begin[station_jobs],
        jobs.machine[station_jobs],
    )
    free = np.fmax(
        free,
        np.where(
            jobs.is_first[station_jobs], np.nan, np.minimum(jobs.end[station_jobs - 1], begin)
        ),
    )
    came = jobs.last_ready[station_jobs] + shop.way[jobs.visit[station_jobs]]
    is_queued = (came < begin) & ~_were_held(
        jobs.last_ready[station_jobs], begin, shop.is_idle_start[station_jobs]
    )
    first, last = np.where(is_queued, np.maximum(came, free), np.nan), begin
    if not jobs.has_batches[station] and _is_open_to_all(jobs.visit[station_jobs], machine):
        # A lot that waited alone, and then found an idle machine, may as well have been on hold.
        is_queued &= ~shop.is_idle_start[station_jobs]
        first, last = _while_lots_waited(came[is_queued], begin[is_queued], free, begin)
    least = (
        _LEAST_SHARE_OF_A_JOB * shop.work[station_jobs].mean() / jobs.size[station_jobs].mean()
        + shop.tolerance
    )
    is_stop = shop.up.between(machine, first, last) > least + shop.way[jobs.visit[station_jobs]]
    # A machine that was up would have got one of the lots that came meanwhile.
    reach = np.ptp(begin) / len(station_jobs)
    start = np.minimum((free + first) / 2, free + reach)
    return np.where(is_stop, start, np.nan), np.maximum((last + begin) / 2, begin - reach)


def _were_held(ready: Floats, begin: Floats, is_idle_start: Flags) -> Flags:
    """Tell which lots were passed by a later one that found an idle machine."""
    order = np.argsort(ready[is_idle_start])
    soonest = np.append(np.minimum.accumulate(begin[is_idle_start][order][::-1])[::-1], np.inf)
    return np.asarray(
        soonest[np.searchsorted(ready[is_idle_start][order], ready, side="right")] < begin
    )


def _is_open_to_all(visits: Places, machines: Places) -> bool:
    """Tell whether nearly all lots came for a step that each of the machines has done."""
    steps, _, _ = pairs(visits, machines)
    return bool(np.mean(np.bincount(steps)[visits] == len(np.unique(machines))) > 0.95)


def _while_lots_waited(
    came: Floats, left: Floats, free: Floats, begin: Floats
) -> tuple[Floats, Floats]:
    """Return the first and the last moment of each gap at which some lot was in the queue."""
    order = np.argsort(came)
    came, until = (
        np.append(came[order], np.inf),
        np.append(-np.inf, np.maximum.accumulate(left[order])),
    )
    by_free = np.searchsorted(came, np.nan_to_num(free), side="right")
    first = np.where(until[by_free] > free, free, came[by_free])
    last = np.minimum(until[np.searchsorted(came, begin)], begin)
    return np.where(np.isfinite(free) & (first < last), first, np.nan), np.maximum(
        last, np.nan_to_num(free)
    )
