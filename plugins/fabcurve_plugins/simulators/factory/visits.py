"""The steps of all routes, with the stations, machines and times that they name looked up."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Iterator, Sequence

from attrs import evolve, frozen

from fabcurve.plugin import Distribution, InputError, located
from fabcurve_plugins.simulators.factory.names import Places, spelling
from fabcurve_plugins.simulators.factory.routes import Product, Step
from fabcurve_plugins.simulators.factory.stations import Batching, Station

_LEAST_TIME = 1e-100  # keeps the shares of options finite where they take no time


@frozen(kw_only=True)
class Visit:
    """One way to do a step. A step with `either` has several, and any other has one."""

    product: int
    """The product whose route it is."""
    number: int
    option: int
    """Its place in the step's `either`, from 1, or else 0."""
    step: Step
    station: int
    qualified: tuple[int, ...] | None
    """The places in the station of the machines that can do it. None stands for all."""
    time: Distribution
    batch: Batching
    wafers: int
    per_lot: float
    """How often a released lot does the step, in this way or another."""
    share: float = 1.0
    """Roughly how many of those it does in this way: by how fast each way can take them."""
    usual_speed: float
    """The mean speed of the machines that can do it."""
    top_speed: float
    speed: float = 1.0
    """The speed of the machine that the times below are for."""

    @functools.cached_property
    def family(self) -> tuple[object, ...]:
        """Return what the visits have in common whose lots may share a batch."""
        if self.batch.max == 1:
            return (self.station,)
        step, mix = self.step, self.batch.mix
        if (mix == "recipe" and not step.recipe) or (mix != "recipe" and step.batch):
            mix = "step"
        shared = {"product": (self.product,), "step": (self.product, self.number)}.get(mix, ())
        needs = frozenset((spelling(name), need) for name, need in step.needs.items())
        return (self.station, step.setup, spelling(step.recipe), needs, self.batch, *shared)

    @property
    def scale(self) -> float:
        """Return the factor on a drawn time. A lot takes that product, plus `extra`."""
        is_by_wafer = self.step.per == "wafer" and not self.step.interval
        return (self.wafers if is_by_wafer else 1) / self.speed

    @property
    def extra(self) -> float:
        later_wafers = (self.wafers - 1) * (self.step.per == "wafer")
        return later_wafers * (self.step.interval or 0) / self.speed

    @functools.cached_property
    def mean(self) -> float:
        return self.time.moments()[0] * self.scale + self.extra

    @property
    def raw_time(self) -> float:
        """Return what it adds to the processing time of a lot that does the step."""
        return self.share * self.mean / self.usual_speed

    @property
    def interval(self) -> float:
        """Return the time from a lot's start until the next can start; 0 for the lot's own."""
        return (self.step.interval or 0) / self.speed + self.extra

    def key(self, products: Sequence[Product]) -> str:
        """Return its place in the factory file, for a message."""
        return _key(products[self.product], self.number, self.option)


def _key(product: Product, number: int, option: int) -> str:
    return f'product["{product.name}"].route[{number}]' + f".either[{option}]" * bool(option)


def all_visits(stations: Sequence[Station], products: Sequence[Product]) -> Iterator[Visit]:
    """Yield every way to do every step of every route, in order."""
    places = Places("station", (station.name for station in stations))
    for owner, product in enumerate(products):
        for number, per_lot in enumerate(product.visits_per_lot(), 1):
            visits, whole = list[Visit](), product.route[number - 1]
            for option, step in enumerate(whole.options(), 1 if whole.either else 0):
                with located(key=_key(product, number, option)):
                    station = stations[place := places[step.station]]
                    time, batch = _time_and_batch(step, station)
                    qualified = _qualified(step, station)
                    speeds = station.speeds_of(qualified)
                    visit = Visit(
                        product=owner,
                        number=number,
                        option=option,
                        step=step,
                        station=place,
                        qualified=qualified,
                        time=time,
                        batch=batch,
                        wafers=product.wafers,
                        per_lot=per_lot,
                        usual_speed=statistics.fmean(speeds),
                        top_speed=max(speeds),
                    )
                    _check_apart(visit, visits)
                visits.append(visit)
            yield from _shared_out(visits, stations) if len(visits) > 1 else visits


def _time_and_batch(step: Step, station: Station) -> tuple[Distribution, Batching]:
    time, batch = step.time or station.time, step.batch or station.batch
    if station.min_batch:
        batch = evolve(batch, min=min(station.min_batch, batch.max))
    if time is None:
        raise InputError(f'has no time. Give one here, or to station "{station.name}".')
    if step.interval and not station.cascading:
        raise InputError(f'needs station "{station.name}" to be cascading.', key="interval")
    if batch.max > 1 and (station.cascading or step.same_machine_as):
        raise InputError("a batch can neither cascade nor be tied to a machine. Remove one.")
    return time, batch


def _qualified(step: Step, station: Station) -> tuple[int, ...] | None:
    if step.machines is None:
        return None
    with located(key="machines"):
        if not step.machines:
            raise InputError(
                f'is empty, so no machine at "{station.name}" is qualified. Name one, or leave '
                "the key out for all."
            )
        places = sorted({station.machine_places[name] for name in step.machines})
    return tuple(places) if len(places) < station.count else None


def _check_apart(visit: Visit, earlier: Sequence[Visit]) -> None:
    for other in (before for before in earlier if before.station == visit.station):
        if not (visit.qualified and other.qualified) or {*visit.qualified} & {*other.qualified}:
            raise InputError(
                f"can use a machine that option {other.option} can use too. Remove one, or give "
                "each its own `machines`."
            )


def _shared_out(visits: Sequence[Visit], stations: Sequence[Station]) -> list[Visit]:
    paces = [
        len(visit.qualified or range(stations[visit.station].count))
        * visit.batch.max
        / max(visit.raw_time, _LEAST_TIME)
        for visit in visits
    ]
    return [
        evolve(visit, share=pace / sum(paces)) for visit, pace in zip(visits, paces, strict=True)
    ]
