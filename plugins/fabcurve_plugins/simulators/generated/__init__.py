"""The simulator `generated`: seeded, ordinary factories on which to try a method."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs
from attrs import frozen

from fabcurve.plugin import Simulator, hookimpl, option
from fabcurve_plugins.simulators.factory.description import Description
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.simulator import KernelSimulator
from fabcurve_plugins.simulators.generated.draws import Draw
from fabcurve_plugins.simulators.generated.factories import draw_factory


@frozen(slots=False)
class Generated(KernelSimulator):
    """A small factory that is drawn by its number, with batches, setups, outages and the like."""

    number: int = option(default=1, help="Which of them.", at_least=0)
    kind: Literal["factory", "network"] = option(
        default="factory", help="A network has M/M/c stations alone, and knows its exact mean."
    )
    changes: dict[str, Any] = option(
        default=attrs.Factory(dict), help="Replaces values as for a factory file."
    )

    def read(self) -> tuple[Factory, list[Path], list[str]]:
        from fabcurve_plugins.simulators.generated.networks import draw_network

        draw = Draw(name := f"{self.kind} {self.number}")
        tables = draw_network(draw) if self.kind == "network" else draw_factory(draw)
        return Description(Path(name), tables).changed(self.changes)

    def exact_mean(self, load: float) -> float | None:
        from fabcurve_plugins.simulators.generated.networks import mean_cycle_time

        if self.kind != "network" or self.changes or self.scale:
            return None
        model = self.describe()
        return mean_cycle_time(model.stations, load * (model.capacity or 0), {})


@hookimpl
def fabcurve_simulators() -> Mapping[str, type[Simulator]]:
    return {"generated": Generated}
