"""Refusing a factory whose parts do not fit together, before any simulation."""

from __future__ import annotations

import itertools

from fabcurve.plugin import NO_UNIT, Distribution, InputError, located, suggest
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import check_names, spelling
from fabcurve_plugins.simulators.factory.stations import MAX_MACHINES
from fabcurve_plugins.simulators.factory.visits import Visit

MAX_STEPS = 200_000
_MAX_NAMES = 1000  # of locations, and of setups at one station
_MAX_RESOURCES = 50_000
_MAX_STARTING_LOTS = 10**6


def check_factory(factory: Factory) -> None:
    _check_sizes(factory)
    _check_all_names(factory)
    if not any(visit.mean * visit.per_lot for visit in factory.visits):
        raise InputError("every step takes no time. Give one a time above 0.", key="station")
    if factory.release.at and factory.time_unit == NO_UNIT:
        raise InputError("needs the factory's time_unit. Add it at the top.", key="release.at")
    _ = factory.timetables, factory.staffing  # working them out checks them
    _check_due_dates(factory)
    _check_setups(factory)
    _check_product_changes(factory)
    _check_transport(factory)
    _check_wip(factory)
    for _, route in itertools.groupby(factory.visits, key=lambda visit: visit.product):
        steps = [list(ways) for _, ways in itertools.groupby(route, key=lambda visit: visit.number)]
        _check_ties(factory, steps)
        _check_limits(factory, steps)


def _check_sizes(factory: Factory) -> None:
    steps = sum(len(step.either) or 1 for product in factory.product for step in product.route)
    for key, count, limit, what in (
        ("station", sum(station.count for station in factory.station), MAX_MACHINES, "machines"),
        ("station", len(factory.locations), _MAX_NAMES, "locations"),
        ("resource", len(factory.resource), _MAX_RESOURCES, "resources"),
        ("product", steps, MAX_STEPS, "steps"),
        ("wip", sum(waiting.lots for waiting in factory.wip), _MAX_STARTING_LOTS, "lots"),
    ):
        if count > limit:
            raise InputError(f"the limit is {limit:,} {what} in all.", key=key)


def _check_all_names(factory: Factory) -> None:
    for kind in ("station", "product", "resource"):
        if not (names := [entry.name for entry in getattr(factory, kind)]) and kind != "resource":
            raise InputError(f"is empty. Add a [[{kind}]] table.", key=kind)
        check_names(kind, names)
    stations = {spelling(station.name) for station in factory.station}
    for resource in factory.resource:
        if spelling(resource.name) in stations:
            problem = "is the name of a station too. Give each its own name."
            raise InputError(problem, key=f'resource["{resource.name}"].name')
    if all(isinstance(station.machines, int) for station in factory.station):
        return
    owners: dict[str, str] = {}
    for station in factory.station:
        key = f'station["{station.name}"].machines'
        check_names(key, [machine.name for machine in station.each_machine])
        for machine in station.each_machine:
            if (owner := owners.setdefault(spelling(machine.name), station.name)) != station.name:
                raise InputError(
                    f'is a machine of "{owner}" too. Give each its own name. If it is one '
                    "machine, put it at one station and let steps choose it with `either`.",
                    key=f'{key}["{machine.name}"]',
                )


def _check_due_dates(factory: Factory) -> None:
    by_date = {
        visit.product: factory.station[visit.station].name
        for visit in factory.visits
        if factory.built_in_rules[visit.station] in ("edd", "cr")
    }
    for product, owner in zip(factory.product, factory.owners, strict=True):
        if product.due is None and owner in by_date:
            raise InputError(
                f'is missing, and station "{by_date[owner]}" dispatches by due date. '
                'Add it, such as due = "3 days".',
                key=f'product["{product.name}"].due',
            )


def _check_setups(factory: Factory) -> None:
    known = [{(t.before, t.after) for t in station.setups.times} for station in factory.station]
    for visit in factory.visits:
        setup, names, pairs = visit.step.setup, factory.setups[visit.station], known[visit.station]
        key = f"{visit.key(factory.product)}.setup"
        if len(names) > _MAX_NAMES:
            raise InputError(f"the limit is {_MAX_NAMES:,} setups at a station.", key=key)
        if setup and visit.step.setup_time is None and ("", setup) not in pairs:
            for before in names[1:]:
                if before != setup and (before, setup) not in pairs:
                    raise InputError(
                        f'the change from "{before}" to "{setup}" has no time. Give one.',
                        key=key,
                    )


def _check_transport(factory: Factory) -> None:
    for number, transport in enumerate(factory.transport, 1):
        for name in (transport.origin, transport.destination):
            if name.lower() not in factory.locations:
                raise InputError(
                    f'no station has the location "{name}". {suggest(name, factory.locations)}',
                    key=f"transport[{number}]",
                )


def _check_wip(factory: Factory) -> None:
    for number, lots in enumerate(factory.wip, 1):
        with located(key=f"wip[{number}]"):
            steps = len(factory.product[factory.owners[factory.product_place(lots.product)]].route)
            if lots.step > steps:
                raise InputError(f"must be at most the route's {steps}.", key="step")


def _check_product_changes(factory: Factory) -> None:
    for station, visits in zip(factory.station, factory.visits_at, strict=True):
        if station.setups.product_time is None:
            continue
        if len({(visit.step.setup, visit.product) for visit in visits}) > _MAX_NAMES:
            raise InputError(
                f"the limit is {_MAX_NAMES:,} pairs of a setup and a product at a station.",
                key=f'station["{station.name}"].setups.product_time',
            )
        has_setups = any(visit.step.setup for visit in visits)
        for visit in visits:
            if visit.step.setup_time is not None or (has_setups and not visit.step.setup):
                raise InputError(
                    f'station "{station.name}" has a product_time, so either all its steps name a '
                    "`setup` or none does, and their times go in the station's setups.times.",
                    key=visit.key(factory.product),
                )


def _check_ties(factory: Factory, steps: list[list[Visit]]) -> None:
    for visit, *_ in steps:
        if not ((number := visit.step.same_machine_as) and visit.qualified):
            continue
        station, earlier = factory.station[visit.station], steps[number - 1][0]
        if unfit := set(earlier.qualified or range(station.count)) - set(visit.qualified):
            raise InputError(
                f'leaves out "{station.each_machine[min(unfit)].name}", to which step {number} '
                "can tie a lot, and then no machine would be qualified. Add it here, or leave it "
                "out there.",
                key=f"{visit.key(factory.product)}.machines",
            )


def _check_limits(factory: Factory, steps: list[list[Visit]]) -> None:
    for visit, *_ in steps:
        if not ((limit := visit.step.limit) and limit.then):
            continue
        between = steps[limit.since : visit.number - 1]
        least = sum(
            min(_shortest_stay(factory, option) for option in options) for options in between
        )
        if least > limit.time and visit.step.sample == steps[limit.since - 1][0].step.sample == 1:
            raise InputError(
                f"can never be met: the steps in between take at least {least:g}, and it is "
                f"{limit.time:g}. Raise it, or let it run from a later step.",
                key=f'product["{factory.product[visit.product].name}"].route[{visit.number}]'
                ".limit.time",
            )


def _shortest_stay(factory: Factory, visit: Visit) -> float:
    if visit.step.sample < 1 or visit.batch.max > 1:  # a batch may take another step's time
        return 0.0
    station = factory.station[visit.station]
    time = (_least(visit.time) * visit.scale + visit.extra) / max(station.speeds)
    return station.load_time + time + station.unload_time


def _least(time: Distribution) -> float:
    family, parameters = time.canonical()
    return min(parameters) if family in ("constant", "uniform", "triangular", "empirical") else 0.0
