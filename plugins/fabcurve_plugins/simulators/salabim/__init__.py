"""The simulator `salabim`: runs a user's own salabim model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
from attrs import frozen

from fabcurve.plugin import (
    Code,
    LotLog,
    ModelInfo,
    Request,
    Simulator,
    hookimpl,
    located,
    option,
)
from fabcurve_plugins.examples import FOLDER
from fabcurve_plugins.simulators._outside import OutsideModel


@frozen
class SalabimSimulator(OutsideModel):
    """Your own salabim model. Seeds, modes and monitors are taken care of."""

    check_options: ClassVar[Mapping[str, object]] = {
        "model": f"{FOLDER}/salabim-line/line.py:build",
        "capacity": 0.1,
    }

    model: Code = option(
        help='"file.py:function" or "module:function". The function takes the environment, '
        "builds the factory, and returns a function that releases one lot."
    )
    parameters: dict[str, Any] = option(
        default=attrs.Factory(dict), help="Keyword arguments for the function."
    )
    monitors: bool = option(
        default=False, help="Keep salabim's monitors on, for a model that reads them as it runs."
    )

    def describe(self) -> ModelInfo:
        from fabcurve_plugins.simulators.salabim.loading import check_arguments, load_model

        with located(key="model"):
            model = load_model(self.model)
        check_arguments(model, self.parameters)
        return self.described(self.model.files())

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.salabim.loading import load_model

        model = load_model(self.model)
        streams = {"streams": request.streams} if model.takes_streams else {}
        return run_model(
            lambda env: model.build(env, **self.parameters, **streams),
            request,
            self.described(()),
            yieldless=model.yieldless,
            monitors=self.monitors,
        )


def run_model(
    build: Callable[[Any], Callable[[Any], object]],
    request: Request,
    model: ModelInfo,
    *,
    yieldless: bool = True,
    monitors: bool = False,
) -> LotLog:
    """One run of a salabim model, for a plugin's own simulator. `build` takes the environment."""
    from fabcurve_plugins.simulators.salabim.environment import fresh_environment, seed_globals
    from fabcurve_plugins.simulators.salabim.running import run_releases

    with fresh_environment(
        request.streams, model.time_unit, yieldless=yieldless, monitors=monitors
    ) as env:
        release = build(env)
        seed_globals(request.streams, "processing")  # undoes any seed that the model set
        return run_releases(env, release, list(model.products), request, yieldless)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"salabim": SalabimSimulator}
