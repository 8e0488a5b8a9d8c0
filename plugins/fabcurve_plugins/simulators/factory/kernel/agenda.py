"""The events to come: a sorted array for the present tick, and a wheel of lists for later ones.

A large fab has a thousand events pending. The wheel keeps the array to a handful, for which
sorting by insertion beats a heap. Events at one instant happen in the order of their scheduling.
"""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined, prefetch
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE
from fabcurve_plugins.simulators.factory.kernel.state import PHASE_ENDS, SPOKES, WAKE, Event, Fab

_LAST_TICK = 2.0**60


@inlined
def next_event(fab: Fab) -> Event:
    """Return the earliest event. The array has it last, and begins with one that never happens."""
    return fab.agenda[fab.run.events]


@inlined
def drop_next(fab: Fab) -> None:
    """Remove the earliest event, and have the records of the one after it fetched."""
    fab.run.events -= 1
    if GENERAL and next_event(fab).kind > WAKE:
        lot = fab.lots[next_event(fab).subject]
        prefetch(fab.machines[lot.machine], 0)
        prefetch(fab.machines[lot.machine], 1)
        prefetch(fab.steps[lot.step], 0)
        prefetch(fab.steps[lot.step], 1)
        prefetch(fab.steps[lot.step + 1], 0)


@inlined
def _tick(fab: Fab, time: float) -> int:
    return int(min(time * fab.run.ticks_per_time, _LAST_TICK))


@inlined
def schedule(fab: Fab, time: float, kind: int, subject: int) -> None:
    run, tick = fab.run, _tick(fab, time) if GENERAL else 0
    if GENERAL and tick > run.tick:
        place = subject if kind == WAKE else run.machines + subject
        node, spoke = fab.later[place], tick & (SPOKES - 1)
        node.time = time
        node.kind = kind
        node.next = fab.wheel[spoke]
        fab.wheel[spoke] = place
        run.later += 1
    else:
        _insert(fab, time, kind, subject, True)


@inlined
def turn_wheel(fab: Fab) -> None:
    """Turn the wheel until the array holds the next event. Each list has its newest event first."""
    run, turns, soonest = fab.run, 0, int(_LAST_TICK)
    while run.events == 0 and run.later != 0:
        turns += 1
        run.tick = soonest if turns > SPOKES else run.tick + 1
        spoke = run.tick & (SPOKES - 1)
        place, kept = fab.wheel[spoke], NONE
        fab.wheel[spoke] = NONE
        while place != NONE:
            node = fab.later[place]
            following, tick = node.next, _tick(fab, node.time)
            if tick <= run.tick:
                subject = place if node.kind == WAKE else place - run.machines
                prefetch(fab.lots[subject], 0)
                prefetch(fab.lots[subject], node.kind == PHASE_ENDS)
                _insert(fab, node.time, node.kind, subject, False)
                run.later -= 1
            else:
                soonest = min(soonest, tick)
                if kept == NONE:
                    fab.wheel[spoke] = place
                else:
                    fab.later[kept].next = place
                node.next = NONE
                kept = place
            place = following


@inlined
def _insert(fab: Fab, time: float, kind: int, subject: int, is_newest: bool) -> None:
    place = fab.run.events
    fab.run.events = place + 1
    ahead, event = fab.agenda[place], fab.agenda[place + 1]
    while place > 0 and (ahead.time <= time if is_newest else ahead.time < time):
        event.time = ahead.time
        event.kind = ahead.kind
        event.subject = ahead.subject
        place -= 1
        event = ahead
        ahead = fab.agenda[place]
    event.time = time
    event.kind = kind
    event.subject = subject
