"""The event loop: releases, and machines coming free."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fabcurve.plugin import Floats, Ints
from fabcurve_plugins.simulators._compile import inlined, lean_kernel, source_digest
from fabcurve_plugins.simulators.factory.kernel.calendar import next_time, take_next
from fabcurve_plugins.simulators.factory.kernel.dispatch import dispatch, join_queue, mark_due
from fabcurve_plugins.simulators.factory.kernel.failures import catch_up, draw_next_failure
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.sampling import subkey


@inlined
def _release(fab: Fab, number: int, product_place: int) -> None:
    # Finished lots give their slots back, so the memory in use follows WIP, not the run's length.
    run, product = fab.run[0], fab.products[product_place]
    slot = run.free_slot
    if slot == NONE:
        slot = run.slots_used
        run.slots_used += 1
    else:
        run.free_slot = fab.lots[slot].next
    lot = fab.lots[slot]
    lot.number = number
    lot.steps_done = 0
    lot.step = product.first_step
    lot.rank = product.rank
    lot.due = run.now + product.due
    join_queue(fab, slot)


@inlined
def _move_on(fab: Fab, slot: int) -> None:
    run, lot = fab.run[0], fab.lots[slot]
    run.lot_steps += 1
    if fab.steps[lot.step].is_last:
        fab.finish[lot.number] = run.now
        run.counted_left -= run.counted_start <= lot.number < run.counted_stop
        lot.next = run.free_slot
        run.free_slot = slot
    else:
        lot.step += 1
        lot.steps_done += 1
        join_queue(fab, slot)


@inlined
def _come_free(fab: Fab, place: int) -> None:
    machine = fab.machines[place]
    station = fab.stations[machine.station]
    slot = machine.lots
    while slot != NONE:
        following = fab.lots[slot].next
        _move_on(fab, slot)
        slot = following
    machine.lots = NONE
    machine.next_idle = station.idle
    station.idle = place
    mark_due(fab, machine.station)


@inlined
def _run(fab: Fab, release_times: Floats, products: Ints) -> None:
    run = fab.run[0]
    released, total = 0, len(release_times)
    next_release = release_times[0] if total else math.inf
    while True:
        now = min(next_release, next_time(fab))
        if now == math.inf or (now > run.window_end and not run.counted_left and not run.drain):
            return
        run.now = now
        while next_time(fab) == now:
            _come_free(fab, take_next(fab))
        while next_release == now:
            _release(fab, released, products[released])
            released += 1
            next_release = release_times[released] if released < total else math.inf
        for due in range(run.due_stations):
            dispatch(fab, fab.stations[fab.due_stations[due]])
        run.due_stations = 0


def _compiled(sources: int) -> Callable[[Fab, Floats, Ints, Any], int]:
    # numba's cache watches this file alone. It does key on closures, so close over all sources.
    def simulate(fab: Fab, release_times: Floats, products: Ints, failure_seed: Any) -> int:
        for place in range(len(fab.machines)):
            machine = fab.machines[place]
            machine.seed = subkey(failure_seed, machine.seed)
            draw_next_failure(fab, machine)
        _run(fab, release_times, products)
        for place in range(len(fab.machines)):
            catch_up(fab, fab.machines[place], fab.run[0].window_end)
        return sources

    return lean_kernel(simulate)


simulate = _compiled(source_digest(Path(__file__).parent))
