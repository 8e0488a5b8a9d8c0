"""What a forecast took for granted, in sentences for whoever gets its page."""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Stop, counted, duration_text, listed
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.forecast.scenarios import Scenario
from fabcurve_plugins.procedures.today.clock import Clock

_MOST_NAMED = 12


def when(time: float, clock: Clock) -> str:
    return clock.in_words(time) or f"{duration_text(time, clock.time_unit)} from now"


def assumptions(case: Case) -> dict[str, str]:
    """Return sentences by their subject."""
    floor, clock = case.floor, case.floor.clock
    found = {
        "Now": _now(case),
        "Releases": _releases(case),
        "Stops": _stops(case) or "No machine is down now, and no stop is planned.",
        "Holds": _holds(case),
    }
    if later := [x for x in floor.lots if x.ready and x.name not in floor.snapshot.held]:
        starts = [f"{lot.name} at {when(lot.ready or 0, clock)}" for lot in later]
        found["Later starts"] = f"{listed(starts, _MOST_NAMED)}."
    if floor.maintenance:
        dues = [f"{entry.station} at {when(entry.due, clock)}" for entry in floor.maintenance]
        found["Next maintenance"] = f"{listed(dues, _MOST_NAMED)}."
    found |= floor.snapshot.assumed
    found.setdefault("Columns not used", "None.")
    return found


def _now(case: Case) -> str:
    clock = case.floor.clock
    if not (clock.has_dates and clock.now):
        monday = " Shifts and releases take it for a Monday at 00:00." * case.model.follows_now
        return f"The floor has no date, so all times count from its moment.{monday}"
    zone = f", {clock.now.tzinfo}" if clock.now.tzinfo else ", by the factory's clock"
    return (
        f"The floor is that of {clock.in_words(0)}{zone}. Nothing that happened since is in the "
        "forecast. A due date without a time means the end of that day."
    )


def _releases(case: Case) -> str:
    lots, period = (
        case.coming_rates() * case.period,
        duration_text(case.period, case.model.time_unit),
    )
    if not lots.any():
        return "No further lots are released."
    if case.rates is None:
        return f"The model's own go on: {lots.sum():,.4g} lots every {period}, on average."
    more = " and so on" * (case.periods_listed > _MOST_NAMED)
    each = [
        f"{name} {', '.join(f'{count:,.4g}' for count in by_period[:_MOST_NAMED])}{more}"
        for name, by_period in zip(case.model.products, lots, strict=True)
        if by_period.any()
    ]
    goes_on = " The last period's go on." * (case.periods_listed > 1)
    return f"Lots every {period}: {'; '.join(each)}.{goes_on}"


def _stop(stop: Stop, clock: Clock) -> str:
    start = f"from {when(stop.start, clock)} " * (stop.start > 0)
    return f"{stop.machine or f'all of {stop.station}'} {start}until {when(stop.until, clock)}"


def _stops(case: Case, since: Case | None = None) -> str:
    floor, clock = case.floor, case.floor.clock
    down = floor.down[len(since.floor.down) if since else 0 :]
    stops = floor.stops[len(since.floor.stops) if since else 0 :]
    each = [f"a machine at {outage.station} until {when(outage.until, clock)}" for outage in down]
    each += [_stop(stop, clock) for stop in stops]
    return f"Down: {listed(each, _MOST_NAMED)}." if each else ""


def _holds(case: Case) -> str:
    snapshot, clock = case.floor.snapshot, case.floor.clock
    held = set(snapshot.held)
    each = [
        f"{lot.name} "
        f"{'with no end' if lot.ready == math.inf else f'until {when(lot.ready, clock)}'}"
        for lot in snapshot.lots
        if lot.name in held and lot.ready
    ]
    return f"On hold: {listed(each, _MOST_NAMED)}." if each else "No lot is on hold now."


def scenario_in_words(scenario: Scenario, case: Case, base: Case) -> str:
    priorities = [f"{name} has priority {number}" for name, number in scenario.priority.items()]
    ends = [
        f"{name} can go on at {when(base.floor.clock.read(until, days_end=True), base.floor.clock)}"
        for name, until in scenario.hold_until.items()
    ]
    more = len(case.floor.snapshot.lots) - len(base.floor.snapshot.lots)
    sentences = [f"{listed(some, _MOST_NAMED)}." for some in (priorities, ends) if some]
    sentences += [_stops(case, base), f"It has {counted(more, 'lot')} more." * bool(more)]
    sentences += [_releases(case)] * (not np.array_equal(case.rates, base.rates))  # type: ignore[arg-type]
    sentences += [f"The factory has {key} = {value}." for key, value in _flat(scenario.changes)]
    return " ".join(filter(None, sentences)) or "It changes nothing."


def _flat(table: dict[str, object], before: str = "") -> list[tuple[str, object]]:
    pairs = (
        _flat(value, f"{before}{key}.") if isinstance(value, dict) else [(f"{before}{key}", value)]
        for key, value in table.items()
    )
    return [pair for some in pairs for pair in some]
