"""Runs by product, and the planning problem in averages."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from attrs import frozen

from fabcurve.plugin import Calendar, Floats, Flow
from fabcurve_plugins.procedures.release_plan.ledger import Market
from fabcurve_plugins.procedures.release_plan.options import PlanOptions

_MOST_STATIONS_NAMED = 3


@frozen(eq=False)
class Courses:
    """These are counts by run, product and step. Releases and good output are totals so far."""

    releases: Floats
    good: Floats
    wip: Floats

    @classmethod
    def joined(cls, parts: Sequence[Courses]) -> Courses:
        """Return the runs of all the parts."""
        each = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*map(np.concatenate, each))


def flow_of(
    options: PlanOptions,
    markets: Sequence[Market],
    runs: Courses,
    floor: Sequence[Floats],
    work: Floats,
    calendar: Calendar,
) -> Flow:
    """Describe the factory's flow.

    `floor` and `work` are as in a `Line`, and the `calendar` is that of the runs.
    """
    gap, gap_sd = calendar.release.moments()
    dispersion, periods, steps = (gap_sd / gap) ** 2, options.periods, calendar.steps_per_period
    gone = runs.releases - runs.wip
    yields = np.clip(
        (runs.good[..., -1].sum(axis=0) + 1e-9) / (gone[..., -1].sum(axis=0) + 1e-9), 1e-3, 1
    )
    lead = (
        np.array([_light_lead(runs.releases[:, at], gone[:, at]) for at in range(len(markets))])
        / steps
    )
    futures = [
        market.futures[:4096].reshape(-1, periods, market.futures.shape[1] // periods).sum(axis=2)
        for market in markets
    ]
    demand = np.array([demand.mean(axis=0) for demand in futures])
    counting = (yields * dispersion + 1 - yields)[:, np.newaxis] * demand.cumsum(axis=1)
    in_process = 0.3 * lead[:, np.newaxis] * demand.mean(axis=1, keepdims=True)
    prices = np.array([market.prices(periods) for market in markets]) * options.steps_per_period
    ends = np.arange(1, periods + 1)[:, np.newaxis]
    return Flow(
        demand=demand,
        spread=np.sqrt(
            [demand.cumsum(axis=1).var(axis=0) for demand in futures] + counting + in_process + 0.25
        ),
        stock=np.array([market.stock for market in markets], dtype=float),
        wip_cost=prices[:, 0],
        stock_cost=prices[:, 1],
        yields=yields,
        lead=lead,
        coming=np.array(
            [
                ((1 - progress) * lag <= ends).sum(axis=1)
                for progress, lag in zip(floor, lead, strict=True)
            ],
            dtype=float,
        ),
        work=work / options.period,
        releases=np.diff(runs.releases[..., steps - 1 :: steps], prepend=0),
        output=np.diff(gone[..., steps - 1 :: steps], prepend=0),
    )


def _light_lead(released: Floats, gone: Floats) -> float:
    """Return the lower quartile of the lots' times in the factory, in steps, as if they left in
    order.
    """
    steps, times = np.arange(released.shape[1] + 1), []
    released, gone = released[:: len(gone) // 200 + 1], gone[:: len(gone) // 200 + 1]
    for came, left in zip(
        np.pad(released, ((0, 0), (1, 0))), np.pad(gone, ((0, 0), (1, 0))), strict=True
    ):
        lots = np.linspace(0, left[-1], 12)[1:-1] if left[-1] else np.empty(0)
        times += [
            np.interp(lots, left + 1e-9 * steps, steps)
            - np.interp(lots, came + 1e-9 * steps, steps)
        ]
    every = np.concatenate(times)
    return max(float(np.quantile(every, 0.25)), 0.0) if every.size else 0.0


def overloads(flow: Flow, stations: Sequence[str], capacity: float) -> list[str]:
    """Return a warning if the demand so far needs more than a station can do by then."""
    work = flow.work if len(flow.work) else np.full((1, len(flow.lead)), 1 / capacity)
    owed = (
        np.maximum(flow.demand.cumsum(axis=1) - flow.stock[:, np.newaxis], 0)
        / flow.yields[:, np.newaxis]
    )
    # Lots in the factory may be past a station already.
    needed = work @ np.maximum(owed - flow.coming[:, -1:] / 2, 0) / np.arange(1, owed.shape[1] + 1)
    warnings = []
    for at in np.argsort(-needed.max(axis=1))[:_MOST_STATIONS_NAMED]:
        if (late := np.flatnonzero(needed[at] > 1) + 1).size:
            where = f'The station "{stations[at]}"' if stations else "The factory"
            is_span = len(late) > 2 and late[-1] - late[0] == len(late) - 1
            when = f"{late[0]} to {late[-1]}" if is_span else ", ".join(map(str, late))
            warnings.append(
                f"{where} cannot meet the demand due by period {when}: that needs up to "
                f"{needed[at].max():.0%} of its capacity from now on. Some will be late."
            )
    return warnings
