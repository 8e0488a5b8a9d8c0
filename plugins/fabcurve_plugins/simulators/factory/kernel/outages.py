"""Breakdowns and maintenance. They need no events of their own: a machine's outages are worked
out only when somebody asks about that time.
"""

from __future__ import annotations

import math
from typing import Any

from fabcurve_plugins.shared.compiling import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.layout import ELABORATE, LPT, NONE, SHIFTS, SPT, Fab
from fabcurve_plugins.simulators.factory.kernel.sampling import draw, subkey, uniform
from fabcurve_plugins.simulators.factory.kernel.shifts import after_work, in_window, open_between

# A machine that is underway started between this many failures ago, and twice as many. That
# is enough for any usual distribution to forget the start.
_SPELLS_BEFORE = 10


@inlined
def note_surprise(station: Any, law: Any, time: float, scale: float, expected: float) -> None:
    """Of a time drawn and then scaled, in place of `expected` draws."""
    # Under these rules, how many wait when a lot starts depends on its own time.
    held_up = 1 if ELABORATE and station.rule in (SPT, LPT) else 1 + station.waiting
    station.surprise += held_up * scale * (time - expected * law.mean)
    station.square_surprise += scale * scale * (time * time - expected * law.mean_square)


@outlined
def _start_long_ago(fab: Fab, machine: Any, key: Any, repairs: float) -> None:
    """Go through the machine's past to its next failure. Without `repairs`, it is up at time 0."""
    station = fab.stations[machine.station]
    up, repair = fab.laws[station.up_law], fab.laws[station.repair_law]
    spell, between = 0, up.mean + repairs * repair.mean
    machine.fails_at = -_SPELLS_BEFORE * between * (1 + uniform(subkey(key, 0)))
    while machine.fails_at <= 0:
        spell += 2
        repaired = machine.fails_at + repairs * draw(repair, fab.values, subkey(key, spell - 1))
        machine.down_until = max(machine.down_until, repaired)
        machine.fails_at = repaired + draw(up, fab.values, subkey(key, spell))


@inlined
def begin_outages(fab: Fab, machine: Any) -> None:
    machine.seed = subkey(fab.run[0].failure_seed, machine.seed)
    station, key = fab.stations[machine.station], subkey(machine.seed, 0)
    if station.up_law == NONE:
        machine.fails_at = math.inf
    elif fab.run[0].steady and station.drifts_apart:
        _start_long_ago(fab, machine, key, 1.0)
    elif machine.down_until > 0:
        machine.fails_at = machine.down_until + draw(fab.laws[station.up_law], fab.values, key)
    elif station.first_up_law != NONE:
        machine.fails_at = draw(fab.laws[station.first_up_law], fab.values, key)
    elif fab.run[0].underway:
        _start_long_ago(fab, machine, key, 0.0)
    else:
        machine.fails_at = draw(fab.laws[station.up_law], fab.values, key)
    if ELABORATE:
        _plan_service(fab, machine)


@outlined
def _fail(fab: Fab, machine: Any, start: float) -> float:
    """Go through the next failure, and return the time to repair."""
    station = fab.stations[machine.station]
    machine.failures += 1
    key = subkey(machine.seed, 2 * machine.failures - 1)
    repair = draw(fab.laws[station.repair_law], fab.values, key)
    machine.down_until = start + repair
    station.down += in_window(fab, station, start, machine.down_until)
    key = subkey(machine.seed, 2 * machine.failures)
    up = draw(fab.laws[station.up_law], fab.values, key)
    machine.fails_at = machine.down_until + up
    if fab.run[0].window_start <= start < fab.run[0].window_end:
        # A long time up makes up for a repair, so the number of failures counts too.
        expected = up / fab.laws[station.up_law].mean
        note_surprise(station, fab.laws[station.repair_law], repair, 1.0, expected)
    return repair


@inlined
def _plan_service(fab: Fab, machine: Any) -> None:
    machine.service_at = machine.service_wafers = math.inf
    for kind in range(fab.stations[machine.station].services):
        service = fab.services[machine.first_service + kind]
        if service.by_wafers:
            machine.service_wafers = min(machine.service_wafers, service.due)
        else:
            machine.service_at = min(machine.service_at, service.due)
    count_wafers(machine, 0)


@inlined
def count_wafers(machine: Any, wafers: int) -> None:
    machine.wafers += wafers
    if machine.wafers >= machine.service_wafers:
        machine.service_at = -math.inf


@outlined
def _maintain(fab: Fab, machine: Any, start: float) -> None:
    station = fab.stations[machine.station]
    for kind in range(station.services):
        service = fab.services[machine.first_service + kind]
        if service.due <= (machine.wafers if service.by_wafers else machine.service_at):
            key = subkey(subkey(~machine.seed, kind), service.done)
            time = draw(fab.laws[service.law], fab.values, key)
            machine.down_until = start + time
            if fab.run[0].window_start <= start < fab.run[0].window_end:
                note_surprise(station, fab.laws[service.law], time, 1.0, 1.0)
            station.maintenance += in_window(fab, station, start, machine.down_until)
            service.due += service.every
            service.done += 1
            break
    _plan_service(fab, machine)


@inlined
def catch_up(fab: Fab, machine: Any, time: float) -> None:
    """Go through the outages due by `time`. Each waits for the one before, and for work."""
    while machine.fails_at <= time or (ELABORATE and machine.service_at <= time):
        free_at = max(machine.down_until, machine.busy_until)
        if not ELABORATE or machine.fails_at < machine.service_at:
            _fail(fab, machine, max(machine.fails_at, free_at))
        else:
            _maintain(fab, machine, max(machine.service_at, free_at))


@inlined
def work_until(fab: Fab, machine: Any, start: float, duration: float) -> float:
    """When work will end, pausing for repairs and closed hours. Overlapping work counts once."""
    station = fab.stations[machine.station]
    resumed, end = max(start, machine.busy_until), after_work(fab, station, start, duration)
    while machine.fails_at < end:
        station.occupied += in_window(fab, station, resumed, machine.fails_at)
        left = open_between(fab, station, machine.fails_at, end)
        end += _fail(fab, machine, machine.fails_at)
        resumed = machine.down_until
        if SHIFTS and station.shifts:
            end = after_work(fab, station, resumed, left)
    station.occupied += in_window(fab, station, resumed, end)
    machine.busy_until = max(machine.busy_until, end)
    return end
