"""Online: the front of plans for today's demand, and the ones to choose from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Floats,
    Flow,
    Objective,
    Outcomes,
    Paths,
    PlanOptimizer,
    PlanProblem,
    ScoredPlan,
    Streams,
)
from fabcurve_plugins.objectives import CostMean, CostSd, FillRate
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.flow import Courses, flow_of
from fabcurve_plugins.procedures.release_plan.judge import Judge
from fabcurve_plugins.procedures.release_plan.ledger import Books
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.polish import polished
from fabcurve_plugins.procedures.release_plan.simulated import joined
from fabcurve_plugins.procedures.release_plan.training import Training

_SEARCH_PATHS = 128
_FUTURES_PER_PATH = 8  # futures are cheap, and too few let the search fit their chance patterns
_FRONT_PATHS = 1024
USUAL_FILL_RATES = (0.9, 0.95, 0.99)
# These are reported with control variates, and the front must be unbeaten in what is reported.
REPORTED = {CostMean: "cost_mean", CostSd: "cost_sd", FillRate: "fill_rate"}


def find_front(
    options: PlanOptions,
    judge: Judge,
    optimizer: PlanOptimizer,
    capacity: float,
    lead: float,
    training: Training,
) -> tuple[list[ScoredPlan], Floats]:
    """The plans, by rising fill rate, and each one's first objective. `lead` is in periods."""
    objectives = list(options.objectives)
    if options.fill_rate is not None and FillRate() not in objectives:
        objectives.append(FillRate())
    periods, market = options.periods, judge.market
    most_lots = periods * options.planned[""].releases[1]

    def scorer(wanted: Sequence[Objective], number: int, count: int) -> Callable[[Floats], Floats]:
        sampler = judge.sampler("searching", number, count, most_lots)
        books = market.books(0, count, _FUTURES_PER_PATH)
        return lambda plans: np.array([_values(wanted, one, sampler(one), books) for one in plans])

    found = optimizer.solve(
        PlanProblem(
            periods=periods,
            bounds=options.planned[""].releases,
            capacity=capacity,
            objectives=len(objectives),
            score=scorer(objectives, 0, _SEARCH_PATHS),
            hints=_following_demand(options, judge, capacity, lead),
            seed=Streams(judge.seed, "searching", "", 0).seed("optimizer"),
            flow=_flow(options, judge, lead, training),
        )
    )
    if optimizer.polished and trades_cost_for_service(objectives):
        found = polished(
            found,
            scorer([CostMean(), FillRate()], 1, 2 * _SEARCH_PATHS),
            options.planned[""].releases,
        )
    plans = np.unique(rounded(found, options.planned[""].releases), axis=0)
    # The search favours plans that were lucky on its paths, so score them again on fresh ones.
    size = min(judge.chunk_size(periods, most_lots), _FRONT_PATHS)
    tallies: list[list[Floats]] = [[] for _ in plans]
    values = np.zeros((len(plans), len(objectives)))
    doubts: list[Sequence[str]] = [()] * len(plans)
    bands = []
    for chunk in range(math.ceil(_FRONT_PATHS / size)):
        sampler = judge.sampler("front", chunk, size, most_lots)
        books = market.books(chunk * size, size, 1)
        for row, plan in enumerate(plans):
            paths = sampler(plan)
            doubts[row] = paths.warnings
            bands += [] if chunk else [bands_of(paths, periods, market)]
            tallies[row].append(books.tally(plan, paths))
            if any(type(objective) not in REPORTED for objective in objectives):
                values[row] += _values(objectives, plan, paths, books)
    scored = [judge.scored(*one) for one in zip(plans, tallies, doubts, strict=True)]
    for column, objective in enumerate(objectives):
        if name := REPORTED.get(type(objective)):
            sign = -1 if name == "fill_rate" else 1
            values[:, column] = [sign * getattr(one, name).value for one in scored]
    kept = sorted(unbeaten(values), key=lambda row: scored[row].fill_rate.value)
    return [evolve(scored[row], bands=bands[row]) for row in kept], values[kept, 0]


def trades_cost_for_service(objectives: Sequence[Objective]) -> bool:
    return len(objectives) == 2 and all(one in objectives for one in (CostMean(), FillRate()))


def _flow(options: PlanOptions, judge: Judge, lead: float, training: Training) -> Flow:
    runs = joined(*(paths for _, paths in training))
    releases, good = (
        np.cumsum(x, axis=1, dtype=float)[:, np.newaxis] for x in (runs.releases, runs.output)
    )
    in_process = judge.lead_in.wip or round(judge.lead_in.rate * options.period * lead)
    floor = [np.arange(in_process) / max(in_process, 1)]
    courses = Courses(releases, good, runs.wip[:, np.newaxis].astype(float))
    return flow_of(
        options, [judge.market], courses, floor, np.empty((0, 1)), judge.calendar.release
    )


def _values(
    objectives: Sequence[Objective], plan: Floats, paths: Paths, books: Books
) -> list[float]:
    cost, filled = books.settle(paths)
    outcomes = Outcomes(plan, cost.ravel(), filled.ravel(), paths)
    return [objective.value(outcomes) for objective in objectives]


def unbeaten(values: Floats) -> list[int]:
    """The rows that no other is at least as low as everywhere, and lower somewhere."""
    return [
        row
        for row, own in enumerate(values)
        if not np.any(np.all(values <= own, axis=1) & np.any(values < own, axis=1))
    ]


def rounded(plans: Floats, bounds: tuple[float, float]) -> Floats:
    """To whole lots, or finer for a narrow range. Totals are rounded, so errors don't add up."""
    decimals = max(0, math.ceil(-math.log10((bounds[1] - bounds[0]) / 50)))
    totals = np.round(np.cumsum(plans, axis=-1), decimals)
    return np.clip(np.round(np.diff(totals, prepend=0), decimals), *bounds)


def _following_demand(options: PlanOptions, judge: Judge, capacity: float, lead: float) -> Floats:
    """Plans that stay a lead time ahead of demand, each with another safety stock."""
    periods, (low, high) = options.periods, options.planned[""].releases
    futures = judge.market.futures[:4096]
    so_far = np.cumsum(futures.reshape(len(futures), periods, -1).sum(axis=2), axis=1)
    (gap, gap_sd), good = judge.calendar.release.moments(), judge.yield_
    dispersion = good * (gap_sd / gap) ** 2 + (1 - good)  # of the count of good lots
    spread = np.sqrt(so_far.var(axis=0) + so_far.mean(axis=0) * dispersion)
    in_process = judge.lead_in.wip or judge.lead_in.rate * judge.calendar.period * lead
    ends = np.arange(1, periods + 1)
    plans = []
    for safety in np.linspace(-2, 3.5, 23):
        wanted = np.append(0, so_far.mean(axis=0) + safety * spread)
        to_make = np.interp(ends + lead, range(periods + 1), wanted) - options.start.stock
        ahead = to_make / good - in_process
        # What a peak needs beyond capacity must be made earlier.
        for period in range(periods - 2, -1, -1):
            ahead[period] = max(ahead[period], ahead[period + 1] - min(high, 0.97 * capacity))
        plan: list[float] = []
        for total in ahead:
            plan.append(
                float(np.clip(total - sum(plan), low, min(high, max(low, 1.05 * capacity))))
            )
        plans.append(plan)
    return np.array(plans)


def choose(
    options: PlanOptions, judge: Judge, front: Sequence[ScoredPlan], firsts: Floats
) -> tuple[dict[str, ScoredPlan], list[str]]:
    """The plans to check on the simulator, by name; and a warning if none is good enough."""
    if options.fill_rate is None:
        nearest = {
            min(front, key=lambda p: abs(p.fill_rate.value - rate)) for rate in USUAL_FILL_RATES
        }
        picks = [judge.predict(np.array(one.plan)) for one in front if one in nearest]
        return {f"fill rate {one.fill_rate.value:.1%}": one for one in picks}, []
    target = options.fill_rate
    order = np.argsort(firsts, kind="stable")
    promising = [front[row] for row in order if front[row].fill_rate.high >= target]
    for candidate in promising:
        best = judge.predict(np.array(candidate.plan))
        if best.fill_rate.value >= target:
            cheaper = [front[row] for row in order if firsts[row] < firsts[front.index(candidate)]]
            if cheaper:
                short = max(cheaper, key=lambda one: one.fill_rate.value)
                best = _between(judge, options, short, best, target)
            return {f"best with a fill rate of {target:.4g} or more": best}, []
    best = judge.predict(np.array(front[-1].plan))
    return {"highest fill rate": best}, [unreached(options, best)]


def unreached(options: PlanOptions, best: ScoredPlan) -> str:
    return (
        f"No plan found reaches a fill rate of {100 * (options.fill_rate or 0):.4g}%. The best has "
        f"{best.fill_rate.value:.2%}. More stock at the start, or more capacity, would help."
    )


def _between(
    judge: Judge, options: PlanOptions, short: ScoredPlan, enough: ScoredPlan, target: float
) -> ScoredPlan:
    """The front has gaps. Move toward its next plan for as long as the fill rate allows."""
    for _ in range(3):
        middle = rounded((np.array(short.plan) + enough.plan) / 2, options.planned[""].releases)
        found = judge.predict(middle)
        short, enough = (short, found) if found.fill_rate.value >= target else (found, enough)
    return enough
