"""The simulator `queue`: one station, with exact answers where theory has them."""

from __future__ import annotations

from typing import Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    POISSON,
    Distribution,
    Duration,
    InputError,
    LotLog,
    ModelInfo,
    Releases,
    Request,
    Simulator,
    TimeUnit,
    hookimpl,
    option,
)


@frozen
class Queue(Simulator):
    """A G/G/c queue, with exact answers for M/M/c, M/G/1, G/M/1 and G/E2/1."""

    time_unit: TimeUnit = option(default=NO_UNIT, help="The unit of plain numbers.")
    release: Releases = option(
        default=POISSON, help='"poisson", "constant", or a distribution, scaled to the load.'
    )
    time: Distribution = option(
        default=Distribution(dist="exponential", mean=Duration(1.0)), help="The processing time."
    )
    machines: int = option(default=1, help="Parallel machines.", at_least=1, at_most=100_000)
    rule: Literal["fifo", "spt", "lpt"] = option(
        default="fifo", help="Who goes next: first come, shortest time or longest time."
    )

    def describe(self) -> ModelInfo:
        mean = self.time.moments()[0]
        if mean == 0:
            raise InputError("needs a mean above 0.", key="time")
        return ModelInfo(
            time_unit=self.time_unit,
            processing_times={"lot": mean},
            capacity=self.machines / mean,
            release=self.release,
            compiles=True,
            declarative=True,
        )

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.queue.kernel import serve
        from fabcurve_plugins.simulators.queue.ziggurat import exponential_times

        release = request.release_times
        mean, sd = self.time.moments()
        if self.time.dist == "exponential":
            times = exponential_times(request.streams.seed("processing"), mean, len(release))
        else:
            times = self.time.sample(request.streams.generator("processing"), len(release))
        finish = serve(release, times, self.machines, self.rule)
        work = np.multiply(times, 1 / mean, out=times) if sd > 0 else None
        controls = {}
        if work is not None and len(request.counted):
            # A lot delays those behind it by its time squared, so this tells of rare long ones.
            counted = work[request.counted.start : request.counted.stop]
            controls["squared times"] = float(np.mean(counted**2)) - 1 - (sd / mean) ** 2
        return LotLog(
            release=release, finish=finish, lot_steps=len(release), work=work, controls=controls
        )

    def exact_mean(self, load: float) -> float | None:
        from fabcurve_plugins.simulators.queue import theory

        return theory.mean(self.release, self.time, self.machines, self.rule, load)

    def exact_percentile(self, percentile: float, load: float) -> float | None:
        from fabcurve_plugins.simulators.queue import theory

        if self.rule != "fifo":
            return None
        return theory.fifo_quantile(self.release, self.time, self.machines, load, percentile / 100)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"queue": Queue}
