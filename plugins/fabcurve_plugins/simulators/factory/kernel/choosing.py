"""At a station: which lot goes next, and on which machine."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.shared.compiling import inlined
from fabcurve_plugins.simulators.factory.kernel.layout import CRITICAL_RATIO, ELABORATE, NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.queues import goes_before


@inlined
def setup_time(fab: Fab, station: Any, machine: Any, setup: int) -> float:
    """By the station's times."""
    return float(fab.values[station.first_setup + machine.setup * station.setups + setup])


@inlined
def _may_run(station: Any, machine: Any, setup: int) -> bool:
    if machine.run_left <= 0 or setup == 0 or setup == machine.setup:
        return True
    # The lots that would end the run may be behind those that wait.
    return bool(station.at_work == 0 and station.waiting >= station.stuck_at)


@inlined
def best_lot(fab: Fab, station: Any, machine: Any, family: int) -> int:
    """The lot that the machine prefers: of that family, or with NONE, of any with enough."""
    best, best_setup, best_key = NONE, 0.0, 0.0
    for own in range(1 + station.has_ties if ELABORATE else 1):
        ring = machine.queues if own else station.queues
        place = fab.queue_links[ring].after
        while place != ring:
            queue, place = fab.queues[place], fab.queue_links[place].after
            if family == NONE:
                members = fab.families[queue.family]
                if members.waiting < members.least:
                    continue
                if ELABORATE and not _may_run(station, machine, queue.setup):
                    continue
            elif queue.family != family:
                continue
            lot = fab.lots[queue.head]
            key = lot.key
            if ELABORATE and station.rule == CRITICAL_RATIO:
                key = (lot.due - fab.run[0].now) / fab.steps[lot.step].work_left
            setup = 0.0
            if ELABORATE and station.chooses_lot:
                setup = setup_time(fab, station, machine, queue.setup)
            if best == NONE:
                is_better = True
            elif setup != best_setup and lot.rank == fab.lots[best].rank:
                is_better = setup < best_setup
            else:
                is_better = goes_before(lot, key, fab.lots[best], best_key)
            if is_better:
                best, best_setup, best_key = queue.head, setup, key
    return best


@inlined
def best_machine(fab: Fab, station: Any, first: int, queue: Any) -> int:
    """From `first` on, the free machine that needs the least setup for the queue's lots."""
    best, least = first, setup_time(fab, station, fab.machines[first], queue.setup)
    place = fab.machine_links[first].after
    while place != station.free and least > 0:
        machine = fab.machines[place]
        time = setup_time(fab, station, machine, queue.setup)
        if time < least and _may_run(station, machine, queue.setup):
            best, least = place, time
        place = fab.machine_links[place].after
    return best
