"""A factory as arrays, empty and ready to run."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import Distribution
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Records
from fabcurve_plugins.simulators.factory.model import Factory, Visit

Row = dict[str, Any]


@frozen(kw_only=True, eq=False)
class Tables:
    laws: Records
    values: Records
    products: Records
    steps: Records
    stations: Records
    families: Records
    queues: Records
    machines: Records


def records(kind: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> Records:
    """An array from rows of named fields. Fields that a row leaves out are 0."""
    names = kind.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype=kind)


def build_tables(factory: Factory) -> Tables:
    laws = _Laws()
    visits = list(factory.visits())
    steps, products = _routes(factory, visits, laws)
    stations, machines = _stations(factory, laws)
    families, queue_count = _assign_queues(visits, steps, stations)
    return Tables(
        laws=records(layout.LAW, laws.rows),
        values=np.array(laws.values, dtype=float),
        products=records(layout.PRODUCT, products),
        steps=records(layout.STEP, steps),
        stations=records(layout.STATION, stations),
        families=records(layout.FAMILY, families),
        queues=records(layout.QUEUE, [{"head": NONE}] * queue_count),
        machines=records(layout.MACHINE, machines),
    )


class _Laws:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.values: list[float] = []
        self._places: dict[Distribution, int] = {}

    def place(self, distribution: Distribution) -> int:
        if distribution not in self._places:
            family, parameters = distribution.canonical()
            if family == "empirical":
                start = len(self.values)
                self.values += parameters
                parameters = (start, len(parameters))
            self._places[distribution] = len(self.rows)
            named = dict(zip("abc", parameters, strict=False))
            self.rows.append({"family": layout.FAMILIES.index(family), **named})
        return self._places[distribution]


def _routes(factory: Factory, visits: Sequence[Visit], laws: _Laws) -> tuple[list[Row], list[Row]]:
    steps: list[Row] = [
        {"station": visit.station, "law": laws.place(visit.time), "mean": visit.time.moments()[0]}
        for visit in visits
    ]
    products: list[Row] = []
    first = 0
    for product in factory.product:
        products.append({"first_step": first, "rank": -product.priority, "due": product.due or 0})
        route = steps[first : first + len(product.route)]
        route[-1]["is_last"] = True
        work_left = 1e-200  # keeps the critical ratio finite at steps that take no time
        for step in reversed(route):
            step["work_left"] = work_left = work_left + step["mean"]
        first += len(route)
    return steps, products


def _stations(factory: Factory, laws: _Laws) -> tuple[list[Row], list[Row]]:
    has_priorities = len({product.priority for product in factory.product}) > 1
    stations: list[Row] = []
    machines: list[Row] = []
    for place, station in enumerate(factory.station):
        rule, failure = station.rule or factory.rule, station.failure
        stations.append(
            {
                "idle": len(machines),
                "rule": layout.RULES.index(rule),
                "in_order": rule == "fifo" and not has_priorities,
                "batch_min": station.batch.min,
                "batch_max": station.batch.max,
                "up_law": laws.place(failure.up) if failure else NONE,
                "repair_law": laws.place(failure.repair) if failure else NONE,
            }
        )
        # Seeding by name keeps a machine's failures when other machines come or go.
        identity = (zlib.crc32(station.name.encode()) << 20) + 1
        for number in range(station.machines):
            following = len(machines) + 1 if number + 1 < station.machines else NONE
            machines.append(
                {"station": place, "next_idle": following, "lots": NONE, "seed": identity + number}
            )
    return stations, machines


def _assign_queues(
    visits: Sequence[Visit], steps: list[Row], stations: list[Row]
) -> tuple[list[Row], int]:
    """Give each step its family and queue, and each station its range of families."""
    members = defaultdict(list)
    for visit, step in zip(visits, steps, strict=True):
        members[visit.family].append(step)
    families: list[Row] = []
    queues = 0
    for family in sorted(members):
        station = stations[family[0]]
        station.setdefault("first_family", len(families))
        station["end_family"] = len(families) + 1
        # At one step, critical ratios rank as due dates do; between steps they change with time.
        apart = station["rule"] == layout.CRITICAL_RATIO
        for number, step in enumerate(members[family]):
            step.update(family=len(families), queue=queues + number * apart)
        count = len(members[family]) if apart else 1
        families.append({"first_queue": queues, "end_queue": queues + count})
        queues += count
    return families, queues
