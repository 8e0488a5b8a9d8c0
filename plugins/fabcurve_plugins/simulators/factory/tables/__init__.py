"""A factory as arrays, empty and ready to run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Records
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row, records, rings
from fabcurve_plugins.simulators.factory.tables.stations import station_rows
from fabcurve_plugins.simulators.factory.tables.steps import NOTES, step_rows

_MAX_QUEUES = 2_000_000


def build_tables(factory: Factory) -> layout.Fab:
    """The arrays whose size depends on the run are there, with no rows."""
    laws = Laws()
    steps, starts = step_rows(factory, laws)
    stations, machines, services = station_rows(factory, laws)
    families, queues = _assign_queues(factory, steps, stations, machines)
    products = [
        {"step": starts[owner], "rank": -product.priority, "due": product.due or 0}
        for product, owner in zip(factory.product, factory.owners, strict=True)
    ]
    transport = _transport(factory, laws)
    free = [
        [row["free"], *range(row["first_machine"], row["first_machine"] + one.machines)]
        for row, one in zip(stations, factory.station, strict=True)
    ]
    return layout.Fab(
        run=np.empty(0, layout.RUN),
        laws=records(layout.LAW, laws.rows),
        values=np.array(laws.values, dtype=float),
        transport=transport,
        products=records(layout.ENTRY, products),
        starting_lots=np.empty(0, layout.ENTRY),
        steps=records(layout.STEP, steps),
        stations=records(layout.STATION, stations),
        families=records(layout.FAMILY, families),
        queues=records(layout.QUEUE, queues),
        queue_links=rings(len(queues) + len(stations) + len(machines)),
        machines=records(layout.MACHINE, machines),
        machine_links=rings(len(machines) + len(stations), free),
        services=records(layout.SERVICE, services),
        lots=np.empty(0, layout.LOT),
        notes=np.empty(
            (0, max((s[n] + 1 for s in steps for n in NOTES if s[n] != NONE), default=0))
        ),
        calendar=np.empty(0, layout.EVENT),
        wheel=np.full(layout.SPOKES, NONE, np.uint32),
        later=np.empty(0, layout.LATER),
        due_stations=np.empty(len(stations) + 1, np.uint32),
        finish=np.empty(0),
        scrapped=np.empty(0, bool),
    )


def _transport(factory: Factory, laws: Laws) -> Records:
    table = np.full((len(factory.locations),) * 2, NONE, np.uint32)
    for one in factory.transport:
        places = (factory.locations.index(name.lower()) for name in (one.origin, one.destination))
        table[tuple(places)] = laws.place(one.time)
    return table


def _assign_queues(
    factory: Factory, steps: Sequence[Row], stations: Sequence[Row], machines: Sequence[Row]
) -> tuple[list[Row], list[Row]]:
    """Give each step its queues, and each station and machine its ring of them."""
    families: dict[object, Row] = {}
    firsts: dict[object, int] = {}
    queues: list[Row] = []
    for place, step in enumerate(steps):
        if (visit := step.get("visit")) is None:
            continue
        station, batch = stations[visit.station], visit.batch
        station["batch_min"] = min(station.get("batch_min", batch.min), batch.min)
        station["batch_max"] = max(station.get("batch_max", 1), batch.max)
        new = {"place": len(families), "least": batch.min, "most": batch.max}
        family = families.setdefault(visit.family, new)["place"]
        setup = factory.setups[visit.station].index(visit.step.setup)
        # At one step, critical ratios rank as due dates do; between steps they change with time.
        kind = (family, setup, place * (station["rule"] == layout.CRITICAL_RATIO))
        owners = {"queue": [station]}
        if visit.step.same_machine_as:
            station["has_ties"], first = True, station["first_machine"]
            owners["tied_queue"] = [
                *machines[first : first + factory.station[visit.station].machines]
            ]
        for name, rows in owners.items():
            step[name] = firsts.setdefault((name, kind), len(queues))
            if step[name] == len(queues):
                queues += [{"head": NONE, "family": family, "setup": setup, "of": r} for r in rows]
        if len(queues) > _MAX_QUEUES:
            raise InputError(f"steps tied to machines need over {_MAX_QUEUES:,} queues.")
    for place, row in enumerate([*stations, *machines]):
        row["queues"] = len(queues) + place
    return list(families.values()), [queue | {"ring": queue["of"]["queues"]} for queue in queues]
