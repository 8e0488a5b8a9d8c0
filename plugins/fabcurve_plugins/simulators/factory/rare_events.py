"""How long a run must be to span a factory's calendar and its rarest outages."""

from __future__ import annotations

import math
from collections.abc import Iterator

from fabcurve_plugins.simulators.factory.capacity import Workloads
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, read_moments, repeats_daily

_MOST_LOTS_FOR_A_TAIL = 20_000


def cycle(factory: Factory, loads: Workloads) -> float:
    """Return the longest time between outages, among those that add a thousandth to cycle time.

    With shifts or releases at set times, it is whole days or weeks.
    """
    quickest = min(factory.processing_times.values())
    affordable = _MOST_LOTS_FOR_A_TAIL * loads.top
    rarest = max(
        (
            max(between, min(between * _rarity(time, sd), affordable))
            for between, time, sd, weight in _outages(factory)
            if weight * (time**2 + sd**2) / 2 > 1e-3 * quickest
        ),
        default=0.0,
    )
    shifts = {
        timetable.hours for timetable in (*factory.timetables, *factory.resource_timetables)
    } - {ALWAYS}
    if factory.release.at:
        shifts.add(tuple((minute, minute + 1) for minute in read_moments(factory.release.at)))
    if not shifts:
        return rarest
    period = factory.week / (7 if all(map(repeats_daily, shifts)) else 1)
    return period * max(math.ceil(rarest / period - 1e-9), 1)


def _rarity(mean: float, sd: float) -> float:
    """Return how much rarer the outages are that cause half the waiting than if sd = mean."""

    def share(variation: float) -> float:
        """Return the share of a lognormal's draws that make half of its second moment."""
        return math.erfc(math.sqrt(2 * math.log1p(variation**2))) / 2

    return share(1) / max(share(sd / mean), 1e-12)


def _outages(factory: Factory) -> Iterator[tuple[float, float, float, float]]:
    """Yield the time between, the mean, the sd, and how often they stop the station."""
    for station in factory.station:
        if station.failure:
            repair, sd = station.failure.repair.moments()
            between = station.failure.up.moments()[0] + repair
            yield between, repair, sd, 1 / between
        for service in station.maintenance:
            if service.every:  # the machines take it in turns
                machines = station.count
                yield (
                    service.every / machines,
                    *service.time.moments(),
                    1 / (service.every * machines**2),
                )
