"""Which lots wait in one queue, and which may share a batch."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.changeovers import Changeovers
from fabcurve_plugins.simulators.factory.kernel.model import (
    CRITICAL_RATIO,
    EACH_LOT,
    EACH_STEP,
    NONE,
)
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables.rows import Row
from fabcurve_plugins.simulators.factory.visits import Visit

_MAX_QUEUES = 2_000_000


def queue_rows(
    factory: Factory, steps: Sequence[Row], stations: Sequence[Row], machines: Sequence[Row]
) -> tuple[list[Row], list[Row], list[bool]]:
    """Give each step its queues. Return the families, the queues, and the flags of who is
    qualified, which start with a gap so that no queue's place among them is negative.
    """
    families: dict[object, Row] = {}
    firsts: dict[object, int] = {}
    queues: list[Row] = []
    flags, classes = [False] * len(machines), dict[object, int]()
    changeovers = [Changeovers(factory, place) for place in range(len(stations))]
    for place, step in enumerate(steps):
        if (visit := step.get("visit")) is None:
            continue
        station, count = stations[visit.station], factory.station[visit.station].count
        first_machine, qualified = station["first_machine"], NONE
        if visit.qualified:
            qualified = classes.setdefault((visit.station, visit.qualified), len(flags))
            if qualified == len(flags):
                flags += map(set(visit.qualified).__contains__, range(count))
            qualified -= first_machine
        setup = changeovers[visit.station].state_of(visit)
        family = _family(families, visit, setup, qualified)
        _note_at_station(station, visit, step)
        # At one step, critical ratios rank as due dates do; between steps they change with time.
        by_step = place * (station["rule"] in (CRITICAL_RATIO, EACH_STEP))
        kind = (family, setup, qualified, step.get("crews"), by_step)
        rings = {"queue": [station]}
        if visit.step.same_machine_as:
            rings["tied_queue"] = [*machines[first_machine : first_machine + count]]
        for name, owners in rings.items():
            step[name] = firsts.setdefault((name, kind), len(queues))
            if step[name] == len(queues):
                queue = {"family": family, "setup": setup, "qualified": qualified}
                queues += [queue | {"ring": owner["queues"]} for owner in owners]
        is_only = station.setdefault("only_queue", step["queue"]) == step["queue"]
        if (
            not is_only
            or station.get("has_conditions")
            or station["has_ties"]
            or station["rule"] == EACH_LOT
        ):
            station["only_queue"] = NONE
        if len(queues) > _MAX_QUEUES:
            raise InputError(f"steps tied to machines need over {_MAX_QUEUES:,} queues.")
    return list(families.values()), queues, flags


def _family(families: dict[object, Row], visit: Visit, setup: int, qualified: int) -> int:
    batch = visit.batch
    has_wait = batch.wait is not None and batch.min > 1
    new = {"place": len(families), "least": batch.min, "most": batch.max, "qualified": qualified}
    family = families.setdefault((visit.family, setup * (batch.max > 1)), new)
    family["longest_wait"] = batch.wait if has_wait else math.inf
    if batch.max > 1 and qualified != family["qualified"]:
        family["is_split"] = True
    return int(family["place"])


def _note_at_station(station: Row, visit: Visit, step: Row) -> None:
    least = visit.batch.fewest
    station["batch_min"] = min(station.get("batch_min", least), least)
    for flag, is_needed in {
        "has_batches": visit.batch.max > 1,
        "has_ties": visit.step.same_machine_as,
        "is_picky": visit.step.same_machine_as or visit.qualified or station["stuck_at"],
        "is_contested": visit.option,
        "has_twins": visit.option or step["after_limit"] or least < visit.batch.min,
    }.items():
        station[flag] = bool(station.get(flag) or is_needed)
    if station["has_twins"] or station["stuck_at"] or visit.qualified:
        station["has_conditions"] = True
    is_special = any(
        map(station.get, ("has_conditions", "has_batches", "has_ties", "chooses_machine"))
    )
    station["lets_lots_by"] = station["calendar"] == NONE and not is_special
