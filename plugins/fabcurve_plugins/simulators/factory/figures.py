"""What a run shows of its stations and resources, and of where its lots' time went."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fabcurve.plugin import Request
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.state import CAUSES
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables.calendars import Clocks

Figures = dict[str, dict[str, float]]

_ROUNDING = 1e-9  # a cause with a smaller share of the time is an error of rounding
_NAMES = {
    "processing": "processing",
    "setup": "setup",
    "transport": "transport",
    "holds": "holds",
    "machine": "waiting for a machine",
    "batch": "waiting for a batch",
    "resource": "waiting for a resource",
    "repair": "waiting for a repair",
    "shift": "waiting for an open shift",
}


def station_figures(
    factory: Factory, fab: Mapping[str, Rows], clocks: Clocks, request: Request
) -> Figures:
    start, end = request.window
    if end <= start:
        return {}
    found, names = {}, fab["stations"].dtype.names or ()
    for station, row in zip(factory.station, fab["stations"].tolist(), strict=True):
        totals, time = dict(zip(names, row, strict=True)), (end - start) * station.count
        occupied, down = totals["occupied"] / time, (totals["down"] + totals["maintenance"]) / time
        is_open = clocks.open_time(totals["calendar"], start, end) / (end - start)
        figures = found[station.name] = {
            "machines": station.count,
            "utilization": occupied / max(is_open - down, 1e-9),
            "busy": max(occupied - totals["setup"] / time, 0.0),
            "setup": totals["setup"] / time,
            "down": down,
            **({} if totals["calendar"] == NONE else {"closed": 1 - is_open}),
            "idle": max(is_open - occupied - down, 0.0),
            "wait": totals["waited"] / max(totals["lots"], 1),
            "lots": totals["lots"],
            "batch_size": totals["lots"] / max(totals["batches"], 1),
        }
        if not request.plain:
            figures["queue"] = totals["waiting"]
        if request.steady and 0 < (late := totals["lots_late"]) < totals["lots"]:
            early = (totals["waited"] - totals["waited_late"]) / (totals["lots"] - late)
            figures["wait_drift"] = totals["waited_late"] / late - early
        if station.maintenance:
            figures["maintenance"] = totals["maintenance"] / time
        if totals["limits"]:
            figures["over_limit"] = totals["over_limit"] / totals["limits"]
            figures |= {} if request.plain else {"limits": totals["limits"]}
    return found


def resource_figures(
    factory: Factory, fab: Mapping[str, Rows], clocks: Clocks, request: Request
) -> Figures:
    """Return them as a station's are, with each time that one is taken as a lot."""
    start, end = request.window
    found = {}
    for resource, row in (
        zip(factory.resource, fab["resources"], strict=True) if end > start else ()
    ):
        is_open = clocks.open_time(int(row["calendar"]), start, end)
        occupied = float(row["occupied"]) + (resource.count - int(row["free"])) * is_open
        found[resource.name] = {
            "machines": resource.count,
            "utilization": occupied / (resource.count * is_open) if occupied > 0 else 0.0,
            "wait": float(row["waited"]) / max(int(row["requests"]), 1),
            "lots": int(row["requests"]),
        }
    return found


def causes_of(fab: Mapping[str, Rows], request: Request) -> dict[str, float]:
    """Split the mean cycle time of the good lots counted, if they have all finished."""
    counted = slice(request.counted.start, request.counted.stop)
    times, scrapped = (
        fab["finish"][counted] - request.release_times[counted],
        fab["scrapped"][counted],
    )
    good = len(times) - int(np.count_nonzero(scrapped))
    total = float(times.sum() - times[scrapped].sum())
    if not (good and np.isfinite(total)):
        return {}
    charged = dict(zip(CAUSES, fab["charges"][: len(CAUSES)].tolist(), strict=True))
    names = _NAMES
    if len(fab["admissions"]):
        waits = (fab["admissions"][counted] - request.release_times[counted])[~scrapped]
        charged["gate"], names = float(waits.sum()), names | {"gate": "waiting at the gate"}
    charged["machine"] = total - sum(charged.values())
    return {
        name: charged[cause] / good if abs(charged[cause]) > _ROUNDING * total else 0.0
        for cause, name in names.items()
    }
