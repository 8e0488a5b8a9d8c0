"""The simulator `factory`: runs a factory file on the compiled kernel."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import attrs
from attrs import frozen

from fabcurve.plugin import (
    LotLog,
    ModelInfo,
    Request,
    Simulator,
    hookimpl,
    located,
    option,
    read_file,
    read_options,
    read_toml,
)
from fabcurve_plugins.simulators.factory.capacity import capacity
from fabcurve_plugins.simulators.factory.changes import changed
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import Tables, build_tables


@frozen(slots=False)
class FactorySimulator(Simulator):
    """A factory file: re-entrant routes, batches, failures, priorities and dispatch rules."""

    file: Path = option(help="The factory file.")
    changes: dict[str, Any] = option(
        default=attrs.Factory(dict),
        help='Replaces values of the file, such as { rule = "spt", station.s4.machines = 3 }.',
    )

    @functools.cached_property
    def _factory(self) -> Factory:
        if not self.changes:
            return read_file(Factory, self.file)
        read_file(Factory, self.file)  # so that the file's own faults are told as the file's
        with located(key="changes"):
            return read_options(Factory, changed(read_toml(self.file), self.changes))

    @functools.cached_property
    def _tables(self) -> Tables:
        return build_tables(self._factory)

    def describe(self) -> ModelInfo:
        factory = self._factory
        return ModelInfo(
            time_unit=factory.time_unit,
            products=factory.shares,
            capacity=capacity(factory),
            processing_times=factory.processing_times,
            cycle=factory.cycle,
            release=factory.release,
            schedule=factory.rate.schedule() if factory.rate else None,
        )

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.factory.running import run_factory

        return run_factory(self._factory, self._tables, request)


@hookimpl
def fabcurve_simulators() -> dict[str, type[Simulator]]:
    return {"factory": FactorySimulator}
