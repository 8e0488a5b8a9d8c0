"""At a station: joining the queue, choosing the next lots, and starting them."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.simulators._compile import inlined
from fabcurve_plugins.simulators.factory.kernel.calendar import schedule
from fabcurve_plugins.simulators.factory.kernel.failures import catch_up, work_until
from fabcurve_plugins.simulators.factory.kernel.layout import (
    CRITICAL_RATIO,
    FIFO,
    LPT,
    NONE,
    SPT,
    Fab,
)
from fabcurve_plugins.simulators.factory.kernel.queues import goes_before, pop, push
from fabcurve_plugins.simulators.factory.kernel.sampling import draw, subkey


@inlined
def _processing_time(fab: Fab, lot: Any) -> float:
    """The same whenever it is asked for, so a rule can rank by it before the lot starts."""
    key = subkey(subkey(fab.run[0].seed, lot.number), lot.steps_done)
    return draw(fab.laws[fab.steps[lot.step].law], fab.values, key)


@inlined
def mark_due(fab: Fab, place: int) -> None:
    """List a station for dispatching once all of this instant's events are through."""
    run, station = fab.run[0], fab.stations[place]
    if station.idle != NONE and station.waiting >= station.batch_min and not station.is_due:
        station.is_due = True
        fab.due_stations[run.due_stations] = place
        run.due_stations += 1


@inlined
def join_queue(fab: Fab, slot: int) -> None:
    lot = fab.lots[slot]
    step = fab.steps[lot.step]
    station = fab.stations[step.station]
    lot.arrived = fab.run[0].now
    if station.rule == FIFO:
        lot.key = 0.0
    elif station.rule in (SPT, LPT):
        # A batch's time is not known before the batch forms, so rank by the step's mean.
        time = step.mean if station.batch_max > 1 else _processing_time(fab, lot)
        lot.key = time if station.rule == SPT else -time
    else:
        lot.key = lot.due
    push(fab.lots, fab.queues[step.queue], slot, station.in_order)
    fab.families[step.family].waiting += 1
    station.waiting += 1
    mark_due(fab, step.station)


@inlined
def _key_now(fab: Fab, station: Any, lot: Any) -> float:
    if station.rule == CRITICAL_RATIO:
        return float((lot.due - fab.run[0].now) / fab.steps[lot.step].work_left)
    return float(lot.key)


@inlined
def _best_lot(fab: Fab, station: Any, first_family: int, end_family: int, least: int) -> int:
    """The lot that the rule prefers, among families with at least `least` waiting."""
    best, best_key = NONE, 0.0
    for place in range(first_family, end_family):
        family = fab.families[place]
        if family.waiting < least:
            continue
        for queue in range(family.first_queue, family.end_queue):
            slot = fab.queues[queue].head
            if slot != NONE:
                key = _key_now(fab, station, fab.lots[slot])
                if best == NONE or goes_before(fab.lots[slot], key, fab.lots[best], best_key):
                    best, best_key = slot, key
    return best


@inlined
def _load(fab: Fab, station: Any, machine: Any, slot: int) -> int:
    """Load the lot and as many of its family as fit. Returns the lot with the longest step."""
    run, lots = fab.run[0], fab.lots
    place = fab.steps[lots[slot].step].family
    size = min(fab.families[place].waiting, station.batch_max)
    counts = run.window_start <= run.now < run.window_end
    machine.lots = slowest = previous = slot
    for loaded in range(size):
        if loaded:
            slot = _best_lot(fab, station, place, place + 1, 1)
        step = fab.steps[lots[slot].step]
        pop(lots, fab.queues[step.queue], station.in_order)
        lots[previous].next = slot
        lots[slot].next = NONE
        previous = slot
        if step.mean > fab.steps[lots[slowest].step].mean:
            slowest = slot
        station.waited += counts * (run.now - lots[slot].arrived)
    fab.families[place].waiting -= size
    station.waiting -= size
    station.lots += counts * size
    station.batches += counts
    return slowest


@inlined
def dispatch(fab: Fab, station: Any) -> None:
    """Start all the work that can start now."""
    now = fab.run[0].now
    station.is_due = False
    while station.idle != NONE and station.waiting >= station.batch_min:
        slot = _best_lot(fab, station, station.first_family, station.end_family, station.batch_min)
        if slot == NONE:
            return
        place = station.idle
        machine = fab.machines[place]
        station.idle = machine.next_idle
        catch_up(fab, machine, now)
        # A machine found to be down comes back, empty, when its repair ends.
        free_at = machine.repaired_at
        if free_at <= now:
            slowest = _load(fab, station, machine, slot)
            free_at = work_until(fab, machine, _processing_time(fab, fab.lots[slowest]))
        schedule(fab, free_at, place)
