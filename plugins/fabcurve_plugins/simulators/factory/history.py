"""The kernel's log as the two tables of a tracking system: operations, and machines' states."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from fabcurve.plugin import Request
from fabcurve_plugins.shared.records import Rows, room_for
from fabcurve_plugins.simulators.factory.kernel.model import NONE, PROCESS, REPAIR
from fabcurve_plugins.simulators.factory.kernel.state import Happening
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables import Tables


def lot_name(factory: Factory, request: Request, number: int) -> str:
    """Name a lot by its place among the releases, or among the lots that were there at first."""
    if (place := number - len(request.release_times)) < 0:
        return f"L{number + 1:06}"
    return (request.floor or factory.floor)[place].name or f"W{place + 1:06}"


class History:
    def __init__(self, factory: Factory, tables: Tables, request: Request) -> None:
        self._factory, self._tables, self._request = factory, tables, request
        self._written = 0
        machines = [machine.name for station in factory.station for machine in station.each_machine]
        self._machines = np.array(machines, object)
        self._products = np.array([product.name for product in factory.product], object)
        self._stations = np.array([station.name for station in factory.station], object)

    def write(self, rows: Rows, first: int) -> None:
        """Pass on the run's rows from number `first` on, less those that an earlier try gave."""
        assert self._request.record is not None
        rows, self._written = rows[self._written - first :], max(self._written, first + len(rows))
        is_operation = rows["phase"] == PROCESS
        # numpy copies plain bytes many times faster than it does records.
        plain = rows.view(f"V{rows.itemsize}")
        self._write_operations(plain[is_operation].view(rows.dtype))
        outages = plain[~is_operation].view(rows.dtype)
        states = np.where(outages["phase"] == REPAIR, "unscheduled down", "scheduled down")
        columns = {"machine": self._machines[outages["machine"]], "state": states}
        self._request.record("states", columns | {key: outages[key] for key in ("start", "end")})

    def write_unfinished(self, slots: Rows) -> None:
        """Pass on the operations that are under way as the run ends."""
        job_slots, lot_slots = [], []
        for job in np.flatnonzero(np.isfinite(slots["started"])).tolist():
            slot = job
            while slot != NONE:
                job_slots.append(job)
                lot_slots.append(slot)
                slot = int(slots["next"][slot])
        jobs, lots = slots[job_slots], slots[lot_slots]
        rows = room_for(Happening, len(lots))
        rows["start"], rows["end"], rows["machine"] = jobs["started"], np.inf, jobs["machine"]
        rows["lot"], rows["step"], rows["due"] = lots["number"], lots["step"], lots["due"]
        self._write_operations(rows[np.argsort(rows["start"], kind="stable")])

    def _write_operations(self, rows: Rows) -> None:
        assert self._request.record is not None
        lot, step, lots, steps = rows["lot"], rows["step"], self._lots, self._steps

        def lot_names() -> Rows:
            numbers, places = np.unique(lot, return_inverse=True)
            names = [lot_name(self._factory, self._request, number) for number in numbers.tolist()]
            return np.array(names, object)[places]

        columns: dict[str, Callable[[], Rows]] = {
            "lot": lot_names,
            "lot_number": lambda: np.array(lot),
            "product": lambda: self._products[lots["product"][lot]],
            "operation": lambda: steps["operation"][step],
            "station": lambda: self._stations[steps["station"][step]],
            "station_number": lambda: steps["station"][step],
            "machine": lambda: self._machines[rows["machine"]],
            "start": lambda: np.array(rows["start"]),
            "end": lambda: np.array(rows["end"]),
            "release": lambda: lots["release"][lot],
            "priority": lambda: lots["priority"][lot],
            "wafers": lambda: steps["wafers"][step],
            "due": lambda: np.where(lots["has_due"][lot], rows["due"], np.nan),
        }
        self._request.record("history", _OnDemand(columns))

    @functools.cached_property
    def _lots(self) -> dict[str, Rows]:
        """Return some columns with a row for each lot: the releases, and then the floor."""
        factory, request = self._factory, self._request
        floor = request.floor or (factory.floor if request.plain else ())
        there = np.array([factory.product_place(lot.product) for lot in floor], np.int32)
        product, first = np.append(request.products, there), len(request.products)
        priority = np.array([product.priority for product in factory.product], np.int16)[product]
        has_due = np.array([product.due is not None for product in factory.product])[product]
        for number, lot in enumerate(floor, first):
            priority[number] = priority[number] if lot.priority is None else lot.priority
            has_due[number] |= lot.due is not None
        release = np.append(request.release_times, np.full(len(floor), np.nan))
        return {"product": product, "release": release, "priority": priority, "has_due": has_due}

    @functools.cached_property
    def _steps(self) -> dict[str, Rows]:
        visits = self._tables.visits
        return {
            "operation": np.array([v and (v.step.operation or v.number) for v in visits], object),
            "station": np.array([v.station if v else NONE for v in visits]),
            "wafers": np.array([v.wafers if v else 0 for v in visits]),
        }


class _OnDemand(Mapping[str, Rows]):
    """Columns that are worked out when they are asked for, since most readers want a few."""

    def __init__(self, columns: Mapping[str, Callable[[], Rows]]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> Rows:
        return self._columns[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)
