"""Release plans, and how they fare."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

from attrs import field, frozen

from fabcurve._findings.estimate import Estimate
from fabcurve._inputs.units import plus_minus
from fabcurve._simulation.releases import SetTimes
from fabcurve._simulation.runs import LeadIn

Plan: TypeAlias = tuple[float, ...] | Mapping[str, tuple[float, ...]]

_SERVED_TITLE = "demand served (%)"


def _cell(figure: Estimate, scale: float) -> str:
    reach = max(figure.high - figure.value, figure.value - figure.low)
    if scale == 100:  # a share that just misses its target must not be rounded up to it
        return f"{scale * figure.value:.2f} ± {scale * reach:.2f}"
    return plus_minus(figure.value, reach)


@frozen
class Band:
    """At even times up to a plan's end: the mean, and the range that holds 90% of outcomes."""

    mean: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


class FillRates(NamedTuple):
    """How well one product is served, in the two senses of a `ScoredPlan`."""

    fill_rate: Estimate
    demand_served: Estimate


@frozen
class ScoredPlan:
    """A plan, which is each period's expected releases, and how it fares."""

    HEADER: ClassVar[tuple[str, ...]] = ("mean cost", "sd of cost", "fill rate (%)")

    plan: Plan = field(hash=False)
    """For a study by product, each one's."""
    cost_mean: Estimate
    cost_sd: Estimate
    fill_rate: Estimate
    """The share of a future's demand that is served when due, averaged over the futures."""
    warnings: tuple[str, ...] = ()
    bands: Mapping[str, Band] = field(factory=dict, repr=False, eq=False)
    """By the metamodel: "wip", "stock", and each period's "output". A product's are "NAME: wip"."""
    demand_served: Estimate | None = field(default=None, kw_only=True)
    """The expected lots served when due, over the expected demand. Older run folders have None."""
    fill_rates: Mapping[str, FillRates] = field(factory=dict, kw_only=True, hash=False)
    """For a study by product, each one's `fill_rate` and `demand_served`."""

    def releases_text(self) -> str:
        each = {
            name: ", ".join(f"{x:g}" for x in releases)
            for name, releases in self.by_product.items()
        }
        return "; ".join(f"{name} {text}".strip() for name, text in each.items())

    @property
    def by_product(self) -> Mapping[str, tuple[float, ...]]:
        """Return each product's releases. A plan for all products together has the name ""."""
        return self.plan if isinstance(self.plan, Mapping) else {"": self.plan}

    def cells(self) -> list[str]:
        """Return the figures for people, under `HEADER`."""
        figures = ((self.cost_mean, 1), (self.cost_sd, 1), (self.fill_rate, 100))
        return [_cell(figure, scale) for figure, scale in figures]

    def shown(self) -> dict[str, str]:
        """Return the `cells` by title, for people, and the share of expected demand if it is
        known.
        """
        served = {_SERVED_TITLE: _cell(self.demand_served, 100)} if self.demand_served else {}
        return dict(zip(self.HEADER, self.cells(), strict=True)) | served

    def shown_by_product(self) -> dict[str, dict[str, str]]:
        """Return the `fill_rates` by product and title, for people."""
        return {
            name: {self.HEADER[2]: _cell(filled, 100), _SERVED_TITLE: _cell(served, 100)}
            for name, (filled, served) in self.fill_rates.items()
        }

    def as_json(self) -> dict[str, Any]:
        figures = {
            key: getattr(self, key)._asdict() for key in ("cost_mean", "cost_sd", "fill_rate")
        }
        return {
            "plan": self.plan,
            **figures,
            "demand_served": self.demand_served._asdict() if self.demand_served else None,
            "fill_rates": {
                name: {key: share._asdict() for key, share in rates._asdict().items()}
                for name, rates in self.fill_rates.items()
            },
            "warnings": self.warnings,
        }


@frozen(kw_only=True)
class CheckedPlan:
    """A plan as the metamodel and the simulator see it."""

    name: str
    predicted: ScoredPlan
    simulated: ScoredPlan


@frozen(kw_only=True)
class Planning:
    """What a planning study found, and all that it takes to score further plans."""

    period: float
    demand: tuple[float, ...]
    """Expected, by period."""
    release: Mapping[str, Any]
    lead_in: LeadIn
    trained: tuple[float, float]
    """The least and most releases a period that the metamodel has seen."""
    fitted: Mapping[str, Any]
    doubts: tuple[str, ...]
    """Warnings that hold for every prediction."""
    validation: tuple[CheckedPlan, ...]
    front: tuple[ScoredPlan, ...]
    chosen: tuple[CheckedPlan, ...] = ()
    lead_in_factor: float = 1.0
    """Scales the lead-in's rate for the metamodel, so that it starts with the simulator's WIP."""
    yield_: float = 1.0
    """The share of good lots among those that left the factory in training."""
    demands: Mapping[str, tuple[float, ...]] = field(factory=dict)
    """For a study by product: each one's part of the `demand`."""
    release_at: SetTimes | None = None
    dates: tuple[str, ...] = ()
    """When each period begins, if the plan has a date."""

    @property
    def main_plan(self) -> CheckedPlan | None:
        """Return the chosen plan that is nearest to a fill rate of 95%."""
        return min(self.chosen, key=lambda c: abs(c.predicted.fill_rate.value - 0.95), default=None)
