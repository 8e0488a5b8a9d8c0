"""The lots on the floor and the machines that are down, as the kernel starts them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fabcurve.plugin import FloorLot, InputError, Outage, located
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.tables import Tables


def entries(factory: Factory, tables: Tables, floor: Sequence[FloorLot]) -> Rows:
    places = [factory.product_place(lot.product) for lot in floor]
    rows = tables["products"][places]
    for lot, place in zip(floor, places, strict=True):
        if not 1 <= lot.step <= (steps := len(factory.product[factory.owners[place]].route)):
            raise InputError(
                f'"{lot.product}" has {steps} steps, and no step {lot.step}.', key="floor"
            )
    rows["step"] += np.array([lot.step - 1 for lot in floor], np.int32)
    ranks, dues = rows["rank"].tolist(), rows["due"].tolist()
    rows["rank"] = [
        r if x.priority is None else -x.priority for x, r in zip(floor, ranks, strict=True)
    ]
    rows["due"] = [d if x.due is None else x.due for x, d in zip(floor, dues, strict=True)]
    rows["number"], rows["machine"] = range(len(floor)), NONE
    running = _on_machines(factory, tables, floor, rows)
    return np.asarray(rows[[*running, *np.flatnonzero(rows["machine"] == NONE)]])


def _on_machines(
    factory: Factory, tables: Tables, floor: Sequence[FloorLot], rows: Rows
) -> list[int]:
    """Give lots in process a machine, and return them batch by batch.

    Lots with the same time left share a batch, if they may. Those with least choice go first.
    """
    alike, held, order = defaultdict(list), Counter[int](), []
    steps, queues = tables["steps"], tables["queues"]
    for at, lot in enumerate(floor):
        if lot.remaining is not None:
            family = queues["family"][steps["queue"][step := int(rows["step"][at])]]
            visit = tables.visits[step]
            own_step = step if visit and (visit.option or visit.qualified) else NONE
            alike[int(family), lot.remaining, own_step].append(at)

    def choice(key: tuple[int, float, int]) -> tuple[int, int]:
        visit = tables.visits[int(rows["step"][alike[key][0]])]
        assert visit is not None
        return visit.option, len(visit.qualified) if visit.qualified else len(tables["machines"])

    for key in sorted(alike, key=choice):
        members = alike[key]
        while members:
            first = int(rows["step"][members[0]])
            step, machine = next(_with_room(factory, tables, first, held), (first, NONE))
            if machine == NONE:
                raise _too_many(factory, tables, first, floor[members[0]])
            most = tables["families"]["most"][queues["family"][steps["queue"][step]]]
            batch, members = members[:most], members[most:]
            rows["machine"][batch], rows["left"][batch] = machine, key[1]
            if step != first:  # it is another option of the one step that all these lots are at
                rows["step"][batch] = step
            rows["leads"][batch[0]] = True
            held[machine] += 1
            order += batch
    return order


def _with_room(
    factory: Factory, tables: Tables, step: int, held: Counter[int]
) -> Iterator[tuple[int, int]]:
    """Yield each option of the step that has room, with its emptiest qualified machine."""
    while step != NONE:
        visit = tables.visits[step]
        assert visit is not None
        station, first = factory.station[visit.station], tables["stations"]["first_machine"]
        able = visit.qualified or range(station.count)
        machine = min((int(first[visit.station]) + at for at in able), key=held.__getitem__)
        if held[machine] < 1 + station.cascading:
            yield step, machine
        step = int(tables["steps"]["other_option"][step])


def _too_many(factory: Factory, tables: Tables, step: int, lot: FloorLot) -> InputError:
    visit = tables.visits[step]
    assert visit is not None
    station = factory.station[visit.station]
    machines = f"{len(visit.qualified)} qualified" if visit.qualified else station.count
    return InputError(
        f'more lots are in process at "{station.name}" than its {machines} machines hold, such as '
        f"{lot.name or 'the last'}. Leave `remaining` blank for those that wait, and give a "
        "batch's lots the same.",
        key="floor",
    )


def take_down(factory: Factory, tables: Tables, machines: Rows, down: Sequence[Outage]) -> None:
    """A station's last machines go first, since its first have the lots in process."""
    places, used = Places("station", (one.name for one in factory.station)), Counter[int]()
    for outage in down:
        with located(key="down"):
            used[place := places[outage.station]] += 1
            if (left := factory.station[place].count - used[place]) < 0:
                raise InputError(f'lists more machines than "{outage.station}" has.')
        machines["down_until"][tables["stations"]["first_machine"][place] + left] = outage.until
