"""Whether runs had settled: the second half of each against its first, in all and by station."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve._simulation.measures import Summary, Trace

# A study looks dozens of times, and each false alarm costs it longer runs.
_FALSE_ALARM = 2e-4
# Less than this share of the cycle time comes from where a regular pattern is cut, too.
_LEAST_CHANGE = 0.002
_FEWEST_RUNS = 4
"""Fewer runs tell too little about their noise."""


@frozen
class Drift:
    """How much longer lots took in the second half of the runs than in the first."""

    change: float
    """In time for each lot. It is negative if they got quicker."""
    share: float
    """The same, as a share of the mean cycle time."""
    station: str
    """Where it is; or "" if no one station shows it."""

    def __str__(self) -> str:
        what = f'the wait at "{self.station}"' if self.station else "the cycle time"
        return f"{what} kept {'growing' if self.change > 0 else 'falling'}"


def drifts_of(trace: Trace) -> dict[str, float]:
    """Return one run's changes: of the cycle time under "", and of each station's wait by name."""
    log = trace.log
    stays = log.finish[trace.counted] - log.release[trace.counted]
    if (half := len(stays) // 2) == 0:
        return {}
    found = {"": stays[-half:].mean() - stays[:half].mean()}
    for name, station in log.stations.items():
        if "wait_drift" in station:
            found[name] = station["wait_drift"] * station.get("lots", len(stays)) / len(stays)
    return {name: float(f"{x:.4g}") for name, x in found.items() if x and math.isfinite(x)}


def find_drift(summaries: Sequence[Summary], false_alarm: float = _FALSE_ALARM) -> Drift | None:
    """Return the largest drift beyond chance, in either direction, in `CycleTimes` summaries.

    Each station is judged against its own noise, so a long route cannot hide one that drifts.
    `false_alarm` is the chance of finding one in runs that have settled.
    """
    from scipy.special import stdtrit

    runs = [summary for summary in summaries if "drifts" in summary]
    names = list(dict.fromkeys(name for run in runs for name in run["drifts"]))
    if len(runs) < _FEWEST_RUNS or not names:
        return None
    changes = np.array([[run["drifts"].get(name, 0.0) for name in names] for run in runs])
    level = np.mean([run.get("stays", run)["all"].get("mean", 0.0) for run in runs]) or 1.0
    means, errors = changes.mean(axis=0), changes.std(axis=0, ddof=1) / math.sqrt(len(runs))
    limit = stdtrit(len(runs) - 1, 1 - false_alarm / 2 / len(names))
    sure = np.flatnonzero(np.abs(means) > np.maximum(limit * errors, _LEAST_CHANGE * level))
    if not sure.size:
        return None
    worst = max(sure, key=lambda at: (bool(names[at]), abs(means[at])))
    return Drift(float(means[worst]), float(means[worst] / level), names[worst])
