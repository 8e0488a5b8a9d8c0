"""The rows of steps, and the notes that a lot keeps between them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from fabcurve_plugins.simulators.factory.kernel.model import MEASURE, NONE, REWORK, SCRAP
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row
from fabcurve_plugins.simulators.factory.visits import Visit

NOTES = ("machine_note", "finish_note", "limit_note", "met_note")
_AFTER_LIMIT = {None: MEASURE, "scrap": SCRAP, "rework": REWORK}
_LEAST_WORK = 1e-200  # keeps the critical ratio finite at steps that take no time


def step_rows(factory: Factory, laws: Laws) -> tuple[list[Row], dict[int, int]]:
    """Return the rows, each with its "visit"; and where each product's own route starts."""
    rows: list[Row] = []
    starts = {}
    firsts = (visit for visit in factory.visits if visit.option <= 1)
    for owner, visits in itertools.groupby(firsts, key=lambda visit: visit.product):
        starts[owner] = len(rows)
        route = [_row(factory, visit, len(rows), laws) for visit in visits]
        work_left = _LEAST_WORK
        for row in reversed(route):
            row["work_left"] = work_left + row["mean"]
            work_left += row["mean"] * row["sample"]
        _assign_notes(route)
        rows += [*route, {}]
    for visit in factory.visits:
        start = starts[visit.product]
        if visit.option <= 1:
            options = [rows[start + visit.number - 1]]
        else:
            shared = {key: options[0][key] for key in (*NOTES, "work_left")}
            options[-1]["other_option"] = len(rows)
            options.append(_row(factory, visit, start, laws) | shared)
            rows.append(options[-1])
        if (visit.option or options[0]["after_limit"]) and any(
            _goes_by_time(factory, row["visit"]) for row in options
        ):
            for row in options:
                row["is_screened"] = True
    return rows, starts


def _goes_by_time(factory: Factory, visit: Visit) -> bool:
    return factory.built_in_rules[visit.station] in ("spt", "lpt")


def _row(factory: Factory, visit: Visit, start: int, laws: Laws) -> Row:
    step, station, hold = visit.step, factory.station[visit.station], factory.hold_before(visit)
    return dict.fromkeys(NOTES, NONE) | {
        "visit": visit,
        "following": start + visit.number,
        "mean": visit.mean,
        "scale": visit.scale,
        "extra": visit.extra,
        "interval": visit.interval,
        "sample": step.sample,
        "scrap": step.scrap,
        "rework": step.rework.share if step.rework else 0,
        "rework_to": start + step.rework.to - 1 if step.rework else NONE,
        "hold_law": laws.place(hold.time if hold else None),
        "hold_share": hold.share if hold else 0,
        "setup_time": -1 if step.setup_time is None else step.setup_time,
        "limit": step.limit.time if step.limit else 0,
        "limit_since": start + step.limit.since - 1 if step.limit else NONE,
        "after_limit": _AFTER_LIMIT[step.limit.then if step.limit else None],
        "law": laws.place(visit.time),
        "station": visit.station,
        "location": factory.locations.index(station.location.lower()),
        "wafers": visit.wafers,
        "adds_up": step.per != "batch",
        "is_per_wafer": step.per == "wafer",
        "min_run": min(dict(station.setups.min_run).get(step.setup, 0), 2**30),
    }


def _assign_notes(route: Sequence[Row]) -> None:
    """Steps tied to one machine share a note. Limits that don't overlap share theirs too."""
    notes = 0
    for row in route:
        if number := row["visit"].step.same_machine_as:
            earlier = route[number - 1]
            if earlier["machine_note"] == NONE:
                earlier["machine_note"], notes = notes, notes + 1
            row["machine_note"] = earlier["machine_note"]
        if row["after_limit"] != MEASURE:
            row["met_note"], notes = notes, notes + 1
    taken_until: list[int] = []
    for since, until in sorted(_limit_spans([row["visit"] for row in route]).items()):
        free = next((n for n, end in enumerate(taken_until) if end < since), len(taken_until))
        taken_until[free : free + 1] = [until]
        route[since - 1]["finish_note"] = notes + free
    for row in route:
        if limit := row["visit"].step.limit:
            row["limit_note"] = route[limit.since - 1]["finish_note"]


def _limit_spans(visits: Sequence[Visit]) -> Mapping[int, int]:
    """Map each step that starts a limit to the last from which a lot may yet come to its end."""
    spans = {visit.step.limit.since: visit.number for visit in visits if visit.step.limit}
    for visit in visits:
        rework, limit = visit.step.rework, visit.step.limit
        targets = [rework.to] if rework else []
        targets += [limit.since] if limit and limit.then == "rework" else []
        for since, until in spans.items() if targets else ():
            if any(since < target <= until for target in targets):
                spans[since] = max(until, visit.number)
    return spans
