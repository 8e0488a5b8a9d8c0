"""Breakdowns and maintenance. On a machine that needs no resource they take no events: its outages
are worked out only when somebody asks about that time.
"""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined
from fabcurve_plugins.shared.records import Key
from fabcurve_plugins.simulators.factory.kernel.calendars import after_work, in_window, open_between
from fabcurve_plugins.simulators.factory.kernel.causes import is_in_window, note_outage
from fabcurve_plugins.simulators.factory.kernel.model import (
    GENERAL,
    LPT,
    MAINTENANCE,
    NONE,
    REPAIR,
    SPT,
    Law,
)
from fabcurve_plugins.simulators.factory.kernel.sampling import draw_any, subkey, uniform
from fabcurve_plugins.simulators.factory.kernel.state import Fab, Machine, Station

# A machine that is underway started between this many failures ago, and twice as many. That
# is enough for any usual distribution to forget the start.
_SPELLS_BEFORE = 10


@inlined
def note_surprise(station: Station, law: Law, time: float, scale: float, expected: float) -> None:
    """Count a time that was drawn and then scaled, in place of `expected` draws."""
    # Under these rules, how many wait when a lot starts depends on its own time.
    held_up = 1 if (station.rule == SPT) | (station.rule == LPT) else 1 + station.waiting
    station.surprise += held_up * scale * (time - expected * law.mean)
    station.square_surprise += scale * scale * (time * time - expected * law.mean_square)


@outlined
def _start_long_ago(fab: Fab, machine: Machine, key: Key, repairs: float) -> None:
    """Go through the machine's past to its next failure. Without `repairs`, it is up at time 0."""
    station = fab.stations[machine.station]
    up, repair = fab.laws[station.up_law], fab.laws[station.repair_law]
    spell, between = 0, up.mean + repairs * repair.mean
    machine.fails_at = -_SPELLS_BEFORE * between * (1 + uniform(subkey(key, 0)))
    while machine.fails_at <= 0:
        spell += 2
        repaired = machine.fails_at + repairs * draw_any(fab, repair, subkey(key, spell - 1))
        machine.down_until = max(machine.down_until, repaired)
        machine.fails_at = repaired + draw_any(fab, up, subkey(key, spell))


@outlined
def begin_outages(fab: Fab, machine: Machine) -> None:
    """Decide when the machine first fails, and when its first maintenance falls due."""
    machine.seed = subkey(fab.run.failure_seed, machine.identity)
    station, key = fab.stations[machine.station], subkey(machine.seed, 0)
    if station.up_law == NONE:
        machine.fails_at = math.inf
    elif fab.run.steady and station.drifts_apart:
        _start_long_ago(fab, machine, key, 1.0)
    elif machine.down_until <= 0 and station.first_up_law != NONE:
        machine.fails_at = draw_any(fab, fab.laws[station.first_up_law], key)
    elif machine.down_until <= 0 and fab.run.underway:
        _start_long_ago(fab, machine, key, 0.0)
    else:
        machine.fails_at = machine.down_until + draw_any(fab, fab.laws[station.up_law], key)
    if GENERAL:
        plan_failure(fab, machine, machine.fails_at)
        _plan_service(fab, machine)


@outlined
def plan_failure(fab: Fab, machine: Machine, time: float) -> None:
    """Have the machine break down then, unless a planned stop comes sooner."""
    machine.fails_at = time
    if GENERAL and machine.stop != NONE:
        while fab.stops[machine.stop].end <= machine.down_until:
            machine.stop += 1
        machine.breaks_at = time
        machine.fails_at = min(time, max(fab.stops[machine.stop].start, machine.down_until))


@inlined
def is_stopping(fab: Fab, machine: Machine) -> bool:
    """Tell whether what comes at `fails_at` is a planned stop, and no breakdown."""
    return GENERAL and machine.stop != NONE and fab.stops[machine.stop].start <= machine.fails_at


@outlined
def draw_repair(fab: Fab, machine: Machine, start: float) -> float:
    """Return how long the next repair takes, and note the time up that will follow it."""
    if is_stopping(fab, machine):  # a machine that stands still does not wear
        machine.next_up = machine.breaks_at - machine.fails_at
        machine.stop += 1
        return max(fab.stops[machine.stop - 1].end - start, 0.0)
    station = fab.stations[machine.station]
    repair, up = fab.laws[station.repair_law], fab.laws[station.up_law]
    machine.failures += 1
    time = draw_any(fab, repair, subkey(machine.seed, 2 * machine.failures - 1))
    machine.next_up = draw_any(fab, up, subkey(machine.seed, 2 * machine.failures))
    if is_in_window(fab, start):
        # A long time up makes up for a repair, so the number of failures counts too.
        note_surprise(station, repair, time, 1.0, machine.next_up / up.mean)
    return time


@outlined
def _fail(fab: Fab, machine: Machine, start: float) -> float:
    """Go through the next failure, and return the time to repair."""
    repair = draw_repair(fab, machine, start)
    note_outage(fab, machine, REPAIR, start, start + repair)
    plan_failure(fab, machine, machine.down_until + machine.next_up)
    return repair


@outlined
def _plan_service(fab: Fab, machine: Machine) -> None:
    machine.service_at = machine.service_wafers = math.inf
    for kind in range(fab.stations[machine.station].services):
        service = fab.services[machine.first_service + kind]
        if service.by_wafers:
            machine.service_wafers = min(machine.service_wafers, service.due)
        else:
            machine.service_at = min(machine.service_at, service.due)
    count_wafers(machine, 0)


@inlined
def count_wafers(machine: Machine, wafers: int) -> None:
    machine.wafers += wafers
    if machine.wafers >= machine.service_wafers:
        machine.service_at = -math.inf


@outlined
def draw_service(fab: Fab, machine: Machine, start: float) -> float:
    """Return how long the maintenance that is due takes, and plan the next."""
    kind, service = 0, fab.services[machine.first_service]
    while service.due > (machine.wafers if service.by_wafers else machine.service_at):
        kind += 1
        service = fab.services[machine.first_service + kind]
    law = fab.laws[service.law]
    time = draw_any(fab, law, subkey(subkey(~machine.seed, kind), service.done))
    if is_in_window(fab, start):
        note_surprise(fab.stations[machine.station], law, time, 1.0, 1.0)
    service.due += service.every
    service.done += 1
    _plan_service(fab, machine)
    return time


@inlined
def catch_up(fab: Fab, machine: Machine, time: float) -> None:
    """Go through the outages due by that time. Each waits for the one before, and for work."""
    while min(machine.fails_at, machine.service_at) <= time:
        due = min(machine.fails_at, machine.service_at)
        start = max(due, max(machine.down_until, machine.busy_until))
        if GENERAL and machine.service_at <= machine.fails_at:
            note_outage(fab, machine, MAINTENANCE, start, start + draw_service(fab, machine, start))
        else:
            _fail(fab, machine, start)


@inlined
def work_until(fab: Fab, station: Station, machine: Machine, start: float, work: float) -> float:
    """Return when work will end, pausing for repairs and closed hours. Overlaps count once."""
    end = start + work
    if (machine.fails_at < end) | (station.calendar != NONE):
        return _with_pauses(fab, station, machine, start, work)
    resumed = max(max(start, machine.busy_until), fab.run.window_start)
    station.occupied += max(min(end, fab.run.window_end) - resumed, 0.0)
    machine.busy_until = max(machine.busy_until, end)
    return end


@outlined
def _with_pauses(fab: Fab, station: Station, machine: Machine, start: float, work: float) -> float:
    calendar = station.calendar
    resumed, end = max(start, machine.busy_until), after_work(fab, calendar, start, work)
    while machine.fails_at < end:
        station.occupied += in_window(fab, calendar, resumed, machine.fails_at)
        left = open_between(fab, calendar, machine.fails_at, end)
        end += _fail(fab, machine, machine.fails_at)
        resumed = machine.down_until
        if calendar != NONE:
            end = after_work(fab, calendar, resumed, left)
    station.occupied += in_window(fab, calendar, resumed, end)
    machine.busy_until = max(machine.busy_until, end)
    return end
