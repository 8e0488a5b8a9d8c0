"""The rows of stations, their machines, and their maintenance."""

from __future__ import annotations

import zlib

from fabcurve_plugins.simulators.factory.changeovers import Changeovers
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.stations import Failure, Station
from fabcurve_plugins.simulators.factory.tables.calendars import Calendars
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row

_RUNS_WHEN_STUCK = 10
"""With so many minimum runs' worth of lots waiting, an idle station changes over all the same."""


def station_rows(
    factory: Factory, laws: Laws, calendars: Calendars
) -> tuple[list[Row], list[Row], list[Row]]:
    """Return the stations, the machines and their services, each with the heads of its rings."""
    stations: list[Row] = []
    machines: list[Row] = []
    services: list[Row] = []
    in_all, count = sum(station.count for station in factory.station), len(factory.station)
    for place, station in enumerate(factory.station):
        failure, setups, times = (
            station.failure,
            station.setups,
            Changeovers(factory, place).times(),
        )
        longest_run = max((lots for _, lots in setups.min_run), default=0)
        stations.append(
            {
                "load_time": station.load_time,
                "unload_time": station.unload_time,
                "free": in_all + place,
                "queues": in_all + count + place,
                "places": 1 + station.cascading,
                "first_machine": len(machines),
                "first_setup": laws.keep(times.ravel().tolist()),
                "setups": len(times),
                "chooses_lot": setups.choose_lot and times.any(),
                "chooses_machine": setups.choose_machine and times.any(),
                "stuck_at": min(_RUNS_WHEN_STUCK * max(longest_run, 0), 2**30),
                "drifts_apart": failure is not None and _drifts_apart(failure),
                "up_law": laws.place(failure.up if failure else None),
                "first_up_law": laws.place(failure.first if failure else None),
                "repair_law": laws.place(failure.repair if failure else None),
                "services": len(station.maintenance),
                "calendar": calendars.place(factory.timetables[place]),
            }
        )
        # Seeding by name keeps a machine's failures when other machines come or go.
        identity = (zlib.crc32(station.name.encode()) << 20) + 1
        for number, speed in enumerate(station.speeds):
            machines.append(
                {
                    "station": place,
                    "number": len(machines),
                    "queues": in_all + 2 * count + len(machines),
                    "speed": speed,
                    "identity": identity + number,
                    "first_service": len(services),
                }
            )
            services += _services(station, (number + 1) / station.count, laws)
    return stations, machines, services


def _drifts_apart(failure: Failure) -> bool:
    """Tell whether the machines' failures drift apart.

    Exponential times up have no memory. With no spread, machines stay in step for good.
    """
    is_random = failure.up.moments()[1] > 0 or failure.repair.moments()[1] > 0
    return is_random and failure.up.canonical()[0] != "exponential"


def _services(station: Station, share: float, laws: Laws) -> list[Row]:
    return [
        {
            "due": share * (every if service.first is None else service.first),
            "every": every,
            "law": laws.place(service.time),
            "by_wafers": service.every is None,
        }
        for service in station.maintenance
        if (every := service.every or service.wafers)
    ]
