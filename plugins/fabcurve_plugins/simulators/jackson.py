"""The simulator `jackson`: the five-station line of Fowler et al. (2008), with its exact mean."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import LotLog, ModelInfo, Request, Simulator, hookimpl

# Machines, and lots per time unit for each.
_STATIONS = ((1, 1.01), (5, 0.21), (4, 0.25), (4, 0.2525), (3, 0.35))
_CAPACITY = min(machines * rate for machines, rate in _STATIONS)


@frozen
class Jackson(Simulator):
    """Five M/M/c stations in a line (Fowler et al. 2008), with an exact mean."""

    def describe(self) -> ModelInfo:
        return ModelInfo(capacity=_CAPACITY, compiles=True, declarative=True)

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.queue.kernel import pass_station
        from fabcurve_plugins.simulators.queue.ziggurat import exponential_times

        release = request.release_times
        clock, total_work = release.copy(), np.zeros(len(release))
        lots = np.arange(len(release), dtype=np.int32)
        for number, (machines, rate) in enumerate(_STATIONS, 1):
            work = exponential_times(request.streams.seed(f"processing {number}"), 1.0, len(clock))
            total_work += work
            pass_station(clock, lots, work, 1 / rate, machines)
        finish = np.empty(len(clock))
        finish[lots] = clock
        # The stations are nearly balanced, so each counts as the bottleneck.
        count = len(_STATIONS)
        return LotLog(
            release=release, finish=finish, lot_steps=count * len(clock), work=total_work / count
        )

    def exact_mean(self, load: float) -> float:
        from fabcurve_plugins.simulators.queue.theory import erlang_c

        flow = load * _CAPACITY
        return sum(
            1 / rate + erlang_c(machines, flow / (machines * rate)) / (machines * rate - flow)
            for machines, rate in _STATIONS
        )


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"jackson": Jackson}
