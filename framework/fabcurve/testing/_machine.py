"""A model whose answers are known, to try other components on."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._inputs.options import option
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request, Simulator


@frozen
class Machine(Simulator):
    """M/M/1, with a mean time of 1."""

    speed: float = option(default=1.0, help="For procedures that vary it.", above=0)

    def describe(self) -> ModelInfo:
        return ModelInfo(capacity=self.speed, processing_times={"lot": 1 / self.speed})

    def run(self, request: Request) -> LotLog:
        count, random = len(request.floor), request.streams.generator("work")
        release = np.append(np.zeros(count), request.release_times)
        finish = np.maximum(finishes(release * self.speed, random) / self.speed, release)
        return LotLog(
            release=request.release_times, finish=finish[count:], starting_finish=finish[:count]
        )


def finishes(release: Floats, random: np.random.Generator) -> Floats:
    work = random.exponential(size=len(release))
    total = np.cumsum(work)
    return np.asarray(np.maximum(total + np.maximum.accumulate(release - (total - work)), release))
