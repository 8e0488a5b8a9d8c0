"""What can be worked out from a factory's file: its capacity, and its rarest events."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import Floats, StationInfo
from fabcurve_plugins.simulators.factory.model import Factory, Visit
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, open_share, repeats_daily
from fabcurve_plugins.simulators.factory.stations import Station

_DOUBT = 0.005  # this share of a station's work may be left in doubt

Flow = tuple[Visit, float]
"""A visit, and how often it is made for each lot released."""

_MOST_LOTS_FOR_A_TAIL = 20_000


@frozen(eq=False)
class Workloads:
    """By station, for each lot released in a time unit."""

    machines: Floats
    visits: Floats
    processing: Floats
    least: Floats
    """The utilization, with full batches."""
    most: Floats
    """More, where it depends on which lots meet, or on which outages fall in closed hours."""

    @property
    def top(self) -> float:
        return float(self.least.max())


def bottleneck(factory: Factory, loads: Workloads) -> tuple[str, float] | None:
    """Its name, and the release rate that fills it. None if only simulation can tell."""
    place = next(one.station for one in factory.visits if loads.least[one.station] == loads.top)
    return (factory.station[place].name, 1 / loads.top) if loads.most.max() <= loads.top else None


def station_infos(factory: Factory, loads: Workloads) -> dict[str, StationInfo]:
    def key(name: str) -> str:
        part = (
            name
            if re.fullmatch(r"[\w-]+", name, re.ASCII)
            else json.dumps(name, ensure_ascii=False)
        )
        return f"changes.station.{part}.machines"

    rows = zip(
        factory.station,
        loads.least.tolist(),
        loads.visits.tolist(),
        loads.processing.tolist(),
        strict=True,
    )
    foreseeing = _foreseeing(factory)
    return {
        one.name: StationInfo(
            machines=one.machines,
            load=load,
            visits=visits,
            processing=time,
            key=key(one.name),
            takes_maintenance=any(service.every for service in one.maintenance),
            foresees=one.name in foreseeing,
        )
        for one, load, visits, time in rows
    }


def _foreseeing(factory: Factory) -> set[str]:
    """Name the stations that rank lots by their drawn times. Batch stations go by the mean."""
    by_time = {
        place
        for place, station in enumerate(factory.station)
        if (station.rule or factory.rule) in ("spt", "lpt")
    }
    visits = [visit for visit in factory.visits if visit.station in by_time] if by_time else []
    batching = {visit.station for visit in visits if visit.batch.max > 1}
    varying = {visit.station for visit in visits if visit.time.moments()[1]}
    return {factory.station[place].name for place in varying - batching}


def workloads(factory: Factory) -> Workloads:
    shares, urgent = [0.0] * len(factory.product), 0.0
    lowest = min(product.priority for product in factory.product)
    for product, owner, share in zip(
        factory.product, factory.owners, factory.shares.values(), strict=True
    ):
        shares[owner] += share
        urgent += share * (product.priority > lowest)
    flows = defaultdict(list)
    for visit in factory.visits:
        flows[visit.station].append((visit, shares[visit.product] * visit.per_lot))
    visits, processing, least, most = np.zeros((4, len(factory.station)))
    for place, own in flows.items():
        station, share = factory.station[place], open_share(factory.hours[place])
        work, more_work = _work(station, own)
        setups, more_setups = _setup_work(station, own, urgent)
        favoured = 1.0 if (station.rule or factory.rule) in ("spt", "lpt") else urgent
        doubts = more_setups + _blocking(station, own) + _small_batches(own, favoured)
        more_work += max(doubts - _DOUBT * work, 0)
        visits[place] = sum(flow for _, flow in own)
        processing[place] = sum(visit.mean * flow for visit, flow in own)
        least[place] = (work + setups) / (station.machines * station.availability * share)
        most[place] = least[place] * (1 + more_work / (work + setups or 1))
        if share < 1 and _outages_may_keep_time(station):
            bare, _ = _work(evolve(station, maintenance=()), own)
            least[place] = (bare + setups) / (station.machines * share)
            most[place] *= (
                share * station.availability / max(share + station.availability - 1, 1e-9)
            )
    return Workloads(
        np.array([one.machines for one in factory.station], float), visits, processing, least, most
    )


def _outages_may_keep_time(station: Station) -> bool:
    """Random breakdowns take the same share of open hours as of all. Other outages need not."""
    failure = station.failure
    is_regular = failure is not None and not (
        failure.up.moments()[1] or failure.repair.moments()[1]
    )
    return is_regular or bool(station.maintenance)


def _work(station: Station, flows: Sequence[Flow]) -> tuple[float, float]:
    """Machine time for each lot released; and how much more mixed batches might take."""
    longest: dict[object, float] = defaultdict(float)
    for visit, _ in flows:
        longest[visit.family] = max(longest[visit.family], visit.mean)
    per_wafer = sum(one.time.moments()[0] / one.wafers for one in station.maintenance if one.wafers)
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
    spreads = [visit.time.moments()[1] * visit.scale for visit, _ in flows]
    gaps = [v.interval or max(v.mean - sd, 0) for (v, _), sd in zip(flows, spreads, strict=True)]
    handling, shortest, lost = station.load_time + station.unload_time, min(gaps), 0.0
    for (visit, flow), sd in zip(flows, spreads, strict=True):
        pace = max(visit.interval or visit.mean, (visit.mean + handling) / 2)
        excess = visit.mean + handling - pace - shortest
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
        flow * visit.mean * (1 / visit.batch.min - 1 / visit.batch.max) for visit, flow in flows
    )


def _setup_work(station: Station, flows: Sequence[Flow], urgent: float) -> tuple[float, float]:
    """Setup time for each lot released, with long queues; and how much more it might be."""
    setups, totals = station.setups, defaultdict[str, float](float)
    for visit, flow in flows:
        totals[visit.step.setup] += flow if visit.step.setup else 0
    longest = {one.after: one.time for one in sorted(setups.times, key=lambda one: one.time)}
    runs, total = dict(setups.min_run), sum(totals.values())
    likely = more = 0.0
    for visit, flow in flows:
        setup, own = visit.step.setup, visit.step.setup_time
        if totals[setup] in (0, total):
            continue
        time: float = longest.get(setup, 0) if own is None else own
        if station.cascading:  # it overlaps the lot ahead
            time = max(time + station.load_time + station.unload_time - visit.mean, 0)
        time *= flow / visit.batch.max
        changes = 1 / max(runs.get(setup, 1), 1)
        if setups.choose_lot and own is None:
            # Only lots that jump the queue force a change, and another change back.
            more += time * min(changes, 2 * urgent)
        elif own is not None and changes == 1:
            # In random order, a lot finds its own setup as often as that is needed.
            likely += time * (1 - totals[setup] / total)
            more += time * totals[setup] / total
        else:
            more += time * changes
    return likely, more


def cycle(factory: Factory, loads: Workloads) -> float:
    """The longest time between outages, among those that add a thousandth to cycle time.

    With shifts, it is whole days or weeks.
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
    if not (shifts := set(factory.hours) - {ALWAYS}):
        return rarest
    period = factory.week / (7 if all(map(repeats_daily, shifts)) else 1)
    return period * max(math.ceil(rarest / period - 1e-9), 1)


def _rarity(mean: float, sd: float) -> float:
    """How much rarer the outages are that cause half the waiting, than if sd were the mean."""

    def share(variation: float) -> float:
        """Of a lognormal's draws, those that make up the upper half of its second moment."""
        return math.erfc(math.sqrt(2 * math.log1p(variation**2))) / 2

    return share(1) / max(share(sd / mean), 1e-12)


def _outages(factory: Factory) -> Iterator[tuple[float, float, float, float]]:
    """The time between, the mean and standard deviation, and how often they stop the station."""
    for station in factory.station:
        if station.failure:
            repair, sd = station.failure.repair.moments()
            between = station.failure.up.moments()[0] + repair
            yield between, repair, sd, 1 / between
        for one in station.maintenance:
            if one.every:  # the machines take it in turns
                machines = station.machines
                yield one.every / machines, *one.time.moments(), 1 / (one.every * machines**2)
