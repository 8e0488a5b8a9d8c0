"""The simulator `salabim`: runs a user's own salabim model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    POISSON,
    Code,
    Duration,
    InputError,
    LotLog,
    ModelInfo,
    Releases,
    Request,
    Simulator,
    TimeUnit,
    hookimpl,
    located,
    option,
)


@frozen
class SalabimSimulator(Simulator):
    """Your own salabim model. Seeds, modes and monitors are taken care of."""

    model: Code = option(
        help='"file.py:function" or "module:function". The function takes the environment, '
        "builds the factory, and returns a function that releases one lot."
    )
    time_unit: TimeUnit = option(default=NO_UNIT, help="The unit of the model's clock.")
    capacity: float | None = option(
        default=None, help="Lots per time unit. Without it, found by simulation.", above=0
    )
    products: dict[str, float] = option(
        default=attrs.Factory(lambda: {"lot": 1.0}), help="Each product's weight in the mix."
    )
    release: Releases = option(
        default=POISSON, help='"poisson", "constant", or a distribution, scaled to the load.'
    )
    parameters: dict[str, Any] = option(
        default=attrs.Factory(dict), help="Keyword arguments for the function."
    )
    files: tuple[Path, ...] = option(
        default=(), help="Data files that the model reads, so that a change to them is noticed."
    )
    cycle: Duration = option(
        default=Duration(0.0),
        help="The time between rare events that matter, such as long repairs. Runs span many.",
        at_least=0,
    )
    monitors: bool = option(
        default=False, help="Keep salabim's monitors on, for a model that reads them as it runs."
    )

    def describe(self) -> ModelInfo:
        from fabcurve_plugins.simulators.salabim.loading import check_arguments, load_model

        if not self.products or min(self.products.values()) <= 0:
            raise InputError("needs a weight above 0 for each product.", key="products")
        with located(key="model"):
            model = load_model(self.model)
        check_arguments(model, self.parameters)
        total = sum(self.products.values())
        return ModelInfo(
            time_unit=self.time_unit,
            products={name: weight / total for name, weight in self.products.items()},
            capacity=self.capacity,
            release=self.release,
            cycle=self.cycle,
            files=self.model.files(),
        )

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.salabim.environment import fresh_environment, seed_globals
        from fabcurve_plugins.simulators.salabim.loading import load_model
        from fabcurve_plugins.simulators.salabim.running import run_releases

        model = load_model(self.model)
        streams = {"streams": request.streams} if model.takes_streams else {}
        with fresh_environment(
            request.streams, self.time_unit, yieldless=model.yieldless, monitors=self.monitors
        ) as env:
            release = model.build(env, **self.parameters, **streams)
            seed_globals(request.streams, "processing")  # undoes any seed that the model set
            return run_releases(env, release, list(self.products), request, model.yieldless)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"salabim": SalabimSimulator}
