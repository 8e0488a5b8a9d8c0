"""The event calendar: a sorted array for the present tick, and a wheel of lists for later ones.

A large fab has a thousand events pending. The wheel keeps the array to a handful, for which
sorting by insertion beats a heap. Events at one instant happen in the order of their scheduling.
"""

from __future__ import annotations

from fabcurve_plugins.shared.compiling import inlined, prefetch
from fabcurve_plugins.simulators.factory.kernel.layout import ELABORATE, NONE, SPOKES, WAKE, Fab


@inlined
def next_time(fab: Fab) -> float:
    """The array has the next event last, and begins with one that never happens."""
    return float(fab.calendar[fab.run[0].events].time)


@inlined
def take_next(fab: Fab) -> int:
    """Remove the earliest event, and return its subject."""
    run = fab.run[0]
    subject: int = fab.calendar[run.events].subject
    run.events -= 1
    if ELABORATE and run.events and fab.calendar[run.events].subject % 4 != WAKE:
        following = fab.lots[fab.calendar[run.events].subject // 4]
        prefetch(fab.machines, following.machine)
        prefetch(fab.steps, following.step)
        prefetch(fab.steps, following.step + 1)
    return subject


@inlined
def _tick(fab: Fab, time: float) -> int:
    return int(min(time * fab.run[0].ticks_per_time, 2.0**60))


@inlined
def schedule(fab: Fab, time: float, kind: int, subject: int) -> None:
    run, tick = fab.run[0], _tick(fab, time) if ELABORATE else 0
    if not ELABORATE or tick <= run.tick:
        _insert(fab, time, 4 * subject + kind, True)
    else:
        # A lot or a machine has at most one event, so each owns a node.
        place = subject if kind == WAKE else len(fab.machines) + subject
        node, spoke = fab.later[place], tick & (SPOKES - 1)
        node.time, node.subject, node.next = time, 4 * subject + kind, fab.wheel[spoke]
        fab.wheel[spoke] = place
        run.later += 1


@inlined
def turn_wheel(fab: Fab) -> None:
    """Until the array holds the next event. Each list has its newest event first."""
    run, turns, soonest = fab.run[0], 0, 2**60
    while not run.events and run.later:
        turns += 1
        run.tick = soonest if turns > SPOKES else run.tick + 1
        spoke = run.tick & (SPOKES - 1)
        place, kept = fab.wheel[spoke], NONE
        fab.wheel[spoke] = NONE
        while place != NONE:
            node = fab.later[place]
            following, tick = node.next, _tick(fab, node.time)
            if tick <= run.tick:
                prefetch(fab.lots, node.subject // 4)
                _insert(fab, node.time, node.subject, False)
                run.later -= 1
            else:
                soonest = min(soonest, tick)
                if kept == NONE:
                    fab.wheel[spoke] = place
                else:
                    fab.later[kept].next = place
                node.next, kept = NONE, place
            place = following


@inlined
def _insert(fab: Fab, time: float, subject: int, is_newest: bool) -> None:
    events, run = fab.calendar, fab.run[0]
    place = run.events
    run.events += 1
    while place > 0 and (events[place].time <= time if is_newest else events[place].time < time):
        events[place + 1] = events[place]
        place -= 1
    events[place + 1].time = time
    events[place + 1].subject = subject
