"""The built-in objectives of release planning."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import Objective, Outcomes, hookimpl


@frozen
class CostMean(Objective):
    """A low mean cost."""

    def value(self, outcomes: Outcomes) -> float:
        return float(outcomes.cost.mean())


@frozen
class CostSd(Objective):
    """A low standard deviation of cost."""

    def value(self, outcomes: Outcomes) -> float:
        return float(outcomes.cost.std(ddof=1))


@frozen
class FillRate(Objective):
    """A high share of demand served when it falls due, averaged over the futures."""

    def value(self, outcomes: Outcomes) -> float:
        return 1 - float(outcomes.fill_rate.mean())


@frozen
class DemandServed(Objective):
    """A high share of the expected demand served when it falls due."""

    def value(self, outcomes: Outcomes) -> float:
        return 1 - float(np.average(outcomes.fill_rate, weights=outcomes.demand))


@hookimpl
def fabcurve_objectives() -> dict[str, type[Objective]]:
    return {
        "cost_mean": CostMean,
        "cost_sd": CostSd,
        "fill_rate": FillRate,
        "demand_served": DemandServed,
    }
