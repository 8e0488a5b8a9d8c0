"""Where the cycle time goes."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
from attrs import frozen

from fabcurve._findings.findings import NO_FINDINGS, Findings


@frozen
class StationTime:
    """One station at one load. Times are for each lot released, over all its visits."""

    load: float
    station: str
    waiting: float
    processing: float | None
    utilization: float


def station_findings(times: Sequence[StationTime]) -> Findings:
    rows = [attrs.asdict(spent) for spent in times]
    return Findings(tables={"stations": rows}, views=()) if rows else NO_FINDINGS
