"""The kernel's log as the two tables of a tracking system: operations, and machines' states."""

from __future__ import annotations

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
        self._floor = request.floor or factory.floor
        self._written = 0
        machines = [one.name for station in factory.station for one in station.each_machine]
        self._machines = np.array(machines, object)

    def write(self, rows: Rows, first: int) -> None:
        """Pass on the run's rows from number `first` on, less those that an earlier try gave."""
        assert self._request.record is not None
        rows, self._written = rows[self._written - first :], max(self._written, first + len(rows))
        is_operation = rows["phase"] == PROCESS
        self._write_operations(rows[is_operation])
        outages = rows[~is_operation]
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
        numbers, lot_of_row = np.unique(rows["lot"], return_inverse=True)
        steps, step_of_row = np.unique(rows["step"], return_inverse=True)
        lots = np.array([*map(self._lot, numbers.tolist())], object).reshape(-1, 5)[lot_of_row]
        places = np.array([*map(self._step, steps.tolist())], object).reshape(-1, 3)[step_of_row]
        self._request.record(
            "history",
            {
                "lot": lots[:, 0],
                "product": lots[:, 1],
                "operation": places[:, 0],
                "station": places[:, 1],
                "machine": self._machines[rows["machine"]],
                "start": rows["start"],
                "end": rows["end"],
                "release": lots[:, 2].astype(float),
                "priority": lots[:, 3],
                "wafers": places[:, 2],
                "due": np.where(lots[:, 4].astype(bool), rows["due"], np.nan),
            },
        )

    def _lot(self, number: int) -> tuple[str, str, float, int, bool]:
        """Return a lot's name, product, release and priority, and whether it has a due date."""
        factory, request = self._factory, self._request
        name = lot_name(factory, request, number)
        if (place := number - len(request.release_times)) < 0:
            product, release = (
                factory.product[request.products[number]],
                request.release_times[number],
            )
            return name, product.name, release, product.priority, product.due is not None
        lot = self._floor[place]
        product = factory.product[factory.product_place(lot.product)]
        priority = product.priority if lot.priority is None else lot.priority
        return name, product.name, np.nan, priority, (lot.due, product.due) != (None, None)

    def _step(self, place: int) -> tuple[str | int, str, int]:
        visit = self._tables.visits[place]
        assert visit is not None
        station = self._factory.station[visit.station].name
        return visit.step.operation or visit.number, station, visit.wafers
