"""The event loop: releases, arrivals, and machines coming free."""

from __future__ import annotations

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
)
from fabcurve_plugins.simulators.factory.kernel.layout import ARRIVE, FINISH, NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.outages import begin_outages, catch_up
from fabcurve_plugins.simulators.factory.kernel.routing import arrive, enter, move_on, send


@inlined
def _happen(fab: Fab, kind: int, subject: int) -> None:
    if kind == ARRIVE:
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
def _run(fab: Fab, release_times: Floats, products: Ints) -> None:
    run = fab.run[0]
    released, total = 0, len(release_times)
    next_release = release_times[0] if total else math.inf
    for place in range(len(fab.starting_lots)):
        arrive(fab, enter(fab, fab.starting_lots[place], total + place, -2 - place))
    now = 0.0
    while now < math.inf and (now <= run.window_end or run.counted_left or run.drain):
        run.now = now
        while next_time(fab) == now:
            subject = take_next(fab)
            _happen(fab, subject & 3, subject >> 2)
        while next_release == now:
            send(fab, enter(fab, fab.products[products[released]], released, released), NONE)
            released += 1
            next_release = release_times[released] if released < total else math.inf
        _settle(fab)
        turn_wheel(fab)
        now = min(next_release, next_time(fab))


def _compiled(sources: int) -> Callable[[Fab, Floats, Ints], int]:
    # numba's cache watches this file alone. It does key on closures, so close over all sources.
    def simulate(fab: Fab, release_times: Floats, products: Ints) -> int:
        for place in range(len(fab.machines)):
            begin_outages(fab, fab.machines[place])
        _run(fab, release_times, products)
        for place in range(len(fab.machines)):
            catch_up(fab, fab.machines[place], fab.run[0].window_end)
        return sources

    return lean_kernel(simulate)


simulate = _compiled(source_digest(Path(__file__).parent))
