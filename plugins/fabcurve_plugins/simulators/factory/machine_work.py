"""How busy some flows of lots keep some of a station's machines, at the least and at the most."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from attrs import evolve, frozen

from fabcurve_plugins.simulators.factory.stations import Station
from fabcurve_plugins.simulators.factory.visits import Visit

DOUBT = 0.005
"""This share of a station's work may be left in doubt."""

Flow = tuple[Visit, float]
"""A visit, and how often it is made for each lot released."""


@frozen
class Pool:
    """Machines of one station that take from the same lots."""

    station: Station
    speeds: Sequence[float]
    open_share: float
    urgent: float
    """The share of the lots that have a priority over others."""
    goes_by_time: bool

    def load(self, flows: Sequence[Flow]) -> tuple[float, float]:
        """Return the utilization at a release rate of 1 with full batches, and the most it may be.

        Machines of each speed take lots as fast as they can, so their rates add up.
        """
        loads = [
            self._load(count, flows if speed == 1 else at_speed(flows, speed))
            for speed, count in Counter(self.speeds).items()
        ]
        if len(loads) == 1:
            return loads[0]
        least, most = (
            1 / sum(1 / (load or 1e-300) for load in side) for side in zip(*loads, strict=True)
        )
        return least, most

    def _load(self, machines: int, flows: Sequence[Flow]) -> tuple[float, float]:
        station, share = self.station, self.open_share
        work, more_work = _work(station, flows)
        setups, more_setups = setup_work(station, flows, self.urgent)
        favoured = 1.0 if self.goes_by_time else self.urgent
        doubts = more_setups + _blocking(station, flows) + _small_batches(flows, favoured)
        more_work += max(doubts - DOUBT * work, 0)
        least = (work + setups) / (machines * station.availability * share)
        most = least * (1 + more_work / (work + setups or 1))
        if share < 1 and _outages_may_keep_time(station):
            bare, _ = _work(evolve(station, maintenance=()), flows)
            least = (bare + setups) / (machines * share)
            most *= share * station.availability / max(share + station.availability - 1, 1e-9)
        return least, most


def load_shares(pool: Pool, flows: Sequence[Flow]) -> dict[str, float]:
    """Return the shares of a station's load, by what takes its machines' time."""
    station = pool.station
    flows = [
        (visit if visit.usual_speed == 1 else evolve(visit, speed=visit.usual_speed), x)
        for visit, x in flows
    ]
    bare = _work(evolve(station, maintenance=()), flows)[0] if station.maintenance else None
    work, setups = _work(station, flows)[0], setup_work(station, flows, pool.urgent)[0]
    per_work = station.availability / (work + setups or 1)
    repairs = 1 - station.failure.availability if station.failure else 0.0
    by_wafers = 0.0 if bare is None else work - bare
    return {
        "processing": (work - by_wafers) * per_work,
        "setups": setups * per_work,
        "repairs": repairs,
        "maintenance": max(1 - station.availability - repairs + by_wafers * per_work, 0.0)
        * bool(station.maintenance),
    }


def at_speed(flows: Sequence[Flow], speed: float) -> list[Flow]:
    return [(evolve(visit, speed=speed), flow) for visit, flow in flows]


def _outages_may_keep_time(station: Station) -> bool:
    """Tell whether outages may fall in step with the shifts.

    Random breakdowns take the same share of open hours as of all. Other outages need not.
    """
    failure = station.failure
    is_regular = failure is not None and not (
        failure.up.moments()[1] or failure.repair.moments()[1]
    )
    return is_regular or bool(station.maintenance)


def _work(station: Station, flows: Sequence[Flow]) -> tuple[float, float]:
    """Return the machine time for each lot released, and how much more mixed batches might take."""
    longest: dict[object, float] = defaultdict(float)
    for visit, _ in flows:
        longest[visit.family] = max(longest[visit.family], visit.mean)
    per_wafer = sum(
        service.time.moments()[0] / service.wafers
        for service in station.maintenance
        if service.wafers
    )
    handling, work, more = station.load_time + station.unload_time, 0.0, 0.0
    for visit, flow in flows:
        size, sharing = visit.batch.max, visit.batch.max if visit.step.per == "batch" else 1
        time = visit.mean / sharing + handling / size
        if station.cascading:
            time = max(visit.interval or visit.mean, time / 2)
        work += flow * (time + per_wafer * visit.wafers)
        more += flow * (longest[visit.family] - visit.mean) / sharing * (size > 1)
    return work, more


def _blocking(station: Station, flows: Sequence[Flow]) -> float:
    """Return the most that a cascading machine loses, for each lot released, while a slow lot
    still holds the place that the next but one needs.
    """
    if not station.cascading:
        return 0.0
    handling, lost = station.load_time + station.unload_time, 0.0
    spreads = [visit.time.moments()[1] * visit.scale for visit, _ in flows]

    def pace(visit: Visit, time: float) -> float:
        return max(visit.interval or time, (time + handling) / 2, 0)

    quickest = min(pace(v, v.mean - sd) for (v, _), sd in zip(flows, spreads, strict=True))
    for (visit, flow), sd in zip(flows, spreads, strict=True):
        excess = visit.mean + handling - pace(visit, visit.mean) - quickest
        # The bound of Scarf (1958) on the mean of a positive part.
        lost += flow * (excess + math.hypot(excess, sd * bool(visit.interval))) / 2
    return lost


def _small_batches(flows: Sequence[Flow], favoured: float) -> float:
    """Return the most work that is added because a `favoured` share of the lots goes first, and so
    starts small batches however many other lots wait.
    """
    if len({visit.family for visit, _ in flows}) == 1:
        return 0.0
    return favoured * sum(
        flow * visit.mean * (1 / visit.batch.fewest - 1 / visit.batch.max) for visit, flow in flows
    )


def setup_work(station: Station, flows: Sequence[Flow], urgent: float) -> tuple[float, float]:
    """Return the setup time for each lot released with long queues, and how much more it may be."""
    setups, totals = station.setups, defaultdict[str, float](float)
    for visit, flow in flows:
        totals[visit.step.setup] += flow if visit.step.setup else 0
    longest = {
        setup.after: setup.time for setup in sorted(setups.times, key=lambda change: change.time)
    }
    runs, total = dict(setups.min_run), sum(totals.values())
    likely = more = 0.0
    if len({visit.product for visit, _ in flows}) > 1:
        longest_change = max(setups.product_time or 0, setups.both_time or 0)
        more += longest_change * sum(flow / visit.batch.max for visit, flow in flows)
    for visit, flow in flows:
        setup, step_time = visit.step.setup, visit.step.setup_time
        if totals[setup] in (0, total):
            continue
        time: float = longest.get(setup, 0) if step_time is None else step_time
        if station.cascading:  # it overlaps the lot ahead
            time = max(time + station.load_time + station.unload_time - visit.mean, 0)
        time *= flow / visit.batch.max
        changes = 1 / max(runs.get(setup, 1), 1)
        if setups.choose_lot and step_time is None:
            # Only lots that jump the queue force a change, and another change back.
            more += time * min(changes, 2 * urgent)
        elif step_time is not None and changes == 1:
            # In random order, a lot finds its own setup as often as that is needed.
            likely += time * (1 - totals[setup] / total)
            more += time * totals[setup] / total
        else:
            more += time * changes
    return likely, more
