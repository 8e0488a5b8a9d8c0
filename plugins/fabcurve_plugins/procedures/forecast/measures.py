"""What a forecast keeps of each run."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import Measure, Trace
from fabcurve_plugins.procedures.today.releases import leavers, so_far


@frozen
class Finishes(Measure):
    """Each of today's lots' finish, or -1; those scrapped; and the good output by period."""

    period: float
    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        (finish, products, lost), first = leavers(trace), len(trace.log.finish)
        end = trace.request.window[1]
        edges = self.period * np.arange(1, math.floor(end / self.period + 1e-9) + 1, dtype=float)
        made = so_far(finish[~lost], products[~lost], len(trace.model.products), edges)
        return {
            "finish": [float(f"{t:.7g}") if t <= end else -1 for t in finish[first:].tolist()],
            "scrapped": np.flatnonzero(lost[first:]).tolist(),
            "output": np.diff(made, prepend=0).tolist(),
        }


@frozen
class QueuesAtEnd(Measure):
    """The lots that wait at each station."""

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        return {
            name: figures["queue"]
            for name, figures in trace.log.stations.items()
            if "queue" in figures
        }
