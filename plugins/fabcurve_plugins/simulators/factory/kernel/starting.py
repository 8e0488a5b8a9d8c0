"""A machine takes a lot or a batch, and either books all its work ahead or begins its phases."""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined, outlined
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
from fabcurve_plugins.simulators.factory.kernel.model import (
    GENERAL,
    MEASURE,
    NONE,
    PROCESS,
    SETUP,
    Entry,
)
from fabcurve_plugins.simulators.factory.kernel.outages import (
    count_wafers,
    note_surprise,
    work_until,
)
from fabcurve_plugins.simulators.factory.kernel.phases import begin_job
from fabcurve_plugins.simulators.factory.kernel.queues import offer, pop, unlink, withdraw_twins
from fabcurve_plugins.simulators.factory.kernel.sampling import draw_any, subkey
from fabcurve_plugins.simulators.factory.kernel.slots import set_note
from fabcurve_plugins.simulators.factory.kernel.state import (
    FINISH,
    FOR_REPAIR,
    FOR_SHIFT,
    SETTING_UP,
    Fab,
    Lot,
    Machine,
    Station,
)


@outlined
def _wafers(fab: Fab, lot: Lot) -> int:
    place = lot.number - fab.run.releases
    given = fab.starting_wafers[place] if place >= 0 else 0
    return given if given > 0 else fab.steps[lot.step].wafers


@outlined
def _time_of_other_wafers(fab: Fab, slot: int, slowest: Lot) -> float:
    """Return what a job takes more, or less, since its lots have other numbers of wafers."""
    step, more = fab.steps[slowest.step], 0
    while slot != NONE:
        lot = fab.lots[slot]
        more += _wafers(fab, lot) - fab.steps[lot.step].wafers
        slot = lot.next
    if step.interval != 0:
        return more * step.interval / step.wafers
    return more * slowest.time


@inlined
def _take(fab: Fab, station: Station, machine: Machine, slot: int) -> None:
    """Put a lot on the machine, as the last of its batch so far."""
    lot = fab.lots[slot]
    lot.next = NONE
    if GENERAL:
        step = fab.steps[lot.step]
        count_wafers(machine, _wafers(fab, lot) if fab.run.has_own_wafers else step.wafers)
        if (step.machine_note != NONE) | (step.limit_note != NONE) | (lot.twin != NONE):
            _note_start(fab, station, machine, slot)


@inlined
def _count_start(fab: Fab, station: Station, size: int, waited: float) -> None:
    if is_in_window(fab, fab.run.now):
        station.waited += waited
        station.lots += size
        station.batches += 1
        if fab.run.now >= fab.run.window_middle:
            station.waited_late += waited
            station.lots_late += size


@inlined
def _has_causes(station: Station, machine: Machine, arrived: float) -> bool:
    """Tell whether something was down, closed or lacking during a wait. Mostly nothing is."""
    return (machine.down_until > arrived) | (station.calendar != NONE) | station.is_gated


@inlined
def _load_batch(fab: Fab, station: Station, machine: Machine, first: int, size: int) -> Lot:
    """Load the lot and the next best of its family, and return the one with the longest step."""
    now, slot = fab.run.now, first
    job = slowest = fab.lots[first]
    place = fab.queues[job.queue].family
    family = fab.families[place]
    waited, earliest, formed, loaded = 0.0, now, 0.0, 0
    while slot != NONE:
        lot = fab.lots[slot]
        pop(fab, station, lot)
        _take(fab, station, machine, slot)
        if fab.steps[lot.step].mean > fab.steps[slowest.step].mean:
            slowest = lot
        waited += now - lot.arrived
        earliest = min(earliest, lot.arrived)
        formed = max(formed, lot.arrived if loaded < family.least else 0.0)
        loaded += 1
        slot = lot.next = best_lot(fab, station, machine, place) if loaded < size else NONE
    _count_start(fab, station, size, waited)
    if GENERAL:
        formed = min(formed if size >= family.least else now, earliest + family.longest_wait)
    job.key = formed = formed if family.least > 1 else 0.0
    if _has_causes(station, machine, earliest):
        job.key, slot = 0.0, first
        while slot != NONE:
            charge_queueing(fab, slot, machine.number, formed)
            slot = fab.lots[slot].next
    return slowest


@inlined
def _note_start(fab: Fab, station: Station, machine: Machine, slot: int) -> None:
    """Call off the lot's twins, and note its machine and whether it has met its limit."""
    lot, now = fab.lots[slot], fab.run.now
    step = fab.steps[lot.step]
    if lot.twin != NONE:
        withdraw_twins(fab, slot)
    if step.machine_note != NONE:
        set_note(fab, slot, step.machine_note, machine.number - station.first_machine)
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
def start(fab: Fab, station: Station, machine: Machine, slot: int, is_queued: bool) -> None:
    lot = job = fab.lots[slot]
    size = 1
    if station.has_batches:
        size = batch_size(fab, station, machine, fab.queues[job.queue])
        lot = _load_batch(fab, station, machine, slot, size)
    else:
        if is_queued:
            pop(fab, station, job)
        _take(fab, station, machine, slot)
        _count_start(fab, station, 1, fab.run.now - job.arrived)
        job.key = 0.0
        if _has_causes(station, machine, job.arrived):
            charge_queueing(fab, slot, machine.number, 0.0)
    step = fab.steps[lot.step]
    scale = step.scale * (size if step.adds_up else 1)
    if is_counted(fab, lot) and not step.is_screened:
        note_surprise(station, fab.laws[step.law], lot.time, scale, 1.0)
    more = 0.0
    if fab.run.has_own_wafers and step.is_per_wafer:
        more = _time_of_other_wafers(fab, slot, lot)
    time = job.time = (lot.time * scale + step.extra + more) / machine.speed
    setup = _set_up(fab, station, machine, lot, size) if GENERAL else 0.0
    if setup > 0:
        charge_batch(fab, slot, SETTING_UP, setup)
    interval = time
    if station.places > 1 and step.interval != 0:
        interval = (step.interval + more) / machine.speed
    machine.held += 1
    station.at_work += 1
    if GENERAL and station.crews != NONE:
        job.interval = interval
        begin_job(fab, slot, SETUP, setup)
    else:
        _book(fab, station, machine, slot, setup, interval)


@inlined
def _book(
    fab: Fab, station: Station, machine: Machine, slot: int, setup: float, interval: float
) -> None:
    """Work out the whole of a job that needs no resource, so that one event is enough."""
    job, now, calendar, outages = fab.lots[slot], fab.run.now, station.calendar, machine.outages
    before, rest = station.load_time + setup, job.time + station.unload_time
    if setup > 0:
        station.setup += in_window(fab, calendar, now, after_work(fab, calendar, now, setup))
    if GENERAL and station.places > 1:
        # Setup and loading overlap the lot ahead, and processing follows it at its interval.
        before = max(before, open_between(fab, calendar, now, machine.next_start))
        shared = min(interval, rest)
        middle = work_until(fab, station, machine, now, before + shared)
        machine.next_start = middle + interval - shared
        if calendar != NONE:
            machine.next_start = after_work(fab, calendar, middle, interval - shared)
        end = work_until(fab, station, machine, middle, rest - shared)
    else:
        end = work_until(fab, station, machine, now, before + rest)
    if (machine.outages != outages) | (calendar != NONE):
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
def resume(fab: Fab, slot: int, entry: Entry) -> None:
    """Put a lot on its machine at time 0, with what is left of its processing and unloading."""
    place, job = entry.machine, fab.lots[slot]
    machine, step = fab.machines[place], fab.steps[job.step]
    station = fab.stations[machine.station]
    left = entry.left + entry.draws * draw_any(fab, fab.laws[step.law], subkey(job.stream, 0))
    job.machine = place
    job.time = job.key = 0.0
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
        schedule(fab, work_until(fab, station, machine, machine.down_until, left), FINISH, slot)
