"""From a route's file to a product's steps."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from fabcurve_plugins.simulators.smt2020.records import Record
from fabcurve_plugins.simulators.smt2020.tools import Row


def in_order(records: Sequence[Record]) -> Sequence[Record]:
    """Sort the steps by their numbers. Steps with names stand as they are listed."""
    if all(re.fullmatch(r"\d+(\.\d+)?", record.needed("STEP")) for record in records):
        return sorted(records, key=lambda record: float(record.text("STEP")))
    return records


def step_numbers(records: Sequence[Record]) -> dict[str, int]:
    """Return each step's place in the route, from 1, by its name."""
    numbers: dict[str, int] = {}
    for number, record in enumerate(records, 1):
        name = record.needed("STEP").removesuffix(".0")
        if name in numbers:
            raise record.error("STEP", f'"{name}" is there twice. Give each its own.')
        numbers[name] = numbers[f"{name}.0"] = number
    return numbers


def read_steps(records: Sequence[Record], wafers: int) -> list[Row]:
    numbers = step_numbers(records)
    steps = [_step(record, numbers, wafers) for record in records]
    for number, record in enumerate(records, 1):
        # The testbed points from a step to a later one, and a factory file points back.
        later: dict[str, tuple[str, object]] = {}
        if record.choice("SVESTN", {"": False, "no": False, "yes": True}):
            later["FORSTEP"] = "same_machine_as", number
        if record.text("STEP_CQT"):
            later["STEP_CQT"] = "limit", {"since": number, "time": record.days("CQT", "CQTUNITS")}
        for column, (key, value) in later.items():
            target = record.lookup(column, numbers, "step")
            if target <= number or key in steps[target - 1]:
                raise record.error(column, "must be a later step, which no other step names here.")
            steps[target - 1][key] = value
    return steps


def _step(record: Record, numbers: Mapping[str, int], wafers: int) -> Row:
    record.ignore("ROUTE", "DESC")
    per = record.choice("PTPER", {"per_lot": "lot", "per_piece": "wafer", "per_batch": "batch"})
    time = record.distribution("PDIST", "PTIME", "PTUNITS")
    step: Row = {"station": record.needed("STNFAM"), "time": time, "per": per}
    if per == "batch":
        least, most = (record.number(column) / wafers for column in ("BATCHMN", "BATCHMX"))
        step["batch"] = {"min": max(math.ceil(least), 1), "max": math.floor(most)}
    elif per == "wafer":
        step["interval"] = record.optional_days("PartInterval", "PartIntUnits")
    else:
        step["interval"] = record.optional_days("BatchInterval", "BatchIntUnits")
    if record.text("SETUP"):
        record.only("WHEN", "", "need")
        step["setup"] = record.text("SETUP")
        step["setup_time"] = record.optional_days("STIME", "STUNITS")
    if record.text("StepPercent"):
        step["sample"] = record.number("StepPercent") / 100
    if record.text("REWORK"):
        record.only("RWKTYPE", "", "lot")
        to = record.lookup("RWKSTEP", numbers, "step")
        step["rework"] = {"share": record.number("REWORK") / 100, "to": to}
    return step
