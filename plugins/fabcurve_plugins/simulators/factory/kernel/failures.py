"""Breakdowns. They follow calendar time alone, so they need no events of their own:
a machine's failures are drawn only when somebody asks about that time.
"""

from __future__ import annotations

import math
from typing import Any

from fabcurve_plugins.simulators._compile import inlined
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Fab
from fabcurve_plugins.simulators.factory.kernel.sampling import draw, subkey


@inlined
def in_window(run: Any, start: float, end: float) -> float:
    return float(max(min(end, run.window_end) - max(start, run.window_start), 0.0))


@inlined
def draw_next_failure(fab: Fab, machine: Any) -> None:
    law = fab.stations[machine.station].up_law
    if law == NONE:
        machine.fails_at = math.inf
    else:
        key = subkey(machine.seed, 2 * machine.failures)
        machine.fails_at = machine.repaired_at + draw(fab.laws[law], fab.values, key)


@inlined
def _fail(fab: Fab, machine: Any) -> float:
    """Go through the next failure, and return the time to repair."""
    station = fab.stations[machine.station]
    key = subkey(machine.seed, 2 * machine.failures + 1)
    repair = draw(fab.laws[station.repair_law], fab.values, key)
    machine.repaired_at = machine.fails_at + repair
    station.down += in_window(fab.run[0], machine.fails_at, machine.repaired_at)
    machine.failures += 1
    draw_next_failure(fab, machine)
    return repair


@inlined
def catch_up(fab: Fab, machine: Any, time: float) -> None:
    """Go through the failures that hit an idle machine up to `time`."""
    while machine.fails_at <= time:
        _fail(fab, machine)


@inlined
def work_until(fab: Fab, machine: Any, duration: float) -> float:
    """When work that starts now will end, pausing for each repair."""
    run, station = fab.run[0], fab.stations[machine.station]
    resumed = run.now
    end: float = resumed + duration
    while machine.fails_at < end:
        station.busy += in_window(run, resumed, machine.fails_at)
        end += _fail(fab, machine)
        resumed = machine.repaired_at
    station.busy += in_window(run, resumed, end)
    return end
