"""The simulator `surface`: equation (17) of Yang, Ankenman and Nelson (2007)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import LotLog, ModelInfo, Request, RunError, Simulator, hookimpl


@frozen
class Surface(Simulator):
    """A test curve, (3 + 10 x) / (1 - x)^0.1, with normal noise of 0.56 / (1 - x)^0.6 a lot."""

    def describe(self) -> ModelInfo:
        return ModelInfo(capacity=1.0, independent_lots=True, declarative=True)

    def run(self, request: Request) -> LotLog:
        load, release = request.schedule.mean_rate, request.release_times
        if load >= 1:
            raise RunError("the response surface is defined only for loads below 1.")
        noise = request.streams.generator("processing").standard_normal(len(release))
        times = np.maximum(self.exact_mean(load) + 0.56 / (1 - load) ** 0.6 * noise, 0)
        return LotLog(release=release, finish=release + times, lot_steps=len(release))

    def exact_mean(self, load: float) -> float:
        return float((3 + 10 * load) / (1 - load) ** 0.1)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"surface": Surface}
