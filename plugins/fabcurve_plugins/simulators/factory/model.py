"""A factory, as its file describes it, with the names in it looked up."""

from __future__ import annotations

import copy
import functools
import unicodedata
from collections.abc import Mapping, Sequence

from attrs import evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    POISSON,
    Distribution,
    Duration,
    FloorLot,
    InputError,
    Releases,
    Schedule,
    TimeUnit,
    located,
    option,
    parse_duration,
    suggest,
)
from fabcurve_plugins.simulators.factory.routes import Product, StartingLots, Step
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, Hours, read_hours
from fabcurve_plugins.simulators.factory.stations import MAX_MACHINES, Batching, Rule, Station

MAX_STEPS = 200_000
_MAX_NAMES = 1000  # of locations, and of setups at one station
_MAX_STARTING_LOTS = 10**6
_MAX_SHIFTS = 500


@frozen
class Rate:
    """The factory's own releases, for plain runs."""

    lots: tuple[float, ...] = option(
        help="Lots per period. A list gives one period after another, and repeats.", at_least=0
    )
    per: Duration = option(help='The period, such as "1 week".', above=0)

    def __attrs_post_init__(self) -> None:
        if not any(self.lots):
            raise InputError("releases nothing. Give a number above 0.", key="lots")

    def schedule(self) -> Schedule:
        return Schedule(tuple(lots / self.per for lots in self.lots), self.per)


@frozen
class Transport:
    """Between two steps. Where none is given, it takes no time."""

    origin: str = option(default="", help="The location left.")
    destination: str = option(default="", help="The location reached.")
    time: Distribution = option(help="The time.")


@frozen(kw_only=True)
class Visit:
    """A step with its names looked up."""

    product: int
    """The one whose route it is."""
    number: int
    step: Step
    station: int
    time: Distribution
    batch: Batching
    wafers: int
    per_lot: float
    """How often a lot does it."""

    @functools.cached_property
    def family(self) -> tuple[int | str, ...]:
        """Lots at visits of one family may share a batch."""
        if self.batch.max == 1:
            return (self.station,)
        mix = "step" if self.step.batch else self.batch.mix
        shared = {"any": (), "product": (self.product,), "step": (self.product, self.number)}[mix]
        return (self.station, self.step.setup, *shared)

    @property
    def scale(self) -> int:
        """A lot takes the time drawn, times this, plus `extra`."""
        return self.wafers if self.step.per == "wafer" and not self.step.interval else 1

    @property
    def extra(self) -> float:
        return (self.wafers - 1) * (self.step.interval or 0) * (self.step.per == "wafer")

    @functools.cached_property
    def mean(self) -> float:
        return self.time.moments()[0] * self.scale + self.extra

    @property
    def interval(self) -> float:
        """From a lot's start until the next can start; 0 if that is the lot's own time."""
        return (self.step.interval or 0) + self.extra


@frozen(slots=False)
class Factory:
    """A factory file."""

    time_unit: TimeUnit = option(default=NO_UNIT, help="The unit of plain numbers.")
    release: Releases = option(
        default=POISSON, help='"poisson", "constant", or a distribution, scaled to the rate.'
    )
    rate: Rate | None = option(default=None, help="The factory's own release rate.")
    rule: Rule = option(
        default="fifo",
        help="Who goes next: first come, shortest time, longest time, earliest due date, or "
        "least critical ratio (time until due, over mean processing time left).",
    )
    open: tuple[str, ...] | None = option(
        default=None, help='The shifts, such as ["Mon-Fri 06:00-22:00"]. Without them, always.'
    )
    station: tuple[Station, ...] = option(help="One [[station]] table for each station.")
    product: tuple[Product, ...] = option(help="One [[product]] table for each product.")
    transport: tuple[Transport, ...] = option(default=(), help="Times between locations.")
    wip: tuple[StartingLots, ...] = option(default=(), help="Where a plain run begins.")

    def __attrs_post_init__(self) -> None:
        _check_names("station", [station.name for station in self.station])
        _check_names("product", [product.name for product in self.product])
        for key, count, limit, what in (
            ("station", sum(one.machines for one in self.station), MAX_MACHINES, "machines"),
            ("station", len(self.locations), _MAX_NAMES, "locations"),
            ("product", sum(len(one.route) for one in self.product), MAX_STEPS, "steps"),
            ("wip", sum(one.lots for one in self.wip), _MAX_STARTING_LOTS, "lots"),
        ):
            if count > limit:
                raise InputError(f"the limit is {limit:,} {what} in all.", key=key)
        if not any(visit.mean * visit.per_lot for visit in self.visits):
            raise InputError("every step takes no time. Give one a time above 0.", key="station")
        self._check_hours()
        self._check_due_dates()
        self._check_setups()
        self._check_transport()
        self._check_wip()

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
        """Without checking it all again, which takes a second in a large fab."""
        mixed = copy.copy(self)
        # A product stays in the model, however rare.
        products = (evolve(one, share=max(shares[one.name], 1e-12)) for one in self.product)
        vars(mixed)["product"] = tuple(products)
        return mixed

    @property
    def processing_times(self) -> dict[str, float]:
        totals = [0.0] * len(self.product)
        for visit in self.visits:
            totals[visit.product] += visit.mean * visit.step.share_of_good_lots
        return {
            one.name: totals[owner] for one, owner in zip(self.product, self.owners, strict=True)
        }

    @functools.cached_property
    def hours(self) -> list[Hours]:
        """When each station is open."""

        def read(texts: Sequence[str] | None, key: str, otherwise: Hours) -> Hours:
            with located(key=key):
                if texts is not None and self.time_unit == NO_UNIT:
                    raise InputError("needs the factory's time_unit. Add it at the top.")
                return otherwise if texts is None else read_hours(texts)

        usual = read(self.open, "open", ALWAYS)
        return [read(one.open, f'station["{one.name}"].open', usual) for one in self.station]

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
            routes[visit.product].append(
                (self.station[visit.station].name, visit.mean * visit.per_lot)
            )
        return {
            one.name: routes[owner] for one, owner in zip(self.product, self.owners, strict=True)
        }

    @property
    def week(self) -> float:
        return parse_duration("1 week", self.time_unit)

    @functools.cached_property
    def locations(self) -> list[str]:
        return list(dict.fromkeys(station.location.lower() for station in self.station))

    def product_place(self, name: str) -> int:
        if name.lower() not in self._product_places:
            raise InputError(f'there is no product "{name}". {suggest(name, self.shares)}')
        return self._product_places[name.lower()]

    @functools.cached_property
    def _product_places(self) -> dict[str, int]:
        return {product.name.lower(): place for place, product in enumerate(self.product)}

    @functools.cached_property
    def owners(self) -> list[int]:
        """For each product, the one whose route it follows."""
        owners = []
        for product in self.product:
            with located(key=f'product["{product.name}"].route_of'):
                owners.append(self.product_place(product.route_of or product.name))
                if not self.product[owners[-1]].route:
                    raise InputError("must name a product with a route of its own.")
        return owners

    @functools.cached_property
    def visits(self) -> list[Visit]:
        """Every step of every route, in order."""
        places = {_spelling(station.name): place for place, station in enumerate(self.station)}
        visits = []
        for owner, product in enumerate(self.product):
            counts = product.visits_per_lot()
            for number, step in enumerate(product.route, 1):
                with located(key=f'product["{product.name}"].route[{number}]'):
                    if (place := places.get(_spelling(step.station))) is None:
                        cure = suggest(step.station, (station.name for station in self.station))
                        raise InputError(f'there is no station "{step.station}". {cure}')
                    time, batch = _time_and_batch(step, self.station[place])
                visits.append(
                    Visit(
                        product=owner,
                        number=number,
                        step=step,
                        station=place,
                        time=time,
                        batch=batch,
                        wafers=product.wafers,
                        per_lot=counts[number - 1],
                    )
                )
        return visits

    @functools.cached_property
    def setups(self) -> list[list[str]]:
        """For each station, the setups that its steps need. The first is none."""
        names: list[dict[str, None]] = [{"": None} for _ in self.station]
        for visit in self.visits:
            names[visit.station][visit.step.setup] = None
        return [list(own) for own in names]

    def _check_hours(self) -> None:
        for station, hours in zip(self.station, self.hours, strict=True):
            if len(hours) > _MAX_SHIFTS:
                key = f'station["{station.name}"].open' if station.open else "open"
                raise InputError(f"the limit is {_MAX_SHIFTS} shifts a week.", key=key)

    def _check_due_dates(self) -> None:
        by_date = {
            visit.product: self.station[visit.station].name
            for visit in self.visits
            if (self.station[visit.station].rule or self.rule) in ("edd", "cr")
        }
        for product, owner in zip(self.product, self.owners, strict=True):
            if product.due is None and owner in by_date:
                raise InputError(
                    f'is missing, and station "{by_date[owner]}" dispatches by due date. '
                    'Add it, such as due = "3 days".',
                    key=f'product["{product.name}"].due',
                )

    def _check_setups(self) -> None:
        known = [{(t.before, t.after) for t in one.setups.times} for one in self.station]
        for visit in self.visits:
            setup, names, pairs = visit.step.setup, self.setups[visit.station], known[visit.station]
            key = f'product["{self.product[visit.product].name}"].route[{visit.number}].setup'
            if len(names) > _MAX_NAMES:
                raise InputError(f"the limit is {_MAX_NAMES:,} setups at a station.", key=key)
            if setup and visit.step.setup_time is None and ("", setup) not in pairs:
                for before in names[1:]:
                    if before != setup and (before, setup) not in pairs:
                        raise InputError(
                            f'the change from "{before}" to "{setup}" has no time. Give one.',
                            key=key,
                        )

    def _check_transport(self) -> None:
        for number, transport in enumerate(self.transport, 1):
            for name in (transport.origin, transport.destination):
                if name.lower() not in self.locations:
                    raise InputError(
                        f'no station has the location "{name}". {suggest(name, self.locations)}',
                        key=f"transport[{number}]",
                    )

    def _check_wip(self) -> None:
        for number, lots in enumerate(self.wip, 1):
            with located(key=f"wip[{number}]"):
                steps = len(self.product[self.owners[self.product_place(lots.product)]].route)
                if lots.step > steps:
                    raise InputError(f"must be at most the route's {steps}.", key="step")


def _time_and_batch(step: Step, station: Station) -> tuple[Distribution, Batching]:
    time, batch = step.time or station.time, step.batch or station.batch
    if time is None:
        raise InputError(f'has no time. Give one here, or to station "{station.name}".')
    if step.interval and not station.cascading:
        raise InputError(f'needs station "{station.name}" to be cascading.', key="interval")
    if batch.max > 1 and (station.cascading or step.same_machine_as):
        raise InputError("a batch can neither cascade nor be tied to a machine. Remove one.")
    return time, batch


def _check_names(kind: str, names: Sequence[str]) -> None:
    if not names:
        raise InputError(f"is empty. Add a [[{kind}]] table.", key=kind)
    seen = set()
    for number, name in enumerate(names, 1):
        if not name or _spelling(name) in seen:
            problem = f'"{name}" is used twice' if name else "is empty"
            raise InputError(f"{problem}. Give each its own name.", key=f"{kind}[{number}].name")
        seen.add(_spelling(name))


def _spelling(name: str) -> str:
    """The same for names that look the same, as with a non-breaking space."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").lower()
