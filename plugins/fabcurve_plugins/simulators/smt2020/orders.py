"""From the files of parts, orders and WIP to a whole factory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from attrs import define, field

from fabcurve_plugins.simulators.factory.description import Description
from fabcurve_plugins.simulators.smt2020.folder import Testbed
from fabcurve_plugins.simulators.smt2020.records import Record, by_name, settle_dates
from fabcurve_plugins.simulators.smt2020.routes import in_order, read_steps, step_numbers
from fabcurve_plugins.simulators.smt2020.tools import Row, read_stations, read_transport

_LEAST_DAYS_OF_ORDERS = 365


@define
class _Part:
    record: Record
    product: Row | None = None
    """The first that was ordered, which holds the route."""
    steps: dict[str, int] = field(factory=dict)


def read_testbed(folder: Path, order_files: Sequence[str]) -> Description:
    testbed = Testbed(folder)
    stations = read_stations(testbed)
    parts = {
        n: _Part(r)
        for n, r in by_name(testbed.records_of("part.txt", "PART", needed=True), "PART").items()
    }
    for part in parts.values():
        part.record.ignore("PARTGRP", "PARTFAM", "ROUTE", "ROUTEFILE")
    files = testbed.order_files(order_files)
    orders = [order for file in files for order in testbed.records(file, "LOT", needed=True)]
    wip = testbed.records_of("WIP.txt", "PART")
    settle_dates([*orders, *wip])
    start = min(order.date("START") for order in orders)
    products = [_product(testbed, order, parts, start) for order in orders]
    testbed.description.tables |= {
        "release": _release(orders),
        "rate": {"lots": sum(product["share"] for product in products), "per": 1},
        "station": list(stations.values()),
        "product": products,
        "transport": read_transport(testbed),
        "wip": [_starting_lot(r, parts, start) for r in wip],
    }
    for error in testbed.unread():
        raise error
    testbed.description.understood += testbed.remarks()
    return testbed.description


def _release(orders: Sequence[Record]) -> str:
    kind = orders[0].choice("RDIST", {"constant": "constant", "exponential": "poisson"})
    for order in orders:
        order.only("RDIST", orders[0].text("RDIST"))
    return kind


def _product(testbed: Testbed, order: Record, parts: Mapping[str, _Part], start: float) -> Row:
    order.ignore("ORDER", "HOTLOT")
    order.only("LOTSPERRPT", "", "1")
    name, gap = order.needed("LOT"), order.days("REPEAT", "RUNITS")
    if not gap:
        raise order.error("REPEAT", "must be above 0.")
    # Releases are at a fixed mix, without end.
    if order.text("RPT#") and order.count("RPT#") * gap < _LEAST_DAYS_OF_ORDERS:
        raise order.error("RPT#", "an order that ends within a year is not supported. Raise it.")
    if order.date("START") > start + gap:
        raise order.error("START", "an order that starts after the others is not supported.")
    testbed.description.places[f'product["{name}"]'] = order.place
    product: Row = {
        "name": name,
        "share": 1 / gap,
        "priority": order.count("PRIOR"),
        "due": order.date("DUE") - order.date("START"),
    }
    part = order.lookup("PART", parts, "part")
    if part.product:
        order.only("PIECES", str(part.product["wafers"]))
        return product | {"route_of": part.product["name"]}
    if not (wafers := order.count("PIECES")):
        raise order.error("PIECES", "must be above 0.")
    if not testbed.has(file := part.record.needed("ROUTEFILE")):
        raise part.record.error("ROUTEFILE", f'there is no file "{file}" in the folder.')
    records = in_order(testbed.records(file, "STNFAM", needed=True))
    for number, record in enumerate(records, 1):
        if record.has("SETUP") and not record.has("STIME") and not testbed.has_any("setup.txt"):
            raise record.error("SETUP", "has no time here, and there is no setup.txt. Add one.")
        record.only("ROUTE", "", part.record.text("ROUTE") or record.text("ROUTE"))
        testbed.description.places[f'product["{name}"].route[{number}]'] = record.place
    route = read_steps(records, wafers)
    part.product = product | {"part": part.record.needed("PART"), "wafers": wafers, "route": route}
    part.steps = step_numbers(records)
    return part.product


def _starting_lot(record: Record, parts: Mapping[str, _Part], start: float) -> Row:
    record.ignore("ORDER", "HOTLOT", "TRACE")
    part = record.lookup("PART", parts, "part")
    if part.product is None:
        raise record.error("PART", "WIP of a part with no order is not supported. Remove it.")
    record.only("PIECES", str(part.product["wafers"]))
    if record.date("START") > start:
        raise record.error("START", "is after the orders start. WIP must be there at the start.")
    return {
        "product": part.product["name"],
        "name": record.text("LOT"),
        "step": record.lookup("CURSTEP", part.steps, "step"),
        "priority": record.count("PRIOR"),
        "due": record.date("DUE") - start,
    }
