"""A factory with some of its times stretched, by the keys of the option `scale`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import evolve

from fabcurve.plugin import Distribution, Duration, InputError, suggest
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import spelling
from fabcurve_plugins.simulators.factory.routes import Hold, Option, Step
from fabcurve_plugins.simulators.factory.station_infos import as_key
from fabcurve_plugins.simulators.factory.stations import Station

OF_A_STATION = (
    *("time", "time_spread", "load_time", "setups", "maintenance"),
    *("failure.repair", "failure.repair_spread", "failure.up"),
)
OF_ALL = ("transport", "hold", "rework")
_MOST_FACTOR = 1000

Factors = Mapping[str, float]


def key_of(station: Station, part: str) -> str:
    return f"station.{as_key(station.name)}.{part}"


def read_factors(factory: Factory, given: Mapping[str, Any]) -> dict[str, float]:
    """Return the factors by their keys as `key_of` spells them, from a nested or a flat table."""
    if not given:
        return {}
    keys = [
        *OF_ALL,
        *(key_of(station, part) for station in factory.station for part in OF_A_STATION),
    ]
    known, factors = {_unquoted(key): key for key in keys}, {}
    for name, factor in _flat(given, ""):
        if (key := known.get(_unquoted(name))) is None:
            raise InputError(f"is nothing that can be scaled. {suggest(name, keys)}", key=name)
        if not (isinstance(factor, int | float) and 0 < factor <= _MOST_FACTOR):
            raise InputError(f"must be a number above 0, and at most {_MOST_FACTOR}.", key=name)
        factors[key] = float(factor)
    return factors


def _unquoted(key: str) -> str:
    return spelling(key.replace('"', ""))


def _flat(table: Mapping[str, Any], start: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = f"{start}{key}"
        yield from _flat(value, f"{name}.") if isinstance(value, Mapping) else [(name, value)]


def scaled(factory: Factory, factors: Factors) -> Factory:
    by_station = {
        spelling(station.name): {
            part: factors.get(key_of(station, part), 1.0) for part in OF_A_STATION
        }
        for station in factory.station
    }
    transport, hold, rework = (factors.get(key, 1.0) for key in OF_ALL)

    def scaled_step(step: Step) -> Step:
        changes: dict[str, Any] = {"hold": _hold(step.hold, hold)}
        if step.rework:
            changes["rework"] = evolve(step.rework, share=min(step.rework.share * rework, 0.99))
        if not step.either:
            return evolve(step, **changes, **_times(step, by_station))
        pairs = zip(step.either, step.options(), strict=True)
        either = tuple(evolve(way, **_times(whole, by_station)) for way, whole in pairs)
        return evolve(step, either=either, **changes)

    return evolve(
        factory,
        station=tuple(
            _station(station, by_station[spelling(station.name)]) for station in factory.station
        ),
        product=tuple(evolve(x, route=tuple(map(scaled_step, x.route))) for x in factory.product),
        transport=tuple(evolve(x, time=_law(x.time, transport)) for x in factory.transport),
        hold=_hold(factory.hold, hold),
    )


def _times(way: Option, by_station: Mapping[str, Factors]) -> dict[str, Any]:
    factors = by_station[spelling(way.station)]
    return {
        "time": way.time and _law(way.time, factors["time"], factors["time_spread"]),
        "interval": _time(way.interval, factors["time"]),
        "setup_time": _time(way.setup_time, factors["setups"]),
    }


def _station(station: Station, factors: Factors) -> Station:
    setups, failure, setting_up = station.setups, station.failure, factors["setups"]
    if failure:
        repair = _law(failure.repair, factors["failure.repair"], factors["failure.repair_spread"])
        failure = evolve(failure, up=_law(failure.up, factors["failure.up"]), repair=repair)
    return evolve(
        station,
        time=station.time and _law(station.time, factors["time"], factors["time_spread"]),
        load_time=_time(station.load_time, factors["load_time"]),
        unload_time=_time(station.unload_time, factors["load_time"]),
        failure=failure,
        maintenance=tuple(
            evolve(service, time=_law(service.time, factors["maintenance"]))
            for service in station.maintenance
        ),
        setups=evolve(
            setups,
            times=tuple(
                evolve(setup, time=_time(setup.time, setting_up)) for setup in setups.times
            ),
            product_time=_time(setups.product_time, setting_up),
            both_time=_time(setups.both_time, setting_up),
        ),
    )


def _hold(hold: Hold | None, factor: float) -> Hold | None:
    return hold and evolve(hold, time=_law(hold.time, factor))


def _time(time: float | None, factor: float) -> Any:
    return time and Duration(time * factor)


def _law(law: Distribution, factor: float, spread: float = 1.0) -> Distribution:
    """Stretch all its times by `factor`, and its standard deviation alone by `spread` too.

    A family whose spread cannot change freely gives way to the gamma.
    """
    if spread != 1 and law.moments()[1]:
        (mean, sd), is_free = law.moments(), law.dist in ("lognormal", "weibull")
        family = law.dist if is_free else "gamma"
        law = Distribution(dist=family, mean=Duration(mean), sd=Duration(sd * spread))
    if factor == 1:
        return law
    times = {key: _time(getattr(law, key), factor) for key in ("mean", "sd", "min", "mode", "max")}
    return evolve(law, values=law.values and tuple(_time(x, factor) for x in law.values), **times)
