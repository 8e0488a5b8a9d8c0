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
from fabcurve_plugins.objectives import CostMean
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.flow import Courses, flow_of
from fabcurve_plugins.procedures.release_plan.judge import FUTURES_PER_PATH, Judge
from fabcurve_plugins.procedures.release_plan.ledger import Books, futures_that_fit
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.polish import polished
from fabcurve_plugins.procedures.release_plan.simulated import joined
from fabcurve_plugins.procedures.release_plan.tally import Tally, releases_of
from fabcurve_plugins.procedures.release_plan.targets import (
    Goal,
    are_all_reported,
    margin,
    may_reach,
    objectives_of,
    reported_value,
    service_traded,
)
from fabcurve_plugins.procedures.release_plan.training import Training

_SEARCH_PATHS = (16, 128)
"""The search needs a ranking alone, which few paths give when all plans share them."""
# Between those, a very long plan gets as many as fit in memory, and as take some hundredths of a
# second to score a plan on.
_SEARCH_CELLS, _SEARCH_STEPS = 4_000_000, 640_000
_FUTURES_IN_SEARCH = 8  # futures are cheap, and too few let the search fit their chance patterns
_FRONT_PATHS_PER_SEARCH_PATH = 8
"""The front is shown, so its plans are scored more precisely than in the search."""
_MOST_HALVINGS = 6  # by then even the widest gap in a front is down to rounding


def find_front(
    options: PlanOptions,
    judge: Judge,
    optimizer: PlanOptimizer,
    capacity: float,
    lead: float,
    training: Training,
) -> tuple[list[ScoredPlan], Floats]:
    """Return the plans, by rising fill rate, and each one's first objective.

    `lead` is in periods.
    """
    objectives, periods, market = objectives_of(options), options.periods, judge.market
    most_lots = periods * options.planned[""].releases[1]
    steps, cells = periods * options.steps_per_period, judge.path_cells(periods, most_lots)
    search_paths = int(np.clip(min(_SEARCH_CELLS / cells, _SEARCH_STEPS / steps), *_SEARCH_PATHS))

    def scorer(wanted: Sequence[Objective], number: int, count: int) -> Callable[[Floats], Floats]:
        sampler = judge.sampler("searching", number, count, most_lots)
        books = market.books(
            0, count, futures_that_fit(_FUTURES_IN_SEARCH, count, options.due_dates)
        )
        return lambda plans: np.array(
            [_values(wanted, plan, sampler(plan), books) for plan in plans]
        )

    found = optimizer.solve(
        PlanProblem(
            periods=periods,
            bounds=options.planned[""].releases,
            capacity=capacity,
            objectives=len(objectives),
            score=scorer(objectives, 0, search_paths),
            hints=_following_demand(options, judge, capacity, lead),
            seed=Streams(judge.seed, "searching", "", 0).seed("optimizer"),
            flow=_flow(options, judge, lead, training),
        )
    )
    if optimizer.polished and (service := service_traded(objectives)):
        found = polished(
            found,
            scorer([CostMean(), service], 1, 2 * search_paths),
            options.planned[""].releases,
        )
    plans = np.unique(rounded(found, options.planned[""].releases), axis=0)
    # The search favours plans that were lucky on its paths, so score them again on fresh ones.
    front_paths = _FRONT_PATHS_PER_SEARCH_PATH * search_paths
    size = min(judge.chunk_size(periods, most_lots), front_paths)
    tallies: list[list[Tally]] = [[] for _ in plans]
    values = np.zeros((len(plans), len(objectives)))
    doubts: list[Sequence[str]] = [()] * len(plans)
    bands = []
    for chunk in range(math.ceil(front_paths / size)):
        sampler = judge.sampler("front", chunk, size, most_lots)
        books = market.books(chunk * size, size, FUTURES_PER_PATH, "front")
        for row, plan in enumerate(plans):
            paths = sampler(plan)
            doubts[row] = paths.warnings
            bands += [] if chunk else [bands_of(paths, periods, market)]
            tallies[row].append(books.tally(plan, paths, judge.calendar.release))
            if not are_all_reported(objectives):
                values[row] += _values(objectives, plan, paths, books)
    scored = [judge.scored(*parts) for parts in zip(plans, tallies, doubts, strict=True)]
    for column, objective in enumerate(objectives):
        if are_all_reported([objective]):
            values[:, column] = [reported_value(objective, candidate) for candidate in scored]
    kept = sorted(unbeaten(values), key=lambda row: scored[row].fill_rate.value)
    return [evolve(scored[row], bands=bands[row]) for row in kept], values[kept, 0]


def _flow(options: PlanOptions, judge: Judge, lead: float, training: Training) -> Flow:
    runs = joined(*(paths for _, paths in training))
    releases, good = (
        np.cumsum(x, axis=1, dtype=float)[:, np.newaxis] for x in (runs.releases, runs.output)
    )
    in_process = judge.lead_in.wip or round(judge.lead_in.rate * options.period * lead)
    floor = [np.arange(in_process) / max(in_process, 1)]
    courses = Courses(releases, good, runs.wip[:, np.newaxis].astype(float))
    return flow_of(options, [judge.market], courses, floor, np.empty((0, 1)), judge.calendar)


def _values(
    objectives: Sequence[Objective], plan: Floats, paths: Paths, books: Books
) -> list[float]:
    cost, filled = books.settle(paths)
    outcomes = Outcomes(plan, cost.ravel(), filled.ravel(), paths, demand=books.total.ravel())
    return [objective.value(outcomes) for objective in objectives]


def unbeaten(values: Floats) -> list[int]:
    """Return the rows that no other is at least as low as everywhere, and lower somewhere."""
    return [
        row
        for row, scores in enumerate(values)
        if not np.any(np.all(values <= scores, axis=1) & np.any(values < scores, axis=1))
    ]


def rounded(plans: Floats, bounds: tuple[float, float]) -> Floats:
    """Round to whole lots, or finer for a narrow range.

    Totals are rounded, so errors don't add up.
    """
    decimals = max(0, math.ceil(-math.log10((bounds[1] - bounds[0]) / 50)))
    totals = np.round(np.cumsum(plans, axis=-1), decimals)
    return np.clip(np.round(np.diff(totals, prepend=0), decimals), *bounds)


def _following_demand(options: PlanOptions, judge: Judge, capacity: float, lead: float) -> Floats:
    """Return plans that stay a lead time ahead of demand, each with another safety stock."""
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
        plan, released = [], 0.0
        for total in ahead:
            plan.append(min(max(total - released, low), high, max(low, 1.05 * capacity)))
            released += plan[-1]
        plans.append(plan)
    return np.array(plans)


def choose(
    options: PlanOptions, judge: Judge, front: Sequence[ScoredPlan], firsts: Floats, goal: Goal
) -> ScoredPlan:
    """Return the plan that is best in the first objective and reaches the goal, or else the
    nearest. For a usual fill rate, return the front's nearest on either side.
    """
    if not goal[0].is_asked:
        return judge.predict(
            np.array(min(front, key=lambda scored: abs(margin(scored, goal))).plan)
        )
    order, least = np.argsort(firsts, kind="stable"), -math.inf
    for row in order:
        if not may_reach(front[row], goal) or margin(front[row], goal) < least:
            continue
        enough = judge.predict(np.array(front[row].plan))
        if margin(enough, goal) < 0:
            # The front's plans share their paths, so the others are flattered as much.
            least = margin(front[row], goal) - margin(enough, goal)
            continue
        if not (cheaper := [front[other] for other in order if firsts[other] < firsts[row]]):
            return enough
        return toward_cheaper(
            enough,
            max(cheaper, key=lambda scored: margin(scored, goal)),
            goal,
            lambda plan: judge.predict(rounded(plan[0], options.planned[""].releases)),
            options.precision,
        )
    return judge.predict(np.array(max(front, key=lambda scored: margin(scored, goal)).plan))


def toward_cheaper(
    enough: ScoredPlan,
    short: ScoredPlan,
    goal: Goal,
    predict: Callable[[Floats], ScoredPlan],
    precision: float,
) -> ScoredPlan:
    """Return the plan between the two that just reaches the goal. A front has gaps."""
    for _ in range(_MOST_HALVINGS):
        if margin(enough, goal) < precision / 4:
            break
        found = predict((releases_of(short) + releases_of(enough)) / 2)
        if found.plan in (short.plan, enough.plan):  # rounding leaves nothing between them
            break
        short, enough = (short, found) if margin(found, goal) >= 0 else (found, enough)
    return enough
