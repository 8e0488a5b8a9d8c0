"""Compiled queues: from arrival and processing times to finish times."""

from __future__ import annotations

import heapq

import numpy as np

from fabcurve.plugin import Floats, Ints
from fabcurve_plugins.shared.compiling import kernel


def serve(arrivals: Floats, times: Floats, machines: int, rule: str) -> Floats:
    finish = np.empty(len(times))
    if rule != "fifo":
        _by_time(arrivals, times, finish, machines, 1.0 if rule == "spt" else -1.0)
    elif machines == 1:
        _one_machine(arrivals, times, finish)
    else:
        _in_order(arrivals, times, finish, machines)
    return finish


@kernel
def _one_machine(arrivals: Floats, times: Floats, finish: Floats) -> None:
    free = 0.0
    for lot in range(len(arrivals)):
        free = max(free, arrivals[lot]) + times[lot]
        finish[lot] = free


@kernel
def _in_order(arrivals: Floats, times: Floats, finish: Floats, machines: int) -> None:
    free = [0.0] * machines
    for lot in range(len(arrivals)):
        finish[lot] = times[lot] + max(free[0], arrivals[lot])
        heapq.heapreplace(free, finish[lot])


@kernel
def _by_time(arrivals: Floats, times: Floats, finish: Floats, machines: int, sign: float) -> None:
    free = [0.0] * machines
    waiting = [(0.0, 0)][:0]  # numba needs to see an item's type
    arrived = 0
    now = 0.0
    for _ in range(len(arrivals)):
        now = max(now, free[0])
        if not waiting:
            now = max(now, arrivals[arrived])
        while arrived < len(arrivals) and arrivals[arrived] <= now:
            heapq.heappush(waiting, (sign * times[arrived], arrived))
            arrived += 1
        lot = heapq.heappop(waiting)[1]
        finish[lot] = now + times[lot]
        heapq.heapreplace(free, finish[lot])


@kernel
def pass_station(clock: Floats, lots: Ints, work: Floats, scale: float, machines: int) -> None:
    """Turn `lots` and their times from the order of arrival into the order of departure.

    A lot overtakes only those on the other machines, so inserting it costs little.
    """
    free = np.zeros(machines)  # in rising order
    for place in range(len(clock)):
        lot = lots[place]
        leaves = max(free[0], clock[place]) + scale * work[lot]
        machine, slot = 0, place
        while machine + 1 < machines and free[machine + 1] < leaves:
            free[machine] = free[machine + 1]
            machine += 1
        free[machine] = leaves
        while slot > 0 and clock[slot - 1] > leaves:
            clock[slot], lots[slot] = clock[slot - 1], lots[slot - 1]
            slot -= 1
        clock[slot], lots[slot] = leaves, lot
