"""Scoring plans, on the metamodel or on the simulator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Band,
    Calendar,
    Context,
    Floats,
    LeadIn,
    PlanMetamodel,
    Planning,
    Sampler,
    ScoredPlan,
    Steps,
    Streams,
)
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.ledger import Market, estimates, runs_needed
from fabcurve_plugins.procedures.release_plan.options import Planned, PlanOptions
from fabcurve_plugins.procedures.release_plan.scrap import GoodLots
from fabcurve_plugins.procedures.release_plan.simulated import simulate_plans

_FUTURES = 65_536
_CELLS_PER_CHUNK = 2_000_000
_FIRST_PATHS = 2048
_MOST_PATHS = 200_000
_FIRST_RUNS = (10, 100)
_FIRST_LOTS = 120_000  # of each plan, between those
_MOST_RUNS = 20_000
_FUTURES_PER_RUN = 32  # a simulated path is dear, so it meets many futures
_SIMULATORS_SLACK = 5
_SCRAP = "scrap, by release-plan"  # kept among what the metamodel fitted


def calendar_of(options: PlanOptions, context: Context) -> Calendar:
    return Calendar(
        step=options.step, steps_per_period=options.steps_per_period, release=context.model.release
    )


def market_of(own: Planned, seed: int, name: str = "", among: int = 1) -> Market:
    dates = own.demand.shape[0] * own.demand.shape[1]
    count = min(_FUTURES, 2 * (_CELLS_PER_CHUNK * 4 // dates // among))
    streams = Streams(seed, "demand", "" if own.demand.in_step else name, 0)
    return Market(
        futures=own.demand.sample(streams.generator("demand"), count),
        stock=own.stock,
        wip_cost=own.wip_cost,
        stock_cost=own.stock_cost,
    )


@frozen(kw_only=True)
class Judge:
    metamodel: PlanMetamodel
    fitted: Mapping[str, Any]
    calendar: Calendar
    lead_in: LeadIn
    market: Market
    trained: tuple[float, float]
    precision: float
    seed: int
    doubts: tuple[str, ...] = ()
    lead_in_factor: float = 1.0
    scrap: Mapping[str, Any] | None = None
    is_thorough: bool = False
    """Simulate as much as the first release did, whose folders hold those runs."""

    @classmethod
    def of(cls, options: PlanOptions, context: Context, planning: Planning) -> Judge:
        return cls(
            metamodel=context.components["metamodel"],
            fitted={key: value for key, value in planning.fitted.items() if key != _SCRAP},
            scrap=planning.fitted.get(_SCRAP),
            calendar=calendar_of(options, context),
            lead_in=planning.lead_in,
            market=market_of(options.planned[""], context.seed),
            trained=planning.trained,
            precision=options.precision,
            seed=context.seed,
            doubts=planning.doubts,
            lead_in_factor=planning.lead_in_factor,
        )

    @property
    def all_fitted(self) -> Mapping[str, Any]:
        return {**self.fitted, _SCRAP: self.scrap} if self.scrap else self.fitted

    @property
    def yield_(self) -> float:
        return 1 - float(self.scrap["share"]) if self.scrap else 1.0

    def rougher(self) -> Judge:
        """For predictions that will stand beside the simulator's, which are rougher still."""
        return evolve(self, precision=2 * self.precision)

    def sampler(self, purpose: str, number: int, count: int, most_lots: float) -> Sampler:
        streams = Streams(self.seed, purpose, "", number)
        rate, step = self.lead_in_factor * self.lead_in.rate, self.calendar.step
        # The simulator's lead-in may go by whole weeks, which are nothing to a metamodel.
        lead_in = evolve(self.lead_in, rate=rate, step=step)
        sampler = self.metamodel.sampler(
            self.fitted, self.calendar, lead_in, count, most_lots, streams
        )
        return GoodLots(sampler, self.scrap, rate * step, streams) if self.scrap else sampler

    def chunk_size(self, periods: int, most_lots: float) -> int:
        """Paths whose steps and lots fit comfortably in memory."""
        cells = max(
            periods * self.calendar.steps_per_period,
            most_lots,
            self.lead_in.time * max(self.lead_in.rate, 1 / self.calendar.step),
        )
        return int(np.clip(2 * (_CELLS_PER_CHUNK // (2 * cells)), 32, _FIRST_PATHS))

    def predict(self, plan: Floats) -> ScoredPlan:
        size, tallies = self.chunk_size(len(plan), plan.sum()), list[Floats]()
        warnings: dict[str, None] = {}
        bands: dict[str, Band] = {}

        def extend_to(count: int) -> None:
            while (done := size * len(tallies)) < count:
                paths = self.sampler("predicting", len(tallies), size, plan.sum())(plan)
                tallies.append(self.market.tally(plan, paths, done, 1))
                warnings.update(dict.fromkeys(paths.warnings))
                bands.update(bands or bands_of(paths, len(plan), self.market))

        extend_to(_FIRST_PATHS)
        needed = runs_needed(tallies, self.precision)
        extend_to(min(needed, _MOST_PATHS))
        return evolve(self.scored(plan, tallies, list(warnings)), bands=bands)

    def scored(self, plan: Floats, tallies: Sequence[Floats], doubts: Sequence[str]) -> ScoredPlan:
        """A prediction, with the reasons to doubt it."""
        low, high = self.trained
        outside = np.flatnonzero((plan < low - 1e-9) | (plan > high + 1e-9)) + 1
        warnings = [*self.doubts, *doubts]
        if outside.size:
            warnings.append(
                f"The plan is outside the trained range, {low:.4g} to {high:.4g} a period, in "
                f"period {', '.join(map(str, outside))}. Check it with --simulate."
            )
        return ScoredPlan(tuple(plan.tolist()), *estimates(tallies), tuple(warnings))

    def simulate(
        self, stage: str, plans: Sequence[Floats], start: int = 0
    ) -> Steps[list[ScoredPlan]]:
        """With a `start` for the runs' numbers, the first stage alone."""
        start = 0 if self.is_thorough else start
        tallies: list[list[Floats]] = [[] for _ in plans]
        first = int(np.clip(_FIRST_LOTS / (len(plans[0]) * self.trained[1]), *_FIRST_RUNS))
        numbers = [range(start, start + first)] * len(plans)
        for _ in range(1 if start else 2):
            found = yield from simulate_plans(
                stage, plans, numbers, self.calendar, self.lead_in, common=True
            )
            for plan, paths, own, runs in zip(plans, found, tallies, numbers, strict=True):
                if paths is not None:
                    own.append(self.market.tally(plan, paths, runs.start, _FUTURES_PER_RUN))
            needed = [
                runs_needed(own, _SIMULATORS_SLACK * self.precision, 2 if self.is_thorough else 2.5)
                for own in tallies
            ]
            numbers = [range(first, min(count, _MOST_RUNS)) for count in needed]
        return [
            ScoredPlan(tuple(plan.tolist()), *estimates(own))
            for plan, own in zip(plans, tallies, strict=True)
        ]
