"""What-ifs of a forecast: their options, and the case that each makes of the base case."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from fabcurve.plugin import (
    Duration,
    Floats,
    FloorLot,
    InputError,
    ModelInfo,
    Table,
    TableFormat,
    located,
    option,
    suggest,
)
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.parts import named_parts
from fabcurve_plugins.procedures.today.lots import Reading, Snapshot
from fabcurve_plugins.procedures.today.machines import PlannedStop, outages_and_stops
from fabcurve_plugins.procedures.today.priorities import priority_of
from fabcurve_plugins.procedures.today.releases import release_rates

_MOST_NEW_LOTS = 100_000


@frozen
class Scenario:
    """A what-if. It is the base case with these changes."""

    name: str = option(help="Its name in the results.")
    priority: dict[str, Any] = option(
        default=Factory(dict), help="Other priorities, by lot or order, such as { L008 = 9 }."
    )
    hold_until: dict[str, Any] = option(
        default=Factory(dict), help="By lot or order: when its hold ends, or 0 for at once."
    )
    down: dict[str, tuple[Duration, ...]] | tuple[PlannedStop, ...] | None = option(
        default=None, help="Machines that are down besides those of the base case."
    )
    releases: dict[str, tuple[float, ...]] | None = option(
        default=None, help="Other releases of some products. The rest keep those of the base case."
    )
    changes: dict[str, Any] = option(
        default=Factory(dict),
        help='Changes to the factory, such as { "station.etch.machines" = 2 }.',
    )
    lots: Path | tuple[dict[str, Any], ...] = option(
        default=(),
        help="More lots: a table, or a list of its rows, each of which may have a `count`.",
    )

    @property
    def simulator_options(self) -> dict[str, Any]:
        return {f"changes.{key}": value for key, value in self.changes.items()}

    def case(self, base: Case, model: ModelInfo, reading: Reading, format: TableFormat) -> Case:
        """Return the base case as this scenario changes it. The `model` has its `changes`."""
        floor = base.floor
        reading = evolve(reading, model=model, scale=floor.snapshot.scale)
        with located(key="lots"):
            snapshot = self._with_more_lots(floor.snapshot, reading, format)
        snapshot = _changed(snapshot, "priority", self.priority, _prioritizer(reading))
        snapshot = _changed(snapshot, "hold_until", self.hold_until, _holder(reading))
        down, stops = outages_and_stops(self.down, model, floor.clock)
        floor = evolve(floor, snapshot=snapshot, down=floor.down + down, stops=floor.stops + stops)
        return Case(
            model, floor, base.period, self._rates(base, model), self.name, self.simulator_options
        )

    def _with_more_lots(self, base: Snapshot, reading: Reading, format: TableFormat) -> Snapshot:
        if isinstance(self.lots, Path):
            more = reading.from_file(self.lots, evolve(format, sheet=None, header=None))
        elif self.lots:
            try:
                more = reading.from_table(_as_table(self.lots, self.name))
            except InputError as error:
                raise InputError(error.problem, key=error.key.replace("line", "row")) from None
        else:
            return evolve(base, understood="", doubts=())
        for name in {lot.name for lot in base.lots} & {lot.name for lot in more.lots}:
            raise InputError(f'"{name}" is on the floor already. Give a new lot its own name.')
        return evolve(
            base,
            lots=base.lots + more.lots,
            orders={**base.orders, **more.orders},
            understood=more.understood if isinstance(self.lots, Path) else "",
            doubts=more.doubts,
        )

    def _rates(self, base: Case, model: ModelInfo) -> Floats | None:
        if self.releases is None:
            return base.rates
        new_rates, others = release_rates(self.releases, model, base.period), base.coming_rates()
        periods = max(new_rates.shape[1], others.shape[1])
        new_rates, others = (
            np.pad(x, ((0, 0), (0, periods - x.shape[1])), "edge") for x in (new_rates, others)
        )
        parts = named_parts(self.releases, model, "releases").values()
        is_given = [any(name in part for part in parts) for name in model.products]
        return np.where(np.array(is_given)[:, np.newaxis], new_rates, others)


def _as_table(rows: Sequence[Mapping[str, Any]], scenario: str) -> Table:
    """Return the rows that a study lists as a table. A lot without a step is a new one."""
    known = ["lot", "product", "step", "operation", "due", "priority", "wafers", "release", "order"]
    cells, lines = list[dict[str, str]](), list[int]()
    for number, given in enumerate(rows, 1):
        row = {key.lower(): str(value) for key, value in given.items()}
        for key in row.keys() - {*known, "count"}:
            cure = suggest(key, [*known, "count"])
            raise InputError(f"is no column. {cure}", key=f"row {number}, {key}")
        count = row.pop("count", "1")
        if not (count.isdecimal() and 1 <= int(count) <= _MOST_NEW_LOTS - len(cells)):
            problem = f"must be a whole number from 1, and {_MOST_NEW_LOTS:,} at most in all."
            raise InputError(problem, key=f"row {number}, count")
        name = row.get("lot") or f"{row.get('order', scenario)}-{number}"
        names = [name] if count == "1" else [f"{name}.{n + 1}" for n in range(int(count))]
        cells += [row | {"lot": name} for name in names]
        lines += [number] * len(names)
    header = [key for key in known if any(key in row for row in cells)]
    if "operation" not in header:
        header, cells = list(dict.fromkeys([*header, "step"])), [{"step": "1"} | x for x in cells]
    format = TableFormat(decimal="point", columns={"step": "step"})
    table = [[row.get(key, "") for key in header] for row in cells]
    return Table(Path(f"the scenario {scenario}"), format, ",", 1, header, lines, table)


Change = Callable[[FloorLot, Any], FloorLot]


def _changed(snapshot: Snapshot, key: str, given: Mapping[str, Any], change: Change) -> Snapshot:
    """Return the lots with a change to those that are named, or whose order is."""
    lots = {lot.name or "": lot for lot in snapshot.lots}
    for typed, value in given.items():
        with located(key=f"{key}.{typed}"):
            names = [typed] if typed in lots else [x for x in lots if x.lower() == typed.lower()]
            names = names or [
                x for x, order in snapshot.orders.items() if order.lower() == typed.lower()
            ]
            if not names:
                cure = suggest(typed, [*lots, *snapshot.orders.values()])
                raise InputError(f"is no lot or order on the floor. {cure}")
            lots |= {name: change(lots[name], value) for name in names}
    return evolve(snapshot, lots=tuple(lots.values()))


def _prioritizer(reading: Reading) -> Change:
    def change(lot: FloorLot, given: object) -> FloorLot:
        assert reading.scale is not None
        cell = given if isinstance(given, int | float) and math.isfinite(given) else str(given)
        return evolve(lot, priority=priority_of(cell, lot.product, reading.model, reading.scale))

    return change


def _holder(reading: Reading) -> Change:
    def change(lot: FloorLot, until: object) -> FloorLot:
        time = reading.clock.read(until, days_end=True)
        if time <= 0:
            return evolve(lot, ready=None)
        if "ready" not in reading.model.honours or time == math.inf:
            raise InputError("lies ahead, and this simulator can only start lots at once.")
        return evolve(lot, ready=time, remaining=None, machine=None)

    return change
