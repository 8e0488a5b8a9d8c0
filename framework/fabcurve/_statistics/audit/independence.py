"""Are replications independent? Two get the same even releases, and other random numbers.

A model without chance gives the same cycle times twice, and so do a batch or a calendar in part.
But those repeat within a run too. What the runs share lot for lot, and at no other offset, comes
from a seed of the model's own.
"""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context, Steps
from fabcurve._errors import RunError
from fabcurve._findings.status import Check
from fabcurve._simulation.measures import Measure, Summary, Trace
from fabcurve._simulation.runs import Batch, Runs

_NAME = "Independent replications"
_LOTS = 2000
_LIGHT_LOAD = 0.2357  # lots seldom meet; and not round, so that releases keep time with nothing
_SLOWEST_SHARE = 0.02
"""Runs that share rare events share their slowest lots, so those are compared by themselves."""
_CURE = (
    "Remove the seeds that the model sets itself, and seed it from what fabcurve passes: {seed} "
    "in a command, or `request.streams` in a simulator."
)


@frozen
class EachLot(Measure):
    """Each counted lot's time in the factory, or -1 if it is still there."""

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        start, end = np.searchsorted(trace.log.release, trace.request.window)
        times = (trace.log.finish - trace.log.release)[: end if end > start else None]
        return {"times": [float(f"{time:.6g}") for time in np.nan_to_num(times, nan=-1)]}


def check_independence(context: Context, lowest_load: float) -> Steps[Check]:
    if context.model.declarative:
        return Check(_NAME, "passed", "The simulator draws all from each run's own streams.")
    runs = Runs(
        purpose="independence",
        load=min(lowest_load, _LIGHT_LOAD),
        numbers=range(2),
        length=_LOTS,
        measure=EachLot(),
        paced=True,
    )
    done = yield Batch("auditing the seeds", [runs])
    count = min(len(run.summary["times"]) for run in done)
    times = np.array([run.summary["times"][:count] for run in done])
    first, second = times[:, (times >= 0).all(axis=0)]
    if len(first) < _LOTS / 10:
        return Check(_NAME, "incomplete", "Too few lots finished to check the model's seeds.")
    if not share_chance(first, second):
        return Check(_NAME, "passed", "Two runs of the same releases shared no random pattern.")
    if np.array_equal(first, second):
        raise RunError(
            "the replications are not independent: under other random numbers, each lot took the "
            f"same time as before, so error bars would be far too narrow. {_CURE}"
        )
    return Check(
        _NAME,
        "failed",
        "The replications are not independent: under other random numbers, the same lots were "
        f"slow. The bands leave out the luck that all runs share, and are too narrow. {_CURE}",
    )


def share_chance(first: Floats, second: Floats) -> bool:
    """Tell whether runs share their chance: in their lots' changes from one to the next, or in
    which lots are the very slowest.
    """
    from scipy.stats import rankdata

    count = len(first)
    same, shifted = _likeness(*(np.diff(rankdata(times)) for times in (first, second)))
    if same > max(2 * shifted, 6 / count**0.5):
        return True
    slowest = [times > np.quantile(times, 1 - _SLOWEST_SHARE) for times in (first, second)]
    same, shifted = _likeness(*(flags.astype(float) for flags in slowest))
    episodes = np.count_nonzero(np.diff((slowest[0] & slowest[1]).astype(int)) > 0)
    return bool(same > 2 * shifted and episodes >= 8)


def _likeness(first: Floats, second: Floats) -> tuple[float, float]:
    """Return their correlation as they are, and the greatest at any clear offset."""
    count, scale = len(first), float(first.std() * second.std())
    if not scale:
        return 0.0, 0.0
    sums = np.correlate(first - first.mean(), second - second.mean(), "full")[count - 1 :]
    correlations = sums / np.arange(count, 0, -1) / scale
    return float(correlations[0]), float(correlations[count // 50 : 2 * count // 3].max())
