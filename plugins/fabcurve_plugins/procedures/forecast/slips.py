"""How much later or sooner each lot finishes in a scenario, from pairs of runs."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

from fabcurve.plugin import Floats, Steps
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.forecast.finishes import FinishTable

_FIRST_RUNS = 100
"""Fewer pairs of runs cannot show a slip in a lot's tail."""
# A scenario gets all of the base case's runs if they hold fewer lots than this. Beyond that it
# gets this share of them at most: pairs tell a difference better than two such forecasts would.
_CHEAP_LOTS, _SHARE_OF_RUNS = 500_000, 0.45
_FALSE_FINDS = 0.05  # of the lots that are said to gain or slip
_ROUNDING = 1e-6  # of a lot's time, to which finishes are stored


class Slips:
    """A scenario's lots against the same lots in the base case. A new lot has no slip."""

    def __init__(self, case: Case, times: Floats, base: FinishTable) -> None:
        self.case, self.table = case, FinishTable(case.floor.snapshot.lots, case.with_held(times))
        known, runs = len(base.lots), len(times)
        with np.errstate(invalid="ignore"):
            pairs = self.table.times[:, :known] - base.times[:runs]
        # A lot that is scrapped in one of the two has no difference. One that is stuck has no mean.
        is_paired = ~np.isnan(self.table.times[:, :known] + base.times[:runs])
        counts = np.where(
            np.isfinite(np.where(is_paired, pairs, 0)).all(axis=0), is_paired.sum(axis=0), 0
        )
        pairs = np.where(is_paired & (counts > 0), pairs, 0)
        usable = np.where(counts > 1, counts, np.nan)
        slip = pairs.sum(axis=0) / usable
        error = np.sqrt((((pairs - slip) * is_paired) ** 2).sum(axis=0) / (usable - 1) / usable)
        new = np.full(len(self.table.lots) - known, np.nan)
        self.slip = np.append(slip, new)
        self.reach = np.append(stats.t.ppf(0.975, usable - 1) * error, new)
        self.on_time = np.append(_chances(self.table, base), self.table.on_time[known:])
        self.width = float(np.nanmax(self.reach[:known] / np.maximum(base.mean, 1e-100), initial=0))
        """The widest interval of a slip, as a share of its lot's time."""
        is_sure = _is_sure(slip, error) & (np.abs(slip) > _ROUNDING * base.mean)
        self.is_sure = np.append(is_sure, np.zeros(len(new), bool))
        """The lot's slip is more than chance, even among so many lots."""


def _chances(scenario: FinishTable, base: FinishTable) -> Floats:
    """Return each lot's chance of being on time, weighing the pairs by all of the base's runs."""
    now, before = scenario.is_in_time[:, : len(base.lots)], base.is_in_time[: scenario.runs]
    if_on_time, if_late = (
        np.where(
            side.any(axis=0), (now & side).sum(axis=0) / np.maximum(side.sum(axis=0), 1), usual
        )
        for side, usual in ((before, now.mean(axis=0) > 0), (~before, now.mean(axis=0) == 1))
    )
    is_unchanged = (now == before).all(axis=0)
    weighed = base.on_time * if_on_time + (1 - base.on_time) * if_late
    return np.asarray(np.where(is_unchanged, base.on_time, weighed))


def _is_sure(slip: Floats, error: Floats) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    """Test all lots together, by Benjamini and Hochberg (1995)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        chances = np.nan_to_num(2 * stats.norm.sf(np.abs(slip) / error), nan=1.0)
    return stats.false_discovery_control(chances) <= _FALSE_FINDS if len(slip) else chances < 0


def compare(
    case: Case, base: FinishTable, length: float, lots_a_run: float, aim: float
) -> Steps[Slips]:
    """Run a scenario until each slip is known as well as the base case knows that lot's time."""
    cheap = int(_CHEAP_LOTS / max(lots_a_run, 1))
    most = min(base.runs, max(cheap, math.ceil(_SHARE_OF_RUNS * base.runs), _FIRST_RUNS))
    # New lots have no pairs, and chances are known no better for them.
    wanted = (
        most
        if len(case.floor.snapshot.lots) > len(base.lots)
        else min(max(cheap, _FIRST_RUNS), most)
    )
    times: list[Floats] = []
    while True:
        done = yield from case.simulate(f"trying {case.name}", range(len(times), wanted), length)
        times += [finishes for finishes, _ in done]
        slips = Slips(case, np.array(times), base)
        if slips.width <= aim or len(times) >= most:
            return slips
        wanted = min(math.ceil(1.1 * len(times) * (slips.width / aim) ** 2), most)
