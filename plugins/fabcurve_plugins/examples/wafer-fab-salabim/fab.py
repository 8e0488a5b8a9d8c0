"""The small wafer fab after Kayton et al. (1997) and Li (2015), in salabim. Times are minutes.

Machines are long-lived components and lots are plain data, which runs many times faster than
a component for each lot.
"""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import salabim as sim


class Tool(NamedTuple):
    mean: float
    sd: float
    machines: int = 1
    batch: tuple[int, int] = (1, 1)
    failure: tuple[float, float] | None = None  # mean time up, and mean time to repair


TOOLS = {
    "s1": Tool(80, 7, batch=(2, 4)),
    "s2": Tool(220, 16, batch=(2, 4)),
    "s3": Tool(45, 4, failure=(720, 108.3)),
    "s4": Tool(40, 4, machines=2),
    "s5": Tool(25, 2, failure=(1100, 117.4)),
    "s6": Tool(22, 2.4, failure=(1170, 126.4)),
    "s7": Tool(20, 2, failure=(720, 108.3)),
    "s8": Tool(50, 4, failure=(1333, 180.5)),
    "s9": Tool(50, 5),
}
ROUTE = ("s1", "s4", "s3", "s1", "s2", "s4", "s5", "s6", "s7", "s4", "s8", "s6", "s4", "s9")
REPAIR_SHAPE = 1.5  # Weibull; makes the standard deviation 0.68 of the mean


class Station:
    def __init__(self, tool: Tool) -> None:
        self.tool = tool
        self.waiting: deque[Any] = deque()
        self.idle: list[Machine] = []

    def receive(self, lot: Any) -> None:
        self.waiting.append(lot)
        if self.idle and len(self.waiting) >= self.tool.batch[0]:
            self.idle.pop().activate()


class Machine(sim.Component):  # type: ignore[misc]
    def process(
        self, station: Station, route: list[Station], stream: random.Random
    ) -> Iterator[None]:
        tool, waiting = station.tool, station.waiting
        least, most = tool.batch
        sigma = math.sqrt(math.log(1 + (tool.sd / tool.mean) ** 2))
        mu = math.log(tool.mean) - sigma**2 / 2
        while True:
            while len(waiting) < least:
                station.idle.append(self)
                yield self.passivate()
            batch = [waiting.popleft() for _ in range(min(len(waiting), most))]
            yield self.hold(stream.lognormvariate(mu, sigma))
            for lot in batch:
                lot.step += 1
                if lot.step < len(route):
                    route[lot.step].receive(lot)
                else:
                    lot.finish(steps=len(route))


class Breakdowns(sim.Component):  # type: ignore[misc]
    def process(self, machine: Machine, station: Station, stream: random.Random) -> Iterator[None]:
        assert station.tool.failure is not None
        up, repair = station.tool.failure
        scale = repair / math.gamma(1 + 1 / REPAIR_SHAPE)
        while True:
            yield self.hold(stream.expovariate(1 / up))
            was_idle = machine in station.idle
            if was_idle:
                station.idle.remove(machine)
            else:
                machine.interrupt()
            yield self.hold(stream.weibullvariate(scale, REPAIR_SHAPE))
            if was_idle:
                machine.activate()
            else:
                machine.resume()


def build(env: sim.Environment, streams: Any) -> Callable[[Any], None]:
    """Build the fab, and return a function that releases one lot into it."""
    processing = random.Random(streams.seed("processing"))
    failures = random.Random(streams.seed("failures"))
    stations = {name: Station(tool) for name, tool in TOOLS.items()}
    route = [stations[name] for name in ROUTE]
    for station in stations.values():
        for _ in range(station.tool.machines):
            machine = Machine(station=station, route=route, stream=processing)
            if station.tool.failure:
                Breakdowns(machine=machine, station=station, stream=failures)

    def release(lot: Any) -> None:
        lot.step = 0
        route[0].receive(lot)

    return release
