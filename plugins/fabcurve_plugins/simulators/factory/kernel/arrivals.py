"""A lot joins its step's queue, with timers for its batch's longest wait and for its limit."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.causes import blocked_time
from fabcurve_plugins.simulators.factory.kernel.model import (
    EACH_STEP,
    GENERAL,
    LPT,
    MEASURE,
    NONE,
    ON_ARRIVAL,
    SCRAP,
    SPT,
)
from fabcurve_plugins.simulators.factory.kernel.queues import count_overdue, mark_due, push
from fabcurve_plugins.simulators.factory.kernel.routing import arrive, expire
from fabcurve_plugins.simulators.factory.kernel.scoring import score
from fabcurve_plugins.simulators.factory.kernel.slots import add_twin, free_slot, note_of
from fabcurve_plugins.simulators.factory.kernel.state import (
    BATCH_DUE,
    EXPIRE,
    GONE,
    LIMIT_DUE,
    OPENING,
    OVERDUE,
    QUEUED,
    TIMER,
    Fab,
)


@inlined
def join_queue(fab: Fab, slot: int) -> int:
    """Return NONE, or the lot itself if it need not queue, and then has its `machine` set."""
    lot = fab.lots[slot]
    step = fab.steps[lot.step]
    station = fab.stations[step.station]
    lot.queue = step.queue
    lot.key = 0.0
    if GENERAL and step.tied_queue != NONE and note_of(fab, slot, step.machine_note) >= 0:
        lot.queue = step.tied_queue + int(note_of(fab, slot, step.machine_note))
    if GENERAL and station.has_twins and not _set_timers(fab, slot):
        return NONE
    lot.arrived = fab.run.now
    # This spares half of all lots the queue. It must not change the order in which lots start.
    is_alone = (fab.run.first_arrival == NONE) & (fab.run.due_stations == 0) & (fab.run.freed == 0)
    place = fab.links[station.free].after
    if is_alone & station.lets_lots_by & (station.waiting == 0) & (place != station.free):
        machine = fab.machines[place]
        is_up = (machine.down_until <= lot.arrived) & (machine.outage == NONE)
        if is_up & (lot.arrived < min(machine.fails_at, machine.service_at)):
            lot.machine = place
            return slot
    if station.is_sorted and station.rule >= ON_ARRIVAL:
        lot.key = score(fab, station, slot, 0.0, station.rule == EACH_STEP)
    elif station.is_sorted:
        # A batch's time is not known before the batch forms, so rank by the step's mean.
        time = step.mean if station.has_batches else lot.time * step.scale + step.extra
        lot.key = time if station.rule == SPT else -time if station.rule == LPT else lot.due
    push(fab, station, slot)
    mark_due(fab, step.station)
    return NONE


@inlined
def limit_start(fab: Fab, slot: int) -> float:
    """Return when the limit of the lot's step began to run, or a negative time if it does not."""
    step = fab.steps[fab.lots[slot].step]
    start = note_of(fab, slot, step.limit_note)
    is_met = step.after_limit != MEASURE and note_of(fab, slot, step.met_note) == start
    return -1.0 if is_met else start


@outlined
def _set_timers(fab: Fab, slot: int) -> bool:
    """Tell whether the slot is to join the queue. It is not if it is gone, late, or a timer."""
    lot, now = fab.lots[slot], fab.run.now
    step = fab.steps[lot.step]
    if lot.status == GONE:
        free_slot(fab, slot)
        return False
    if lot.status == TIMER:  # the machines get their turn at this instant first
        schedule(fab, now, EXPIRE, slot)
        return False
    lot.arrived = now
    lot.since = blocked_time(fab, fab.stations[step.station])
    is_spared = step.after_limit == SCRAP and fab.run.spares_late_lots
    if step.after_limit != MEASURE and not is_spared and limit_start(fab, slot) >= 0:
        deadline = limit_start(fab, slot) + step.limit
        if deadline < now:
            schedule(fab, now, EXPIRE, slot)
            return False
        _add_timer(fab, slot, deadline, LIMIT_DUE)
    longest_wait = fab.families[fab.queues[lot.queue].family].longest_wait
    if longest_wait < math.inf:
        _add_timer(fab, slot, now + longest_wait, BATCH_DUE)
    lot.status = QUEUED
    return True


@inlined
def _add_timer(fab: Fab, slot: int, time: float, kind: int) -> None:
    timer = add_twin(fab, slot)
    fab.lots[timer].status = TIMER
    schedule(fab, time, kind, timer)


@piece
def ring_timer(fab: Fab, kind: int, slot: int) -> None:
    """Handle the event of a waiting lot's timer, or of the opening that some lots wait for."""
    timer = fab.lots[slot]
    if kind == OPENING:
        fab.crews[timer.crew].is_awaited = False
        mark_due(fab, fab.steps[timer.step].station)
        free_slot(fab, slot)
    elif timer.status == GONE:
        free_slot(fab, slot)
    elif kind == BATCH_DUE:
        timer.status = OVERDUE
        count_overdue(fab, timer, 1)
        mark_due(fab, fab.steps[timer.step].station)
    elif kind == LIMIT_DUE:
        arrive(fab, slot)
    else:
        expire(fab, slot)
