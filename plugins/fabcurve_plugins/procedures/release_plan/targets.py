"""The service that a study asks of its plans."""

from __future__ import annotations

import math
from collections.abc import Sequence

from attrs import frozen

from fabcurve.plugin import Estimate, Objective, ScoredPlan
from fabcurve_plugins.objectives import CostMean, CostSd, DemandServed, FillRate
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.tally import FIRST_SHARE, figures_of, reach_of

USUAL_FILL_RATES = (0.9, 0.95, 0.99)
# A plan that is right on its target is then confirmed about nine times in ten.
_REACH_TO_CONFIRM = 0.6  # of the precision
# The places of the figures that objectives stand for. These are reported with control variates,
# and the front must be unbeaten in what is reported.
_REPORTED: dict[type, int] = {CostMean: 0, CostSd: 1, FillRate: 2, DemandServed: 3}


@frozen
class Target:
    """The least that one of a plan's shares of demand should be."""

    level: float
    of_expected: bool = False
    """It is on the share of expected demand served, and not on the fill rate."""
    product: int | None = None
    """By number, for a product's floor."""
    is_asked: bool = True
    """False for a usual fill rate, which only picks plans to show."""

    @property
    def place(self) -> int:
        """Return its place among a plan's figures."""
        pair = 0 if self.product is None else 1 + self.product
        return FIRST_SHARE + 2 * pair + self.of_expected

    def figure(self, scored: ScoredPlan) -> Estimate:
        return figures_of(scored)[self.place]

    def is_confirmed(self, simulated: ScoredPlan, precision: float) -> bool:
        """Return whether the whole interval is within the precision of the level, or above."""
        return bool(self.figure(simulated).low >= self.level - precision)


Goal = tuple[Target, ...]
"""All that one plan should reach."""


def targets_of(options: PlanOptions) -> Goal:
    """Return the study's targets, and then its products' floors."""
    tables = [(None, options), *enumerate(options.product.values())]
    return tuple(
        Target(level, of_expected, product)
        for product, table in tables
        for level, of_expected in ((table.fill_rate, False), (table.demand_served, True))  # type: ignore[attr-defined]
        if level is not None
    )


def floors_of(options: PlanOptions) -> Goal:
    return tuple(target for target in targets_of(options) if target.product is not None)


def goals_of(options: PlanOptions) -> list[Goal]:
    """Return a goal for each plan to choose.

    Where some demand has no target, the cheapest plan would serve none of it. The study then
    chooses plans at the usual fill rates, each of which keeps the floors.
    """
    targets = targets_of(options)
    covered = {target.product for target in targets}
    if None in covered or len(covered) == len(options.planned):
        return [targets]
    return [(Target(level, is_asked=False), *targets) for level in USUAL_FILL_RATES]


def margin(scored: ScoredPlan, goal: Goal) -> float:
    """Return how far the plan is above the target that it does worst on; below 0 for a miss."""
    return float(min((t.figure(scored).value - t.level for t in goal), default=math.inf))


def may_reach(scored: ScoredPlan, goal: Goal) -> bool:
    return all(target.figure(scored).high >= target.level for target in goal)


def effort_to_confirm(figures: Sequence[Estimate], targets: Goal, precision: float) -> float:
    """Return how many times the effort behind these figures it takes to judge the targets."""

    def times(target: Target) -> float:
        figure = figures[target.place]
        to_spare = figure.low - (target.level - precision)
        return float(reach_of(figure) / (_REACH_TO_CONFIRM * max(precision, to_spare))) ** 2

    return max(map(times, targets), default=0.0)


def objectives_of(options: PlanOptions) -> list[Objective]:
    """Return what the search trades: the study's objectives, and the shares that have targets."""
    objectives = list(options.objectives)
    if options.demand_served is not None and DemandServed() not in objectives:
        # The target says which kind of service is meant.
        objectives = [
            *(objective for objective in objectives if objective != FillRate()),
            DemandServed(),
        ]
    elif FillRate() not in objectives and DemandServed() not in objectives:
        objectives += [FillRate()] * bool(targets_of(options))
    return objectives


def service_traded(objectives: Sequence[Objective]) -> Objective | None:
    """Return the share of demand, if the objectives are just that and the mean cost."""
    others = [objective for objective in objectives if objective != CostMean()]
    is_pair = len(objectives) == 2 and others in ([FillRate()], [DemandServed()])
    return others[0] if is_pair else None


def reported_value(objective: Objective, scored: ScoredPlan) -> float | None:
    """Return the objective from the plan's figures, lower being better; None for a plugin's."""
    if (place := _REPORTED.get(type(objective))) is None:
        return None
    return float(figures_of(scored)[place].value) * (-1 if place >= FIRST_SHARE else 1)


def are_all_reported(objectives: Sequence[Objective]) -> bool:
    return all(type(objective) in _REPORTED for objective in objectives)
