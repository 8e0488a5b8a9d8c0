"""Putting batch machines out of step at the start of a steady-state run.

Machines with constant times that all start on the first lots stay in step for years, and lots then
wait for the whole group. In the steady state they take about even turns.
"""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats, Request
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.model import Factory

# Times that vary by more than this share put the machines out of step within some hundred batches.
_NEARLY_CONSTANT = 0.02


def stagger(machines: Rows, starts: Floats, visits: Floats, request: Request) -> None:
    """Hold each machine back until its turn. `visits` are by station, for each lot released.

    A machine that finds no lot waits for the next, so the turns are uneven by about that wait.
    """
    if starts.any():
        rates = visits[machines["station"]] * request.schedule.mean_rate
        waits = request.streams.generator("turns").exponential(1 / np.maximum(rates, 1e-100))
        machines["down_until"] = starts + np.minimum(waits, starts)


def first_starts(factory: Factory) -> Floats:
    """Return, for each machine, the time before which it starts nothing.

    The turns begin one batch's time after the first lot can reach the station. Any earlier and they
    would be lost; any later and a backlog would build, which a full fab takes months to clear.
    """
    reached, begins, times = [0.0] * len(factory.product), dict[int, float](), dict[int, float]()
    carrying = max((move.time.moments()[0] for move in factory.transport), default=0.0)
    for visit in factory.visits:
        reached[visit.product] += visit.step.sample * (visit.raw_time + visit.share * carrying)
        mean, sd = visit.time.moments()
        if visit.batch.max > 1 and sd < _NEARLY_CONSTANT * mean:
            begins[visit.station] = min(begins.get(visit.station, np.inf), reached[visit.product])
            times.setdefault(visit.station, visit.mean / visit.usual_speed)
    return np.concatenate(
        [
            begins[place] + times[place] * np.arange(station.count) / station.count
            if place in begins and station.count > 1
            else np.zeros(station.count)
            for place, station in enumerate(factory.station)
        ]
    )
