"""At a station: joining the queue, and starting work."""

from __future__ import annotations

from typing import Any

from fabcurve_plugins.shared.compiling import inlined
from fabcurve_plugins.simulators.factory.kernel.calendar import schedule
from fabcurve_plugins.simulators.factory.kernel.choosing import (
    best_lot,
    best_machine,
    setup_time,
)
from fabcurve_plugins.simulators.factory.kernel.layout import (
    ELABORATE,
    FIFO,
    FINISH,
    LPT,
    NONE,
    SHIFTS,
    SPT,
    WAKE,
    Fab,
)
from fabcurve_plugins.simulators.factory.kernel.outages import (
    catch_up,
    count_wafers,
    note_surprise,
    work_until,
)
from fabcurve_plugins.simulators.factory.kernel.queues import link, pop, push, unlink
from fabcurve_plugins.simulators.factory.kernel.sampling import draw, subkey
from fabcurve_plugins.simulators.factory.kernel.shifts import (
    after_work,
    in_window,
    next_open,
    open_between,
)


@inlined
def mark_due(fab: Fab, place: int) -> None:
    """List a station for dispatching once all of this instant's events are through."""
    run, station = fab.run[0], fab.stations[place]
    has_room = fab.machine_links[station.free].after != station.free
    # Without a branch, which the processor could not foresee.
    is_new = has_room & (station.waiting >= station.batch_min) & (station.is_due == 0)
    station.is_due |= is_new
    fab.due_stations[run.due_stations] = place
    run.due_stations += is_new


@inlined
def offer(fab: Fab, station: Any, place: int) -> None:
    """List a machine as free, if it is."""
    machine = fab.machines[place]
    is_listed = fab.machine_links[place].after != place
    if machine.held < station.places and not machine.is_asleep and not is_listed:
        link(fab.machine_links, place, station.free)


@inlined
def join_queue(fab: Fab, slot: int) -> None:
    lot = fab.lots[slot]
    step = fab.steps[lot.step]
    station = fab.stations[step.station]
    lot.arrived = fab.run[0].now
    lot.time = draw(fab.laws[step.law], fab.values, subkey(lot.stream, 0))
    if not ELABORATE or station.rule == FIFO:
        lot.key = 0.0
    elif station.rule in (SPT, LPT):
        # A batch's time is not known before the batch forms, so rank by the step's mean.
        is_batch = station.batch_max > 1
        time = step.mean if is_batch else lot.time * step.scale + step.extra
        lot.key = time if station.rule == SPT else -time
    else:
        lot.key = lot.due
    lot.queue = step.queue
    if ELABORATE and step.tied_queue != NONE and fab.notes[slot, step.machine_note] >= 0:
        lot.queue = step.tied_queue + int(fab.notes[slot, step.machine_note])
    push(fab, slot, station.rule == FIFO)
    fab.families[fab.queues[lot.queue].family].waiting += 1
    station.waiting += 1
    mark_due(fab, step.station)


@inlined
def _load(fab: Fab, station: Any, place: int, slot: int) -> tuple[int, float, int]:
    """Load the lot and as many of its family as fit.

    Returns the lot with the longest step, what its time is multiplied by, and the number of lots.
    """
    run, lots, machine = fab.run[0], fab.lots, fab.machines[place]
    family = fab.queues[lots[slot].queue].family
    size = min(fab.families[family].waiting, fab.families[family].most)
    counts = run.window_start <= run.now < run.window_end
    lots[slot].machine = place
    waited = 0.0
    slowest = previous = slot
    for loaded in range(size):
        if loaded:
            slot = best_lot(fab, station, machine, family)
        step = fab.steps[lots[slot].step]
        pop(fab, slot, station.rule == FIFO)
        lots[previous].next = slot
        lots[slot].next = NONE
        previous = slot
        if step.mean > fab.steps[lots[slowest].step].mean:
            slowest = slot
        waited += run.now - lots[slot].arrived
        if ELABORATE:
            count_wafers(machine, step.wafers)
            if step.machine_note != NONE:
                fab.notes[slot, step.machine_note] = place - station.first_machine
            if step.limit_note != NONE and counts and fab.notes[slot, step.limit_note] >= 0:
                station.limits += 1
                station.over_limit += run.now > fab.notes[slot, step.limit_note] + step.limit
    fab.families[family].waiting -= size
    station.waiting -= size
    is_late = counts & (run.now >= run.window_middle)
    station.waited += counts * waited
    station.waited_late += is_late * waited
    station.lots += counts * size
    station.lots_late += is_late * size
    station.batches += counts
    step = fab.steps[lots[slowest].step]
    return slowest, step.scale * (size if step.adds_up else 1), size


@inlined
def _set_up(fab: Fab, station: Any, machine: Any, lot: Any, size: int) -> float:
    """Change the machine over for the lot, and return how long that takes."""
    setup, step, time = fab.queues[lot.queue].setup, fab.steps[lot.step], 0.0
    if setup:
        if setup != machine.setup:
            time = step.setup_time
            if time < 0:
                time = setup_time(fab, station, machine, setup)
            machine.setup, machine.run_left = setup, step.min_run
            now = fab.run[0].now
            station.setup += in_window(fab, station, now, after_work(fab, station, now, time))
        machine.run_left = max(machine.run_left - size, 0)
    return time


@inlined
def _start(fab: Fab, station: Any, place: int, slot: int) -> None:
    now, machine = fab.run[0].now, fab.machines[place]
    slowest, scale, size = _load(fab, station, place, slot)
    lot = fab.lots[slowest]
    step = fab.steps[lot.step]
    if fab.run[0].counted_start <= lot.number < fab.run[0].counted_stop:
        note_surprise(station, fab.laws[step.law], lot.time, scale, 1.0)
    time = lot.time * scale + step.extra
    before = station.load_time
    if ELABORATE:
        before += _set_up(fab, station, machine, lot, size)
    rest = time + station.unload_time
    if not ELABORATE or station.places == 1:
        end = work_until(fab, machine, now, before + rest)
    else:
        # Setup and loading overlap the lot ahead, and processing follows it at its interval.
        before = max(before, open_between(fab, station, now, machine.next_start))
        interval = step.interval or time
        shared = min(interval, rest)
        middle = work_until(fab, machine, now, before + shared)
        machine.next_start = middle + interval - shared
        if SHIFTS and station.shifts:
            machine.next_start = after_work(fab, station, middle, interval - shared)
        end = work_until(fab, machine, middle, rest - shared)
    machine.held += 1
    station.at_work += 1
    schedule(fab, end, FINISH, slot)


@inlined
def resume(fab: Fab, place: int, slot: int, left: float) -> None:
    """Put a lot on a machine at time 0, part-way through its step."""
    machine, lot = fab.machines[place], fab.lots[slot]
    station, step = fab.stations[machine.station], fab.steps[lot.step]
    lot.machine = place
    machine.setup = fab.queues[step.queue].setup
    if step.machine_note != NONE:
        fab.notes[slot, step.machine_note] = place - station.first_machine
    machine.held += 1
    station.at_work += 1
    unlink(fab.machine_links, place)
    offer(fab, station, place)
    schedule(fab, work_until(fab, machine, machine.down_until, left), FINISH, slot)


@inlined
def dispatch(fab: Fab, station: Any) -> None:
    """Start all the work that can start now."""
    now = fab.run[0].now
    station.is_due = False
    place = fab.machine_links[station.free].after
    while place != station.free and station.waiting >= station.batch_min:
        slot = best_lot(fab, station, fab.machines[place], NONE)
        if slot == NONE:
            if not (ELABORATE and (station.has_ties or station.stuck_at)):
                return
            place = fab.machine_links[place].after
            continue
        queue = fab.queues[fab.lots[slot].queue]
        if ELABORATE and station.chooses_machine and queue.ring == station.queues:
            place = best_machine(fab, station, place, queue)
        machine = fab.machines[place]
        unlink(fab.machine_links, place)
        catch_up(fab, machine, now)
        back_at = next_open(fab, station, max(machine.down_until, now))
        if back_at > now:
            machine.is_asleep = True
            schedule(fab, back_at, WAKE, place)
        else:
            _start(fab, station, place, slot)
        offer(fab, station, place)
        place = fab.machine_links[station.free].after
