"""A factory, as its file describes it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from attrs import frozen

from fabcurve.plugin import (
    NO_UNIT,
    POISSON,
    Distribution,
    Duration,
    InputError,
    Releases,
    Schedule,
    TimeUnit,
    option,
    suggest,
)

Rule = Literal["fifo", "spt", "lpt", "edd", "cr"]

MAX_MACHINES = 100_000
MAX_STEPS = 200_000


@frozen
class Batching:
    """Lots that a machine processes together."""

    min: int = option(default=1, help="A batch starts once this many wait.", at_least=1)
    max: int = option(help="The most lots in a batch.", at_least=1, at_most=100_000)
    mix: Literal["any", "product", "step"] = option(
        default="any", help="Which lots may share: any, those of one product, or at one step."
    )

    def __attrs_post_init__(self) -> None:
        if self.min > self.max:
            raise InputError(
                f"a batch can never form: min ({self.min}) is above max ({self.max}). Lower it.",
                key="min",
            )


@frozen
class Failure:
    """Breakdowns run on calendar time, hit idle machines too, and pause the lots in process."""

    up: Distribution = option(help="From the end of a repair to the next failure.")
    repair: Distribution = option(help="The time to repair.")

    def __attrs_post_init__(self) -> None:
        if self.up.moments()[0] == 0:
            raise InputError("needs a mean above 0, or the machine never works.", key="up")

    @property
    def availability(self) -> float:
        up = self.up.moments()[0]
        return up / (up + self.repair.moments()[0])


@frozen
class Station:
    """Identical machines with one queue."""

    name: str = option(help="Its name in routes.")
    machines: int = option(default=1, help="Parallel machines.", at_least=1, at_most=MAX_MACHINES)
    time: Distribution | None = option(
        default=None, help="The processing time of steps that give none."
    )
    batch: Batching = option(default=Batching(max=1), help="Lots processed together.")
    failure: Failure | None = option(default=None, help="Each machine's breakdowns.")
    rule: Rule | None = option(default=None, help="Replaces the factory's dispatch rule.")


@frozen
class Step:
    """A visit to a station. In a file, the station's name will do."""

    station: str = option(help="The station's name.")
    time: Distribution | None = option(default=None, help="Replaces the station's time.")

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        return {"station": value}


@frozen
class Product:
    """Lots that follow one route."""

    name: str = option(help="Its name in results.")
    share: float = option(default=1.0, help="Its weight in the mix of releases.", above=0)
    route: tuple[Step, ...] = option(help="The steps, in order.")
    priority: int = option(
        default=0, help="Higher goes first, whatever the rule.", at_least=-1000, at_most=1000
    )
    due: Duration | None = option(
        default=None, help='From release to due date, for "edd" and "cr".', at_least=0
    )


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
class Visit:
    """A step with its names looked up."""

    product: int
    station: int
    time: Distribution
    family: tuple[int, ...]
    """Lots at visits of one family may share a batch."""


@frozen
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
    station: tuple[Station, ...] = option(help="One [[station]] table for each station.")
    product: tuple[Product, ...] = option(help="One [[product]] table for each product.")

    def __attrs_post_init__(self) -> None:
        _check_names("station", [station.name for station in self.station])
        _check_names("product", [product.name for product in self.product])
        if sum(station.machines for station in self.station) > MAX_MACHINES:
            raise InputError(f"the limit is {MAX_MACHINES:,} machines in all.", key="station")
        if sum(len(product.route) for product in self.product) > MAX_STEPS:
            raise InputError(f"the limit is {MAX_STEPS:,} steps in all.", key="product")
        if not any([visit.time.moments()[0] for visit in self.visits()]):  # noqa: C419 - check all
            raise InputError("every step takes no time. Give one a time above 0.", key="station")

    @property
    def shares(self) -> dict[str, float]:
        total = sum(product.share for product in self.product)
        return {product.name: product.share / total for product in self.product}

    @property
    def processing_times(self) -> dict[str, float]:
        totals = dict.fromkeys(self.shares, 0.0)
        for visit in self.visits():
            totals[self.product[visit.product].name] += visit.time.moments()[0]
        return totals

    @property
    def cycle(self) -> float:
        """The longest time between failures, among those that add a thousandth to cycle time."""
        cycles, quickest = [0.0], min(self.processing_times.values())
        for failure in (station.failure for station in self.station if station.failure):
            repair, sd = failure.repair.moments()
            cycle = failure.up.moments()[0] + repair
            if (repair**2 + sd**2) / (2 * cycle) > 1e-3 * quickest:
                cycles.append(cycle)
        return max(cycles)

    def visits(self) -> Iterator[Visit]:
        """Every step of every product, in order."""
        places = {station.name.lower(): place for place, station in enumerate(self.station)}
        for owner, product in enumerate(self.product):
            key = f'product["{product.name}"]'
            if not product.route:
                raise InputError("is empty. List the stations in order.", key=f"{key}.route")
            for number, step in enumerate(product.route, 1):
                place = places.get(step.station.lower())
                if place is None:
                    cure = suggest(step.station, (station.name for station in self.station))
                    raise InputError(
                        f'there is no station "{step.station}". {cure}',
                        key=f"{key}.route[{number}]",
                    )
                station = self.station[place]
                time = step.time or station.time
                if time is None:
                    raise InputError(
                        f'has no time. Give one here, or to station "{station.name}".',
                        key=f"{key}.route[{number}]",
                    )
                if product.due is None and (station.rule or self.rule) in ("edd", "cr"):
                    raise InputError(
                        f'is missing, and station "{station.name}" dispatches by due date. '
                        'Add it, such as due = "3 days".',
                        key=f"{key}.due",
                    )
                mix = station.batch.mix if station.batch.max > 1 else "any"
                shared = {"any": (), "product": (owner,), "step": (owner, number)}[mix]
                yield Visit(owner, place, time, (place, *shared))


def _check_names(kind: str, names: Sequence[str]) -> None:
    if not names:
        raise InputError(f"is empty. Add a [[{kind}]] table.", key=kind)
    seen = set()
    for number, name in enumerate(names, 1):
        if not name or name.lower() in seen:
            problem = f'"{name}" is used twice' if name else "is empty"
            raise InputError(f"{problem}. Give each its own name.", key=f"{kind}[{number}].name")
        seen.add(name.lower())
