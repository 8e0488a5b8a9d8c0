"""At a station: which lot goes next, and on which machine."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.calendars import next_open
from fabcurve_plugins.simulators.factory.kernel.model import (
    CRITICAL_RATIO,
    EACH_STEP,
    GENERAL,
    NONE,
    THROUGHOUT,
)
from fabcurve_plugins.simulators.factory.kernel.queues import goes_before
from fabcurve_plugins.simulators.factory.kernel.resources import lacking
from fabcurve_plugins.simulators.factory.kernel.scoring import score
from fabcurve_plugins.simulators.factory.kernel.slots import new_slot
from fabcurve_plugins.simulators.factory.kernel.state import (
    GONE,
    OPENING,
    Fab,
    Machine,
    Queue,
    Station,
)


@inlined
def setup_time(fab: Fab, station: Station, machine: Machine, setup: int) -> float:
    """Return how long the machine needs to change to this setup, by the station's times."""
    return fab.values[station.first_setup + machine.setup * station.setups + setup]


@inlined
def _is_qualified(fab: Fab, machine: Machine, queue: Queue) -> bool:
    return queue.qualified == NONE or fab.qualified[queue.qualified + machine.number]


@inlined
def batch_size(fab: Fab, station: Station, machine: Machine, queue: Queue) -> int:
    """Return how many lots of the queue's family the machine would start with, or 0."""
    family = fab.families[queue.family]
    if GENERAL and family.is_split:
        return _qualified_batch_size(fab, station, machine, queue.family)
    is_ready = (family.waiting >= family.least) | (family.overdue > 0)
    return min(family.waiting, family.most) * is_ready


@outlined
def _qualified_batch_size(fab: Fab, station: Station, machine: Machine, family: int) -> int:
    waiting, overdue, node = 0, 0, fab.links[station.queues].after
    while node != station.queues:
        queue = fab.queues[node - fab.run.first_queue_link]
        if queue.family == family and _is_qualified(fab, machine, queue):
            waiting += queue.waiting
            overdue += queue.overdue
        node = fab.links[node].after
    is_ready = (waiting >= fab.families[family].least) | (overdue > 0)
    return min(waiting, fab.families[family].most) * is_ready


@inlined
def _may_start(fab: Fab, station: Station, machine: Machine, queue: Queue) -> bool:
    """Tell whether the machine is qualified, has enough lots, and may change to their setup."""
    if not _is_qualified(fab, machine, queue) or batch_size(fab, station, machine, queue) == 0:
        return False
    if station.stuck_at == 0 or machine.run_left <= 0:
        return True
    # The lots that would end a minimum run may be behind those that wait.
    is_stuck = (station.at_work == 0) & (station.waiting >= station.stuck_at)
    return is_stuck | (queue.setup == 0) | (queue.setup == machine.setup)


@outlined
def _is_staffed(fab: Fab, station: Station, step: int) -> bool:
    """Tell whether the step's resources are there. If they are closed, await their opening."""
    place = fab.steps[step].crews + THROUGHOUT
    crew, now = fab.crews[place], fab.run.now
    opens = next_open(fab, crew.calendar, now)
    if opens > now:
        if not crew.is_awaited:
            crew.is_awaited = True
            slot = new_slot(fab)
            timer = fab.lots[slot]
            timer.crew = place
            timer.step = step
            timer.started = math.nan
            schedule(fab, opens, OPENING, slot)
        return False
    resource = lacking(fab, crew)
    if resource != NONE:
        station.is_blocked = True
        station.blocker = resource
    return resource == NONE


@inlined
def _scored(fab: Fab, station: Station, machine: Machine, queue: Queue, slot: int) -> float:
    setup = 0.0
    if (queue.setup != 0) & (queue.setup != machine.setup):
        setup = fab.steps[fab.lots[slot].step].setup_time
        setup = setup if setup >= 0 else setup_time(fab, station, machine, queue.setup)
    return score(fab, station, slot, setup, False)


@piece
def _best_score(fab: Fab, station: Station, machine: Machine, queue: Queue) -> float:
    """Return the least score among the queue's most urgent lots, and put that lot at its head."""
    lots, head = fab.lots, queue.head
    least = _scored(fab, station, machine, queue, head)
    if station.is_sorted:
        return least
    best, before_best, before, slot = head, NONE, head, lots[head].next
    while slot != NONE and lots[slot].rank == lots[head].rank:
        if not station.has_twins or lots[slot].status != GONE:
            key = _scored(fab, station, machine, queue, slot)
            if goes_before(lots[slot], key, lots[best], least):
                best, before_best, least = slot, before, key
        before, slot = slot, lots[slot].next
    if best != head:
        lots[before_best].next = lots[best].next
        lots[best].next = head
        queue.head = best
        queue.tail = before_best if queue.tail == best else queue.tail
    return least


@inlined
def best_lot(fab: Fab, station: Station, machine: Machine, family: int) -> int:
    """Return the lot that the machine prefers: of that family, or with NONE, of any that can go."""
    best, best_setup, best_key = NONE, 0.0, 0.0
    ring = station.queues
    node = fab.links[ring].after
    while True:
        if node == ring:
            if not station.has_ties or ring == machine.queues:
                return best
            ring = machine.queues
            node = fab.links[ring].after
            continue
        queue = fab.queues[node - fab.run.first_queue_link]
        node = fab.links[node].after
        lot = fab.lots[queue.head]
        if family != NONE:
            if queue.family != family or not _is_qualified(fab, machine, queue):
                continue
        elif GENERAL and station.has_conditions:
            if not _may_start(fab, station, machine, queue):
                continue
            if station.is_gated and not _is_staffed(fab, station, lot.step):
                continue
        elif fab.families[queue.family].waiting < fab.families[queue.family].least:
            continue
        key, setup = lot.key, 0.0
        if GENERAL and station.rule == CRITICAL_RATIO:
            key = (lot.due - fab.run.now) / fab.steps[lot.step].work_left
        elif GENERAL and station.rule >= EACH_STEP:
            if best != NONE and lot.rank > fab.lots[best].rank:
                continue
            key = _best_score(fab, station, machine, queue)
            lot = fab.lots[queue.head]
        if GENERAL and station.chooses_lot:
            setup = setup_time(fab, station, machine, queue.setup)
        if best == NONE:
            is_better = True
        elif setup != best_setup and lot.rank == fab.lots[best].rank:
            is_better = setup < best_setup
        else:
            is_better = goes_before(lot, key, fab.lots[best], best_key)
        if is_better:
            best, best_setup, best_key = queue.head, setup, key


@outlined
def best_machine(fab: Fab, station: Station, first: int, queue: Queue) -> int:
    """Return the free machine, from `first` on, that needs the least setup for the queue's lots."""
    best, least = first, setup_time(fab, station, fab.machines[first], queue.setup)
    place = fab.links[first].after
    while place != station.free and least > 0:
        machine = fab.machines[place]
        time = setup_time(fab, station, machine, queue.setup)
        if time < least and _may_start(fab, station, machine, queue):
            best, least = place, time
        place = fab.links[place].after
    return best
