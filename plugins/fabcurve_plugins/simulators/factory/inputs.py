"""The inputs of a factory that `sensitivity` may vary, and how well a log has told each."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fabcurve.plugin import Distribution, InputInfo, StationInfo
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.scaling import Factors, key_of
from fabcurve_plugins.simulators.factory.visits import Visit

# Setups that depend on the order of lots are in no load that is worked out. They may be this much.
_LIKELY_SETUPS = 0.2


def inputs_of(
    factory: Factory, stations: Mapping[str, StationInfo], factors: Factors
) -> dict[str, InputInfo]:
    def info(key: str, station: str, share: float, error: float) -> InputInfo:
        option, value = f"scale.{json.dumps(key)}", factors.get(key, 1.0)
        return InputInfo(key=option, value=value, station=station, share=share, error=error)

    found = {key: info(key, "", *facts) for key, *facts in _of_all(factory)}
    for place, station in enumerate(factory.station):
        for part, share, error in _at_station(factory, place, stations[station.name]):
            key = key_of(station, part)
            found[key] = info(key, station.name, share, error)
    for name, resource in stations.items():
        if resource.is_resource and resource.visits:
            found[resource.key.removeprefix("changes.")] = InputInfo(
                key=resource.key, value=resource.machines, station=name, share=-1, is_whole=True
            )
    return found


def _error(variation: float, rows: float) -> float:
    return variation / math.sqrt(rows) if rows else 0.0


def _variation(law: Distribution) -> float:
    mean, sd = law.moments()
    return sd / mean if mean else 0.0


def _variation_of_spread(law: Distribution) -> float:
    """Return the root of n times the relative variance of a sample's coefficient of variation."""
    variation = _variation(law)
    if law.dist != "lognormal":
        return math.sqrt((1 + variation**2) / 2)  # exactly so for the gamma
    growth = 1 + variation**2
    skew, kurtosis = (growth + 2) * variation, growth**4 + 2 * growth**3 + 3 * growth**2 - 3
    return math.sqrt((kurtosis - 1) / 4 + variation**2 - variation * skew)


def _of_all(factory: Factory) -> Iterator[tuple[str, float, float]]:
    """Yield each key, its share of the load, and its error."""
    rows = factory.learned.rows
    if trips := [move.time for move in factory.transport if move.time.moments()[0]]:
        yield "transport", 0.0, _error(max(map(_variation, trips)), rows.get("transport", 0))
    if holds := [x for x in map(factory.hold_before, factory.visits) if x and x.share]:
        # Both how many lots are held and how long is in doubt.
        variation = math.hypot(1, max(_variation(hold.time) for hold in holds))
        yield "hold", 0.0, _error(variation, rows.get("hold", 0))
    if share := max(x.step.rework.share if x.step.rework else 0 for x in factory.visits):
        yield "rework", share / (1 - share), _error(share**-0.5, rows.get("rework", 0))


def _at_station(
    factory: Factory, place: int, info: StationInfo
) -> Iterator[tuple[str, float, float]]:
    station, visits, shares = factory.station[place], factory.visits_at[place], info.load_shares
    if not info.visits:
        return

    def rows(part: str) -> int:
        return factory.learned.rows.get(key_of(station, part), 0)

    longest = max(visits, key=lambda visit: visit.mean * visit.per_lot).time
    by_mix = _error(_variation_by_product(factory, visits), factory.learned.rows.get("lots", 0))
    if info.processing:
        yield "time", 1.0, math.hypot(_error(_variation(longest), rows("time")), by_mix)
    if rows("time") and _variation(longest):
        yield "time_spread", 0.0, _error(_variation_of_spread(longest), rows("time"))
    if handling := (station.load_time + station.unload_time) * info.visits:
        yield "load_time", handling / (handling + info.processing), 0.0
    setups = station.setups
    if setups.times or setups.product_time or any(visit.step.setup_time for visit in visits):
        yield "setups", max(shares["setups"], _LIKELY_SETUPS), 0.0
    if station.maintenance:
        variation = max(_variation(service.time) for service in station.maintenance)
        share = shares["maintenance"] / station.availability
        yield "maintenance", share, _error(variation, rows("maintenance"))
    if failure := station.failure:
        share, count = shares["repairs"] / station.availability, rows("failure")
        yield "failure.repair", share, _error(_variation(failure.repair), count)
        yield "failure.up", -share, _error(_variation(failure.up), count)
        if count and _variation(failure.repair):
            yield "failure.repair_spread", 0.0, _error(_variation_of_spread(failure.repair), count)


def _variation_by_product(factory: Factory, visits: Sequence[Visit]) -> float:
    """Return how much the work that a lot brings there varies with its product. By so much, an
    error in the learned mix is one in the station's load.
    """
    if not factory.learned.rows:
        return 0.0
    by_owner = np.zeros(len(factory.product))
    for visit in visits:
        by_owner[visit.product] += visit.raw_time * visit.per_lot
    work, shares = by_owner[list(factory.owners)], list(factory.shares.values())
    mean = float(work @ shares)
    return math.sqrt((work - mean) ** 2 @ shares) / mean if mean else 0.0
