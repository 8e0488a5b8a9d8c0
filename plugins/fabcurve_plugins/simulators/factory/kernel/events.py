"""The event loop: releases, arrivals, and machines coming free."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from pathlib import Path

from fabcurve.plugin import Floats, Ints
from fabcurve_plugins.shared.compiling import inlined, lean_kernel, source_digest
from fabcurve_plugins.simulators.factory.kernel.calendar import next_time, take_next, turn_wheel
from fabcurve_plugins.simulators.factory.kernel.dispatch import (
    dispatch,
    join_queue,
    mark_due,
    offer,
    resume,
)
from fabcurve_plugins.simulators.factory.kernel.layout import ARRIVE, ELABORATE, FINISH, NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.outages import begin_outages, catch_up
from fabcurve_plugins.simulators.factory.kernel.routing import arrive, enter, move_on, send


@inlined
def _happen(fab: Fab, kind: int, subject: int) -> None:
    if ELABORATE and kind == ARRIVE:
        arrive(fab, subject)
        return
    place = fab.lots[subject].machine if kind == FINISH else subject
    machine = fab.machines[place]
    station = fab.stations[machine.station]
    if kind == FINISH:
        machine.held -= 1
        station.at_work -= 1
        while subject != NONE:
            slot, subject = subject, fab.lots[subject].next
            move_on(fab, slot)
    else:
        machine.is_asleep = False
    offer(fab, station, place)
    mark_due(fab, machine.station)


@inlined
def _settle(fab: Fab) -> None:
    """Once all that happens at this instant has happened, machines choose."""
    run = fab.run[0]
    while run.first_arrival != NONE:
        slot = run.first_arrival
        run.first_arrival = fab.lots[slot].next
        join_queue(fab, slot)
    for due in range(run.due_stations):
        dispatch(fab, fab.stations[fab.due_stations[due]])
    run.due_stations = 0


@inlined
def _fill_floor(fab: Fab, total: int) -> None:
    previous = NONE
    for place in range(len(fab.starting_lots)):
        entry = fab.starting_lots[place]
        slot = enter(fab, entry, total + entry.number, -2 - entry.number)
        fab.lots[slot].next = NONE
        if not ELABORATE or entry.machine == NONE:
            arrive(fab, slot)
        elif entry.leads:
            resume(fab, entry.machine, slot, entry.left)
        else:
            fab.lots[previous].next = slot
        previous = slot


@inlined
def _run(fab: Fab, release_times: Floats, products: Ints, streams: Ints) -> None:
    run = fab.run[0]
    released, total = 0, len(release_times)
    next_release = release_times[0] if total else math.inf
    _fill_floor(fab, total)
    now = 0.0
    while now < math.inf and (now <= run.window_end or run.counted_left or run.drain):
        run.now = now
        while next_time(fab) == now:
            subject = take_next(fab)
            _happen(fab, subject % 4, subject // 4)
        while next_release == now:
            entry = fab.products[products[released]]
            send(fab, enter(fab, entry, released, streams[released]), NONE)
            released += 1
            next_release = release_times[released] if released < total else math.inf
        _settle(fab)
        if ELABORATE:
            turn_wheel(fab)
        now = min(next_release, next_time(fab))


@functools.cache
def compiled(*, elaborate: bool, shifts: bool) -> Callable[[Fab, Floats, Ints, Ints], int]:
    sources = source_digest(Path(__file__).parent)

    # numba's cache watches this file alone. It does key on closures, so close over all sources.
    def simulate(fab: Fab, release_times: Floats, products: Ints, streams: Ints) -> int:
        for place in range(len(fab.machines)):
            begin_outages(fab, fab.machines[place])
        _run(fab, release_times, products, streams)
        for place in range(len(fab.machines)):
            catch_up(fab, fab.machines[place], fab.run[0].window_end)
        return sources

    return lean_kernel(simulate, ELABORATE=elaborate, SHIFTS=shifts)
