"""The models on which coverage is measured: the queues, the wafer fab and ordinary factories."""

from __future__ import annotations

from pathlib import Path

import attrs
from attrs import frozen

from fabcurve.plugin import LotLog, ModelInfo, Request, Simulator, option, read_options
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.simulators.factory import FactorySimulator
from fabcurve_plugins.simulators.jackson import Jackson
from fabcurve_plugins.simulators.queue import Queue
from fabcurve_plugins.simulators.surface import Surface

FACTORIES = Path(__file__).parent / "factories"


@frozen
class BlackBox(Simulator):
    """A model that tells no more than a user's own code would: its unit and its capacity."""

    inner: object = option(help="The simulator to hide.")

    def describe(self) -> ModelInfo:
        known = self.inner.describe()
        told = ("time_unit", "capacity", "products", "release")
        return ModelInfo(**{key: getattr(known, key) for key in told})

    def run(self, request: Request) -> LotLog:
        return attrs.evolve(self.inner.run(request), controls={}, work=None)


def factory(name):
    return FactorySimulator(file=FACTORIES / f"{name}.toml")


def queue(**options):
    return read_options(Queue, options)


def gaver(load, up=100, repair=4, sd=8):
    """The mean of skewed-repairs.toml (Gaver 1962)."""
    share, square = up / (up + repair), repair**2 + sd**2
    waiting = load * share * (1 / share**2 + square / up) / (2 * (1 - load))
    return 1 / share + waiting + square / (2 * (up + repair))


@frozen
class Model:
    simulator: Simulator
    load: tuple = (0.5, 0.95)
    exact: object = None
    """The mean by load, where neither the simulator knows it nor direct runs must find it."""
    loads: int = 0
    """How many need direct runs, if more than usual."""
    same_as: str = ""
    precision: float = 0.05


ERLANG = {"dist": "erlang", "k": 2, "mean": 1}
MODELS = {
    "mm1": Model(queue()),
    "mm1-spt": Model(queue(rule="spt")),
    "mm1-lpt": Model(queue(rule="lpt")),
    "dm1": Model(queue(release="constant")),
    "me21": Model(queue(time=ERLANG)),
    "de21": Model(queue(release="constant", time=ERLANG)),
    "jackson": Model(Jackson()),
    "surface": Model(Surface()),
    "wafer-fab": Model(FactorySimulator(file=FOLDER / "wafer-fab" / "kayton.toml")),
    "two-shifts": Model(factory("two-shifts"), (0.5, 0.9)),
    "undeclared-weekend": Model(BlackBox(inner=factory("weekend")), (0.5, 0.9)),
    "skewed-repairs": Model(factory("skewed-repairs"), (0.4, 0.9), gaver),
    "undeclared-repairs": Model(
        BlackBox(inner=factory("skewed-repairs")), (0.4, 0.7), gaver, precision=0.2
    ),
    "skewed-queue": Model(queue(time={"dist": "lognormal", "mean": 1, "sd": 2}), (0.4, 0.9)),
    "paced-line": Model(factory("paced-line"), (0.5, 0.9), loads=41),
    "scrap": Model(factory("scrap"), (0.5, 0.9), lambda x: 3 / (1 - 0.75 * x) + 5 / (1 - x)),
    "weekly-stop": Model(factory("weekly-stop"), (0.5, 0.9)),
    "large": Model(factory("large"), (0.7, 0.97), lambda x: 1 / (1 - x) + 1 / (1 / 0.97 - x) + 500),
    "undeclared-mm1": Model(
        BlackBox(inner=queue(time_unit="h")), (0.5, 0.9), lambda x: 1 / (1 - x)
    ),
    "undeclared-fab": Model(
        BlackBox(inner=FactorySimulator(file=FOLDER / "wafer-fab" / "kayton.toml")),
        same_as="wafer-fab",
    ),
}
