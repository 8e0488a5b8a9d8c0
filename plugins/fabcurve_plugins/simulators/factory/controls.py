"""Control variates from the times that a run drew.

Processing, repairs and maintenance all hold a machine, and a time t delays the lots that wait by t
each, and those that come meanwhile by about t squared in all. So the first two moments of a run's
times show if it lacks a rare long one. The stations' surprises are weighted as in a queue of that
utilization. Wrong weights cost precision alone: each surprise has expectation zero.
"""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Request
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.capacity import Workloads


def time_controls(workloads: Workloads, stations: Rows, request: Request) -> dict[str, float]:
    busy = np.minimum(workloads.least[: len(stations)] * request.schedule.mean_rate, 0.99)
    machines = workloads.machines[: len(stations)]
    crowding = busy ** (machines - 1) / (machines * (1 - busy))
    rates = workloads.visits[: len(stations)] * request.schedule.mean_rate
    delay = crowding @ (stations["surprise"] + rates * stations["square_surprise"] / (2 * machines))
    return {"delay": float(delay) / max(len(request.counted), 1)} if delay else {}
