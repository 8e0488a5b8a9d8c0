"""What the cycle time is spent on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve._findings.findings import NO_FINDINGS, Findings
from fabcurve._kinds.curves.fitted import Curve


@frozen
class CauseTime:
    """The mean time that a good lot spent on one cause, in the runs at one load."""

    load: float
    cause: str
    time: float


def cause_findings(times: Sequence[CauseTime], mean: Curve) -> Findings:
    """Return a table whose parts add up to the curve of the mean, at each load that it covers.

    The curve is more precise than the runs at one load. The waits are by far their noisiest part,
    so those are scaled to fit.
    """
    rows = []
    for load in sorted(
        {spent.load for spent in times if mean.loads[0] <= spent.load <= mean.loads[-1]}
    ):
        causes = [spent for spent in times if spent.load == load]
        whole, parts = (
            float(mean.at(np.array([load]))[0, 0]),
            np.array([part.time for part in causes]),
        )
        scaled = np.array([part.cause.startswith("waiting") for part in causes])
        if not parts[scaled].sum() > abs(whole - parts.sum()):
            scaled[:] = True
        parts[scaled] *= (whole - parts[~scaled].sum()) / parts[scaled].sum()
        rows += [
            {"load": load, "cause": part.cause, "time": time, "share": time / whole}
            for part, time in zip(causes, parts.tolist(), strict=True)
        ]
    return Findings(tables={"causes": rows}, views=()) if rows else NO_FINDINGS
