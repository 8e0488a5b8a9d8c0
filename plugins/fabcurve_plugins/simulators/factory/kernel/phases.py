"""Work on a machine that needs resources, in phases that each wait for their crew.

Nothing can be booked ahead there, so breakdowns and maintenance are jobs too, with events of their
own. A job that a breakdown pauses gives back its phase's crew, and keeps what it holds throughout.
"""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.calendars import (
    after_work,
    in_window,
    next_open,
    open_between,
)
from fabcurve_plugins.simulators.factory.kernel.causes import charge_batch, note_outage
from fabcurve_plugins.simulators.factory.kernel.model import (
    MAINTENANCE,
    NONE,
    PROCESS,
    REPAIR,
    SETUP,
    THROUGHOUT,
    UNLOAD,
)
from fabcurve_plugins.simulators.factory.kernel.outages import (
    draw_repair,
    draw_service,
    is_stopping,
    plan_failure,
)
from fabcurve_plugins.simulators.factory.kernel.queues import mark_due, offer
from fabcurve_plugins.simulators.factory.kernel.resources import (
    acquire,
    join_line,
    lacking,
    leave_line,
    release,
)
from fabcurve_plugins.simulators.factory.kernel.slots import free_slot, new_slot
from fabcurve_plugins.simulators.factory.kernel.state import (
    ALARM,
    AWAKE,
    FOR_REPAIR,
    FOR_RESOURCE,
    FOR_SHIFT,
    PHASE_ENDS,
    RESUME,
    UNTIL_MENDED,
    Fab,
    Lot,
    Machine,
)


@inlined
def begin_job(fab: Fab, slot: int, phase: int, work: float) -> None:
    """Start a lot or a batch on its machine, with so much work in its first phase."""
    job = fab.lots[slot]
    crews = fab.machines[job.machine].crews = fab.steps[job.step].crews
    acquire(fab, fab.crews[crews + THROUGHOUT])
    fab.run.unfinished += 1
    job.phase = phase
    job.crew = crews + phase
    job.left = work
    job.since = fab.run.now
    if work == 0 and phase == SETUP:
        _enter_next_phase(fab, slot)
    _do_phase(fab, slot)


@inlined
def _enter_next_phase(fab: Fab, slot: int) -> None:
    """Move on to the next phase that takes time or a crew. Past unloading, the job is done."""
    job, now = fab.lots[slot], fab.run.now
    machine = fab.machines[job.machine]
    station = fab.stations[machine.station]
    while job.phase <= UNLOAD:
        job.phase += 1
        job.crew += 1
        crew = fab.crews[job.crew]
        if job.phase == PROCESS:
            behind = open_between(fab, crew.calendar, now, machine.next_start)
            if station.places > 1:
                machine.next_start = after_work(fab, crew.calendar, now, behind + job.interval)
            job.left = behind + job.time
            return
        job.left = station.unload_time if job.phase == UNLOAD else station.load_time
        if job.left > 0 or crew.needs > 0:
            return


@inlined
def _charge_job(fab: Fab, slot: int) -> None:
    """Charge a lot's job for its waits since it was last charged. Its work is charged at once."""
    job, now = fab.lots[slot], fab.run.now
    if job.phase <= UNLOAD:
        calendar = fab.crews[job.crew].calendar
        if (job.cause != NONE) | (calendar != NONE):
            _charge_waits(fab, slot, calendar)
        job.since = now


@piece
def _charge_waits(fab: Fab, slot: int, calendar: int) -> None:
    job, now = fab.lots[slot], fab.run.now
    time = open_between(fab, calendar, job.since, now)
    if job.cause != NONE:
        charge_batch(fab, slot, job.cause, time)
    if calendar != NONE:
        charge_batch(fab, slot, FOR_SHIFT, now - job.since - time)


@inlined
def _schedule_job(fab: Fab, time: float, kind: int, slot: int) -> None:
    fab.run.chores += fab.lots[slot].number == NONE
    schedule(fab, time, kind, slot)


@piece
def _proceed(fab: Fab, slot: int) -> bool:
    """Have a job that waited go on, from a place where that is not worth a copy of `_do_phase`."""
    _charge_job(fab, slot)
    return _do_phase(fab, slot)


@inlined
def _do_phase(fab: Fab, slot: int) -> bool:
    """Do the job's phase if it can be done, and else have it wait. Tell whether it took a crew."""
    job, now = fab.lots[slot], fab.run.now
    machine, crew = fab.machines[job.machine], fab.crews[job.crew]
    job.cause = FOR_REPAIR
    if job.phase <= UNLOAD and (machine.outage != NONE or machine.fails_at <= now):
        job.child = NONE
        if machine.paused == NONE:
            machine.paused = slot
        else:  # a machine holds two jobs at most
            fab.lots[machine.paused].child = slot
        return False
    opens = next_open(fab, crew.calendar, max(now, machine.down_until))
    if opens > now:
        _schedule_job(fab, opens, RESUME, slot)
        return False
    job.lacks = lacking(fab, crew)
    if job.lacks != NONE:
        job.cause = FOR_RESOURCE
        join_line(fab, slot)
        return False
    acquire(fab, crew)
    end = after_work(fab, crew.calendar, now, job.left)
    job.is_interrupted = machine.fails_at < end and job.phase <= UNLOAD
    if job.is_interrupted:
        job.left = open_between(fab, crew.calendar, machine.fails_at, end)
        end = machine.fails_at
    if job.phase <= UNLOAD:
        _note_work(fab, job, end)
    _schedule_job(fab, end, PHASE_ENDS, slot)
    return True


@inlined
def _note_work(fab: Fab, job: Lot, end: float) -> None:
    now, machine, calendar = fab.run.now, fab.machines[job.machine], fab.crews[job.crew].calendar
    station = fab.stations[machine.station]
    station.occupied += in_window(fab, calendar, max(now, machine.busy_until), end)
    machine.busy_until = max(machine.busy_until, end)
    job.cause = NONE
    if job.phase == SETUP:
        station.setup += in_window(fab, calendar, now, end)
    if fab.run.log_size > 0 and math.isnan(job.started):
        job.started = now


@inlined
def go_on(fab: Fab, kind: int, slot: int) -> bool:
    """Handle the event of a job or an alarm. Tell whether a lot or a batch is now done."""
    job = fab.lots[slot]
    machine = fab.machines[job.machine]
    fab.run.chores -= job.number == NONE
    if kind == ALARM:
        free_slot(fab, slot)
        attend(fab, machine)
        return False
    _charge_job(fab, slot)
    if kind == PHASE_ENDS:
        release(fab, fab.crews[job.crew])
        if job.phase > UNLOAD:
            _end_outage(fab, machine)
            return False
        if not job.is_interrupted:
            _enter_next_phase(fab, slot)
        if job.phase > UNLOAD:
            release(fab, fab.crews[fab.steps[job.step].crews + THROUGHOUT])
            fab.run.unfinished -= 1
            return True
    _do_phase(fab, slot)
    return False


@inlined
def serve_line(fab: Fab) -> None:
    """Let jobs go on whose crews are now free. Each that does takes a unit that was just freed."""
    ahead, slot = NONE, fab.run.first_in_line
    while slot != NONE and fab.run.freed > 0:
        job = fab.lots[slot]
        behind = job.child
        if fab.resources[job.lacks].free > 0 and lacking(fab, fab.crews[job.crew]) == NONE:
            leave_line(fab, ahead, slot)
            fab.run.freed -= _proceed(fab, slot)
        else:
            ahead = slot
        slot = behind
    fab.run.freed = 0


@inlined
def _new_chore(fab: Fab, machine: Machine) -> int:
    slot = new_slot(fab)
    chore = fab.lots[slot]
    chore.number = NONE
    chore.rank = 0
    chore.machine = machine.number
    chore.started = math.nan
    return slot


@outlined
def attend(fab: Fab, machine: Machine) -> None:
    """Begin the outage that is due, or else set an alarm for the next. Maintenance awaits work."""
    now = fab.run.now
    if machine.outage != NONE:
        return
    service_at = machine.service_at if machine.held == 0 or machine.service_at > now else math.inf
    due = min(machine.fails_at, service_at)
    if due > now:
        if due < math.inf and not now < machine.alarm_at <= due:
            machine.alarm_at = due
            _schedule_job(fab, due, ALARM, _new_chore(fab, machine))
        return
    slot = machine.outage = _new_chore(fab, machine)
    job = fab.lots[slot]
    job.since = max(now, machine.down_until)
    is_stop = machine.fails_at < service_at and is_stopping(fab, machine)
    if machine.fails_at < service_at:
        job.phase = REPAIR
        job.left = draw_repair(fab, machine, now)
    else:
        job.phase = MAINTENANCE
        job.left = draw_service(fab, machine, now)
    crews = machine.crews if machine.held > 0 else fab.stations[machine.station].crews
    job.crew = crews + job.phase
    fab.run.futile += fab.run.in_process > 0
    if is_stop:  # it takes the crew of an empty machine's processing, which is nobody
        job.crew = fab.stations[machine.station].crews + PROCESS
        _schedule_job(fab, now + job.left, PHASE_ENDS, slot)
    else:
        _proceed(fab, slot)


@outlined
def _end_outage(fab: Fab, machine: Machine) -> None:
    job, now = fab.lots[machine.outage], fab.run.now
    note_outage(fab, machine, job.phase, job.since, now)
    if job.phase == REPAIR:
        plan_failure(fab, machine, now + machine.next_up)
    if machine.next_start > job.since:
        calendar = fab.crews[machine.crews + PROCESS].calendar
        behind = open_between(fab, calendar, job.since, machine.next_start)
        machine.next_start = after_work(fab, calendar, now, behind)
    free_slot(fab, machine.outage)
    machine.outage = NONE
    attend(fab, machine)
    slot = machine.paused
    machine.paused = NONE
    while slot != NONE:
        following = fab.lots[slot].child
        _proceed(fab, slot)
        slot = following
    if machine.sleep == UNTIL_MENDED:
        machine.sleep = AWAKE
        fab.run.unfinished -= 1
        offer(fab, fab.stations[machine.station], machine.number)
        mark_due(fab, machine.station)
