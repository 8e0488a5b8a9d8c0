"""The rows of steps, and the notes that a lot keeps between them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from fabcurve_plugins.simulators.factory.kernel.layout import NONE
from fabcurve_plugins.simulators.factory.model import Factory, Visit
from fabcurve_plugins.simulators.factory.tables.rows import Laws, Row

NOTES = ("machine_note", "finish_note", "limit_note")


def step_rows(factory: Factory, laws: Laws) -> tuple[list[Row], dict[int, int]]:
    """The rows, each with its "visit"; and where each product's own route starts."""
    rows: list[Row] = []
    starts = {}
    for owner, visits in itertools.groupby(factory.visits, key=lambda visit: visit.product):
        starts[owner] = len(rows)
        route = [_row(factory, visit, len(rows), laws) for visit in visits]
        work_left = 1e-200  # keeps the critical ratio finite at steps that take no time
        for row in reversed(route):
            row["work_left"] = work_left + row["mean"]
            work_left += row["mean"] * row["sample"]
        _assign_notes(route)
        rows += [*route, {"station": NONE, "sample": 1} | dict.fromkeys(NOTES, NONE)]
    return rows, starts


def _row(factory: Factory, visit: Visit, start: int, laws: Laws) -> Row:
    step, station = visit.step, factory.station[visit.station]
    return dict.fromkeys((*NOTES, "tied_queue"), NONE) | {
        "visit": visit,
        "mean": visit.mean,
        "scale": visit.scale,
        "extra": visit.extra,
        "interval": visit.interval,
        "sample": step.sample,
        "scrap": step.scrap,
        "rework": step.rework.share if step.rework else 0,
        "rework_to": start + step.rework.to - 1 if step.rework else NONE,
        "setup_time": -1 if step.setup_time is None else step.setup_time,
        "limit": step.limit.time if step.limit else 0,
        "law": laws.place(visit.time),
        "station": visit.station,
        "location": factory.locations.index(station.location.lower()),
        "wafers": visit.wafers,
        "adds_up": step.per != "batch",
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
    taken_until: list[int] = []
    for since, until in sorted(_limit_spans([row["visit"] for row in route]).items()):
        free = next((n for n, end in enumerate(taken_until) if end < since), len(taken_until))
        taken_until[free : free + 1] = [until]
        route[since - 1]["finish_note"] = notes + free
    for row in route:
        if limit := row["visit"].step.limit:
            row["limit_note"] = route[limit.since - 1]["finish_note"]


def _limit_spans(visits: Sequence[Visit]) -> Mapping[int, int]:
    """From each step that starts a limit, to the last from which a lot may yet come to its end."""
    spans = {visit.step.limit.since: visit.number for visit in visits if visit.step.limit}
    for visit in visits:
        for since, until in spans.items() if (rework := visit.step.rework) else ():
            if rework and since < rework.to <= until:
                spans[since] = max(until, visit.number)
    return spans
