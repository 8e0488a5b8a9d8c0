"""The one way to take and give back resources, whatever the phase that needs them.

A crew is taken whole or not at all. Jobs that find theirs lacking wait in one line.
"""

from __future__ import annotations

from fabcurve_plugins.shared.lean import inlined
from fabcurve_plugins.simulators.factory.kernel.calendars import in_window
from fabcurve_plugins.simulators.factory.kernel.causes import is_in_window
from fabcurve_plugins.simulators.factory.kernel.model import NONE
from fabcurve_plugins.simulators.factory.kernel.queues import mark_due
from fabcurve_plugins.simulators.factory.kernel.state import Crew, Fab


@inlined
def lacking(fab: Fab, crew: Crew) -> int:
    """Return the first resource of which the crew needs more than is free, or else NONE."""
    place = crew.first_need
    while place < crew.first_need + crew.needs:
        need = fab.needs[place]
        if fab.resources[need.resource].free < need.count:
            return need.resource
        place += 1
    return NONE


@inlined
def acquire(fab: Fab, crew: Crew) -> None:
    place, now = crew.first_need, fab.run.now
    while place < crew.first_need + crew.needs:
        need = fab.needs[place]
        resource = fab.resources[need.resource]
        resource.free -= need.count
        resource.occupied -= need.count * in_window(fab, resource.calendar, 0.0, now)
        resource.requests += is_in_window(fab, now)
        place += 1


@inlined
def release(fab: Fab, crew: Crew) -> None:
    """Give the crew back. Those who wait for it get their turn once this instant is through."""
    place = crew.first_need
    while place < crew.first_need + crew.needs:
        need = fab.needs[place]
        resource = fab.resources[need.resource]
        resource.free += need.count
        resource.occupied += need.count * in_window(fab, resource.calendar, 0.0, fab.run.now)
        fab.run.freed += need.count * (resource.wanted > 0)
        user = resource.first_user
        while user < resource.first_user + resource.users:
            mark_due(fab, fab.users[user])
            user += 1
        place += 1


@inlined
def join_line(fab: Fab, slot: int) -> None:
    """Put a job behind all that wait with the same priority or a higher one."""
    run, job = fab.run, fab.lots[slot]
    ahead, behind = NONE, run.first_in_line
    if behind != NONE and fab.lots[run.last_in_line].rank <= job.rank:
        ahead, behind = run.last_in_line, NONE
    while behind != NONE and fab.lots[behind].rank <= job.rank:
        ahead, behind = behind, fab.lots[behind].child
    job.child = behind
    _join(fab, ahead, slot)
    _want(fab, fab.crews[job.crew], 1)


@inlined
def leave_line(fab: Fab, ahead: int, slot: int) -> None:
    """Take out a job, given the one ahead of it or NONE."""
    run, job = fab.run, fab.lots[slot]
    if is_in_window(fab, run.now):
        fab.resources[job.lacks].waited += run.now - job.since
    _join(fab, ahead, job.child)
    _want(fab, fab.crews[job.crew], -1)


@inlined
def _want(fab: Fab, crew: Crew, change: int) -> None:
    place = crew.first_need
    while place < crew.first_need + crew.needs:
        fab.resources[fab.needs[place].resource].wanted += change
        place += 1


@inlined
def _join(fab: Fab, ahead: int, slot: int) -> None:
    """Make a job, or NONE, follow another in the line."""
    if ahead == NONE:
        fab.run.first_in_line = slot
    else:
        fab.lots[ahead].child = slot
    if slot == NONE:
        fab.run.last_in_line = ahead
    elif fab.lots[slot].child == NONE:
        fab.run.last_in_line = slot
