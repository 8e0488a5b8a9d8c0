"""How busy the resources are, and how much machine time the waits for them may cost."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.machine_work import DOUBT, Flow, at_speed, setup_work
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.shifts import Hours, joined, open_share
from fabcurve_plugins.simulators.factory.staffing import Crew, Staffing

# Machines ask for their operators in bursts, so waits are taken to be up to so many times M/M/c's.
_BURSTS = 3


class _Use(NamedTuple):
    """What one phase at one station asks of one resource, for each lot released."""

    station: int
    phase: str
    units: int
    hours: Hours
    requests: float
    least: float
    most: float
    standing: float = 0.0
    """The units that it takes on average whatever is released, as outages do."""


class ResourceWork:
    def __init__(self, factory: Factory, shares: Sequence[float], urgent: float) -> None:
        self._factory, self._uses = factory, defaultdict[int, list[_Use]](list)
        self._used_at = defaultdict[int, set[int]](set)
        for place, (empty, *staffings) in factory.staffing.items():
            flows = [
                (visit, shares[visit.product] * visit.per_lot) for visit in factory.visits_at[place]
            ]
            for crew, use in (
                *_work_uses(factory, place, flows, staffings, urgent),
                *_outage_uses(factory, place, flows, empty),
            ):
                for resource, count in crew.units:
                    self._uses[resource].append(
                        use._replace(units=count, hours=crew.timetable.hours)
                    )
                    self._used_at[place].add(resource)
        each = range(len(factory.resource))
        self.requests = [sum(use.requests for use in self._uses[at]) for at in each]
        self.least, self.most = (
            [self._load(at, side) for at in each] for side in ("least", "most")
        )
        self.on_call = [at for at in each if any(use.standing for use in self._uses[at])]
        """Those of which outages take a part that does not depend on the releases."""

    def _load(self, place: int, side: str) -> float:
        resource, uses = self._factory.resource[place], self._uses[place]
        if not uses:
            return 0.0
        # Machines that wait for a repair fail less often, so only maintenance is sure to be done.
        standing = sum(
            use.units * use.standing for use in uses if side == "most" or use.phase != "repair"
        )
        hours = joined(span for hours in {use.hours for use in uses} for span in hours)
        if (room := resource.count * open_share(hours) - standing) <= 0 and side == "least":
            raise InputError(
                f"cannot keep up with the maintenance, which needs {standing:.3g} of it around the "
                "clock. Raise its count, or give it more hours.",
                key=f'resource["{resource.name}"]',
            )
        if side == "most" and self._is_ample(place):
            return 0.0  # the machines that hold it are full first
        work = sum(use.units * getattr(use, side) for use in uses)
        return work / room if room > 0 else math.inf

    def _is_ample(self, place: int) -> bool:
        """Tell whether every machine can have the resource at once."""
        most = Counter[int]()
        for use in self._uses[place]:
            station = self._factory.station[use.station]
            most |= {use.station: use.units * station.count * (1 + station.cascading)}
        return most.total() <= self._factory.resource[place].count

    def with_waits(self, station: int, load: float, top: float) -> float:
        """Return the most that a station's load may be, with the waits for its resources.

        `top` is the least load of the busiest station or resource.
        """
        own_hours, waiting, lost = self._factory.timetables[station].hours, 0.0, 0.0
        for place in self._used_at[station]:
            uses = self._uses[place]
            hours = {use.hours for use in uses}
            if any(
                use.standing and use.station == station and open_share(use.hours) < 1
                for use in uses
            ):
                return math.inf  # repairs wait for the morning
            if self._is_ample(place):
                continue
            if len(hours) > 1 or any(use.units > 1 for use in uses):
                return math.inf
            if self._replaces_machines(place, station):
                continue
            waiting += min(self.most[place], self._short_waits(place, station, load, top))
            standing = sum(use.standing for use in uses) / self._factory.resource[place].count
            lost += standing / (self._factory.station[station].availability * open_share(own_hours))
        # At worst, every machine stands still whenever all of a resource is taken.
        return (load + waiting) / (1 - lost) if lost < 1 else math.inf

    def _replaces_machines(self, place: int, station: int) -> bool:
        """Tell whether a lot that has the resource always finds a machine at once."""
        factory, described = self._factory, self._factory.station[station]
        return (
            self._used_at[station] == {place}
            and described.count >= factory.resource[place].count
            and described.availability == 1
            and not described.maintenance
            and all(use.phase == "all" for use in self._uses[place])
            and all(crew.throughout.units for crew in factory.staffing[station][1:])
            and not any(
                visit.qualified or visit.step.same_machine_as or described.cascading
                for visit in factory.visits_at[station]
            )
        )

    def _short_waits(self, place: int, station: int, load: float, top: float) -> float:
        """Return the load that waits for a resource add, if it only loads and unloads."""
        uses, count = self._uses[place], self._factory.resource[place].count
        if (busy := self.most[place] / top) >= 1 or any(use.phase != "load" for use in uses):
            return math.inf
        blocking = 1.0
        for units in range(1, count + 1):  # Erlang's recursion
            blocking = busy * count * blocking / (units + busy * count * blocking)
        held = [(use.most, use.requests) for use in uses if use.requests]
        usual = sum(time * time / n for time, n in held) / (sum(time for time, _ in held) or 1)
        wait = blocking / (1 - busy * (1 - blocking)) * usual / (count * (1 - busy))
        described = self._factory.station[station]
        requests = sum(use.requests for use in uses if use.station == station)
        open_time = described.count * described.availability * open_share(uses[0].hours)
        return max(_BURSTS * wait * requests / open_time - DOUBT * load, 0)


def _work_uses(
    factory: Factory,
    place: int,
    flows: Sequence[Flow],
    staffings: Sequence[Staffing],
    urgent: float,
) -> Iterator[tuple[Crew, _Use]]:
    station, alike = factory.station[place], defaultdict[Staffing, list[Flow]](list)
    for flow, staffing in zip(flows, staffings, strict=True):
        alike[staffing].append(flow)
    likely, more = setup_work(station, flows, urgent)
    handling = station.load_time + station.unload_time
    # A job keeps what it holds throughout while its machine is repaired.
    up = station.failure.availability if station.failure else 1.0
    for staffing, visit_flows in alike.items():
        # A step with options may never come here, or always.
        sure = [(visit, flow * (not visit.option)) for visit, flow in visit_flows]
        starts, sure_starts = (
            sum(n / visit.batch.max for visit, n in side) for side in (visit_flows, sure)
        )
        setups = likely * (len(alike) == 1 and sure == visit_flows), likely + more
        usual = sum(flow * visit.share / visit.batch.max for visit, flow in visit_flows)
        is_mixed = urgent or station.cascading or len({visit.family for visit, _ in flows}) > 1
        if is_mixed and any(visit.batch.max > 1 for visit, _ in visit_flows):
            starts = math.inf
        loading = sure_starts * handling, starts * handling if handling else 0.0
        yield staffing.setup, _Use(place, "setup", 1, (), usual, *setups)
        yield staffing.load, _Use(place, "load", 1, (), 2 * usual, *loading)
        if staffing.throughout.units:
            least = _processing(at_speed(sure, max(station.speeds))) + loading[0] + setups[0]
            most = _processing(at_speed(visit_flows, min(station.speeds))) + loading[1] + setups[1]
            is_pausing = staffing.process.timetable != staffing.load.timetable
            most = math.inf if station.cascading or is_pausing or starts == math.inf else most / up
            crew = staffing.process._replace(units=staffing.throughout.units)
            yield crew, _Use(place, "all", 1, (), usual, least, most)


def _processing(flows: Sequence[Flow]) -> float:
    return sum(
        flow * visit.mean / (visit.batch.max if visit.step.per == "batch" else 1)
        for visit, flow in flows
    )


def _outage_uses(
    factory: Factory, place: int, flows: Sequence[Flow], staffing: Staffing
) -> Iterator[tuple[Crew, _Use]]:
    station = factory.station[place]
    calls = sum(flow * visit.share for visit, flow in flows)
    if station.failure:
        down = station.count * (1 - station.failure.availability)
        yield staffing.repair, _Use(place, "repair", 1, (), calls, 0.0, 0.0, down)
    for service in station.maintenance:
        time = service.time.moments()[0]
        standing = station.count * time / service.every if service.every else 0.0
        per_wafer = time / service.wafers if service.wafers else 0.0
        least = per_wafer * sum(n * visit.wafers for visit, n in flows if not visit.option)
        most = per_wafer * sum(n * visit.wafers for visit, n in flows)
        yield staffing.maintenance, _Use(place, "maintenance", 1, (), calls, least, most, standing)
