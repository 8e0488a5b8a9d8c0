"""The lots on the floor and the machines that are down, as the kernel starts them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import FloorLot, InputError, Outage, suggest
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Fab, Records
from fabcurve_plugins.simulators.factory.model import Factory


def entries(factory: Factory, fab: Fab, floor: Sequence[FloorLot]) -> Records:
    places = [factory.product_place(lot.product) for lot in floor]
    rows = fab.products[places]
    for lot, place in zip(floor, places, strict=True):
        if not 1 <= lot.step <= (steps := len(factory.product[factory.owners[place]].route)):
            raise InputError(
                f'"{lot.product}" has {steps} steps, and no step {lot.step}.', key="floor"
            )
    rows["step"] += np.array([lot.step - 1 for lot in floor], np.uint32)
    ranks, dues = rows["rank"].tolist(), rows["due"].tolist()
    rows["rank"] = [
        r if x.priority is None else -x.priority for x, r in zip(floor, ranks, strict=True)
    ]
    rows["due"] = [d if x.due is None else x.due for x, d in zip(floor, dues, strict=True)]
    rows["number"], rows["machine"] = range(len(floor)), NONE
    running = _on_machines(factory, fab, floor, rows)
    return np.asarray(rows[[*running, *np.flatnonzero(rows["machine"] == NONE)]])


def _on_machines(factory: Factory, fab: Fab, floor: Sequence[FloorLot], rows: Records) -> list[int]:
    """Lots with the same time left share a batch, if they may. Returns them batch by batch."""
    alike, used, order = defaultdict(list), defaultdict[int, int](int), []
    for at, lot in enumerate(floor):
        if lot.remaining is not None:
            step = fab.steps[rows["step"][at]]
            family = fab.queues["family"][step["queue"]]
            alike[int(step["station"]), int(family), lot.remaining].append(at)
    for (place, family, left), members in alike.items():
        station, most = factory.station[place], int(fab.families["most"][family])
        for start in range(0, len(members), most):
            if used[place] >= station.machines * (1 + station.cascading):
                raise InputError(
                    f'more lots are in process at "{station.name}" than its {station.machines} '
                    f"machines hold, such as {floor[members[start]].name or 'the last'}. Leave "
                    "`remaining` blank for those that wait, and give a batch's lots the same.",
                    key="floor",
                )
            batch = members[start : start + most]
            machine = fab.stations["first_machine"][place] + used[place] % station.machines
            rows["machine"][batch], rows["left"][batch], rows["leads"][batch[0]] = machine, left, 1
            used[place] += 1
            order += batch
    return order


def take_down(factory: Factory, fab: Fab, down: Sequence[Outage]) -> None:
    """A station's last machines go first, since its first have the lots in process."""
    places = {station.name.lower(): at for at, station in enumerate(factory.station)}
    used = defaultdict[int, int](int)
    for outage in down:
        if (place := places.get(outage.station.lower())) is None:
            cure = suggest(outage.station, [station.name for station in factory.station])
            raise InputError(f'there is no station "{outage.station}". {cure}', key="down")
        used[place] += 1
        if (left := factory.station[place].machines - used[place]) < 0:
            raise InputError(f'lists more machines than "{outage.station}" has.', key="down")
        fab.machines["down_until"][fab.stations["first_machine"][place] + left] = outage.until
