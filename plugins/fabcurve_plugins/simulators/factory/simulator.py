"""What every simulator on the factory kernel has in common."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
from attrs import astuple, evolve, frozen

from fabcurve.plugin import (
    Catalog,
    LotLog,
    ModelInfo,
    Request,
    SetTimes,
    Simulator,
    catalog_field,
    located,
    option,
)
from fabcurve_plugins.simulators.factory.capacity import Workloads, bottleneck, workloads
from fabcurve_plugins.simulators.factory.effort import RunLimit
from fabcurve_plugins.simulators.factory.inputs import inputs_of
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.policies.choosing import Policies, policies_of
from fabcurve_plugins.simulators.factory.rare_events import cycle
from fabcurve_plugins.simulators.factory.scaling import read_factors, scaled
from fabcurve_plugins.simulators.factory.shifts import WEEK, read_moments
from fabcurve_plugins.simulators.factory.station_infos import station_infos
from fabcurve_plugins.simulators.factory.tables import Tables, build_tables
from fabcurve_plugins.simulators.factory.timetables import Timetable


@frozen(slots=False)
class KernelSimulator(Simulator):
    scale: dict[str, Any] = option(
        default=attrs.Factory(dict),
        help="Factors on times, such as { station.litho.time = 1.05, transport = 0.5 }.",
    )
    catalog: Catalog = catalog_field()
    _unscaled: dict[str, Any] = attrs.field(
        factory=dict, kw_only=True, eq=False, repr=False, metadata={"is_option": False}
    )
    """What was last read. Variants that differ in `scale` alone share it, and so read no file."""

    @abstractmethod
    def read(self) -> tuple[Factory, list[Path], list[str]]:
        """Return the factory, the files that it came from, and lines that say what was read."""

    @functools.cached_property
    def _read(self) -> tuple[Factory, list[Path], list[str]]:
        if not self.scale:
            return self.read()
        if (key := repr(evolve(self, scale={}))) not in self._unscaled:
            self._unscaled.clear()
            self._unscaled[key] = self.read()
        factory, files, understood = self._unscaled[key]
        with located(key="scale"):
            return scaled(factory, read_factors(factory, self.scale)), files, understood

    @functools.cached_property
    def _tables(self) -> dict[bool, Tables]:
        """Return those built so far, by whether they are for runs that have a date."""
        return {}

    @functools.cached_property
    def _workloads(self) -> Workloads:
        return workloads(self._read[0])

    @functools.cached_property
    def _policies(self) -> Policies:
        factory, source = self._read[0], Path(self._limit.file)
        busiest = int(self._workloads.least[: len(factory.station)].argmax())
        changes = repr(getattr(self, "changes", "")).lower()
        is_changed = "'rule'" in changes or "'gate'" in changes
        with located(**({"key": "changes"} if is_changed else {"file": source})):
            return policies_of(
                factory, busiest, self.catalog, source if source.is_dir() else source.parent
            )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the rules. Another process loads their files for itself."""
        return {
            key: value for key, value in vars(self).items() if key not in ("_policies", "_tables")
        }

    @functools.cached_property
    def _limit(self) -> RunLimit:
        paths = (value for value in astuple(self, recurse=False) if isinstance(value, Path))
        return RunLimit.of(self._read[0], next(paths, ""))

    def describe(self) -> ModelInfo:
        factory, files, understood = self._read
        station, capacity = bottleneck(factory, self._workloads)
        timetables = {*factory.timetables, *factory.resource_timetables}
        stations = station_infos(factory, self._workloads)
        moments = read_moments(factory.release.at) if factory.release.at else ()
        times = tuple(minute * factory.week / WEEK for minute in moments)
        return ModelInfo(
            time_unit=factory.time_unit,
            products=factory.shares,
            parts=factory.parts,
            routes=factory.routes,
            floor=factory.floor,
            operations=factory.operations,
            honours=("ready", "machine", "stops", *["wafers"] * factory.counts_wafers),
            priorities={
                product.name: product.priority for product in factory.product if product.priority
            },
            capacity=capacity,
            bottleneck=station,
            processing_times=factory.processing_times,
            cycle=cycle(factory, self._workloads),
            release=factory.release.gaps,
            release_at=SetTimes(times, factory.week) if times else None,
            follows_now=bool(moments or timetables != {Timetable()}),
            has_closed_days=any(timetable.closed for timetable in timetables),
            records=True,
            notes=tuple(filter(None, [factory.learned.summary])),
            doubts=tuple(
                f"When the model was learned: {doubt}" for doubt in factory.learned.doubts
            ),
            misfit=factory.learned.misfit,
            schedule=factory.rate.schedule() if factory.rate else None,
            files=(*files, *self._policies.files),
            digests=self._policies.digests,
            rule_key='changes.station."*".rule'
            if any(x.rule for x in factory.station)
            else "changes.rule",
            gate_key="changes.gate",
            due_times={
                product.name: product.due for product in factory.product if product.due is not None
            },
            has_limits=any(visit.step.limit for visit in factory.visits),
            compiles=True,
            declarative=True,
            understood=tuple(understood),
            stations=stations,
            inputs=inputs_of(factory, stations, read_factors(factory, self.scale)),
        )

    def with_mix(self, shares: Mapping[str, float]) -> Simulator:
        factory, *rest = self._read
        mixed = evolve(self)
        known: dict[str, Any] = {
            "_read": (factory.with_shares(shares), *rest),
            "_tables": self._tables,
        }
        if factory.gate is None:
            known["_policies"] = self._policies
        else:  # the busiest station, at which a gate counts work, depends on the mix
            del known["_tables"]
        vars(mixed).update(known)
        return mixed

    def run(self, request: Request) -> LotLog:
        from fabcurve_plugins.simulators.factory.running import run_factory

        self._limit.check(request)
        factory, is_dated = self._read[0], request.now is not None
        if is_dated not in self._tables:
            self._tables[is_dated] = build_tables(factory, self._policies, dated=is_dated)
        with located(file=self._limit.file):
            return run_factory(factory, self._tables[is_dated], self._workloads, request)
