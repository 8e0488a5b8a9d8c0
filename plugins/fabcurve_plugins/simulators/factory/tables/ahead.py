"""What lies ahead of a lot at each step, and what each station's rule needs of the kernel."""

from __future__ import annotations

from collections.abc import Sequence

from fabcurve_plugins.simulators.factory.kernel.model import EACH_LOT, FIFO, NONE, RULES
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.policies.choosing import Policies
from fabcurve_plugins.simulators.factory.policies.tracing import names_used, when_to_score
from fabcurve_plugins.simulators.factory.tables.rows import Row


def set_rules(factory: Factory, policies: Policies, stations: Sequence[Row]) -> bool:
    """Give the stations their rules, and tell whether any asks about the work that waits."""
    traced: dict[int, tuple[int, set[str]]] = {}
    every_name = set[str]()
    for station, name, rule in zip(stations, factory.built_in_rules, policies.rules, strict=True):
        if rule is not None and id(rule) not in traced:
            traced[id(rule)] = when_to_score(rule), names_used(type(rule).score)
        station["rule"], names = (RULES.index(name), set()) if rule is None else traced[id(rule)]
        station["is_sorted"] = station["rule"] not in (FIFO, EACH_LOT)
        station["reads_release"] = bool(names & {"released", "even_release"})
        station["reads_limit"] = "limit_due" in names
        every_name |= names
    return bool(every_name & {"next_work", "next_wait"})


def ahead_rows(factory: Factory, policies: Policies, steps: Sequence[Row]) -> list[Row]:
    """Return a row for each row of the steps. A step's further options share the first one's."""
    if policies.gate is None and not any(policies.rules):
        return []
    routes: dict[int, list[Row]] = {}
    for step in steps:
        if "visit" in step and step["visit"].option <= 1:
            routes.setdefault(step["visit"].product, []).append(step)
    found = {
        owner: _along(factory, route, policies.gate_station) for owner, route in routes.items()
    }
    visits = (step.get("visit") for step in steps)
    return [found[visit.product][visit.number - 1] if visit else {} for visit in visits]


def _along(factory: Factory, route: Sequence[Row], gate_station: int) -> list[Row]:
    rows: list[Row] = [{"route_work": route[0]["work_left"]} for _ in route]
    gate_work = 0.0
    for place in reversed(range(len(route))):
        row, step = rows[place], route[place]
        work_here = step["mean"] * (step["station"] == gate_station)
        row |= {"steps": len(route) - place, "gate_work": gate_work + work_here}
        gate_work += work_here * step["sample"]
        for following in route[place + 1 : place + 2]:
            places = factory.station[following["station"]].count * following["visit"].batch.max
            row |= {"station": following["station"], "per_place": 1 / places}
        # Of limits that overlap, the one that ends first counts, since it is written last.
        if step["limit_note"] != NONE:
            work = 0.0
            for inside in reversed(range(step["visit"].step.limit.since, place + 1)):
                work += route[inside]["mean"]
                rows[inside] |= {key: step[key] for key in ("limit", "limit_note")}
                rows[inside]["limit_work"] = work
    return rows
