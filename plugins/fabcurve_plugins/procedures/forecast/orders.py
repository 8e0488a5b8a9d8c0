"""When each order is complete, which is when the last of its lots finishes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fabcurve.plugin import FloorLot
from fabcurve_plugins.procedures.forecast.finishes import LEVELS, FinishTable
from fabcurve_plugins.procedures.today.clock import Clock


def order_rows(table: FinishTable, orders: Mapping[str, str], clock: Clock) -> list[dict[str, Any]]:
    """Return a row for each order. It is on time if each of its lots is, and none is scrapped.

    A lot without a due date takes the last of its order's.
    """
    members: dict[str, list[int]] = {}
    for place, lot in enumerate(table.lots):
        if order := orders.get(lot.name or ""):
            members.setdefault(order, []).append(place)
    rows = []
    for order, places in members.items():
        dues = [table.lots[at].due for at in places]
        due = max((date for date in dues if date is not None), default=None)
        order_lots = [FloorLot("", due=due if date is None else date) for date in dues]
        in_time = FinishTable(order_lots, table.times[:, places]).is_in_time.all(axis=1)
        last = FinishTable(
            order_lots[:1], np.fmax.reduce(table.times[:, places], axis=1, keepdims=True)
        )
        times = {f"p{level}": float(last.quantile(level / 100)[0]) for level in LEVELS}
        rows.append(
            {"order": order, "lots": len(places), **times, "due": due}
            | {"on_time": np.nan if due is None else float(in_time.mean())}
            | dates_of(times | {"due": due}, clock)
        )
    return rows


def dates_of(times: Mapping[str, Any], clock: Clock) -> dict[str, str | None]:
    """Return the columns such as p50_date, if the forecast has a date."""
    return {f"{key}_date": clock.date(time) for key, time in times.items() if clock.has_dates}
