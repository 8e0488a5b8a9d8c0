"""The event calendar: a binary heap with at most one event for each machine."""

from __future__ import annotations

import math

from fabcurve_plugins.simulators._compile import inlined
from fabcurve_plugins.simulators.factory.kernel.layout import Fab


@inlined
def next_time(fab: Fab) -> float:
    return float(fab.calendar[0].time) if fab.run[0].events else math.inf


@inlined
def schedule(fab: Fab, time: float, machine: int) -> None:
    heap, run = fab.calendar, fab.run[0]
    place = run.events
    run.events += 1
    while place > 0 and heap[(place - 1) >> 1].time > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].time = time
    heap[place].machine = machine


@inlined
def take_next(fab: Fab) -> int:
    """Remove the earliest event, and return its machine."""
    heap, run = fab.calendar, fab.run[0]
    machine: int = heap[0].machine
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
    return machine
