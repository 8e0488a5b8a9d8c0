"""One run of the kernel: from a request to a lot log."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Ints, LotLog, Request
from fabcurve_plugins.simulators.factory.capacity import Workloads
from fabcurve_plugins.simulators.factory.controls import time_controls
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.kernel.events import compiled
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, open_share
from fabcurve_plugins.simulators.factory.tables.floor import entries, take_down
from fabcurve_plugins.simulators.factory.tables.maintenance import set_maintenance
from fabcurve_plugins.simulators.factory.tables.rows import records
from fabcurve_plugins.simulators.factory.tables.staggering import stagger

_MACHINES_FOR_A_WHEEL = 64
_TICKS_PER_STEP = 0.3
_CHANGING = (
    "stations",
    "families",
    "queues",
    "queue_links",
    "machines",
    "machine_links",
    "services",
    "wheel",
    "due_stations",
)


def run_factory(
    factory: Factory, tables: layout.Fab, workloads: Workloads, request: Request
) -> LotLog:
    fab, released = _empty_fab(factory, tables, request), len(request.release_times)
    if request.steady:
        stagger(fab.machines, workloads.visits, request)
    set_maintenance(factory, fab, request)
    take_down(factory, fab, request.down)
    has_shifts = bool(fab.stations["shifts"].any())
    simulate = compiled(elaborate=has_shifts or _is_elaborate(fab), shifts=has_shifts)
    simulate(fab, request.release_times, request.products, _lot_streams(request))
    return LotLog(
        release=request.release_times,
        finish=fab.finish[:released],
        starting_finish=fab.finish[released:],
        lot_steps=int(fab.run["lot_steps"][0]),
        stations=_station_statistics(factory, fab, request),
        took_down=True,
        controls=time_controls(workloads, fab.stations, request),
        scrapped=fab.scrapped[:released] if fab.scrapped.any() else None,
        starting_scrapped=fab.scrapped[released:] if fab.scrapped.any() else None,
    )


def _is_elaborate(fab: layout.Fab) -> bool:
    """There are few variants of the kernel, since each takes seconds to compile."""
    steps, stations = fab.steps, fab.stations
    return bool(
        len(fab.services)
        or fab.notes.shape[1]
        or len(fab.machines) >= _MACHINES_FOR_A_WHEEL
        or np.any((stations["rule"] != layout.FIFO) | (stations["places"] > 1))
        or fab.queues["setup"].any()
        or np.any((steps["sample"] < 1) | (steps["scrap"] + steps["rework"] > 0))
        or np.any(fab.transport != layout.NONE)
        or np.any(fab.starting_lots["machine"] != layout.NONE)
    )


def _lot_streams(request: Request) -> Ints:
    """Under plans by product, each product's nth lot has the same luck in every plan."""
    streams, count = (
        np.arange(len(request.products), dtype=np.int32),
        len(request.schedule.by_product),
    )
    for place in range(count):
        own = request.products == place
        streams[own] = place + count * np.arange(own.sum())
    return streams


def _empty_fab(factory: Factory, tables: layout.Fab, request: Request) -> layout.Fab:
    run = {
        "window_start": request.window[0],
        "window_middle": sum(request.window) / 2,
        "window_end": request.window[1],
        "seed": request.streams.seed("processing"),
        "failure_seed": request.streams.seed("failures"),
        "counted_start": request.counted.start,
        "counted_stop": request.counted.stop,
        "counted_left": len(request.counted),
        "free_slot": layout.NONE,
        "first_arrival": layout.NONE,
        "ticks_per_time": _ticks_per_time(tables, request),
        "drain": request.drain,
        "underway": request.underway,
        "steady": request.steady,
    }
    floor = request.floor or (factory.floor if request.plain else ())
    starting_lots = entries(factory, tables, floor)
    lots = len(request.release_times) + len(starting_lots)
    calendar = np.empty(lots + len(tables.machines) + 1, layout.EVENT)
    calendar["time"][0] = np.inf
    return tables._replace(
        **{name: _copy(getattr(tables, name)) for name in _CHANGING},
        run=records(layout.RUN, [run]),
        starting_lots=starting_lots,
        lots=np.empty(lots, layout.LOT),
        notes=np.empty((lots, tables.notes.shape[1])),
        calendar=calendar,
        later=np.empty(lots + len(tables.machines), layout.LATER),
        finish=np.full(lots, np.nan),
        scrapped=np.zeros(lots, bool),
    )


def _ticks_per_time(tables: layout.Fab, request: Request) -> float:
    """A handful of events to a tick. It changes the speed, and no result."""
    if len(tables.machines) < _MACHINES_FOR_A_WHEEL and np.all(tables.transport == layout.NONE):
        return 0.0
    is_step = tables.steps["station"] != layout.NONE
    released = request.schedule.mean_rate * is_step.sum() / (~is_step).sum()
    return _TICKS_PER_STEP * float(
        min(released, len(tables.machines) / tables.steps["mean"][is_step].mean())
    )


def _copy(table: layout.Records) -> layout.Records:
    """As bytes: numpy copies records field by field, which short runs would notice."""
    return table.view(np.uint8).copy().view(table.dtype)


def _station_statistics(
    factory: Factory, fab: layout.Fab, request: Request
) -> dict[str, dict[str, float]]:
    start, end = request.window
    if end <= start:
        return {}
    found, names = {}, layout.STATION.names or ()
    for station, hours, row in zip(
        factory.station, factory.hours, fab.stations.tolist(), strict=True
    ):
        totals, time = dict(zip(names, row, strict=True)), (end - start) * station.machines
        occupied, down = totals["occupied"] / time, (totals["down"] + totals["maintenance"]) / time
        is_open = 1.0
        if hours != ALWAYS:
            is_open = open_share(hours, start / factory.week, end / factory.week)
        own = found[station.name] = {
            "machines": station.machines,
            "utilization": occupied / max(is_open - down, 1e-9),
            "busy": max(occupied - totals["setup"] / time, 0.0),
            "setup": totals["setup"] / time,
            "down": down,
            **({} if hours == ALWAYS else {"closed": 1 - is_open}),
            "idle": max(is_open - occupied - down, 0.0),
            "wait": totals["waited"] / max(totals["lots"], 1),
            "lots": totals["lots"],
            "batch_size": totals["lots"] / max(totals["batches"], 1),
        }
        if not request.plain:
            own["queue"] = totals["waiting"]
        if request.steady and 0 < (late := totals["lots_late"]) < totals["lots"]:
            early = (totals["waited"] - totals["waited_late"]) / (totals["lots"] - late)
            own["wait_drift"] = totals["waited_late"] / late - early
        if station.maintenance:
            own["maintenance"] = totals["maintenance"] / time
        if totals["limits"]:
            own["over_limit"] = totals["over_limit"] / totals["limits"]
    return found
