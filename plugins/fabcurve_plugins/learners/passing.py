"""Who went before whom: the pairs of lots that were both in a queue when one of them started."""

from __future__ import annotations

import re

import numpy as np

from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.tracking.groups import Places

_MOST_LEVELS, _LEAST_MEETINGS = 50, 45
"""More levels are no priorities, and fewer meetings cannot show an order."""
_STANDARD_ERRORS, _LEAST_EDGE = 3, 0.1
"""A level beats another only if it does so both surely and often."""
_URGENT = re.compile("hot|rush|urgent|exped|high|eil", re.IGNORECASE)


def rivals(shop: Shop, station: int) -> tuple[Places, Places]:
    """Return the rows of lots that started, and for each the next to start, which was waiting.

    With setups or several kinds of batch, rules do not decide alone, so only like work is compared.
    """
    jobs, station_jobs = shop.jobs, shop.at_station[station]
    station_jobs = station_jobs[np.argsort(shop.begin[station_jobs], kind="stable")]
    first, second = station_jobs[:-1], station_jobs[1:]
    was_waiting = jobs.last_ready[second] + shop.way[jobs.visit[second]] < shop.begin[first]
    is_choice = was_waiting & (shop.begin[second] > shop.begin[first]) & ~shop.is_idle_start[second]
    return jobs.rows[jobs.heads[first[is_choice]]], jobs.rows[jobs.heads[second[is_choice]]]


def priority_ranks(shop: Shop) -> Places:
    """Return a priority for each of the log's own, from 0 for the commonest. Higher goes first.

    The log's numbers may run either way, so it is the lots that pass others which tell.
    """
    levels, count = shop.history.priority, len(shop.history.priority.names)
    if not 1 < count <= _MOST_LEVELS:
        return np.zeros(count, int)
    level, ready = levels.codes[shop.history.lot.codes], shop.journeys.ready
    passed, met = np.zeros((2, count, count))
    # At a batch station lots also pass by filling a batch sooner, so that is the last resort.
    for stations in (~shop.jobs.has_batches, shop.jobs.has_batches):
        for station in (
            np.flatnonzero(stations) if met.sum() - np.trace(met) < _LEAST_MEETINGS else ()
        ):
            first, second = rivals(shop, int(station))
            np.add.at(met, (level[first], level[second]), 1)
            np.add.at(passed, (level[first], level[second]), ready[first] > ready[second])
    # Each level's edge is how much more often it came later and went first than the other way.
    edges, met = passed - passed.T, met + met.T
    beats = (edges > _STANDARD_ERRORS * np.sqrt(passed + passed.T)) & (edges > _LEAST_EDGE * met)
    if not beats.any() and met.sum() - np.trace(met) < 2 * _LEAST_MEETINGS:
        return np.array([bool(_URGENT.search(name)) for name in levels.names], int)
    if beats.any() and all(re.fullmatch(r"-?\d+(\.\d+)?", name) for name in levels.names):
        numbers = np.array(levels.names, float)
        is_higher = numbers[:, np.newaxis] > numbers
        beats = is_higher if edges[is_higher].sum() > 0 else is_higher.T
    for middle in range(count):
        beats |= np.outer(beats[:, middle], beats[middle])
    ranks = np.unique(beats.sum(axis=1) - beats.sum(axis=0), return_inverse=True)[1]
    return np.asarray(ranks - ranks[np.argmax(np.bincount(levels.codes))])
