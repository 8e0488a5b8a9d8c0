"""The flow itself, compiled. Time is in ticks, several to a step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.shared.compiling import kernel


@kernel
def flow(
    releases: Floats,
    ticks: int,
    visits: Any,
    work: Floats,
    delays: Floats,
    slack: Floats,
    sources: Floats,
    output: Floats,
    in_hand: Floats,
) -> None:
    """Fill in, by run and step, each product's output so far and each station's work in hand.

    `visits` has each one's product and station, by product and in order. A route's last has the
    station -1. A lot comes to one a `delay` after it left the one before, or as `sources` say. A
    station with work Q gets through Q / (Q + slack) of a tick's worth (Karmarkar 1989).
    """
    runs, steps = releases.shape[0], releases.shape[2]
    end, count, stations = steps * ticks, len(visits), len(slack)
    came, left = np.zeros((end + 1, count)), np.zeros((end + 1, count))
    offered, released = np.zeros((end + 1, stations)), np.zeros((end + 1, releases.shape[1]))
    whole = delays.astype(np.int64)
    part = delays - whole
    done, served, share = np.zeros(stations), np.zeros(stations, np.int64), np.zeros(stations)
    for run in range(runs):
        done[:] = 0
        served[:] = 0
        for now in range(1, end + 1):
            step, along = (now - 1) // ticks, ((now - 1) % ticks + 1) / ticks
            for product in range(releases.shape[1]):
                before = releases[run, product, step - 1] if step else 0.0
                so_far = before + along * (releases[run, product, step] - before)
                released[now, product] = max(so_far, released[now - 1, product])
            offered[now] = 0
            for at in range(count):
                product, station = visits[at, 0], visits[at, 1]
                late, early = max(now - whole[at], 0), max(now - whole[at] - 1, 0)
                if at == 0 or visits[at - 1, 1] < 0:
                    one, other = released[late, product], released[early, product]
                else:
                    one, other = left[min(late, now - 1), at - 1], left[early, at - 1]
                came[now, at] = (
                    one + part[at] * (other - one) + sources[min(now, len(sources) - 1), at]
                )
                if station >= 0:
                    offered[now, station] += work[at] * came[now, at]
            for station in range(stations):
                held = max(offered[now, station] - done[station], 0.0)
                half = (slack[station] + 1 - held) / 2
                waiting = math.sqrt(half * half + held * slack[station]) - half
                done[station] += held - waiting
                in_hand[run, station, step] = waiting
                # Whatever had come by the time that so much was offered has now left.
                while (
                    served[station] < now - 1
                    and offered[served[station] + 1, station] < done[station]
                ):
                    served[station] += 1
                low, high = offered[served[station], station], offered[served[station] + 1, station]
                share[station] = min(max((done[station] - low) / (high - low + 1e-12), 0.0), 1.0)
            for at in range(count):
                station = visits[at, 1]
                if station >= 0:
                    first = came[served[station], at]
                    left[now, at] = first + share[station] * (came[served[station] + 1, at] - first)
                else:
                    output[run, visits[at, 0], step] = came[now, at]
