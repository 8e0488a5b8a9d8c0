"""A factory's capacity, worked out from its file."""

from __future__ import annotations

from collections import defaultdict

from fabcurve_plugins.simulators.factory.model import Factory


def capacity(factory: Factory) -> float | None:
    """The release rate that fills the bottleneck, with full batches and its availability.

    None if the bottleneck might be a station whose batches mix steps of different times: its work
    then depends on which lots happen to meet.
    """
    shares = list(factory.shares.values())
    families = defaultdict(list)
    for visit in factory.visits():
        families[visit.family].append((shares[visit.product], visit.time.moments()[0]))
    least = [0.0] * len(factory.station)
    most = [0.0] * len(factory.station)
    for (place, *_), visits in families.items():
        station = factory.station[place]
        availability = station.failure.availability if station.failure else 1.0
        slots = station.machines * station.batch.max * availability
        longest = max(time for _, time in visits)
        for share, time in visits:
            least[place] += share * time / slots
            most[place] += share * (longest if station.batch.max > 1 else time) / slots
    return 1 / max(least) if max(most) <= max(least) else None
