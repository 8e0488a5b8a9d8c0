"""What replications cannot show, because they all share it: a fixed seed, or a weekend that none
of them reaches.
"""

from __future__ import annotations

from collections.abc import Sequence

from attrs import frozen

from fabcurve._contracts.procedures import Context, Steps
from fabcurve._findings.status import Check
from fabcurve._statistics.audit.independence import check_independence
from fabcurve._statistics.audit.long_run import LongRuns
from fabcurve._statistics.pilots import Pilot, pilots_by_cycle


@frozen(kw_only=True)
class Audit:
    """What an audit of the model found."""

    pilots: tuple[Pilot, ...]
    """For each load, corrected by the long runs. Look for `unstable` first."""
    cycle: float = 0.0
    """One that the model did not tell. Pass it to `Runs`."""
    checks: tuple[Check, ...] = ()


def audit_model(context: Context, loads: Sequence[float]) -> Steps[Audit]:
    """Run pilots at the ends of a range of loads, and try to prove them wrong. Use `yield from`."""
    pilots = yield from pilots_by_cycle(context, loads)
    if context.model.independent_lots or any(pilot.unstable for pilot in pilots):
        return Audit(pilots=tuple(pilots))
    independence = yield from check_independence(context, min(loads))
    long_runs = LongRuns(context, pilots)
    check = yield from long_runs.look()
    return Audit(
        pilots=tuple(long_runs.pilots), cycle=long_runs.cycle, checks=(independence, check)
    )
