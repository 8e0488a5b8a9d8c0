"""The event loop. It returns when it needs more room, and goes on when it is called again."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.shared.records import Rows, all_features
from fabcurve_plugins.simulators.factory.kernel.agenda import drop_next, next_event, turn_wheel
from fabcurve_plugins.simulators.factory.kernel.arrivals import join_queue, ring_timer
from fabcurve_plugins.simulators.factory.kernel.causes import add_to_log, charge, note_outage
from fabcurve_plugins.simulators.factory.kernel.dispatch import dispatch
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE, PROCESS
from fabcurve_plugins.simulators.factory.kernel.outages import begin_outages, catch_up
from fabcurve_plugins.simulators.factory.kernel.phases import attend, go_on, serve_line
from fabcurve_plugins.simulators.factory.kernel.queues import mark_due, offer
from fabcurve_plugins.simulators.factory.kernel.routing import arrive, carry, enter, move_on, send
from fabcurve_plugins.simulators.factory.kernel.scoring import gate_opens
from fabcurve_plugins.simulators.factory.kernel.starting import resume
from fabcurve_plugins.simulators.factory.kernel.state import (
    ALARM,
    ARRIVE,
    AWAKE,
    CIRCLING,
    DONE,
    FAULT,
    FINISH,
    FOR_BATCH,
    NEEDS_ROOM,
    PROCESSING,
    STALLED,
    WAKE,
    Fab,
    Station,
)

# A run has stalled if no lot has left through so many outages in phases, or if limits have sent
# lots back so often: the first figure, and the second for each lot. Sound factories stay far below.
_MOST_FUTILE, _MOST_FUTILE_PER_LOT, _MOST_REWORKS_PER_LOT = 1_000_000, 1000, 100


@inlined
def _finish(fab: Fab, station: Station, machine: int, slot: int) -> None:
    """Charge a job's lots for it, and send them on in the order in which they were loaded."""
    job = fab.lots[slot]
    started, formed = job.started if fab.run.log_size > 0 else 0.0, job.key
    processing = station.load_time + job.time + station.unload_time
    while slot != NONE:
        lot = fab.lots[slot]
        following = lot.next
        charge(fab, slot, PROCESSING, processing)
        if formed > lot.arrived:
            charge(fab, slot, FOR_BATCH, formed - lot.arrived)
        if fab.run.log_size > 0:
            add_to_log(fab, PROCESS, machine, started, fab.run.now, lot)
            lot.started = math.nan
        move_on(fab, slot)
        slot = following


@inlined
def _happen(fab: Fab, kind: int, subject: int) -> None:
    if GENERAL and kind > FINISH:
        if kind > ALARM:
            ring_timer(fab, kind, subject)
            return
        if not go_on(fab, kind, subject):
            return
    place = subject if kind == WAKE else fab.lots[subject].machine
    machine = fab.machines[place]
    station = fab.stations[machine.station]
    if kind == WAKE:
        machine.sleep = AWAKE
    else:
        machine.held -= 1
        station.at_work -= 1
        _finish(fab, station, place, subject)
        if GENERAL and station.crews != NONE and machine.service_at <= fab.run.now:
            attend(fab, machine)
    offer(fab, station, place)
    mark_due(fab, machine.station)


@outlined
def _begin(fab: Fab) -> None:
    run, previous = fab.run, NONE
    run.has_begun = True
    for place in range(run.machines):
        begin_outages(fab, fab.machines[place])
    for place in range(run.starting_lots):
        entry = fab.starting_lots[place]
        slot = enter(fab, entry, run.releases + entry.number, -2 - entry.number)
        if not GENERAL or entry.machine == NONE:
            carry(fab, slot, NONE, entry.ready)
        elif entry.leads:
            resume(fab, slot, entry)
        else:
            fab.lots[previous].next = slot
        previous = slot
    if GENERAL:
        for place in range(run.machines):
            if fab.stations[fab.machines[place].station].crews != NONE:
                attend(fab, fab.machines[place])


@outlined
def _end(fab: Fab) -> None:
    """Count the outages that the window still holds."""
    for place in range(fab.run.machines):
        machine = fab.machines[place]
        if fab.stations[machine.station].crews == NONE:
            catch_up(fab, machine, fab.run.window_end)
        elif machine.outage != NONE:
            job = fab.lots[machine.outage]
            note_outage(fab, machine, job.phase, job.since, math.inf)


@inlined
def _has_room(fab: Fab) -> bool:
    run = fab.run
    return run.slots_used + run.slots_per_lot * (run.in_process + 1) <= run.slots_left


@inlined
def _next_release(fab: Fab) -> float:
    run = fab.run
    return fab.release_times[run.released] if run.released < run.releases else math.inf


@piece
def _admit(fab: Fab, number: int) -> None:
    """Let a released lot into the factory. Its due date counts from its release."""
    entry = fab.products[fab.release_products[number]]
    slot = enter(fab, entry, number, fab.release_streams[number])
    fab.lots[slot].due = fab.release_times[number] + entry.due
    send(fab, slot, NONE)


@outlined
def _waits_for_a_crew(fab: Fab) -> bool:
    """Tell whether some lot lacks only a resource, which a repair or maintenance will give back."""
    for place in range(fab.run.machines):
        station = fab.stations[fab.machines[place].station]
        if station.is_blocked and station.waiting >= station.batch_min:  # else its lots have left
            return True
    return False


@inlined
def _is_over(fab: Fab) -> bool:
    """Past the window, tell whether nothing is left to wait for, or no lot can ever move again."""
    run = fab.run
    if run.counted_left == 0 and not run.drain:
        return True
    is_still = run.events + run.later == run.chores and run.unfinished == 0
    return is_still and run.released == run.releases and not (GENERAL and _waits_for_a_crew(fab))


def simulate(fab: Fab) -> int:
    run = fab.run
    if not run.has_begun:
        _begin(fab)
    next_release = _next_release(fab)
    while True:
        now = run.now
        while next_event(fab).time == now:
            event = next_event(fab)
            drop_next(fab)
            if GENERAL and event.kind == ARRIVE:
                arrive(fab, event.subject)
            else:
                _happen(fab, event.kind, event.subject)
        while next_release == now and _has_room(fab):
            if not run.has_gate:
                _admit(fab, run.released)
            run.released += 1
            next_release = _next_release(fab)
        while run.has_gate and run.admitted < run.released and _has_room(fab) and gate_opens(fab):
            fab.admissions[run.admitted] = now
            _admit(fab, run.admitted)
            run.admitted += 1
        if run.needs_a_look:
            if not _has_room(fab) or 2 * run.logged > run.log_size:
                return NEEDS_ROOM
            if run.futile > _MOST_FUTILE + _MOST_FUTILE_PER_LOT * run.in_process:
                return STALLED
            if run.reworks > _MOST_FUTILE + _MOST_REWORKS_PER_LOT * run.released:
                return CIRCLING
            if GENERAL and run.faulty_lot != NONE:
                return FAULT
            run.needs_a_look = False
        passing = NONE
        while run.first_arrival != NONE:
            slot = run.first_arrival
            run.first_arrival = fab.lots[slot].next
            passing = join_queue(fab, slot)
        if GENERAL and run.freed > 0:
            serve_line(fab)
        dispatch(fab, passing)
        if GENERAL:
            turn_wheel(fab)
        now = min(next_release, next_event(fab).time)
        if now == math.inf or (now > run.window_end and _is_over(fab)):
            _end(fab)
            return DONE
        run.now = now


@functools.cache
def compiled(*, general: bool) -> Callable[[Rows], int]:
    """Return the kernel, which takes the addresses of a `Fab`'s tables."""
    from fabcurve_plugins.shared.lean.machine_code import compile_kernel

    return compile_kernel(simulate, {"GENERAL": general}, {} if general else all_features(Fab))
