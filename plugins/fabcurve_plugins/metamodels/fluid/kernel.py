"""The flow itself, compiled. Time is in ticks, several to a step."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean.arrays import array_kernel
from fabcurve_plugins.shared.lean.axes import Floats1, Floats2, Floats3, Wholes2


@array_kernel
def flow(
    releases: Floats3,
    ticks: int,
    visits: Wholes2,
    work: Floats1,
    delays: Floats1,
    slack: Floats1,
    sources: Floats2,
    released: Floats3,
    came: Floats3,
    left: Floats3,
    offered: Floats3,
    done: Floats2,
    share: Floats2,
    served: Wholes2,
    output: Floats3,
    in_hand: Floats3,
) -> None:
    """Fill in, by step, each product's output so far and each station's work in hand.

    `visits` has each one's product and station, by product and in order. A route's last has the
    station -1. A lot comes to one a `delay` after it left the one before, or as `sources` say. A
    station with work Q gets through Q / (Q + slack) of a tick's worth (Karmarkar 1989).

    The last axis of the releases and of the results is the run. All runs take each tick together,
    which lets the processor work on several at once.

    The arguments from `released` to `served` are room to work in, and start at zero. By tick, they
    hold the lots so far that each product has released, that came to each visit and that left it,
    and the work so far that each station was offered. By station, they hold the work that is done,
    the last tick whose work is all served, and the share that is served of the next.
    """
    products, steps, runs = releases.shape
    count, stations = len(visits), len(slack)
    for past in range(steps * ticks):
        now, step, along = past + 1, past // ticks, (past % ticks + 1) / ticks
        for product in range(products):
            for run in range(runs):
                before = releases[product, step - 1, run] if step > 0 else 0.0
                so_far = before + along * (releases[product, step, run] - before)
                released[now, product, run] = max(so_far, released[now - 1, product, run])
        for station in range(stations):
            for run in range(runs):
                offered[now, station, run] = 0.0
        for at in range(count):
            product, station, whole = visits[at, 0], visits[at, 1], int(delays[at])
            late, early, part = max(now - whole, 0), max(now - whole - 1, 0), delays[at] - whole
            source, each = sources[min(now, len(sources) - 1), at], work[at]
            if at == 0 or visits[at - 1, 1] < 0:
                for run in range(runs):
                    one, other = released[late, product, run], released[early, product, run]
                    came[now, at, run] = one + part * (other - one) + source
            else:
                for run in range(runs):
                    one, other = left[min(late, now - 1), at - 1, run], left[early, at - 1, run]
                    came[now, at, run] = one + part * (other - one) + source
            if station >= 0:
                for run in range(runs):
                    offered[now, station, run] += each * came[now, at, run]
        for station in range(stations):
            room = slack[station]
            for run in range(runs):
                held = max(offered[now, station, run] - done[station, run], 0.0)
                half = (room + 1 - held) / 2
                waiting = math.sqrt(half * half + held * room) - half
                done[station, run] += held - waiting
                in_hand[station, step, run] = waiting
            for run in range(runs):
                # Whatever had come by the time that so much was offered has now left.
                tick, finished = served[station, run], done[station, run]
                while tick < now - 1 and offered[tick + 1, station, run] < finished:
                    tick += 1
                low, high = offered[tick, station, run], offered[tick + 1, station, run]
                served[station, run] = tick
                share[station, run] = min(max((finished - low) / (high - low + 1e-12), 0.0), 1.0)
        for at in range(count):
            product, station = visits[at, 0], visits[at, 1]
            if station >= 0:
                for run in range(runs):
                    tick = served[station, run]
                    first, second = came[tick, at, run], came[tick + 1, at, run]
                    left[now, at, run] = first + share[station, run] * (second - first)
            else:
                for run in range(runs):
                    output[product, step, run] = came[now, at, run]
