"""The simulator `factory`: runs a factory file on the compiled kernel."""

from __future__ import annotations

import functools
from pathlib import Path

from attrs import frozen

from fabcurve.plugin import LotLog, ModelInfo, Request, Simulator, hookimpl, option, read_file
from fabcurve_plugins.simulators.factory.capacity import capacity
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import Tables, build_tables


@frozen(slots=False)
class FactorySimulator(Simulator):
    """A factory file: re-entrant routes, batches, failures, priorities and dispatch rules."""

    file: Path = option(help="The factory file.")

    @functools.cached_property
    def _factory(self) -> Factory:
        return read_file(Factory, self.file)

    @functools.cached_property
    def _tables(self) -> Tables:
        return build_tables(self._factory)

    def describe(self) -> ModelInfo:
        factory = self._factory
        return ModelInfo(
            time_unit=factory.time_unit,
            products=factory.shares,
            capacity=capacity(factory),
            release=factory.release,
            schedule=factory.rate.schedule() if factory.rate else None,
        )

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.factory.running import run_factory

        return run_factory(self._factory, self._tables, request)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"factory": FactorySimulator}
