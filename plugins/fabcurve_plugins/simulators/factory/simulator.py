"""What every simulator on the factory kernel has in common."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path

from attrs import astuple, evolve, frozen

from fabcurve.plugin import LotLog, ModelInfo, Request, Simulator
from fabcurve_plugins.simulators.factory.capacity import (
    Workloads,
    bottleneck,
    cycle,
    station_infos,
    workloads,
)
from fabcurve_plugins.simulators.factory.effort import RunLimit
from fabcurve_plugins.simulators.factory.kernel.layout import Fab
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import build_tables


@frozen(slots=False)
class KernelSimulator(Simulator):
    @abstractmethod
    def read(self) -> tuple[Factory, list[Path], list[str]]:
        """The factory, the files that it came from, and lines that say what was read."""

    @functools.cached_property
    def _read(self) -> tuple[Factory, list[Path], list[str]]:
        return self.read()

    @functools.cached_property
    def _tables(self) -> Fab:
        return build_tables(self._read[0])

    @functools.cached_property
    def _workloads(self) -> Workloads:
        return workloads(self._read[0])

    @functools.cached_property
    def _limit(self) -> RunLimit:
        paths = (one for one in astuple(self, recurse=False) if isinstance(one, Path))
        return RunLimit.of(self._read[0], next(paths, ""))

    def describe(self) -> ModelInfo:
        factory, files, understood = self._read
        station, capacity = bottleneck(factory, self._workloads) or (None, None)
        return ModelInfo(
            time_unit=factory.time_unit,
            products=factory.shares,
            parts=factory.parts,
            routes=factory.routes,
            floor=factory.floor,
            capacity=capacity,
            bottleneck=station,
            processing_times=factory.processing_times,
            cycle=cycle(factory, self._workloads),
            release=factory.release,
            schedule=factory.rate.schedule() if factory.rate else None,
            files=tuple(files),
            compiles=True,
            declarative=True,
            understood=tuple(understood),
            stations=station_infos(factory, self._workloads),
        )

    def with_mix(self, shares: Mapping[str, float]) -> Simulator:
        factory, *rest = self._read
        mixed = evolve(self)
        known = {"_read": (factory.with_shares(shares), *rest), "_tables": self._tables}
        vars(mixed).update(known)
        return mixed

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.factory.running import run_factory

        self._limit.check(request)
        return run_factory(self._read[0], self._tables, self._workloads, request)
