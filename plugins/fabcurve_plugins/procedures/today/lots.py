"""Today's lots, from a table as a tracking system exports it."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    FloorLot,
    InputError,
    ModelInfo,
    Table,
    TableFormat,
    counted,
    listed,
    read_table,
    suggest,
)
from fabcurve_plugins.procedures.today import columns
from fabcurve_plugins.procedures.today.clock import Clock
from fabcurve_plugins.procedures.today.priorities import First, Scale, read_priorities
from fabcurve_plugins.procedures.today.route_places import steps_of
from fabcurve_plugins.procedures.today.statuses import Status, is_flagged, statuses
from fabcurve_plugins.procedures.today.times import (
    doubts_on_due_dates,
    times_from_now,
    with_due_times,
)

_MOST_LOTS = 100_000
_MOST_WAFERS = 10**6
_FAR_LONGER = 5  # than its mean, even an exponential time is in under 1 case of 100
_NO_MACHINE = ("", "-", "none", "null", "n/a", "na", "nan", "#n/a")


@frozen
class Snapshot:
    lots: tuple[FloorLot, ...] = ()
    """One that is on hold with no end is `ready` at infinity."""
    orders: Mapping[str, str] = Factory(dict)
    """By the lot's name."""
    held: tuple[str, ...] = ()
    """The names of the lots that are on hold."""
    scale: Scale = Scale()
    understood: str = ""
    doubts: tuple[str, ...] = ()
    assumed: Mapping[str, str] = Factory(dict)
    """Sentences for the reader of the answer, by their subject."""


@frozen
class Reading:
    """All that it takes to read a table of lots."""

    model: ModelInfo
    clock: Clock
    first_priority: First | None = None
    statuses: Mapping[str, Status] = Factory(dict)
    hold_time: float | None = None
    scale: Scale | None = None

    def from_file(self, file: Path, format: TableFormat) -> Snapshot:
        needed = ["lot", "product"] if len(self.model.products) > 1 else ["lot"]
        sheets = ["floor", "lots", "wip"]
        return self.from_table(
            read_table(file, needed, format, aliases=columns.ALIASES, sheets=sheets)
        )

    def from_table(self, table: Table) -> Snapshot:
        if len(table.rows) > _MOST_LOTS:
            raise table.error(None, "", f"has more than the limit of {_MOST_LOTS:,} lots below it.")
        return _Lots(self, _with_hold_codes(with_due_times(table.without_totals()))).snapshot()


def _with_hold_codes(table: Table) -> Table:
    """Mark the lots on hold.

    Where nothing else tells of holds, a lot that has a reason for one is on hold.
    """
    codes = [name for name in table.header if re.fullmatch(r"hold_?(code|reason)", name)]
    if not codes or table.has("hold") or table.has("status"):
        return table
    header = ["hold" if name == codes[0] else name for name in table.header]
    return evolve(table, header=header, titles={**table.titles, "hold": table.titles[codes[0]]})


class _Lots:
    def __init__(self, reading: Reading, table: Table) -> None:
        self._reading, self._model, self._clock = reading, reading.model, reading.clock
        self._used = ["lot", *(name for name in ("product", "status") if table.has(name))]
        kinds, self._doubts = statuses(table, reading.statuses)
        self._assumed: dict[str, str] = {}
        self._table = table
        wafers = self._optional("wafers", self._wafers)
        kept = [kind != "gone" and count != 0 for kind, count in zip(kinds, wafers, strict=True)]
        typed = table.filled_down("product") if table.has("product") else [""] * len(kept)
        self._gone = [
            name for name, is_kept in zip(table.texts("lot"), kept, strict=True) if not is_kept
        ]
        self._table = table.where(kept)
        self._kinds, self._counts = list(compress(kinds, kept)), list(compress(wafers, kept))
        self._typed = list(compress(typed, kept))

    def snapshot(self) -> Snapshot:
        table, model, reading = self._table, self._model, self._reading
        names, products = self._names(), self._products()
        ready, held = self._readiness(names)
        steps = self._steps(
            products, [bool(x) and n not in held for x, n in zip(ready, names, strict=True)]
        )
        dues = times_from_now(table, "due", self._clock, days_end=True)
        self._doubts += doubts_on_due_dates(table, dues, self._clock)
        priorities = read_priorities(table, products, model, reading.first_priority, reading.scale)
        left, machines = self._remaining(), self._optional("machine", self._machines)
        wafers = self._counts if "wafers" in model.honours else [None] * len(names)
        lots = tuple(
            FloorLot(
                products[at],
                steps[at],
                dues[at],
                priorities.of_lots[at],
                name=names[at],
                wafers=wafers[at],
            )
            for at in range(len(names))
        )
        # A lot that is on hold has left its machine, and does its step anew.
        lots = tuple(
            evolve(lot, ready=ready[at])
            if ready[at]
            else evolve(lot, remaining=left[at], machine=machines[at])
            for at, lot in enumerate(lots)
        )
        orders = dict(zip(names, table.texts("order"), strict=True)) if table.has("order") else {}
        self._used += [x for x in ("due", "priority", "hot", "remaining", "order") if table.has(x)]
        self._note_priorities(priorities.said, priorities.is_in_doubt)
        self._doubt_times_left(lots)
        understood = self._account(lots, held, priorities.said)
        return Snapshot(
            lots,
            {name: order for name, order in orders.items() if order},
            tuple(held),
            priorities.scale,
            understood,
            (*self._doubts, *(f"In {table.name}, {clause}." for clause in table.doubts)),
            self._assumed,
        )

    def _optional(self, column: str, read: Callable[[], list[Any]]) -> list[Any]:
        """Read a column that may be missing. One whose title only suggests it may be another."""
        if self._table.has(column):
            try:
                found = read()
            except InputError as error:
                if columns.is_as_named(self._table, column):
                    raise
                title = columns.title_of(self._table, column)
                self._doubts.append(
                    f'In {self._table.name}, "{title}" was not used, since it cannot be read as '
                    f"`{column}`: {error.key}: {error.problem}"
                )
            else:
                self._used.append(column)
                return found
        return [None] * len(self._table.rows)

    def _names(self) -> list[str]:
        table, rows = self._table, dict[str, int]()
        for row, name in enumerate(table.texts("lot")):
            if not name:
                raise table.error(row, "lot", "is blank. Name each lot.")
            if (first := rows.setdefault(name, row)) != row:
                raise table.error(
                    row,
                    "lot",
                    f'"{name}" is on {table.place(first)} too. Keep one row for each lot, with '
                    "its next operation.",
                )
        return list(rows)

    def _products(self) -> list[str]:
        model = self._model
        if not self._table.has("product"):
            return [next(iter(model.products))] * len(self._typed)
        known = {name.lower(): products[0] for name, products in model.parts.items()}
        known |= {name.lower(): name for name in model.products}
        for row, typed in enumerate(self._typed):
            if typed.lower() not in known:
                cure = suggest(typed, model.products)
                raise self._table.error(row, "product", f'"{typed}" is no product. {cure}')
        return [typed if typed in model.products else known[typed.lower()] for typed in self._typed]

    def _steps(self, products: Sequence[str], starts_later: Sequence[bool]) -> list[int]:
        """Read each lot's step. A lot that is yet to start needs no step."""
        table = self._table
        given = [table.texts(name) for name in ("step", "operation") if table.has(name)]
        is_told = [
            any(cells[row] for cells in given) or not new for row, new in enumerate(starts_later)
        ]
        if not any(is_told) and is_told:
            self._used += [name for name in ("step", "operation") if table.has(name)]
            return [1] * len(is_told)
        told_products = [product for product, told in zip(products, is_told, strict=True) if told]
        steps, used = steps_of(table.where(is_told), told_products, self._model)
        self._used += used
        found = iter(steps)
        return [next(found) if told else 1 for told in is_told]

    def _readiness(self, names: Sequence[str]) -> tuple[list[float], dict[str, None]]:
        """Return when each lot can go on, and the names of those on hold."""
        table, clock, usual_hold = self._table, self._clock, self._reading.hold_time
        flags = table.texts("hold") if table.has("hold") else [""] * len(names)
        ends = times_from_now(table, "hold_until", clock, days_end=True)
        starts = self._optional(
            "release", lambda: times_from_now(table, "release", clock, days_end=False)
        )
        self._used += [name for name in ("hold", "hold_until") if table.has(name)]
        ready, held = [], dict[str, None]()
        for row, (kind, flag, end, start) in enumerate(
            zip(self._kinds, flags, ends, starts, strict=True)
        ):
            if kind == "planned" and start is None:
                problem = f'"{table.texts("status")[row]}" says that the lot is yet to start.'
                cure = 'Give its start in a column "release", or 0 for at once.'
                raise table.error(row, "status", f"{problem} {cure}")
            if (end or 0) <= 0 and (kind == "held" or is_flagged(flag)):
                end = math.inf if usual_hold is None else usual_hold
            if (end or 0) > 0:
                held[names[row]] = None
            ready.append(max(end or 0, start or 0, 0))
            if 0 < ready[-1] < math.inf and "ready" not in self._model.honours:
                raise table.error(
                    row,
                    "hold_until" if end else "release",
                    "lies ahead, and this simulator can only start lots at once. Teach it a "
                    "lot's `ready`, as the manual on forecasts says, or remove the row.",
                )
        return ready, held

    def _remaining(self) -> list[float | None]:
        if not self._table.has("remaining"):
            return [None] * len(self._table.rows)
        times = self._table.durations("remaining", self._model.time_unit, np.nan)
        for row in np.flatnonzero(times < 0).tolist():
            raise self._table.error(
                row, "remaining", "must be 0 or more, or blank for a lot that waits."
            )
        is_in_process = [kind != "waiting" for kind in self._kinds] & ~np.isnan(times)
        return [
            time if in_process else None
            for time, in_process in zip(times.tolist(), is_in_process, strict=True)
        ]

    def _doubt_times_left(self, lots: Sequence[FloorLot]) -> None:
        for lot in (lot for lot in lots if lot.remaining and lot.product in self._model.routes):
            name, time = self._model.routes[lot.product][lot.step - 1]
            station = self._model.stations.get(name)
            usual = max(
                time, station.processing / station.visits if station and station.visits else 0
            )
            if (lot.remaining or 0) > _FAR_LONGER * usual > 0:
                self._doubts.append(
                    f"In {self._table.name}, the time left of lot {lot.name} is "
                    f"{(lot.remaining or 0) / usual:.0f} times what its whole step usually takes. "
                    "If that column is not the time left on the machine, leave it out with "
                    "format.skip."
                )
                return

    def _wafers(self) -> list[int | None]:
        counts = self._table.numbers("wafers", np.nan)
        for row in np.flatnonzero(
            (counts < 0) | (counts % 1 > 0) | (counts > _MOST_WAFERS)
        ).tolist():
            raise self._table.error(
                row, "wafers", f"must be a whole number from 0 to {_MOST_WAFERS:,}."
            )
        return [None if math.isnan(count) else int(count) for count in counts.tolist()]

    def _machines(self) -> list[str | None]:
        """Read each lot's machine.

        A lot that waits may name its last machine or its station, which tell nothing.
        """
        texts, stations = self._table.texts("machine"), self._model.stations
        if "machine" not in self._model.honours:
            return [None] * len(texts)
        known = {name.lower(): name for station in stations.values() for name in station.names}
        others = {*_NO_MACHINE, *map(str.lower, stations)} - set(known)
        found: list[str | None] = []
        for row, (text, kind) in enumerate(zip(texts, self._kinds, strict=True)):
            is_on_it = text.lower() not in others and kind in (None, "running")
            if is_on_it and known and text.lower() not in known:
                cure = suggest(text, known.values())
                raise self._table.error(row, "machine", f'"{text}" is no machine. {cure}')
            found.append(known.get(text.lower(), text) if is_on_it else None)
        return found

    def _note_priorities(self, said: str, is_in_doubt: bool) -> None:
        if said:
            self._assumed["Priorities"] = (
                f"{said.capitalize()}. New lots have their products' priorities."
            )
        if is_in_doubt:
            self._doubts.append(
                f"In {self._table.name}, {said}. If it is the other way round, set first_priority "
                '= "lowest". If it is right, "highest" ends this warning.'
            )

    def _account(self, lots: Sequence[FloorLot], held: Mapping[str, None], order: str) -> str:
        """Note what was left out or assumed, and return the line on what was read."""
        table, model = self._table, self._model
        ignored = [x for x in ("machine", "wafers") if x in self._used and x not in model.honours]
        used = [name for name in self._used if name not in ignored]
        unused = columns.unused_columns(table, used)
        # A model that is data has told us that these make no difference to it.
        today = self._clock.now.date() if self._clock.now else None
        for sheet in (
            name for name in table.other_sheets if re.search("hold|prio|hot", name.lower())
        ):
            self._doubts.append(
                f'The sheet "{sheet}" was not read. Give what it holds as columns of the lots.'
            )
        harmless = list(map(table.find, ignored)) if model.declarative else []
        self._doubts += columns.doubts_on_unused(
            table, [x for x in unused if x not in harmless], today
        )
        titles = [columns.title_of(table, name) for name in unused]
        if titles:
            self._assumed["Columns not used"] = f"{listed(titles, 30)}."
        if self._gone:
            self._assumed["Lots left out"] = (
                f"{listed(self._gone, 10)}, as closed, scrapped or empty."
            )
        if unknown := [x.name or "" for x in lots if x.machine and x.remaining is None]:
            self._assumed["Lots on machines"] = (
                f"No time left is given for {listed(unknown)}, so all of the step is still to do."
            )
        counts = Counter(
            {
                "with a due date": sum(lot.due is not None for lot in lots),
                "in process": sum(lot.remaining is not None or bool(lot.machine) for lot in lots),
                "on hold": len(held),
                "to start later": sum(bool(lot.ready) and lot.name not in held for lot in lots),
            }
        )
        parts = [
            f"{counted(len(lots), 'lot')} of {counted(len({x.product for x in lots}), 'product')}"
        ]
        parts += [f"{count:,} {words}" for words, count in (+counts).items()]
        gone = f"{counted(len(self._gone), 'closed or scrapped lot')}"
        left_out = ", ".join([*titles, *[gone] * bool(self._gone)])
        if table.has("due") and not (
            table.unit("due") or table.holds_dates("due") or model.time_unit == NO_UNIT
        ):
            order += "; " * bool(order) + f"a plain number under due is in {model.time_unit}"
        renamed = columns.renamings(table, [x for x in used if x not in ("lot", "product")])
        return table.said(", ".join(parts), order, renamed, left_out and f"left out: {left_out}")
