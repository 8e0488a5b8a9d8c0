"""One run of the kernel: from a request to a lot log."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve.plugin import Ints, LotLog, Request
from fabcurve_plugins.shared.records import (
    Rows,
    addresses,
    dtype_of,
    room_for,
    tables_of,
    uses_features,
)
from fabcurve_plugins.simulators.factory.capacity import Workloads
from fabcurve_plugins.simulators.factory.controls import time_controls
from fabcurve_plugins.simulators.factory.figures import causes_of, resource_figures, station_figures
from fabcurve_plugins.simulators.factory.history import History
from fabcurve_plugins.simulators.factory.kernel.loop import compiled
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.state import (
    CAUSES,
    CIRCLING,
    NEEDS_ROOM,
    OUTAGES_KEPT,
    STALLED,
    Fab,
    State,
)
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.policies.running import (
    check_gate_not_stuck,
    fault,
    policy_tables,
)
from fabcurve_plugins.simulators.factory.stalls import (
    check_circling,
    check_no_deadlock,
    never_mended,
)
from fabcurve_plugins.simulators.factory.tables import Tables
from fabcurve_plugins.simulators.factory.tables.floor import entries, starting_releases
from fabcurve_plugins.simulators.factory.tables.maintenance import set_maintenance
from fabcurve_plugins.simulators.factory.tables.staggering import stagger
from fabcurve_plugins.simulators.factory.tables.stops import plan_stops, take_down

# With fewer machines, and no lots on their way, the agenda is short enough to be kept sorted.
_MACHINES_FOR_A_WHEEL = 64
_TICKS_PER_STEP = 0.5
"""A tick then holds a few events, which the agenda sorts quickest."""
_FIRST_SLOTS = 1024
"""Room starts small, and grows with the lots in process."""
_FIRST_LOG_ROWS = 1 << 15
_GROWTH = 4
"""Room grows by this factor, so a run is interrupted only a few times."""

Arrays = dict[str, Rows]


def run_factory(factory: Factory, tables: Tables, workloads: Workloads, request: Request) -> LotLog:
    history = History(factory, tables, request) if request.record else None
    log_rows = _FIRST_LOG_ROWS if history else 0
    # If one instant overflows the log, the same run is repeated with a larger one.
    while (fab := _simulated(factory, tables, workloads, request, history, log_rows)) is None:
        log_rows *= _GROWTH
    released, has_scrap = len(request.release_times), fab["scrapped"].any()
    clocks = tables.calendars.from_moment(request.now)
    return LotLog(
        release=request.release_times,
        finish=fab["finish"][:released],
        starting_finish=fab["finish"][released:],
        lot_steps=int(fab["run"]["lot_steps"][0]),
        stations=station_figures(factory, fab, clocks, request)
        | resource_figures(factory, fab, clocks, request),
        took_down=True,
        controls=time_controls(workloads, fab["stations"], request),
        scrapped=fab["scrapped"][:released] if has_scrap else None,
        starting_scrapped=fab["scrapped"][released:] if has_scrap else None,
        causes=causes_of(fab, request),
    )


def _simulated(
    factory: Factory,
    tables: Tables,
    workloads: Workloads,
    request: Request,
    history: History | None,
    log_rows: int,
) -> Arrays | None:
    """Return the tables as the run leaves them, or None if the log overflowed."""
    fab = _empty_fab(factory, tables, request, log_rows)
    if request.steady:
        stagger(fab["machines"], tables.first_starts, workloads.visits, request)
    set_maintenance(factory, fab, request)
    if request.down:
        take_down(factory, fab, request.down)
    if request.stops:
        fab["stops"] = plan_stops(factory, fab, request.stops)
    run_tables = {
        name: fab[name] for name in ("run", "starting_lots", *["machines"] * bool(request.stops))
    }
    simulate = compiled(general=tables.uses_features or uses_features(Fab, run_tables))
    status, written = NEEDS_ROOM, 0
    while status == NEEDS_ROOM:
        _make_room(fab, tables.spare_slots)
        status = simulate(addresses(Fab, fab))
        run = fab["run"][0]
        if run["logged"] > log_rows:
            return None
        if history:
            history.write(fab["log"][: run["logged"]], written)
            written, run["logged"] = written + int(run["logged"]), 0
    if run["faulty_lot"] != NONE:
        raise fault(factory, tables.policies, fab, request)
    check_no_deadlock(factory, fab, request)
    check_gate_not_stuck(fab)
    if status == STALLED:
        raise never_mended(fab)
    if status == CIRCLING:
        check_circling(factory, tables, fab)
    if history:
        history.write_unfinished(fab["lots"][: run["slots_used"]])
    return fab


def _empty_fab(factory: Factory, tables: Tables, request: Request, log_rows: int) -> Arrays:
    kinds, clocks = tables_of(Fab), tables.calendars.from_moment(request.now)
    floor = request.floor or (factory.floor if request.plain else ())
    starting_lots = entries(factory, tables, floor) if floor else tables["products"][:0]
    lots = len(request.release_times) + len(starting_lots)
    fab = tables.arrays | {
        **{
            name: room_for(kinds[name], len(tables[name]), tables[name])
            for name in tables_of(State)
        },
        "calendars": clocks.calendars,
        "edges": clocks.edges,
        "release_times": np.ascontiguousarray(request.release_times, float),
        "release_products": np.ascontiguousarray(request.products, np.int32),
        "release_streams": _lot_streams(request),
        "starting_lots": starting_lots,
        "starting_wafers": np.array([lot.wafers or 0 for lot in floor], np.int32),
        "starting_releases": starting_releases(factory, floor)
        if len(tables["ahead"])
        else np.empty(0),
        "admissions": np.full(len(request.release_times) * bool(tables.policies.gate), np.nan),
        **policy_tables(tables.policies),
        "stops": np.empty(0, dtype_of(kinds["stops"])),
        "outages": room_for(kinds["outages"], OUTAGES_KEPT * len(tables["machines"])),
        "log": room_for(kinds["log"], log_rows),
        "finish": np.full(lots, np.nan),
        "scrapped": np.zeros(lots, bool),
        "charges": np.zeros(len(CAUSES)),
        "agenda": np.array([(np.inf, NONE, 0)], dtype_of(kinds["agenda"])),
    }
    settings: dict[str, Any] = {
        "window_start": request.window[0],
        "window_middle": sum(request.window) / 2,
        "window_end": request.window[1],
        "seed": request.streams.seed("processing"),
        "failure_seed": request.streams.seed("failures"),
        "counted_start": request.counted.start,
        "counted_stop": request.counted.stop,
        "counted_left": len(request.counted),
        "releases": len(request.release_times),
        "starting_lots": len(starting_lots),
        "ticks_per_time": _ticks_per_time(tables, request, starting_lots),
        "has_own_wafers": fab["starting_wafers"].any(),
        "log_size": log_rows,
        "release_gap": 1 / (request.schedule.mean_rate or 1),
        "spares_late_lots": request.for_capacity,
        "drain": request.drain,
        "underway": request.underway,
        "steady": request.steady,
    }
    run: Any = fab["run"]
    for name, value in settings.items():
        run[name] = value
    return fab


def _make_room(fab: Arrays, spare: int) -> None:
    """Give the tables that go by slot enough rows for the next instants."""
    run, kinds = fab["run"][0], tables_of(Fab)
    lots = int(run["in_process"] if run["has_begun"] else run["starting_lots"]) + 1
    needed = int(run["slots_used"]) + int(run["slots_per_lot"]) * lots
    if needed <= run["slots_left"]:
        return
    run["slots_left"] = max(_GROWTH * needed, _FIRST_SLOTS)
    slots, machines = int(run["slots_left"]) + 2 * spare, len(fab["machines"])
    for name, count in {
        "lots": slots,
        "notes": slots * int(run["notes"]),
        "charges": (1 + slots) * len(CAUSES),
        "agenda": 1 + machines + slots,
        "later": machines + slots,
    }.items():
        fab[name] = room_for(kinds[name], count, fab.get(name))


def _lot_streams(request: Request) -> Ints:
    """Number each lot's stream.

    Under plans by product, each product's nth lot has the same luck in every plan.
    """
    streams = np.arange(len(request.products), dtype=np.int32)
    count = len(request.schedule.by_product)
    for place in range(count):
        is_own = request.products == place
        streams[is_own] = place + count * np.arange(is_own.sum())
    return streams


def _ticks_per_time(tables: Tables, request: Request, starting_lots: Rows) -> float:
    """Aim at a handful of events to a tick. It changes the speed, and no result."""
    steps, machines = tables["steps"], len(tables["machines"])
    if machines + np.count_nonzero(starting_lots["ready"]) < _MACHINES_FOR_A_WHEEL and not (
        tables.uses_features and _lots_have_events(tables)
    ):
        return 0.0
    is_step = steps["station"] != NONE
    released = request.schedule.mean_rate * is_step.sum() / (~is_step).sum()
    per_time = float(min(released, machines / steps["mean"][is_step].mean()))
    # A step that works in phases has about twice the events.
    return _TICKS_PER_STEP * per_time * (1 + float(np.mean(steps["crews"][is_step] != NONE)))


def _lots_have_events(tables: Tables) -> bool:
    return bool(
        (tables["transport"]["law"] != NONE).any()
        or (tables["steps"]["hold_law"] != NONE).any()
        or tables["stations"]["has_twins"].any()
    )
