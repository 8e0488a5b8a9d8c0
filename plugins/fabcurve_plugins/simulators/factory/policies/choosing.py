"""The rules and the gate that a factory file names, as objects."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from attrs import frozen

from fabcurve.plugin import Catalog, DispatchRule, Gate, InputError, WaitingLot, located
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.names import Places


@frozen(eq=False)
class Policies:
    rules: list[DispatchRule | None]
    """By station. It is None for a rule that the kernel has built in."""
    gate: Gate | None
    gate_station: int
    files: list[Path]
    """Those of rules and gates that are named by their file."""
    digests: dict[str, str]
    """Of the code of any others that are not shipped."""


def policies_of(factory: Factory, busiest: int, catalog: Catalog, folder: Path) -> Policies:
    """Build them, with paths from the factory file's `folder` or else the study's."""
    built: dict[str, Any] = {}

    def build(given: Any, base: type, key: str) -> Any:
        if (known := f"{base}{given!r}") not in built:
            with located(key=key):
                built[known] = catalog.build(given, base, folder, factory.time_unit)
        return built[known].component

    rules: list[DispatchRule | None] = []
    for place, station in enumerate(factory.station):
        key = "rule" if station.rule is None else f'station["{station.name}"].rule'
        given = factory.rule if station.rule is None else station.rule
        rules.append(None if factory.built_in_rules[place] else build(given, DispatchRule, key))
        if rule := rules[-1]:
            _check_due_dates(factory, place, rule, key)
    gate = None if factory.gate is None else build(factory.gate, Gate, "gate")
    if name := getattr(gate, "station", ""):
        with located(key="gate.station"):
            busiest = Places("station", (station.name for station in factory.station))[name]
    files = [path for compiled in built.values() for path in compiled.files]
    digests = {
        name: digest for compiled in built.values() for name, digest in compiled.digests.items()
    }
    return Policies(rules, gate, busiest, files, digests)


def _check_due_dates(factory: Factory, place: int, rule: DispatchRule, key: str) -> None:
    """Refuse a rule that can rank only lots with due dates, if some that come have none."""
    owners = {visit.product for visit in factory.visits_at[place]}
    products = zip(factory.product, factory.owners, strict=True)
    undated = [
        product.name for product, owner in products if owner in owners and product.due is None
    ]
    lot = WaitingLot(*[1.0] * len(WaitingLot._fields))._replace(limit_due=math.inf, work=2.0)
    try:
        dated, without = (rule.score(lot._replace(due=due), 2.0) for due in (5.0, math.inf))
        needs_dates = math.isfinite(dated) and not math.isfinite(without)
    except Exception:  # a run will tell of that, with the lot
        return
    if undated and needs_dates:
        problem = f'goes by due dates, and "{undated[0]}" has none. Give it a `due`.'
        raise InputError(problem, key=key)
