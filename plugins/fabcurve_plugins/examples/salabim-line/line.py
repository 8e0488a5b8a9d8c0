"""A press and some ovens. fabcurve needs only `build`, and the call to `lot.finish()`."""

from collections.abc import Callable
from typing import Any

import salabim as sim


class Part(sim.Component):  # type: ignore[misc]
    def process(self, lot: Any, press: sim.Resource, oven: sim.Resource) -> None:
        self.request(press)
        self.hold(sim.Uniform(6, 14).sample())
        self.release(press)
        self.request(oven)
        self.hold(sim.Triangular(10, 20, 12).sample())
        self.release(oven)
        lot.finish()


def build(env: sim.Environment, ovens: int = 2) -> Callable[[Any], object]:
    """Build the factory, and return a function that releases one lot into it."""
    press = sim.Resource("press")
    oven = sim.Resource("oven", capacity=ovens)
    return lambda lot: Part(lot=lot, press=press, oven=oven)
