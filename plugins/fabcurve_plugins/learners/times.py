"""Processing times without closed hours, outages and setups; speeds; and cascading intervals."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Draft, Flags, Floats
from fabcurve_plugins.learners.laws import fitted, in_words, mean_of, rounded
from fabcurve_plugins.learners.shop import Shop
from fabcurve_plugins.learners.steps import visit_table
from fabcurve_plugins.tracking.groups import Places, means, members

_LEAST_JOBS = 8  # for a step's spread of its own. One with fewer has its station's.
_STANDARD_ERRORS, _LEAST_DIFFERENCE = 4, 0.02
"""Many machines are compared, so one must differ both surely and by enough to matter."""
_ROUNDS = 8  # of fitting the steps' times and the machines' speeds in turn
_NO_INTERVAL_ABOVE = 0.97
"""An interval about as long as the time itself means that lots do not overlap."""


def learn(shop: Shop, draft: Draft) -> None:
    jobs, unit = shop.jobs, shop.history.time_unit
    work = shop.work + shop.lead - draft.workings.get("setup times", 0)
    # On a cascading machine, a lot's time includes its wait behind the lot ahead.
    is_clean = jobs.is_timed & ~(jobs.is_cascading[jobs.station] & (jobs.depth > 1))
    speeds = _speeds(shop, draft, work, is_clean)
    work = work * speeds[jobs.machine]
    clean, every = np.flatnonzero(is_clean), members(jobs.visit, len(jobs.visit_step))
    by_visit = [clean[of_visit] for of_visit in members(jobs.visit[clean], len(every))]
    for station, visits in enumerate(shop.visits_at):
        at_station = np.concatenate([by_visit[visit] for visit in visits])
        usual = means(jobs.visit[at_station], work[at_station], len(every))
        shapes = work[at_station] / np.maximum(usual[jobs.visit[at_station]], 1e-12)
        intervals = _intervals(shop, station, speeds) if jobs.is_cascading[station] else None
        if intervals is not None:
            draft.stations[shop.stations.names[station]]["cascading"] = True
        for visit in visits:
            table, visit_jobs = visit_table(shop, draft, visit), by_visit[visit]
            times = work[visit_jobs]
            if jobs.has_batches[station] and _adds_up(times, jobs.size[visit_jobs]):
                table["per"], times = "lot", times / jobs.size[visit_jobs]
            elif len(visit_jobs) < _LEAST_JOBS:
                mean = (
                    times.mean()
                    if len(visit_jobs)
                    else _stand_in(shop, visit, visits, usual, intervals)
                )
                times = mean * (shapes if len(shapes) else np.ones(1))
            table["time"] = law = fitted(times, shop.history.resolution)
            said = in_words(law, unit) + " for each lot of a batch" * ("per" in table)
            if intervals is not None and 0 < intervals[visit] < _NO_INTERVAL_ABOVE * mean_of(law):
                table["interval"] = rounded(intervals[visit])
                said += f"; the next lot follows after {in_words(table['interval'], unit)}"
            name = f"{shop.step_name(jobs.visit_step[visit])}, at {shop.stations.names[station]}"
            draft.note("time", name, said, len(visit_jobs))


def _adds_up(times: Floats, sizes: Places) -> bool:
    """Tell whether a batch takes as long as its lots would one after another."""
    if len(times) < _LEAST_JOBS or sizes.min() == sizes.max():
        return False
    return bool(np.var(times - times.sum() / sizes.sum() * sizes) < 0.9 * np.var(times))


def _stand_in(
    shop: Shop, visit: int, visits: Places, usual: Floats, intervals: Floats | None
) -> float:
    """Return a mean for a step that was never seen by itself, from the others at its station."""
    if intervals is not None and np.isfinite(intervals[visit]):
        overlaps = (usual - intervals)[visits]
        return float(
            intervals[visit] + (np.nanmedian(overlaps) if np.isfinite(overlaps).any() else 0)
        )
    if np.isfinite(usual[visits]).any():
        return float(
            np.nanmin(usual[visits])
            if shop.jobs.has_batches[shop.jobs.visit_station[visit]]
            else np.nanmean(usual[visits])
        )
    return float(np.median(shop.work))


def _speeds(shop: Shop, draft: Draft, work: Floats, is_clean: Flags) -> Floats:
    """Return each machine's speed, which is 1 at a station whose machines cannot be told apart."""
    jobs, count = shop.jobs, len(shop.stations.codes)
    work, visit, machine = work[is_clean], jobs.visit[is_clean], jobs.machine[is_clean]
    speeds, sizes = np.ones(count), np.bincount(machine, minlength=count)
    for _ in range(_ROUNDS):
        expected = means(visit, work * speeds[machine], len(jobs.visit_step))[visit]
        speeds = (np.bincount(machine, expected, count) + 1e-12) / (
            np.bincount(machine, work, count) + 1e-12
        )
    misses = (work * speeds[machine] - expected) ** 2
    spread = np.sqrt(np.bincount(shop.stations.codes[machine], misses, len(shop.machines_at)))
    total = np.bincount(shop.stations.codes[machine], expected, len(shop.machines_at))
    found = np.ones(count)
    for station, machines in enumerate(shop.machines_at):
        if (
            len(seen := machines[sizes[machines] >= _LEAST_JOBS]) < 2
            or jobs.is_pooled[station]
            or not total[station]
        ):
            continue
        errors = spread[station] / total[station] * np.sqrt(sizes[machines].sum() / sizes[seen])
        ratios = speeds[seen] / np.average(speeds[seen], weights=sizes[seen])
        if (np.abs(ratios - 1) > np.maximum(_STANDARD_ERRORS * errors, _LEAST_DIFFERENCE)).any():
            its_machines = np.flatnonzero((shop.stations.codes == station) & (sizes >= _LEAST_JOBS))
            found[its_machines] = np.clip(
                np.round(speeds[its_machines] / np.median(speeds[seen]), 3), 0.01, 100
            )
            for table, place in zip(
                draft.stations[shop.stations.names[station]]["machines"], machines, strict=True
            ):
                table["speed"] = float(found[place])
                draft.note("speed", table["name"], f"{found[place]:.2f} of the usual", sizes[place])
    return found


def _intervals(shop: Shop, station: int, speeds: Floats) -> Floats:
    """Return by visit the time from the end of one lot to the next, while they follow closely."""
    jobs, station_jobs = shop.jobs, shop.at_station[station]
    station_jobs = station_jobs[
        (jobs.depth[station_jobs] > 1) & jobs.is_timed[station_jobs] & ~jobs.is_first[station_jobs]
    ]
    is_close = (
        jobs.start[station_jobs] - jobs.start[station_jobs - 1]
        < 0.3 * (jobs.end - jobs.start)[station_jobs - 1]
    )
    station_jobs = station_jobs[
        is_close | (jobs.start[station_jobs] <= jobs.free[station_jobs] + shop.tolerance)
    ]
    machine, earlier, later = (
        jobs.machine[station_jobs],
        jobs.end[station_jobs - 1],
        jobs.end[station_jobs],
    )
    gaps = shop.up.between(machine, earlier, later) - shop.up.between(machine, later, earlier)
    return means(jobs.visit[station_jobs], gaps * speeds[machine], len(jobs.visit_step))
