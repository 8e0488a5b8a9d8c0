"""The simulator `salabim`: runs a user's own salabim model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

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
from fabcurve_plugins.simulators.outside_model import OutsideModel

if TYPE_CHECKING:
    from fabcurve_plugins.simulators.salabim.replication import Replication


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
        default=False, help="Keep all of salabim's monitors on, and not only those that are read."
    )

    def describe(self) -> ModelInfo:
        from fabcurve_plugins.simulators.salabim.loading import asked_for, check_arguments

        with located(key="model"):
            files = self.model.files()
        replication = self._replication(files, None)
        with located(key="model"):
            build = replication.function()
        check_arguments(build, self.parameters)
        return self.described(files, ["ready", *asked_for(build, self.parameters)])

    def run(self, request: Request) -> LotLog:
        log = self._replication(self.model.files(), request).run(request)
        return attrs.evolve(log, took_down=True)

    def _replication(self, files: tuple[Path, ...], request: Any) -> Replication:
        from fabcurve_plugins.simulators.salabim import loading
        from fabcurve_plugins.simulators.salabim.replication import Replication

        return Replication(
            load=lambda: loading.loaded_afresh(self.model, files),
            call=lambda build, env, figures: loading.call(
                build, env, self.parameters, request, figures
            ),
            identity=files,
            model=self.described(()),
            yieldless=loading.is_yieldless(files),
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
    """Run a salabim model once, for a plugin's own simulator. `build` takes the environment."""
    from fabcurve_plugins.simulators.salabim.replication import Replication

    return Replication(
        load=lambda: nullcontext(build),
        call=lambda build, env, _: build(env),
        identity=getattr(build, "__code__", None),
        model=model,
        yieldless=yieldless,
        monitors=monitors,
    ).run(request)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"salabim": SalabimSimulator}
