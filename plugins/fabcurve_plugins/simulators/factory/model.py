"""A factory, as its file describes it, with the names in it looked up."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
from attrs import evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    Distribution,
    Duration,
    FloorLot,
    InputError,
    TimeUnit,
    located,
    option,
    parse_duration,
)
from fabcurve_plugins.simulators.factory.kernel.model import RULES
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.release import Rate, Release
from fabcurve_plugins.simulators.factory.resources import Resource
from fabcurve_plugins.simulators.factory.routes import Hold, Product, StartingLots
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, Hours, read_hours
from fabcurve_plugins.simulators.factory.staffing import Roster, Staffing
from fabcurve_plugins.simulators.factory.stations import Station
from fabcurve_plugins.simulators.factory.timetables import Timetable, read_days
from fabcurve_plugins.simulators.factory.visits import Visit, all_visits

_MAX_SHIFTS = 500


@frozen
class Transport:
    """Transport takes a lot from one step to the next. Where none is given, it takes no time."""

    origin: str = option(default="", help="The location left.")
    destination: str = option(default="", help="The location reached.")
    time: Distribution = option(help="The time.")


@frozen
class Matched:
    """How well a learned model matched its log. Every study of it repeats this."""

    summary: str = option(default="", help="It becomes a note.")
    doubts: tuple[str, ...] = option(default=(), help="Each becomes a warning.")
    misfit: float = option(default=0.0, help="Its mean cycle time over the log's, less 1.")
    rows: dict[str, int] = option(
        default=attrs.Factory(dict), help="The rows that each part rests on, for `sensitivity`."
    )


@frozen(slots=False)
class Factory:
    """A factory file. `check_factory` tells whether its parts fit together."""

    time_unit: TimeUnit = option(default=NO_UNIT, help="The unit of plain numbers.")
    release: Release = option(
        default=Release(dist="exponential", mean=Duration(1.0)),
        help='"poisson", "constant", a distribution that is scaled to the rate, or times `at`.',
    )
    rate: Rate | None = option(default=None, help="The factory's own release rate.")
    rule: Any = option(
        default="fifo",
        help='Who goes next: a rule\'s name, or a table such as { use = "slack", weight = 2 }.',
    )
    gate: Any = option(
        default=None, help='What holds released lots back, such as { use = "conwip", limit = 40 }.'
    )
    open: tuple[str, ...] | None = option(
        default=None, help='The shifts, such as ["Mon-Fri 06:00-22:00"]. Without them, always.'
    )
    closed: tuple[str, ...] = option(
        default=(), help='Whole days without work, such as ["2026-12-24 to 2026-12-26"].'
    )
    hold: Hold | None = option(default=None, help="Before each step but the first.")
    resource: tuple[Resource, ...] = option(default=(), help="One [[resource]] table for each.")
    station: tuple[Station, ...] = option(help="One [[station]] table for each station.")
    product: tuple[Product, ...] = option(help="One [[product]] table for each product.")
    transport: tuple[Transport, ...] = option(default=(), help="Times between locations.")
    wip: tuple[StartingLots, ...] = option(default=(), help="Where a plain run begins.")
    learned: Matched = option(default=Matched(), help="What `fabcurve learn` found in its check.")

    @property
    def shares(self) -> dict[str, float]:
        total = sum(product.share for product in self.product)
        return {product.name: product.share / total for product in self.product}

    @property
    def parts(self) -> dict[str, tuple[str, ...]]:
        found: dict[str, list[str]] = {}
        for place in sorted(range(len(self.product)), key=lambda at: self.owners[at] != at):
            owner = self.product[self.owners[place]]
            found.setdefault(owner.part or owner.name, []).append(self.product[place].name)
        return {name: tuple(products) for name, products in found.items()}

    def with_shares(self, shares: Mapping[str, float]) -> Factory:
        """Change the mix without checking it all again, which takes a second in a large fab."""
        mixed = copy.copy(self)
        # A product stays in the model, however rare.
        products = (
            evolve(product, share=max(shares[product.name], 1e-12)) for product in self.product
        )
        vars(mixed)["product"] = tuple(products)
        return mixed

    @property
    def processing_times(self) -> dict[str, float]:
        """Return each product's mean on the quickest machines, below which no cycle time lies."""
        totals = [0.0] * len(self.product)
        for (owner, _), options in itertools.groupby(self.visits, lambda v: (v.product, v.number)):
            totals[owner] += min(
                option.mean / option.top_speed * option.step.share_of_good_lots
                for option in options
            )
        return {
            product.name: totals[owner]
            for product, owner in zip(self.product, self.owners, strict=True)
        }

    @functools.cached_property
    def timetables(self) -> list[Timetable]:
        """Return when each station is open."""
        usual = self._timetable(self, "", Timetable())
        return [
            self._timetable(station, f'station["{station.name}"]', usual)
            for station in self.station
        ]

    @functools.cached_property
    def resource_timetables(self) -> list[Timetable]:
        """Return when each resource is there. One with hours keeps the factory's holidays too."""
        holidays = Timetable(ALWAYS, self._timetable(self, "", Timetable()).closed)
        return [
            self._timetable(
                resource, f'resource["{resource.name}"]', holidays if resource.open else Timetable()
            )
            for resource in self.resource
        ]

    def _timetable(
        self, owner: Factory | Station | Resource, key: str, usual: Timetable
    ) -> Timetable:
        with located(key=key):
            if self.time_unit == NO_UNIT and (owner.open is not None or owner.closed):
                problem = "needs the factory's time_unit. Add it at the top."
                raise InputError(problem, key="closed" if owner.open is None else "open")
            with located(key="closed"):
                closed = usual.closed | read_days(owner.closed)
            with located(key="open"):
                return Timetable(usual.hours if owner.open is None else _hours(owner.open), closed)

    @functools.cached_property
    def floor(self) -> tuple[FloorLot, ...]:
        return tuple(
            FloorLot(
                self.product[self.product_place(w.product)].name,
                w.step,
                w.due,
                w.priority,
                name=(f"{w.name}.{number}" if w.lots > 1 else w.name) if w.name else None,
            )
            for w in self.wip
            for number in range(1, w.lots + 1)
        )

    @functools.cached_property
    def routes(self) -> dict[str, list[tuple[str, float]]]:
        routes: list[list[tuple[str, float]]] = [[] for _ in self.product]
        for visit in self.visits:
            # A step with several options stands under the first one's station.
            route, name, time = routes[visit.product], self.station[visit.station].name, 0.0
            if visit.option > 1:
                name, time = route.pop()
            route.append((name, time + visit.raw_time * visit.per_lot))
        return {
            product.name: routes[owner]
            for product, owner in zip(self.product, self.owners, strict=True)
        }

    @functools.cached_property
    def built_in_rules(self) -> list[str]:
        """Return each station's rule by name if the kernel has it built in, and else a blank."""
        given = (self.rule if station.rule is None else station.rule for station in self.station)
        uses = (x["use"] if isinstance(x, Mapping) and set(x) == {"use"} else x for x in given)
        names = (use.strip().lower() if isinstance(use, str) else "" for use in uses)
        return [name if name in RULES else "" for name in names]

    @property
    def counts_wafers(self) -> bool:
        """Tell whether the number of wafers in a lot makes any difference."""
        services = (service for station in self.station for service in station.maintenance)
        return any(x.step.per == "wafer" for x in self.visits) or any(x.wafers for x in services)

    @property
    def operations(self) -> dict[str, list[str]]:
        routes = (self.product[owner].route for owner in self.owners)
        return {
            product.name: [step.operation for step in route]
            for product, route in zip(self.product, routes, strict=True)
        }

    @property
    def week(self) -> float:
        return parse_duration("1 week", self.time_unit)

    @functools.cached_property
    def locations(self) -> list[str]:
        return list(dict.fromkeys(station.location.lower() for station in self.station))

    def product_place(self, name: str) -> int:
        return self._product_places[name]

    @functools.cached_property
    def _product_places(self) -> Places:
        return Places("product", (product.name for product in self.product))

    @functools.cached_property
    def owners(self) -> list[int]:
        """Return, for each product, the one whose route it follows."""
        owners = []
        for product in self.product:
            with located(key=f'product["{product.name}"].route_of'):
                owners.append(self.product_place(product.route_of or product.name))
                if not self.product[owners[-1]].route:
                    raise InputError("must name a product with a route of its own.")
        return owners

    @functools.cached_property
    def visits(self) -> list[Visit]:
        return list(all_visits(self.station, self.product))

    @functools.cached_property
    def visits_at(self) -> list[list[Visit]]:
        """Return the visits by station."""
        visits: list[list[Visit]] = [[] for _ in self.station]
        for visit in self.visits:
            visits[visit.station].append(visit)
        return visits

    def hold_before(self, visit: Visit) -> Hold | None:
        hold = visit.step.hold or (self.hold if visit.number > 1 else None)
        return hold if hold and hold.share else None

    @functools.cached_property
    def setups(self) -> list[list[str]]:
        """Return, for each station, the setups that its steps need. The first is none."""
        names: list[dict[str, None]] = [{"": None} for _ in self.station]
        for visit in self.visits:
            names[visit.station][visit.step.setup] = None
        return [list(of_station) for of_station in names]

    @functools.cached_property
    def staffing(self) -> dict[int, list[Staffing]]:
        """Return, for each station that needs resources, the crews of an empty machine and then
        those of each of its visits.
        """
        roster, found = Roster(self.resource, self.resource_timetables), {}
        for place, (station, visits) in enumerate(zip(self.station, self.visits_at, strict=True)):
            if not (station.needs or any(visit.step.needs for visit in visits)):
                continue
            hours = self.timetables[place]
            sets_up = len(self.setups[place]) > 1 or station.setups.product_time is not None
            with located(key=f'station["{station.name}"]'):
                station_needs = roster.needs(station.needs)
                usual = roster.staffing(station, hours, station_needs, {}, sets_up)
                found[place] = [
                    roster.staffing(station, hours, station_needs, {}, sets_up, is_empty=True)
                ]
            for visit in visits:
                with located(key=visit.key(self.product)):
                    needs = roster.needs(visit.step.needs)
                    found[place].append(
                        roster.staffing(station, hours, station_needs, needs, sets_up)
                        if needs
                        else usual
                    )
        return found


def _hours(texts: Sequence[str]) -> Hours:
    if len(hours := read_hours(texts)) > _MAX_SHIFTS:
        raise InputError(f"the limit is {_MAX_SHIFTS} shifts a week.")
    return hours
