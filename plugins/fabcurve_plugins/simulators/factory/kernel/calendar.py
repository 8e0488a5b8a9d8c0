"""The event calendar: a binary heap for the present tick, and a wheel of lists for later ones.

A large fab has a thousand events pending. The wheel keeps the heap to a handful.
"""

from __future__ import annotations

import math

from fabcurve_plugins.shared.compiling import inlined
from fabcurve_plugins.simulators.factory.kernel.layout import ELABORATE, NONE, WAKE, Fab


@inlined
def next_time(fab: Fab) -> float:
    """Of the events in the heap."""
    return float(fab.calendar[0].time) if fab.run[0].events else math.inf


@inlined
def _tick(fab: Fab, time: float) -> int:
    return int(min(time * fab.run[0].ticks_per_time, 2.0**60))


@inlined
def schedule(fab: Fab, time: float, kind: int, subject: int) -> None:
    run, tick = fab.run[0], _tick(fab, time) if ELABORATE else 0
    if not ELABORATE or tick <= run.tick:
        _push(fab, time, 4 * subject + kind)
    else:
        # A lot or a machine has at most one event, so each owns a node.
        place = subject if kind == WAKE else len(fab.machines) + subject
        node, spoke = fab.later[place], tick & (len(fab.wheel) - 1)
        node.time, node.subject, node.next = time, 4 * subject + kind, fab.wheel[spoke]
        fab.wheel[spoke] = place
        run.later += 1


@inlined
def turn_wheel(fab: Fab) -> None:
    """Until the heap holds the next event."""
    run, turns, soonest = fab.run[0], 0, 2**60
    while run.later and not run.events:
        turns += 1
        run.tick = soonest if turns > len(fab.wheel) else run.tick + 1
        spoke = run.tick & (len(fab.wheel) - 1)
        following, fab.wheel[spoke] = fab.wheel[spoke], NONE
        while following != NONE:
            place, node = following, fab.later[following]
            following = node.next
            if _tick(fab, node.time) <= run.tick:
                _push(fab, node.time, node.subject)
                run.later -= 1
            else:
                soonest = min(soonest, _tick(fab, node.time))
                node.next, fab.wheel[spoke] = fab.wheel[spoke], place


@inlined
def _push(fab: Fab, time: float, subject: int) -> None:
    heap, run = fab.calendar, fab.run[0]
    place = run.events
    run.events += 1
    while place > 0 and heap[(place - 1) >> 1].time > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].time = time
    heap[place].subject = subject


@inlined
def take_next(fab: Fab) -> int:
    """Remove the earliest event, and return its subject."""
    heap, run = fab.calendar, fab.run[0]
    subject: int = heap[0].subject
    run.events -= 1
    last = run.events
    time = heap[last].time
    place, child = 0, 1
    while child < last:
        # heap[last] is still there, so the right child may be read without a check.
        child += heap[child + 1].time < heap[child].time
        if heap[child].time >= time:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = heap[last]
    return subject
