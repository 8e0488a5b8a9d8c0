"""Limits on what the kernel goes through for each lot. Past them, a run would seem to hang."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from attrs import frozen

from fabcurve.plugin import InputError, Request
from fabcurve_plugins.simulators.factory.capacity import workloads
from fabcurve_plugins.simulators.factory.model import Factory

_MOST_REPEATS = 10_000  # of one kind of outage at a station, or of one step, for each lot
_MOST_OUTAGES_IN_A_RUN = 10**9
_RARER = "Check the times and their units, or make it rarer and longer in proportion."


def check_effort(factory: Factory) -> None:
    for visit in factory.visits:
        if visit.per_lot > _MOST_REPEATS:
            raise InputError(
                f"rework makes a lot do this step {visit.per_lot:,.0f} times, and the limit is "
                f"{_MOST_REPEATS:,}. Lower rework.share.",
                key=visit.key(factory.product),
            )
    between_lots = workloads(factory).top
    counts = [(key, rate * between_lots) for key, rate in _outage_rates(factory)]
    for key, count in (*counts, *_services_by_wafers(factory)):
        if count > _MOST_REPEATS:
            raise InputError(
                f"stops the station's machines {count:.3g} times for each lot that the factory "
                f"can make, and the limit is {_MOST_REPEATS:,}. {_RARER}",
                key=key,
            )


@frozen
class RunLimit:
    """This refuses a run that would go through too many outages for each lot.

    Outages go on while no lot comes, and while one is on its way.
    """

    file: Path | str
    rates: dict[str, float]
    longest_time: float

    @classmethod
    def of(cls, factory: Factory, file: Path | str) -> RunLimit:
        times = [
            visit.mean / visit.usual_speed + (visit.step.setup_time or 0)
            for visit in factory.visits
        ]
        times += [move.time.moments()[0] for move in factory.transport]
        holds = filter(None, map(factory.hold_before, factory.visits))
        times += [hold.time.moments()[0] for hold in holds]
        times += [setup.time for station in factory.station for setup in station.setups.times]
        return cls(file, dict(_outage_rates(factory)), max(times))

    def check(self, request: Request) -> None:
        end = max((request.window[1], *request.release_times[-1:])) + self.longest_time
        if (count := sum(self.rates.values()) * end) > _MOST_OUTAGES_IN_A_RUN:
            raise InputError(
                f"a run would go through {count:.3g} outages, and the limit is "
                f"{_MOST_OUTAGES_IN_A_RUN:,}. Shorten the run, raise its load, or check the "
                "factory's longest times.",
                key=max(self.rates, key=self.rates.__getitem__),
                file=self.file,
            )


def _outage_rates(factory: Factory) -> Iterator[tuple[str, float]]:
    """Yield the key of each outage that follows the calendar, and how many there are in a time
    unit.
    """
    for station in factory.station:
        key = f'station["{station.name}"]'
        if failure := station.failure:
            between = failure.up.moments()[0] + failure.repair.moments()[0]
            yield f"{key}.failure.up", station.count / between
        for number, service in enumerate(station.maintenance, 1):
            if service.every:
                yield f"{key}.maintenance[{number}].every", station.count / service.every


def _services_by_wafers(factory: Factory) -> Iterator[tuple[str, float]]:
    for visit in factory.visits:
        station = factory.station[visit.station]
        for number, service in enumerate(station.maintenance, 1):
            if service.wafers:
                key = f'station["{station.name}"].maintenance[{number}].wafers'
                yield key, visit.per_lot * visit.wafers / service.wafers
