"""The machines that are down as a run begins, and those that are to stand still later."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from fabcurve.plugin import InputError, Outage, Stop, located
from fabcurve_plugins.shared.records import Rows, rows_of
from fabcurve_plugins.simulators.factory.kernel import model
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.shifts import joined


def take_down(factory: Factory, fab: Mapping[str, Rows], down: Sequence[Outage]) -> None:
    """Take the machines down.

    A station's last machines go first, since its first have the lots in process.
    """
    places, used = Places("station", (station.name for station in factory.station)), Counter[int]()
    for outage in down:
        with located(key="down"):
            used[place := places[outage.station]] += 1
            if (left := factory.station[place].count - used[place]) < 0:
                raise InputError(f'lists more machines than "{outage.station}" has.')
        fab["machines"]["down_until"][fab["stations"]["first_machine"][place] + left] = outage.until


def plan_stops(factory: Factory, fab: Mapping[str, Rows], stops: Sequence[Stop]) -> Rows:
    """Point each machine to its first stop, and return the table of them all."""
    places, spans = (
        Places("station", (station.name for station in factory.station)),
        defaultdict(list),
    )
    for stop in (stop for stop in stops if stop.until > 0):
        with located(key="down"):
            station = factory.station[place := places[stop.station]]
            stopped = (
                [station.machine_places[stop.machine]] if stop.machine else range(station.count)
            )
        for number in stopped:
            spans[int(fab["stations"]["first_machine"][place]) + number].append(stop)
    rows, machines = list[dict[str, float]](), fab["machines"]
    for machine, own_stops in spans.items():
        machines["stop"][machine] = len(rows)
        for start, end in joined((stop.start, stop.until) for stop in own_stops):
            if start <= 0:
                machines["down_until"][machine] = max(machines["down_until"][machine], end)
            else:
                rows.append({"start": start, "end": end})
        rows.append({"start": math.inf, "end": math.inf})
    return rows_of(model.Stop, rows)
