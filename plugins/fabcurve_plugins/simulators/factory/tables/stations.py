"""The rows of stations, their machines, and their maintenance."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, WEEK, Hours
from fabcurve_plugins.simulators.factory.stations import Failure, Station
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row
from fabcurve_plugins.simulators.factory.tables.staggering import first_starts

_RUNS_WHEN_STUCK = 10


def station_rows(factory: Factory, laws: Laws) -> tuple[list[Row], list[Row], list[Row]]:
    stations: list[Row] = []
    machines: list[Row] = []
    services: list[Row] = []
    starts = first_starts(factory).tolist()
    for place, (station, names) in enumerate(zip(factory.station, factory.setups, strict=True)):
        failure, setups, times = station.failure, station.setups, _setup_times(station, names)
        longest_run = max((lots for _, lots in setups.min_run), default=0)
        stations.append(
            {
                "load_time": station.load_time,
                "unload_time": station.unload_time,
                "free": len(starts) + place,
                "rule": layout.RULES.index(station.rule or factory.rule),
                "places": 1 + station.cascading,
                "first_machine": len(machines),
                "first_setup": laws.keep(times.ravel().tolist()),
                "setups": len(names),
                "chooses_lot": setups.choose_lot and times.any(),
                "chooses_machine": setups.choose_machine and times.any(),
                "stuck_at": min(_RUNS_WHEN_STUCK * max(longest_run, 0), 2**30),
                "drifts_apart": failure is not None and _drifts_apart(failure),
                "up_law": laws.place(failure.up if failure else None),
                "first_up_law": laws.place(failure.first if failure else None),
                "repair_law": laws.place(failure.repair if failure else None),
                "services": len(station.maintenance),
                **_shifts(factory, factory.hours[place], laws),
            }
        )
        # Seeding by name keeps a machine's failures when other machines come or go.
        identity = (zlib.crc32(station.name.encode()) << 20) + 1
        for number in range(station.machines):
            machines.append(
                {
                    "station": place,
                    "seed": identity + number,
                    "first_service": len(services),
                    "steady_start": starts[len(machines)],
                }
            )
            services += _services(station, (number + 1) / station.machines, laws)
    return stations, machines, services


def _drifts_apart(failure: Failure) -> bool:
    """Exponential times up have no memory. With no spread, machines stay in step for good."""
    is_random = failure.up.moments()[1] > 0 or failure.repair.moments()[1] > 0
    return is_random and failure.up.canonical()[0] != "exponential"


def _shifts(factory: Factory, hours: Hours, laws: Laws) -> Row:
    if hours == ALWAYS:
        return {}
    edges = np.ravel(hours) * factory.week / WEEK
    return {
        "week": factory.week,
        "open_per_week": np.sum(edges[1::2] - edges[::2]),
        "first_shift": laws.keep(edges.tolist()),
        "shifts": len(hours),
    }


def _services(station: Station, share: float, laws: Laws) -> list[Row]:
    return [
        {
            "due": share * (every if one.first is None else one.first),
            "every": every,
            "law": laws.place(one.time),
            "by_wafers": one.every is None,
        }
        for one in station.maintenance
        if (every := one.every or one.wafers)
    ]


def _setup_times(station: Station, names: Sequence[str]) -> Floats:
    """From each setup to each. A time from a named setup goes before one from any."""
    times, places = np.zeros((len(names), len(names))), {name: n for n, name in enumerate(names)}
    for one in sorted(station.setups.times, key=lambda one: bool(one.before)):
        if one.before in places and places.get(one.after):
            times[places[one.before] if one.before else slice(None), places[one.after]] = one.time
    np.fill_diagonal(times, 0)
    return times
