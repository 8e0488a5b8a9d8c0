"""What studies are told about each station and resource, without a run."""

from __future__ import annotations

import json
import re

from fabcurve.plugin import StationInfo
from fabcurve_plugins.simulators.factory.capacity import Workloads
from fabcurve_plugins.simulators.factory.model import Factory


def station_infos(factory: Factory, loads: Workloads) -> dict[str, StationInfo]:
    least, visits, times = loads.least.tolist(), loads.visits.tolist(), loads.processing.tolist()
    foreseeing, infos = _foreseeing(factory), {}
    for place, station in enumerate(factory.station):
        batches = [visit.batch for visit in factory.visits_at[place]] or [station.batch]
        infos[station.name] = StationInfo(
            machines=station.count,
            load=least[place],
            visits=visits[place],
            processing=times[place],
            key=f"changes.station.{as_key(station.name)}.machines",
            takes_maintenance=any(service.every for service in station.maintenance),
            names=tuple(station.names),
            rule_key=f"changes.station.{as_key(station.name)}.rule",
            batch_key=f"changes.station.{as_key(station.name)}.min_batch",
            batch=(max(x.min for x in batches), max(x.max for x in batches)),
            most_load=_most_load(loads, place),
            load_shares=loads.shares[place],
            foresees=station.name in foreseeing,
            is_irregular=place in loads.irregular,
        )
    for place, resource in enumerate(factory.resource, len(factory.station)):
        infos[resource.name] = StationInfo(
            machines=resource.count,
            load=least[place],
            visits=visits[place],
            processing=0.0,
            key=f"changes.resource.{as_key(resource.name)}.count",
            is_irregular=place in loads.irregular,
            is_resource=True,
            most_load=_most_load(loads, place),
        )
    return infos


def _most_load(loads: Workloads, place: int) -> float | None:
    return float(loads.most[place]) if loads.most[place] > (1 + 1e-9) * loads.least[place] else None


def as_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)


def _foreseeing(factory: Factory) -> set[str]:
    """Name the stations that rank lots by their drawn times. Batch stations go by the mean."""
    by_time = {place for place, rule in enumerate(factory.built_in_rules) if rule in ("spt", "lpt")}
    visits = [visit for visit in factory.visits if visit.station in by_time] if by_time else []
    batching = {visit.station for visit in visits if visit.batch.max > 1}
    varying = {visit.station for visit in visits if visit.time.moments()[1]}
    return {factory.station[place].name for place in varying - batching}
