"""How busy a factory's file says that its stations and resources are, and so its capacity."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats
from fabcurve_plugins.simulators.factory.machine_work import Flow, Pool, load_shares
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.resource_work import ResourceWork
from fabcurve_plugins.simulators.factory.sharing import Sharing, linked_stations
from fabcurve_plugins.simulators.factory.shifts import Hours, common_hours, joined, open_share

_ROUNDING = 1e-9


@frozen(eq=False)
class Workloads:
    """These are the workloads of the stations and then the resources, at one lot a time unit."""

    machines: Floats
    visits: Floats
    processing: Floats
    least: Floats
    """The utilization of its busiest machines, with full batches and the work shared out best."""
    most: Floats
    """More, where it depends on which lots meet, on closed hours, or on waits for resources."""
    irregular: frozenset[int]
    """Those whose load does not simply follow the number of their machines."""
    shares: list[dict[str, float]]
    """By station: what its load is made of."""

    @property
    def top(self) -> float:
        return float(self.least.max())


def bottleneck(factory: Factory, loads: Workloads) -> tuple[str | None, float | None]:
    """Return its name, and the release rate that fills it. None is for simulation to tell."""
    names = [station.name for station in factory.station] + [
        resource.name for resource in factory.resource
    ]
    places = [
        *(visit.station for visit in factory.visits),
        *range(len(factory.station), len(names)),
    ]
    place = next(at for at in places if loads.least[at] >= loads.top * (1 - _ROUNDING))
    if loads.most.max() <= loads.top * (1 + _ROUNDING):
        return names[place], 1 / loads.top
    # Machines that stand waiting for the busiest resource are still held back by it.
    return names[place] if place >= len(factory.station) else None, None


def workloads(factory: Factory) -> Workloads:
    shares, urgent = [0.0] * len(factory.product), 0.0
    lowest = min(product.priority for product in factory.product)
    for product, owner, share in zip(
        factory.product, factory.owners, factory.shares.values(), strict=True
    ):
        shares[owner] += share
        urgent += share * (product.priority > lowest)
    offered = [
        [(visit, shares[visit.product] * visit.per_lot) for visit in visits]
        for visits in factory.visits_at
    ]
    counts = [station.count for station in factory.station] + [
        resource.count for resource in factory.resource
    ]
    visits, processing, least, most = np.zeros((4, len(counts)))
    pools = [_pools(factory, place, urgent) for place in range(len(factory.station))]
    taken: list[list[Flow]] = list(offered)
    irregular = {at for at, station in enumerate(factory.station) if set(station.speeds) != {1}}
    for places in linked_stations(factory):
        sharing = Sharing(factory, {at: (pools[at], offered[at]) for at in places})
        for place in places:
            least[place], most[place], taken[place] = sharing.at_station(place)
        irregular.update(places)
        for place in places:
            offered[place] = []
    for place, flows in enumerate(offered):
        if flows:
            least[place], most[place] = pools[place][0].load(flows)
        if flows and pools[place][1] != pools[place][0]:
            most[place] = pools[place][1].load(flows)[1]
        visits[place] = sum(flow for _, flow in taken[place])
        processing[place] = sum(
            visit.mean / visit.usual_speed * flow for visit, flow in taken[place]
        )
    made_of = [
        load_shares(its_pools[0], flows) for its_pools, flows in zip(pools, taken, strict=True)
    ]
    if factory.staffing:
        work = ResourceWork(factory, shares, urgent)
        first = len(factory.station)
        visits[first:], least[first:], most[first:] = work.requests, work.least, work.most
        for place in factory.staffing:
            most[place] = work.with_waits(place, most[place], float(least.max()))
        irregular.update(first + at for at in work.on_call)
    if any(visit.step.limit and visit.step.limit.then == "rework" for visit in factory.visits):
        most[:] = math.inf  # how much rework a full factory makes is for simulation to tell
    if factory.gate is not None:
        most[:] = math.inf  # and so is how much a gate lets through
    return Workloads(
        np.array(counts, float), visits, processing, least, most, frozenset(irregular), made_of
    )


def _pools(factory: Factory, place: int, urgent: float) -> tuple[Pool, Pool]:
    """Return a station in the hours in which it may process, and in those when nothing lacks."""
    station, widest = factory.station[place], factory.timetables[place].hours
    narrowest = widest
    if staffings := set(factory.staffing.get(place, ())[1:]):
        widest = joined(span for staffing in staffings for span in staffing.process.timetable.hours)
        narrowest = _in_all(
            crew.timetable.hours
            for staffing in staffings
            for crew in (staffing.setup, staffing.load)
        )
    goes_by_time = factory.built_in_rules[place] in ("spt", "lpt", "")
    wide, narrow = (
        Pool(station, station.speeds, open_share(hours) or _ROUNDING, urgent, goes_by_time)
        for hours in (widest, narrowest)
    )
    return wide, narrow


def _in_all(each: Iterable[Hours]) -> Hours:
    return functools.reduce(common_hours, set(each))
