"""A factory as the kernel's tables, empty and ready to run."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats
from fabcurve_plugins.shared.records import Rows, rows_of, tables_of, uses_features
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.state import SPOKES, Fab
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.policies.choosing import Policies
from fabcurve_plugins.simulators.factory.tables.ahead import ahead_rows, set_rules
from fabcurve_plugins.simulators.factory.tables.calendars import Calendars
from fabcurve_plugins.simulators.factory.tables.crews import staff
from fabcurve_plugins.simulators.factory.tables.queues import queue_rows
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row, rings
from fabcurve_plugins.simulators.factory.tables.staggering import first_starts
from fabcurve_plugins.simulators.factory.tables.stations import station_rows
from fabcurve_plugins.simulators.factory.tables.steps import NOTES, step_rows
from fabcurve_plugins.simulators.factory.visits import Visit

# At one instant a lot may be sent to all its options twice, and each twin gets up to two timers.
_SLOTS_PER_OPTION = 4
# And a machine may get an outage, and an alarm before and after it.
_SLOTS_PER_MACHINE = 4


@frozen(eq=False, slots=False)
class Tables:
    arrays: dict[str, Rows]
    """By their names in the kernel's `Fab`. Those whose size depends on the run are not here."""
    calendars: Calendars
    policies: Policies
    visits: list[Visit | None]
    """What each row of the steps stands for."""
    first_starts: Floats
    """In a steady-state run, each machine starts nothing before this."""
    spare_slots: int
    """One instant may need so many new slots for machines and crews."""

    def __getitem__(self, name: str) -> Rows:
        return self.arrays[name]

    @functools.cached_property
    def uses_features(self) -> bool:
        return uses_features(Fab, self.arrays)


def build_tables(factory: Factory, policies: Policies, *, dated: bool) -> Tables:
    """Build the kernel's tables. Closed days count only if the tables are for `dated` runs."""
    laws, calendars = Laws(), Calendars(factory, dated)
    steps, starts = step_rows(factory, laws)
    stations, machines, services = station_rows(factory, laws, calendars)
    counts_work = set_rules(factory, policies, stations)
    notes = 1 + max(step.get(note, NONE) for step in steps for note in NOTES)
    crews, needs, resources, users = staff(factory, steps, stations, calendars)
    families, queues, qualified = queue_rows(factory, steps, stations, machines)
    transport = _transport(factory, laws)
    first_queue_link = 2 * (len(machines) + len(stations))
    run = {
        "machines": len(machines),
        "locations": len(factory.locations),
        "first_queue_link": first_queue_link,
        "notes": notes + (policies.gate is not None),
        "counts_work": counts_work,
        "has_gate": policies.gate is not None,
        "gate": len(stations),
        "gate_note": notes,
        "slots_per_lot": _slots_per_lot(factory, stations),
    }
    products = [
        {
            "step": starts[owner],
            "rank": -product.priority,
            "due": math.inf if product.due is None else product.due,
        }
        for product, owner in zip(factory.product, factory.owners, strict=True)
    ]
    rows = {"run": [run], "laws": laws.rows, "transport": transport, "products": products}
    rows |= {"steps": steps, "stations": stations, "machines": machines, "services": services}
    rows |= {"ahead": ahead_rows(factory, policies, steps), "seen": [{}], "seen_at_fault": [{}]}
    rows |= {"families": families, "queues": queues}
    rows |= {"crews": crews, "needs": needs, "resources": resources}
    free = [
        [row["free"], *range(row["first_machine"], row["first_machine"] + station.count)]
        for row, station in zip(stations, factory.station, strict=True)
    ]
    arrays = {name: rows_of(tables_of(Fab)[name], given) for name, given in rows.items()} | {
        "values": np.array(laws.values, float),
        "qualified": np.array(qualified, bool),
        "users": np.array(users, np.int32),
        "links": rings(first_queue_link + len(queues), free),
        "waiting_work": np.zeros(len(stations)),
        "wheel": np.full(SPOKES, NONE, np.int32),
        "due_stations": np.empty(len(stations) + 1, np.int32),
    }
    staffed = sum(factory.station[place].count for place in factory.staffing)
    return Tables(
        arrays=arrays,
        calendars=calendars,
        policies=policies,
        visits=[step.get("visit") for step in steps],
        first_starts=first_starts(factory),
        spare_slots=_SLOTS_PER_MACHINE * staffed + len(crews),
    )


def _slots_per_lot(factory: Factory, stations: Sequence[Row]) -> int:
    if not any(station.get("has_twins") for station in stations):
        return 1
    return _SLOTS_PER_OPTION * max(visit.option or 1 for visit in factory.visits)


def _transport(factory: Factory, laws: Laws) -> list[Row]:
    count = len(factory.locations)
    trips: list[Row] = [{}] * ((1 + count) * count)
    for move in factory.transport:
        ends = (move.origin, move.destination)
        origin, destination = (factory.locations.index(name.lower()) for name in ends)
        trips[(1 + origin) * count + destination] = {"law": laws.place(move.time)}
    return trips
