"""The lots on the floor, as the kernel starts them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from fabcurve.plugin import FloorLot, InputError
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import spelling
from fabcurve_plugins.simulators.factory.tables import Tables


class _Job(NamedTuple):
    """What the lots in process have in common that may share a batch."""

    family: int
    left: float | None
    step: int
    machine: str


def entries(factory: Factory, tables: Tables, floor: Sequence[FloorLot]) -> Rows:
    places = [factory.product_place(lot.product) for lot in floor]
    rows = tables["products"][places]
    for lot, place in zip(floor, places, strict=True):
        if not 1 <= lot.step <= (steps := len(factory.product[factory.owners[place]].route)):
            raise InputError(
                f'"{lot.product}" has {steps} steps, and no step {lot.step}.', key="floor"
            )
    rows["step"] += np.array([lot.step - 1 for lot in floor], np.int32)
    rows["ready"] = [lot.ready or 0 for lot in floor]
    rows["due"] += rows["ready"] * np.array([lot.step == 1 for lot in floor])
    ranks, dues = rows["rank"].tolist(), rows["due"].tolist()
    rows["rank"] = [
        r if x.priority is None else -x.priority for x, r in zip(floor, ranks, strict=True)
    ]
    rows["due"] = [d if x.due is None else x.due for x, d in zip(floor, dues, strict=True)]
    rows["number"], rows["machine"] = range(len(floor)), NONE
    running = _on_machines(factory, tables, floor, rows)
    return np.asarray(rows[[*running, *np.flatnonzero(rows["machine"] == NONE)]])


def starting_releases(factory: Factory, floor: Sequence[FloorLot]) -> Rows:
    """Return when each lot must have been released, to have its due date. Without one, it
    is now.
    """
    allowed = (factory.product[factory.product_place(lot.product)].due for lot in floor)
    times = [
        lot.ready or 0
        if None in (lot.due, time)
        else min((lot.due or 0) - (time or 0), lot.ready or 0)
        for lot, time in zip(floor, allowed, strict=True)
    ]
    return np.array(times, float)


def _on_machines(
    factory: Factory, tables: Tables, floor: Sequence[FloorLot], rows: Rows
) -> list[int]:
    """Give lots in process a machine, and return them batch by batch.

    Lots with the same time left share a batch, if they may. Those with least choice go first. One
    that names a machine and no time left waits, if that machine is full.
    """
    alike, held, order = defaultdict(list), Counter[int](), []
    steps, queues = tables["steps"], tables["queues"]
    for at, lot in enumerate(floor):
        if (lot.remaining is not None or lot.machine) and not lot.ready:
            family = queues["family"][steps["queue"][step := int(rows["step"][at])]]
            visit = tables.visits[step]
            own_step = step if visit and (visit.option or visit.qualified) else NONE
            alike[_Job(int(family), lot.remaining, own_step, lot.machine or "")].append(at)

    def choice(job: _Job) -> tuple[bool, bool, int, int]:
        visit = tables.visits[int(rows["step"][alike[job][0]])]
        assert visit is not None
        able = len(visit.qualified) if visit.qualified else len(tables["machines"])
        return job.left is None, not job.machine, visit.option, able

    for job in sorted(alike, key=choice):
        members = alike[job]
        while members:
            first, lot = int(rows["step"][members[0]]), floor[members[0]]
            step, machine = next(_with_room(factory, tables, first, held, lot), (first, NONE))
            if machine == NONE and job.left is None:
                break
            if machine == NONE:
                raise _too_many(factory, tables, first, lot)
            most = tables["families"]["most"][queues["family"][steps["queue"][step]]]
            batch, members = members[:most], members[most:]
            rows["machine"][batch], rows["left"][batch] = machine, job.left or 0
            if step != first:  # it is another option of the one step that all these lots are at
                rows["step"][batch] = step
            if job.left is None:
                whole = _whole_step(tables, step, machine, [floor[at] for at in batch])
                rows["left"][batch[0]], rows["draws"][batch[0]] = whole
            rows["leads"][batch[0]] = True
            held[machine] += 1
            order += batch
    return order


def _whole_step(
    tables: Tables, step: int, machine: int, batch: Sequence[FloorLot]
) -> tuple[float, float]:
    """Return the fixed part of a job's time, and how many draws of the step's time it takes."""
    visit, row = tables.visits[step], tables["machines"][machine]
    assert visit is not None
    lots = batch if visit.step.per != "batch" else batch[:1]
    each = [evolve(visit, wafers=lot.wafers or visit.wafers, speed=row["speed"]) for lot in lots]
    unloading = tables["stations"]["unload_time"][row["station"]]
    return each[0].extra + unloading, sum(distribution.scale for distribution in each)


def _with_room(
    factory: Factory, tables: Tables, step: int, held: Counter[int], lot: FloorLot
) -> Iterator[tuple[int, int]]:
    """Yield each option of the step that has room, with the lot's machine or else the emptiest."""
    is_known = not lot.machine
    while step != NONE:
        visit = tables.visits[step]
        assert visit is not None
        station, first = factory.station[visit.station], tables["stations"]["first_machine"]
        able = list(visit.qualified or range(station.count))
        if lot.machine:
            able = [at for at in able if spelling(station.names[at]) == spelling(lot.machine)]
            is_known |= bool(able)
        machines = [int(first[visit.station]) + at for at in able]
        if machines and held[machine := min(machines, key=held.__getitem__)] <= station.cascading:
            yield step, machine
        step = int(tables["steps"]["other_option"][step])
    if not is_known:
        raise InputError(
            f'lot {lot.name} is on "{lot.machine}", which cannot do step {lot.step} of '
            f'"{lot.product}" in the model. Mend the step or the machine, or leave the machine '
            "blank.",
            key="floor",
        )


def _too_many(factory: Factory, tables: Tables, step: int, lot: FloorLot) -> InputError:
    visit = tables.visits[step]
    assert visit is not None
    station = factory.station[visit.station]
    machines = f"{len(visit.qualified)} qualified" if visit.qualified else station.count
    place = (
        f'on "{lot.machine}" than it holds'
        if lot.machine
        else f'at "{station.name}" than its {machines} machines hold'
    )
    return InputError(
        f"more lots are in process {place}, such as {lot.name or 'the last'}. Leave `remaining` "
        "blank for those that wait, and give a batch's lots the same.",
        key="floor",
    )
