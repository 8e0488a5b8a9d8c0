"""Presses and ovens, whose numbers are left for the study to decide.

Machines are the components and parts are plain data, which is salabim's fast way.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import salabim as sim


class Station:
    def __init__(self, name: str, machines: int, then: Callable[[Any], object]) -> None:
        self.name, self.then = name, then
        self.waiting: deque[Any] = deque()
        self.idle: list[Machine] = []
        for _ in range(machines):
            Machine(station=self)

    def take(self, lot: Any) -> None:
        self.waiting.append(lot)
        if self.idle:
            self.idle.pop().activate()


class Machine(sim.Component):  # type: ignore[misc]
    def process(self, station: Station) -> None:
        while True:
            while not station.waiting:
                station.idle.append(self)
                self.passivate()
            lot = station.waiting.popleft()
            self.hold(lot.times[station.name])
            station.then(lot)


def build(env: sim.Environment, presses: int = 1, ovens: int = 2) -> Callable[[Any], None]:
    oven = Station("oven", ovens, lambda lot: lot.finish())
    press = Station("press", presses, oven.take)
    pressing, baking = sim.Uniform(6, 14), sim.Triangular(10, 20, 12)

    def release(lot: Any) -> None:
        # Drawn now, so that each part has the same luck in every factory.
        lot.times = {"press": pressing.sample(), "oven": baking.sample()}
        press.take(lot)

    return release
