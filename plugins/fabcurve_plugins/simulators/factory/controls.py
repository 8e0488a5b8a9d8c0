"""Control variates from the times that a run drew.

Processing, repairs and maintenance all hold a machine, and a time t delays the lots behind it by
about t squared in all. So a run that lacks a rare long time shows it in the second moment. The
stations' surprises are weighted as in a queue of that utilization. Wrong weights cost precision
alone: each surprise has expectation zero.
"""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Request
from fabcurve_plugins.simulators.factory.capacity import Workloads
from fabcurve_plugins.simulators.factory.kernel.layout import Records


def time_controls(workloads: Workloads, stations: Records, request: Request) -> dict[str, float]:
    busy = np.minimum(workloads.least * request.schedule.mean_rate, 0.99)
    machines = workloads.machines
    crowding = busy ** (machines - 1) / (machines * (1 - busy))
    totals = {
        "squared times": stations["square_surprise"] @ (workloads.visits * crowding / machines),
        "times": stations["surprise"] @ (busy * (1 + crowding / (1 - busy))),
    }
    return {name: total / max(len(request.counted), 1) for name, total in totals.items() if total}
