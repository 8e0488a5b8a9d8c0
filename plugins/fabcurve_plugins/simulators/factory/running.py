"""One run of the kernel: from a request to a lot log."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import LotLog, Request
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.kernel.events import simulate
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import Tables, records


def run_factory(factory: Factory, tables: Tables, request: Request) -> LotLog:
    fab = _empty_fab(tables, request)
    failure_seed = np.uint64(request.streams.seed("failures"))
    simulate(fab, request.release_times, request.products, failure_seed)
    return LotLog(
        release=request.release_times,
        finish=fab.finish,
        lot_steps=int(fab.run["lot_steps"][0]),
        stations=_station_statistics(factory, fab, request.window[1] - request.window[0]),
    )


def _empty_fab(tables: Tables, request: Request) -> layout.Fab:
    run = {
        "window_start": request.window[0],
        "window_end": request.window[1],
        "seed": request.streams.seed("processing"),
        "counted_start": request.counted.start,
        "counted_stop": request.counted.stop,
        "counted_left": len(request.counted),
        "free_slot": layout.NONE,
        "drain": request.drain,
    }
    lots = len(request.release_times)
    return layout.Fab(
        run=records(layout.RUN, [run]),
        laws=tables.laws,
        values=tables.values,
        products=tables.products,
        steps=tables.steps,
        stations=tables.stations.copy(),
        families=tables.families.copy(),
        queues=tables.queues.copy(),
        machines=tables.machines.copy(),
        lots=np.empty(lots, layout.LOT),
        calendar=np.empty(len(tables.machines), layout.EVENT),
        due_stations=np.empty(len(tables.stations), np.int32),
        finish=np.full(lots, np.nan),
    )


def _station_statistics(
    factory: Factory, fab: layout.Fab, span: float
) -> dict[str, dict[str, float]]:
    if span <= 0:
        return {}
    totals = fab.stations[["busy", "down", "waited", "lots", "batches"]].tolist()
    return {
        station.name: {
            "machines": station.machines,
            "busy": busy / (span * station.machines),
            "down": down / (span * station.machines),
            "idle": max(1 - (busy + down) / (span * station.machines), 0.0),
            "wait": waited / max(lots, 1),
            "lots": lots,
            "batch_size": lots / max(batches, 1),
        }
        for station, (busy, down, waited, lots, batches) in zip(
            factory.station, totals, strict=True
        )
    }
