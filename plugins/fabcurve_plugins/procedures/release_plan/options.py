"""The options of `release-plan`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import Demand, Duration, InputError, ModelInfo, Objective, Planner, option
from fabcurve_plugins.objectives import CostMean, FillRate

_MOST_STEPS = 20_000
_MOST_STEPS_PER_PERIOD = 2_000


@frozen
class Start:
    """The factory when the plan begins."""

    releases_per_period: float | None = option(
        default=None, help="It is in steady state at this rate.", at_least=0
    )
    wip: int | None = option(
        default=None, help="Or it holds this many lots.", at_least=0, at_most=10**6
    )
    stock: float = option(default=0.0, help="Finished lots on hand; negative for a backlog.")

    def __attrs_post_init__(self) -> None:
        if (self.releases_per_period is None) == (self.wip is None):
            raise InputError("needs either releases_per_period or wip.")


@frozen
class Costs:
    """For each lot and step, counted at the step's end."""

    wip: float = option(default=1.0, help="Of a lot in the factory.", at_least=0)
    stock: float = option(
        default=1.0, help="Of a finished lot, after demand is served.", at_least=0
    )


@frozen
class PlanOptions(Planner):
    check_options: ClassVar[Mapping[str, object]] = {
        "step": 4,
        "period": 40,
        "releases": [15, 38],
        "start": {"releases_per_period": 20},
        "demand": {"mean": [20, 30, 25]},
        "precision": 0.02,
    }

    step: Duration = option(help="How often WIP and stock are counted.", above=0)
    period: Duration = option(help="How long each release rate holds.", above=0)
    releases: tuple[float, float] = option(help="The least and most in a period.", at_least=0)
    start: Start = option(help="Either releases_per_period or wip; and stock.", may_change=True)
    demand: Demand = option(help="A demand, such as { mean = [90, 100] }.", may_change=True)
    cost: Costs = option(default=Costs(), help="wip and stock, a lot and step.", may_change=True)
    objectives: tuple[Objective, ...] = option(
        default=(CostMean(), FillRate()), help="What to trade against each other.", may_change=True
    )
    fill_rate: float | None = option(
        default=None,
        help="Choose the plan that is best in the first objective and serves this share on time.",
        above=0,
        at_most=1,
        may_change=True,
    )
    precision: float = option(
        default=0.004,
        help="Of the metamodel's mean cost and fill rate. The simulator's is five times this.",
        at_least=0.0001,
        below=1,
        may_change=True,
    )

    @property
    def steps_per_period(self) -> int:
        return round(self.period / self.step)

    def __attrs_post_init__(self) -> None:
        steps, (periods, due_dates) = self.period / self.step, self.demand.shape
        if steps > _MOST_STEPS_PER_PERIOD or steps * periods > _MOST_STEPS:
            raise InputError(
                f"is too short: the limits are {_MOST_STEPS_PER_PERIOD:,} steps in a period, and "
                f"{_MOST_STEPS:,} in all.",
                key="step",
            )
        if abs(steps - round(steps)) > 1e-6 * steps or steps < 0.5:
            raise InputError(f"is {steps:.4g} steps. Make it a whole number of them.", key="period")
        if round(steps) % due_dates:
            raise InputError(f"must divide the period's {steps:g} steps.", key="demand.per_period")
        if self.releases[0] >= self.releases[1]:
            raise InputError("must rise, such as [60, 140].", key="releases")
        if not self.objectives:
            raise InputError(
                'is empty. Name some, such as ["cost_mean", "fill_rate"].', key="objectives"
            )

    def understood(self) -> Sequence[str]:
        return self.demand.understood()

    def check(self, model: ModelInfo) -> None:
        capacity = model.capacity * self.period if model.capacity else None
        if capacity and (self.start.releases_per_period or 0) >= capacity:
            raise InputError(
                f"has no steady state: the capacity is {capacity:.4g}. Lower it, or give wip.",
                key="start.releases_per_period",
            )
        if capacity and self.releases[1] > 5 * capacity:
            raise InputError(
                f"goes beyond five times the capacity of {capacity:.4g}.", key="releases"
            )
