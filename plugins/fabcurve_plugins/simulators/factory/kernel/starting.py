"""A machine takes a lot or a batch, and either books all its work ahead or begins its phases."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined, outlined, piece
from fabcurve_plugins.simulators.factory.kernel.agenda import schedule
from fabcurve_plugins.simulators.factory.kernel.arrivals import limit_start
from fabcurve_plugins.simulators.factory.kernel.calendars import after_work, in_window, open_between
from fabcurve_plugins.simulators.factory.kernel.causes import (
    charge_batch,
    charge_queueing,
    is_counted,
    is_in_window,
)
from fabcurve_plugins.simulators.factory.kernel.choosing import batch_size, best_lot, setup_time
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, MEASURE, NONE, PROCESS, SETUP
from fabcurve_plugins.simulators.factory.kernel.outages import (
    count_wafers,
    note_surprise,
    work_until,
)
from fabcurve_plugins.simulators.factory.kernel.phases import begin_job
from fabcurve_plugins.simulators.factory.kernel.queues import offer, pop, unlink, withdraw_twins
from fabcurve_plugins.simulators.factory.kernel.slots import set_note
from fabcurve_plugins.simulators.factory.kernel.state import (
    FINISH,
    FOR_REPAIR,
    FOR_SHIFT,
    PROCESSING,
    SETTING_UP,
    Fab,
    Lot,
    Machine,
    Station,
)


@outlined
def _best_of_family(fab: Fab, station: Station, machine: Machine, family: int) -> int:
    return best_lot(fab, station, machine, family)


@inlined
def _load(fab: Fab, station: Station, machine: Machine, first: int, size: int) -> Lot:
    """Load the lot and the next best of its family, and return the one with the longest step."""
    run, slot = fab.run, first
    previous = slowest = fab.lots[first]
    place = fab.queues[previous.queue].family
    family = fab.families[place]
    waited, earliest, formed, loaded = 0.0, run.now, 0.0, 0
    while True:
        lot = fab.lots[slot]
        step = fab.steps[lot.step]
        pop(fab, station, lot)
        previous.next = slot
        lot.next = NONE
        lot.machine = machine.number
        previous = lot
        if step.mean > fab.steps[slowest.step].mean:
            slowest = lot
        waited += run.now - lot.arrived
        earliest = min(earliest, lot.arrived)
        if loaded < family.least:
            formed = max(formed, lot.arrived)
        if GENERAL:
            count_wafers(machine, step.wafers)
            if (step.machine_note != NONE) | (step.limit_note != NONE) | (lot.twin != NONE):
                _note_start(fab, station, slot)
        loaded += 1
        if loaded == size:
            break
        slot = _best_of_family(fab, station, machine, place)
    counts = is_in_window(fab, run.now)
    is_late = counts & (run.now >= run.window_middle)
    station.waited += counts * waited
    station.waited_late += is_late * waited
    station.lots += counts * size
    station.lots_late += is_late * size
    station.batches += counts
    formed = min(formed if size >= family.least else run.now, earliest + family.longest_wait)
    has_hours = (station.calendar != NONE) | station.is_gated
    if (family.least > 1) | (machine.down_until > earliest) | has_hours:
        slot = first
        while slot != NONE:
            charge_queueing(fab, slot, machine.number, formed if family.least > 1 else 0.0)
            slot = fab.lots[slot].next
    return slowest


@piece
def _note_start(fab: Fab, station: Station, slot: int) -> None:
    """Call off the lot's twins, and note its machine and whether it has met its limit."""
    lot, now = fab.lots[slot], fab.run.now
    step = fab.steps[lot.step]
    if lot.twin != NONE:
        withdraw_twins(fab, slot)
    if step.machine_note != NONE:
        set_note(fab, slot, step.machine_note, lot.machine - station.first_machine)
    since = limit_start(fab, slot) if step.limit_note != NONE else -1.0
    if since >= 0:
        station.limits += is_in_window(fab, now)
        station.over_limit += is_in_window(fab, now) & (now > since + step.limit)
        if step.after_limit != MEASURE:
            set_note(fab, slot, step.met_note, since)


@inlined
def _set_up(fab: Fab, station: Station, machine: Machine, lot: Lot, size: int) -> float:
    """Change the machine over for the lot, and return how long that takes."""
    setup, step, time = fab.queues[lot.queue].setup, fab.steps[lot.step], 0.0
    if setup != 0:
        if setup != machine.setup:
            time = step.setup_time
            if time < 0:
                time = setup_time(fab, station, machine, setup)
            machine.setup = setup
            machine.run_left = step.min_run
        machine.run_left = max(machine.run_left - size, 0)
    return time


@inlined
def start(fab: Fab, station: Station, machine: Machine, slot: int) -> None:
    job = fab.lots[slot]
    size = batch_size(fab, station, machine, fab.queues[job.queue])
    lot = _load(fab, station, machine, slot, size)
    step = fab.steps[lot.step]
    scale = step.scale * (size if step.adds_up else 1)
    if is_counted(fab, lot) and not step.is_screened:
        note_surprise(station, fab.laws[step.law], lot.time, scale, 1.0)
    time = job.time = (lot.time * scale + step.extra) / machine.speed
    setup = _set_up(fab, station, machine, lot, size) if GENERAL else 0.0
    if station.places > 1:
        job.interval = step.interval / machine.speed if step.interval != 0 else time
    machine.held += 1
    station.at_work += 1
    if GENERAL and station.crews != NONE:
        begin_job(fab, slot, SETUP, setup)
    else:
        _book(fab, station, machine, slot, setup)


@inlined
def _book(fab: Fab, station: Station, machine: Machine, slot: int, setup: float) -> None:
    """Work out the whole of a job that needs no resource, so that one event is enough."""
    job, now, calendar, failures = fab.lots[slot], fab.run.now, station.calendar, machine.failures
    before, rest = station.load_time + setup, job.time + station.unload_time
    charge_batch(fab, slot, PROCESSING, station.load_time + rest)
    if setup > 0:
        station.setup += in_window(fab, calendar, now, after_work(fab, calendar, now, setup))
        charge_batch(fab, slot, SETTING_UP, setup)
    if GENERAL and station.places > 1:
        # Setup and loading overlap the lot ahead, and processing follows it at its interval.
        before = max(before, open_between(fab, calendar, now, machine.next_start))
        shared = min(job.interval, rest)
        middle = work_until(fab, machine, now, before + shared)
        machine.next_start = middle + job.interval - shared
        if calendar != NONE:
            machine.next_start = after_work(fab, calendar, middle, job.interval - shared)
        end = work_until(fab, machine, middle, rest - shared)
    else:
        end = work_until(fab, machine, now, before + rest)
    if (machine.failures != failures) | (calendar != NONE):
        _charge_pauses(fab, slot, calendar, end, before + rest)
    if fab.run.log_size > 0:
        job.started = now
    schedule(fab, end, FINISH, slot)


@outlined
def _charge_pauses(fab: Fab, slot: int, calendar: int, end: float, work: float) -> None:
    time = open_between(fab, calendar, fab.run.now, end)
    charge_batch(fab, slot, FOR_REPAIR, time - work)
    charge_batch(fab, slot, FOR_SHIFT, end - fab.run.now - time)


@outlined
def resume(fab: Fab, slot: int, place: int, left: float) -> None:
    """Put a lot on a machine at time 0, with so much left of its processing and unloading."""
    machine, job = fab.machines[place], fab.lots[slot]
    station, step = fab.stations[machine.station], fab.steps[job.step]
    job.machine = place
    machine.setup = fab.queues[step.queue].setup
    if step.machine_note != NONE:
        set_note(fab, slot, step.machine_note, place - station.first_machine)
    machine.held += 1
    station.at_work += 1
    unlink(fab, place)
    offer(fab, station, place)
    if station.crews != NONE:
        begin_job(fab, slot, PROCESS, max(left - station.unload_time, 0.0))
    else:
        schedule(fab, work_until(fab, machine, machine.down_until, left), FINISH, slot)
