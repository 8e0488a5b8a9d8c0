"""Today's floor: the options that describe it, and all that a run starts from."""

from __future__ import annotations

import datetime
import functools
import math
from pathlib import Path
from typing import Any

from attrs import Factory, evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    Duration,
    FloorLot,
    InputError,
    ModelInfo,
    NextMaintenance,
    Outage,
    Stop,
    TableFormat,
    counted,
    listed,
    option,
    parse_duration,
)
from fabcurve_plugins.procedures.today.clock import Clock
from fabcurve_plugins.procedures.today.lots import Reading, Snapshot
from fabcurve_plugins.procedures.today.machines import (
    PlannedStop,
    known_maintenance,
    outages_and_stops,
)
from fabcurve_plugins.procedures.today.priorities import First
from fabcurve_plugins.procedures.today.statuses import Status


@frozen
class LotsFile:
    """This names the table of today's lots, or is "model" for the model's own starting WIP."""

    file: Path | None = option(default=None, help="A CSV file or a workbook.")

    @classmethod
    def from_shorthand(cls, value: object) -> dict[str, Any]:
        is_model = isinstance(value, str) and value.strip().lower() == "model"
        return {} if is_model else {"file": value}


@frozen(slots=False)
class Floor:
    snapshot: Snapshot = Snapshot()
    down: tuple[Outage, ...] = ()
    stops: tuple[Stop, ...] = ()
    maintenance: tuple[NextMaintenance, ...] = ()
    clock: Clock = Clock()
    now: datetime.datetime | None = None
    """What the simulator is told. It is None for a model to which dates make no difference."""
    calendar_doubts: tuple[str, ...] = ()

    @functools.cached_property
    def lots(self) -> tuple[FloorLot, ...]:
        """Return those that are simulated, which are all but the ones on hold with no end."""
        return tuple(lot for lot in self.snapshot.lots if lot.ready != math.inf)

    @property
    def doubts(self) -> list[str]:
        doubts = [*self.snapshot.doubts, *self.calendar_doubts]
        if over := [stop for stop in self.stops if stop.until <= 0]:
            doubts.append(
                f"The stop of {over[0].machine or over[0].station} ended before `now`, and so does "
                "nothing. Check its dates."
            )
        if stuck := [lot.name or "" for lot in self.snapshot.lots if lot.ready == math.inf]:
            doubts.append(
                f"{'Lots' if len(stuck) > 1 else 'Lot'} {listed(stuck)} "
                f"{'are' if len(stuck) > 1 else 'is'} on hold with no end ahead, and taken to stay "
                'so. Give the end in a column "hold_until", or a time for all such holds, as in '
                'hold_time = "2 days".'
            )
        return doubts


@frozen
class FloorOptions:
    lots: LotsFile | None = option(
        default=None, help='A table of the lots on the floor, or "model".', may_change=True
    )
    format: TableFormat = option(
        default=TableFormat(), help="Settles what that table leaves open.", may_change=True
    )
    now: Any = option(
        default=None,
        help='The date and time of the lots, such as "2027-01-04 06:00".',
        may_change=True,
    )
    zone: str | None = option(
        default=None,
        help='The factory\'s time zone, such as "Europe/Berlin". Times that name none are in it.',
        may_change=True,
    )
    first_priority: First | None = option(
        default=None,
        help='Which number in the column `priority` goes first. By default the "highest".',
        may_change=True,
    )
    statuses: dict[str, Status] = option(
        default=Factory(dict),
        help='What words in the column `status` mean, such as { ENG = "held" }.',
        may_change=True,
    )
    hold_time: Duration | None = option(
        default=None,
        help="How much longer a hold lasts whose end is not given. By default, for good.",
        at_least=0,
        may_change=True,
    )
    down: dict[str, tuple[Duration, ...]] | tuple[PlannedStop, ...] | None = option(
        default=None,
        help='A list of stops, such as [{ machine = "L2", start = "2027-01-07 06:00", until = '
        '"2027-01-07 18:00" }]. Or by station, how long each machine that is down now stays so: '
        '{ litho = ["8 h"] }.',
        may_change=True,
    )
    maintenance: dict[str, tuple[Duration, ...]] | None = option(
        default=None,
        help='By station, how long until each machine\'s next maintenance: { etch = ["2 days"] }.',
        may_change=True,
    )

    def clock(self, model: ModelInfo) -> Clock:
        return Clock.of(self.now, self.zone, model.time_unit)

    def reading(self, model: ModelInfo) -> Reading:
        return Reading(model, self.clock(model), self.first_priority, self.statuses, self.hold_time)

    def empty_floor(self, model: ModelInfo) -> Floor:
        """Return the floor without its lots and machines, which leaves its date."""
        clock = self.clock(model)
        is_told = model.follows_now or not model.declarative
        doubts = _calendar_doubts(clock, model)
        return Floor(clock=clock, now=clock.now if is_told else None, calendar_doubts=doubts)

    def floor(self, model: ModelInfo) -> Floor:
        empty = self.empty_floor(model)
        down, stops = outages_and_stops(self.down, model, empty.clock)
        known = known_maintenance(self.maintenance, model)
        return evolve(
            empty, snapshot=self._snapshot(model), down=down, stops=stops, maintenance=known
        )

    def _snapshot(self, model: ModelInfo) -> Snapshot:
        if self.lots and self.lots.file:
            return self.reading(model).from_file(self.lots.file, self.format)
        if not model.floor:
            cure = "Name a table with the columns lot, product and step."
            raise InputError(f"the model has no starting WIP of its own. {cure}", key="lots")
        lots = tuple(evolve(x, name=x.name or str(n)) for n, x in enumerate(model.floor, 1))
        return Snapshot(lots, understood=f"the model's own WIP: {counted(len(lots), 'lot')}")


def _calendar_doubts(clock: Clock, model: ModelInfo) -> tuple[str, ...]:
    now = clock.now
    if now is None or model.follows_now or model.declarative or not model.cycle:
        return ()
    if (now.weekday(), now.hour, now.minute) == (0, 0, 0) or model.time_unit == NO_UNIT:
        return ()
    days = model.cycle / parse_duration("1 day", model.time_unit)
    warning = (
        f"The model does not ask for `now`, which is a {now:%A at %H:%M}. If it has shifts, have "
        "it set them by `now`, or the times are off by up to a weekend."
    )
    return (warning,) if math.isclose(days, round(days)) else ()
