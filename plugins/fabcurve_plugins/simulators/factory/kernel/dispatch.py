"""Once all that happens at an instant has happened, free machines take what they can."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.calendars import next_open
from fabcurve_plugins.simulators.factory.kernel.causes import blocked_time
from fabcurve_plugins.simulators.factory.kernel.choosing import best_lot, best_machine
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE
from fabcurve_plugins.simulators.factory.kernel.outages import catch_up
from fabcurve_plugins.simulators.factory.kernel.queues import goes_before, offer, unlink
from fabcurve_plugins.simulators.factory.kernel.starting import start
from fabcurve_plugins.simulators.factory.kernel.state import (
    UNTIL_MENDED,
    UNTIL_WOKEN,
    WAKE,
    Fab,
    Machine,
    Station,
)


@inlined
def _is_ready(fab: Fab, station: Station, machine: Machine) -> bool:
    """Tell whether a free machine is up and open. If not, it sleeps until it is."""
    now = fab.run.now
    if GENERAL and station.crews != NONE:
        if machine.outage != NONE or machine.service_at <= now:
            machine.sleep = UNTIL_MENDED
            fab.run.unfinished += 1
            return False
    else:
        catch_up(fab, machine, now)
    back_at = next_open(fab, station.calendar, max(machine.down_until, now))
    if back_at > now:
        machine.sleep = UNTIL_WOKEN
        schedule(fab, back_at, WAKE, machine.number)
    return back_at <= now


@inlined
def _next_start(fab: Fab, station: Station) -> int:
    """Return the lot that the station would start next, with its `machine` set, or else NONE."""
    if GENERAL and station.is_gated:
        blocked_time(fab, station)
        station.is_blocked = False
    place = fab.links[station.free].after
    while place != station.free and station.waiting >= station.batch_min:
        if station.only_queue != NONE:
            slot = fab.queues[station.only_queue].head
        else:
            slot = best_lot(fab, station, fab.machines[place], NONE)
        if slot == NONE:
            if not station.is_picky:
                break
            place = fab.links[place].after
            continue
        queue = fab.queues[fab.lots[slot].queue]
        if GENERAL and station.chooses_machine and queue.ring == station.queues:
            place = best_machine(fab, station, place, queue)
        if _is_ready(fab, station, fab.machines[place]):
            fab.lots[slot].machine = place
            return slot
        unlink(fab, place)
        place = fab.links[station.free].after
    return NONE


@inlined
def _wins(fab: Fab, slot: int, other: int) -> bool:
    """Tell whether one lot goes before the other.

    Between stations, priority and then the longest wait win. Twins go by their options.
    """
    if other == NONE:
        return True
    one, rival = fab.lots[slot], fab.lots[other]
    if one.number == rival.number and one.arrived == rival.arrived:
        return one.step < rival.step
    return goes_before(one, 0.0, rival, 0.0)


@inlined
def _next_of_all(fab: Fab) -> int:
    """Return the next lot to start, or NONE. Stations go in turn, and those that compete last."""
    run, turn, best = fab.run, fab.run.first_due, NONE
    while turn < run.due_stations:
        station = fab.stations[fab.due_stations[turn]]
        slot = _next_start(fab, station) if not GENERAL or station.is_due else NONE
        if slot == NONE:
            station.is_due = False
            run.first_due += run.first_due == turn
        elif not station.is_contested:
            return slot
        elif GENERAL and _wins(fab, slot, best):
            best = slot
        turn += 1
    return best


@inlined
def dispatch(fab: Fab, passing: int) -> None:
    """Start all that can start: the lot that is `passing` its queue by, or else those that wait."""
    while True:
        slot = _next_of_all(fab) if passing == NONE else passing
        if slot == NONE:
            break
        place = fab.lots[slot].machine
        station = fab.stations[fab.machines[place].station]
        unlink(fab, place)
        start(fab, station, fab.machines[place], slot, passing == NONE)
        offer(fab, station, place)
        if passing != NONE:
            return
        is_spent = (station.waiting == 0) | (fab.links[station.free].after == station.free)
        if is_spent & (fab.run.due_stations == 1) & (not station.is_gated):
            station.is_due = False
            break
    fab.run.first_due = fab.run.due_stations = 0
