"""Charging each stretch of a lot's time to its cause, and writing the log."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.calendars import in_window, open_between
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE, REPAIR, THROUGHOUT
from fabcurve_plugins.simulators.factory.kernel.slots import CHARGES
from fabcurve_plugins.simulators.factory.kernel.state import (
    FOR_BATCH,
    FOR_REPAIR,
    FOR_RESOURCE,
    FOR_SHIFT,
    OUTAGES_KEPT,
    Fab,
    Lot,
    Machine,
    Station,
)


@inlined
def is_counted(fab: Fab, lot: Lot) -> bool:
    return (lot.number >= fab.run.counted_start) & (lot.number < fab.run.counted_stop)


@inlined
def charge(fab: Fab, slot: int, cause: int, time: float) -> None:
    """Charge the time to a cause. It reaches the totals if the lot leaves good, and is counted."""
    fab.charges[(1 + slot) * CHARGES + cause] += time


@inlined
def charge_batch(fab: Fab, slot: int, cause: int, time: float) -> None:
    while slot != NONE:
        charge(fab, slot, cause, time)
        slot = fab.lots[slot].next


@inlined
def blocked_time(fab: Fab, station: Station) -> float:
    """Return the open time so far in which the station could have started but for a resource."""
    if station.is_blocked:
        station.blocked += open_between(fab, station.calendar, station.blocked_until, fab.run.now)
    station.blocked_until = fab.run.now
    return station.blocked


@outlined
def charge_queueing(fab: Fab, slot: int, place: int, batch_formed: float) -> None:
    """Charge a lot's wait in the queue that it now leaves, for that machine or for NONE."""
    now, lot = fab.run.now, fab.lots[slot]
    step = fab.steps[lot.step]
    station = fab.stations[step.station]
    calendar, ready = station.calendar, max(lot.arrived, batch_formed)
    if GENERAL and step.crews != NONE:
        calendar = fab.crews[step.crews + THROUGHOUT].calendar
    for_batch = open_between(fab, calendar, lot.arrived, ready)
    rest = open_between(fab, calendar, ready, now)
    charge(fab, slot, FOR_BATCH, for_batch)
    charge(fab, slot, FOR_SHIFT, now - lot.arrived - for_batch - rest)
    if GENERAL and station.is_gated:
        blocked = min(blocked_time(fab, station) - lot.since, rest)
        if blocked > 0:
            charge(fab, slot, FOR_RESOURCE, blocked)
            fab.resources[station.blocker].waited += blocked * is_in_window(fab, now)
            rest -= blocked
    if place != NONE:
        down = _down_since(fab, fab.machines[place], calendar, ready)
        charge(fab, slot, FOR_REPAIR, min(down, rest))


@inlined
def is_in_window(fab: Fab, time: float) -> bool:
    return (time >= fab.run.window_start) & (time < fab.run.window_end)


@inlined
def _down_since(fab: Fab, machine: Machine, calendar: int, since: float) -> float:
    """Return the open time for which a machine that is up now has been down since then."""
    down, now, number = 0.0, fab.run.now, machine.outages
    while number > 0:
        number -= 1
        outage = fab.outages[machine.number * OUTAGES_KEPT + number % OUTAGES_KEPT]
        if outage.end <= since:
            break
        if machine.outages - number == OUTAGES_KEPT and outage.end < now:
            return down * (now - since) / (now - outage.end)
        down += open_between(fab, calendar, max(outage.start, since), outage.end)
    return down


@outlined
def note_outage(fab: Fab, machine: Machine, phase: int, start: float, end: float) -> None:
    """Count a repair or a maintenance in the statistics, the machine's memory and the log."""
    station = fab.stations[machine.station]
    if phase == REPAIR:
        station.down += in_window(fab, station.calendar, start, end)
    else:
        station.maintenance += in_window(fab, station.calendar, start, end)
    outage = fab.outages[machine.number * OUTAGES_KEPT + machine.outages % OUTAGES_KEPT]
    outage.start = start
    outage.end = machine.down_until = end
    machine.outages += 1
    add_to_log(fab, phase, machine.number, start, end, fab.lots[0])


@outlined
def add_to_log(fab: Fab, phase: int, place: int, start: float, end: float, lot: Lot) -> None:
    """Write a row if there is room. The count goes on, so that the caller sees what was lost."""
    run = fab.run
    if run.logged < run.log_size:
        row = fab.log[run.logged]
        row.start = start
        row.end = end
        row.due = lot.due
        row.phase = phase
        row.machine = place
        row.lot = lot.number
        row.step = lot.step
    run.logged += run.log_size > 0
    run.needs_a_look = True
