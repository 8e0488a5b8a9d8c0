"""Breakdowns and maintenance, from the machines' states or else from their standing idle."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fabcurve.plugin import Downtimes, Draft, Floats
from fabcurve_plugins.learners.hours import DAY, Hours
from fabcurve_plugins.learners.laws import Law, fitted, in_words, mean_of, rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.tracking.groups import Places, members

_LEAST_HIDDEN, _LEAST_HIDDEN_SHARE = 3, 0.002  # fewer stops than this may be lots on hold
_LEAST_FOR_A_SPREAD, _LEAST_GAPS, _MORE_REGULAR = 20, 3, 0.7
"""A spread needs many outages. Two kinds are split only if that makes one clearly more regular."""
_USUAL_WAFERS = 25  # in a lot, as a factory file has it
_MOST_IRREGULAR = 0.6  # the sd of the times between, over their mean, for a maintenance
_KINDS_APART, _MOST_KINDS = 1.25, 4  # a kind of maintenance takes so many times as long as another
_NEAR_WHOLE_DAYS, _MOST_DOWN = 0.02, 0.9
"""Intervals this close agree. A station that is nearly always down is a fault of the records."""
_FEW_OUTAGES, _TELLING_SHARE = 10, 0.03
"""A few outages that take this much of the time leave the model in doubt."""


def learn(shop: Shop, draft: Draft) -> None:
    downs, unit = shop.up.downs, shop.history.time_unit
    is_told = shop.history.downtimes is not None
    watched = np.bincount(shop.stations.codes, np.diff(shop.presence, axis=0)[0])
    for station, rows in enumerate(members(shop.stations.codes[downs.machine], len(watched))):
        name, outages = shop.stations.names[station], downs.taken(rows)
        is_random = ~outages.is_planned
        if (
            shop.jobs.is_pooled[station]
            or (outages.end - outages.start).sum() > _MOST_DOWN * watched[station]
        ):
            continue
        kinds = _kinds(outages)
        wafers = _wafers_by(shop, station, outages, max(kinds, key=len)) if kinds else None
        for kind in kinds:
            service: dict[str, Any] | None
            if wafers is not None:
                service = _by_wafers(shop, outages.taken(kind), wafers[0][kind], wafers[1])
            else:
                service = _by_calendar(shop, station, outages.taken(kind), watched[station])
            if service is None:
                is_random[kind] = True
                continue
            draft.stations[name].setdefault("maintenance", []).append(service)
            every = (
                in_words(service["every"], unit)
                if wafers is None
                else f"{service['wafers']:,.0f} wafers"
            )
            draft.note(
                "maintenance", name, f"{in_words(service['time'], unit)} every {every}", len(kind)
            )
        stops = outages.taken(is_random)
        lengths = stops.end - stops.start
        if not len(lengths) or not (
            is_told
            or (
                len(lengths) >= _LEAST_HIDDEN
                and lengths.sum() > _LEAST_HIDDEN_SHARE * watched[station]
            )
        ):
            continue
        up = _time_up(stops, (watched[station] - lengths.sum()) / len(lengths), is_told)
        draft.stations[name]["failure"] = {"up": up, "repair": (repair := _length(shop, stops))}
        said = f"up for {in_words(up, unit)}, and then down for {in_words(repair, unit)}"
        draft.note(
            "breakdowns", name, said + ", as its idle times show" * (not is_told), len(lengths)
        )
        if len(lengths) < _FEW_OUTAGES and lengths.sum() > _TELLING_SHARE * watched[station]:
            draft.doubts.append(
                f"{name} was down for {lengths.sum() / watched[station]:.0%} of the time in only "
                f"{len(lengths)} outages, so how often that happens is poorly known."
            )
    if not is_told:
        draft.assumed.append(
            "There was no table of states. A machine counts as down where it stood idle while lots "
            "waited, and repairs that struck a lot in process stay in its time. With --states the "
            "model is truer at other loads."
        )
    draft.assumed.append(
        "Waits for operators, reticles and technicians are not in a log by name. They count as "
        "processing, repairs or holds, and so do not grow with the load."
    )


def _kinds(downs: Downtimes) -> list[Places]:
    """Return the planned outages in groups of about the same length."""
    rows = np.flatnonzero(downs.is_planned)
    lengths = (downs.end - downs.start)[rows]
    order = np.argsort(lengths)
    ratios = lengths[order][1:] / lengths[order][:-1]
    least = max(len(np.unique(downs.machine[rows])) // 2, 3)
    cuts = [
        at + 1
        for at in np.argsort(-ratios)
        if ratios[at] > _KINDS_APART and least <= at + 1 <= len(rows) - least
    ]
    kinds = [np.sort(rows[of_kind]) for of_kind in np.split(order, sorted(cuts[: _MOST_KINDS - 1]))]

    def irregularity(kind: Places) -> float:
        gaps = _between(downs.taken(kind), downs.start[kind])
        return float(gaps.std() / gaps.mean()) if len(gaps) >= _LEAST_GAPS else math.inf

    # One kind whose times vary widely has gaps in them too, but its parts keep no time.
    is_split = irregularity(max(kinds, key=len)) < _MORE_REGULAR * irregularity(rows)
    return kinds if is_split else [rows] * bool(len(rows))


def _length(shop: Shop, downs: Downtimes) -> Law:
    """Return how long they take, by those that the log's ends do not cut."""
    is_whole = (downs.start > shop.history.first) & (downs.end < shop.history.last)
    lengths = downs.end - downs.start
    return fitted(lengths[is_whole] if is_whole.any() else lengths, shop.history.resolution)


def _between(downs: Downtimes, values: Floats) -> Floats:
    """Return how much the values grow from each outage to its machine's next."""
    return np.asarray(np.diff(values)[np.diff(downs.machine) == 0])


def _wafers_by(
    shop: Shop, station: int, downs: Downtimes, usual: Places
) -> tuple[Floats, float] | None:
    """Return the wafers done before each outage and in all, if those tell when it falls due."""
    jobs, station_jobs, history = shop.jobs, shop.at_station[station], shop.history
    sizes = history.wafers[np.isfinite(history.wafers)]
    by_lot = np.nan_to_num(history.wafers, nan=np.median(sizes) if len(sizes) else _USUAL_WAFERS)
    wafers = (
        by_lot[history.lot.codes[jobs.rows[jobs.heads[station_jobs]]]] * jobs.size[station_jobs]
    )
    done = np.append(0, np.cumsum(wafers))
    starts = jobs.start[station_jobs] + jobs.span * jobs.machine[station_jobs]
    so_far = done[np.searchsorted(starts, downs.start + jobs.span * downs.machine)]
    by_count, by_time = (_between(downs.taken(usual), x[usual]) for x in (so_far, downs.start))
    if len(by_time) < _LEAST_GAPS or not by_count.any():
        return None
    is_steadier = by_count.std() / by_count.mean() < by_time.std() / by_time.mean() / 2
    return (so_far, float(done[-1])) if is_steadier else None


def _by_wafers(shop: Shop, downs: Downtimes, so_far: Floats, in_all: float) -> dict[str, Any]:
    every = _interval(
        _between(downs, so_far), in_all / len(so_far), len(np.unique(downs.machine)) / len(so_far)
    )
    return {"time": _length(shop, downs), "wafers": max(rounded(every), 1)}


def _interval(gaps: Floats, by_count: float, slack: float) -> float:
    """Estimate the interval between outages.

    The gaps tell it best, unless some outages were missed and the count says otherwise.
    """
    is_close = len(gaps) and abs(gaps.mean() - by_count) < by_count * max(slack, _NEAR_WHOLE_DAYS)
    return float(gaps.mean() if is_close else by_count)


def _by_calendar(
    shop: Shop, station: int, downs: Downtimes, watched: float
) -> dict[str, Any] | None:
    """Return it as the factory file has it, or None if it comes at random."""
    gaps = _between(downs, downs.start)
    if len(gaps) >= _LEAST_GAPS and gaps.std() > _MOST_IRREGULAR * gaps.mean():
        return None
    every = _interval(
        gaps, watched / len(downs.start), len(np.unique(downs.machine)) / len(downs.start)
    )
    time = _length(shop, downs)
    days = round(every / DAY)
    if not (shop.history.origin and abs(every - DAY * days) < _NEAR_WHOLE_DAYS * every):
        return {"time": time, "every": rounded(every)}
    service = {"time": time, "every": DAY * days}
    if (hours := Hours(shop.hours[station].closed)).closed:
        service["first"] = _first(
            hours, downs, DAY * days, len(shop.machines_at[station]), mean_of(time)
        )
    return service


def _first(hours: Hours, downs: Downtimes, every: float, machines: int, time: float) -> float:
    """Return when it should first fall due, so that as much of it lies in closed hours as did."""

    def open_share(start: Floats, end: Floats) -> Floats:
        opened = hours.open_time(end, float(end.max())) - hours.open_time(start, float(end.max()))
        return np.asarray(
            opened.reshape(len(opened), -1).sum(axis=1)
            / (end - start).reshape(len(opened), -1).sum(axis=1)
        )

    firsts = np.arange(every, 0, -0.5)
    starts = np.add.outer(
        np.outer(firsts, np.arange(1, machines + 1) / machines), every * np.arange(7)
    )
    seen = open_share(downs.start[np.newaxis], downs.end[np.newaxis])
    return float(firsts[np.argmin(np.round(np.abs(open_share(starts, starts + time) - seen), 2))])


def _time_up(stops: Downtimes, mean: float, is_told: bool) -> Law:
    ups = (stops.start[1:] - stops.end[:-1])[np.diff(stops.machine) == 0]
    if is_told and len(ups) >= _LEAST_FOR_A_SPREAD and ups.any():
        return fitted(ups * (mean / ups.mean()))
    return {"dist": "exponential", "mean": rounded(mean)}
