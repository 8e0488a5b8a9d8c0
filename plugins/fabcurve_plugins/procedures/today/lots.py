"""The table of today's lots, and the machines that are down."""

from __future__ import annotations

import datetime
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Duration,
    FloorLot,
    InputError,
    ModelInfo,
    NextMaintenance,
    Outage,
    Table,
    TableFormat,
    counted,
    located,
    option,
    parse_duration,
    read_table,
    suggest,
)

_MOST_LOTS = 100_000
_ALIASES = {
    "lot": ["lot id", "lotid", "lot name", "lot no", "lot number"],
    "product": ["part", "product name", "part name", "product id"],
    "step": ["current step", "step no", "step number", "curstep"],
    "due": ["due date", "due in", "duedate"],
    "priority": ["prio", "prior"],
    "remaining": ["time left", "remaining time", "time remaining"],
}
# A column that would change the answer is never left out unasked.
_MATTERS = re.compile(r"due|deadline|promis|commit|prio|hot|remain|left|hold|^(lots|count)$")
_TOTALS = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_FATES = re.compile(r"hold|held|scrap|shipped|complete|finished|terminated|cancel", re.IGNORECASE)


@frozen
class LotsFile:
    """A table; or "model", for the model's own starting WIP."""

    file: Path | None = option(default=None, help="A CSV file or a workbook.")

    @classmethod
    def from_shorthand(cls, value: object) -> dict[str, Any]:
        return (
            {} if isinstance(value, str) and value.strip().lower() == "model" else {"file": value}
        )


@frozen
class Floor:
    lots: tuple[FloorLot, ...] = ()
    down: tuple[Outage, ...] = ()
    understood: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    maintenance: tuple[NextMaintenance, ...] = ()
    now: datetime.datetime | None = None
    """The date and time by the factory's own clock, if the model has a calendar to set by it."""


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
    down: dict[str, tuple[Duration, ...]] | None = option(
        default=None,
        help='By station, how long each machine that is down stays so: { litho = ["8 h"] }.',
        may_change=True,
    )
    maintenance: dict[str, tuple[Duration, ...]] | None = option(
        default=None,
        help='By station, how long until each machine\'s next maintenance: { etch = ["2 days"] }.',
        may_change=True,
    )

    def floor(self, model: ModelInfo) -> Floor:
        down = tuple(Outage(*pair) for pair in _by_machine(self.down, "down", model))
        known = _known_maintenance(self.maintenance, model)
        with located(key="now"):
            now = _moment(self.now)
        clock = now.replace(tzinfo=None) if now and model.follows_now else None
        return evolve(self._lots(model, now), down=down, maintenance=known, now=clock)

    def _lots(self, model: ModelInfo, now: datetime.datetime | None) -> Floor:
        if self.lots is None or self.lots.file is None:
            if not model.floor:
                cure = "Name a table with the columns lot, product and step."
                raise InputError(f"the model has no starting WIP of its own. {cure}", key="lots")
            lots = [evolve(x, name=x.name or str(n)) for n, x in enumerate(model.floor, 1)]
            return Floor(tuple(lots), (), (f"the model's own WIP: {counted(len(lots), 'lot')}",))
        table = read_table(
            self.lots.file,
            ["lot", "product", "step"],
            self.format,
            aliases=_ALIASES,
            sheets=["floor", "lots", "wip"],
        )
        lots = _lots(table, model, now)
        return Floor(tuple(lots), (), (_said(table, lots),), _calendar_doubts(now, model))


def _by_machine(
    given: Mapping[str, Sequence[float]] | None, key: str, model: ModelInfo
) -> list[tuple[str, float]]:
    """Check a time for each of some machines, and return each with its station's name."""
    stations = {name.lower(): one for name, one in model.stations.items() if not one.is_resource}
    for name, times in (given or {}).items():
        with located(key=f"{key}.{name}"):
            if stations and name.lower() not in stations:
                raise InputError(f"is no station. {suggest(name, model.stations)}")
            if stations and len(times) > (machines := stations[name.lower()].machines):
                raise InputError(f"lists {len(times)} machines, and the station has {machines}.")
            if min(times, default=0) < 0:
                raise InputError("must be 0 or more.")
    return [(name, float(time)) for name, times in (given or {}).items() for time in times]


def _known_maintenance(
    given: Mapping[str, Sequence[float]] | None, model: ModelInfo
) -> tuple[NextMaintenance, ...]:
    known = tuple(NextMaintenance(*pair) for pair in _by_machine(given, "maintenance", model))
    able = {name.lower() for name, one in model.stations.items() if one.takes_maintenance}
    for one in known:
        if one.station.lower() not in able:
            raise InputError(
                "needs a station with maintenance by the calendar, and the model tells of none "
                "there. Remove it. For maintenance by wafers, give `first` in the factory file.",
                key=f"maintenance.{one.station}",
            )
    return known


def _moment(given: object) -> datetime.datetime | None:
    if given is None:
        return None
    try:
        moment = datetime.datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError('must be a date and time, such as "2027-01-04 06:00".') from None
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


def _calendar_doubts(now: datetime.datetime | None, model: ModelInfo) -> tuple[str, ...]:
    if now is None or model.follows_now or not model.cycle:
        return ()
    if (now.weekday(), now.hour, now.minute) == (0, 0, 0):
        return ()
    days = model.cycle / parse_duration("1 day", model.time_unit)
    warning = (
        f"The model's time 0 is a Monday at 00:00, and `now` is a {now:%A at %H:%M}. If it has "
        "shifts, move their hours back by the difference, or the times are off by up to a weekend."
    )
    return (warning,) if math.isclose(days, round(days)) else ()


def _lots(table: Table, model: ModelInfo, now: datetime.datetime | None) -> list[FloorLot]:
    if len(table.rows) > _MOST_LOTS:
        raise table.error(None, "", f"has more than the limit of {_MOST_LOTS:,} lots below it.")
    _check_others(table)
    products = {name.lower(): own[0] for name, own in model.parts.items()}
    products |= {name.lower(): name for name in model.products}
    blank = np.full(len(table.rows), np.nan)
    columns = zip(
        table.texts("lot"),
        table.filled_down("product"),
        table.numbers("step").tolist(),
        _dues(table, model.time_unit, now) if table.has("due") else blank,
        table.numbers("priority", np.nan) if table.has("priority") else blank,
        table.durations("remaining", model.time_unit, np.nan) if table.has("remaining") else blank,
        strict=True,
    )
    lots, rows = [], dict[str, int]()
    for row, (name, typed, step, due, priority, left) in enumerate(columns):
        if not name:
            raise table.error(row, "lot", "is blank. Name each lot.")
        if _TOTALS.fullmatch(name):
            cure = f'Leave it out with format.skip = ["{name}"].'
            raise table.error(row, "lot", f'"{name}" seems to be a sum, not a lot. {cure}')
        if (first := rows.setdefault(name, row)) != row:
            raise table.error(row, "lot", f'"{name}" is on {table.place(first)} too. Remove one.')
        if (product := typed if typed in model.products else products.get(typed.lower())) is None:
            cure = suggest(typed, model.products)
            raise table.error(row, "product", f'"{typed}" is no product. {cure}')
        last = len(model.routes.get(product, ())) or 10**6
        if not (step.is_integer() and 1 <= step <= last):
            route = (
                f'the route of "{product}" has {last} steps' if model.routes else "it is no step"
            )
            raise table.error(row, "step", f"is {step:g}, but {route}. Count its steps from 1.")
        if priority % 1 > 0 or abs(priority) > 1000:
            raise table.error(row, "priority", "must be a whole number from -1000 to 1000.")
        if left < 0:
            raise table.error(row, "remaining", "must be 0 or more, or blank for a lot that waits.")
        due, left = (None if np.isnan(time) else float(time) for time in (due, left))
        lots.append(
            FloorLot(
                product, int(step), due, None if np.isnan(priority) else int(priority), left, name
            )
        )
    return lots


def _dues(table: Table, time_unit: str, now: datetime.datetime | None) -> Any:
    if not table.holds_dates("due"):
        return table.durations("due", time_unit, np.nan)
    if now is None:
        cure = 'Give the table\'s own time in the study, as in now = "2027-01-04 06:00".'
        raise table.error(None, "due", f"holds dates. {cure}")
    return (table.dates("due") - now.timestamp()) * parse_duration("1 s", time_unit)


def _others(table: Table) -> list[str]:
    return [name for name in table.header if name and name not in map(table.find, _ALIASES)]


def _check_others(table: Table) -> None:
    for name in _others(table):
        title, texts = table.titles.get(name) or name, table.texts(name)
        cure = f'leave it out with format.skip = ["{title}"].'
        if _MATTERS.search(name) and any(text not in ("", "0") for text in texts):
            renaming = f'If it is due, priority or remaining, set format.columns.due = "{title}"'
            raise table.error(None, name, f"is no known column. {renaming} or the like; or {cure}")
        for row, text in enumerate(texts if re.search("status|state", name) else ()):
            if _FATES.search(text):
                problem = f'"{text}" seems to say that the lot is not moving. Remove its row, or '
                raise table.error(row, name, problem + cure)


def _said(table: Table, lots: Sequence[FloorLot]) -> str:
    parts = [f"{counted(len(lots), 'lot')} of {counted(len({x.product for x in lots}), 'product')}"]
    given = Counter(
        key for x in lots for key in ("due", "remaining") if getattr(x, key) is not None
    )
    parts += [f"{given['due']:,} with a due date"] * bool(given["due"])
    parts += [f"{given['remaining']:,} in process"] * bool(given["remaining"])
    left_out = ", ".join(table.titles.get(name) or name for name in _others(table))
    return f"{table.name}: {', '.join(parts)}" + f"; left out: {left_out}" * bool(left_out)
